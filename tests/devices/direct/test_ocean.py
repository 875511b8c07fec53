import sys
from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest
from seabreeze import spectrometers
from seabreeze.pyseabreeze.transport import USBTransport

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.direct import OceanSpectrometer
from ruby_bluesky.errors import DeviceError, InputError, MissingExtraError
from ruby_bluesky.sim import SimulatedBeamline
from ruby_bluesky.testing import SpectrometerContract

AXIS_NM = np.linspace(680, 720, 1044)
LINE = 1 / (1 + ((AXIS_NM - 694.3) / 0.4) ** 2)
COUNTS_PER_S = 1e5


class FakeOcean:
    """The USB device under seabreeze's own Spectrometer class, on a clock of its own.

    It runs freely and queues its spectra. A new exposure skips the running spectrum and the next.
    """

    model, serial_number, is_open = "QE-PRO", "QEP00123", False

    def __init__(self, depth, can_clear):
        self.now_s = self.began_s = self.dose_s = 0.0
        self.lit, self.plugged, self.bad_reads, self.reads = False, True, 0, 0
        self.exposures_s, self.wanted_s = deque([0.06, 0.06]), 0.06
        self.queue, self.can_clear, self.trigger = deque(maxlen=depth), can_clear, 3
        self.f = SimpleNamespace(
            spectrometer=self, data_buffer=self, nonlinearity_coefficients=None
        )
        self.run_for(30)

    def run_for(self, seconds):
        end_s = self.now_s + seconds
        while (done_s := self.began_s + self.exposures_s[0]) <= end_s:
            dose_s = self.dose_s + self.lit * (done_s - self.now_s)
            self.queue.append(1000 + COUNTS_PER_S * dose_s * LINE)
            self.now_s, self.began_s, self.dose_s = done_s, done_s, 0.0
            self.exposures_s = deque([self.exposures_s[1], self.wanted_s])
        self.dose_s += self.lit * (end_s - self.now_s)
        self.now_s = end_s

    def shine(self, lit, after_s=1.03):
        self.run_for(after_s)
        self.lit = lit

    def get_intensities(self):
        self.reads += 1
        self.bad_reads -= 1
        if self.bad_reads >= 0 or not self.plugged or self.trigger:
            raise OSError("USB transfer failed")
        if not self.queue:
            self.run_for(self.began_s + self.exposures_s[0] - self.now_s + 1e-9)
        counts = self.queue.popleft()
        self.run_for(0.002)
        return counts

    def clear(self):
        if not self.can_clear:
            raise NotImplementedError
        self.queue.clear()

    def open(self):
        self.is_open, self.bad_reads = True, 2

    def close(self):
        self.is_open = False

    def set_integration_time_micros(self, microseconds):
        self.wanted_s = microseconds / 1e6

    def set_trigger_mode(self, mode):
        self.trigger = mode

    def get_integration_time_micros_limits(self):
        return 8000, 1_600_000_000

    def get_maximum_intensity(self):
        return 262143.0

    def get_wavelengths(self):
        return AXIS_NM

    def get_electric_dark_pixel_indices(self):
        return []


@pytest.fixture(params=[(2, False), (200, False), (200, True)], ids=["short", "deep", "clearable"])
def ocean(request, monkeypatch):
    fake = FakeOcean(*request.param)
    backend = SimpleNamespace(SeaBreezeDevice=FakeOcean, SeaBreezeError=RuntimeError)
    monkeypatch.setattr(spectrometers, "list_devices", lambda: [fake] * fake.plugged)
    monkeypatch.setattr(USBTransport, "list_devices", list)
    monkeypatch.setattr(vars(spectrometers.Spectrometer)["_backend"], "_backend", backend)
    monkeypatch.setattr("ruby_bluesky.devices.direct._ocean.monotonic", lambda: fake.now_s)
    return fake


@pytest.fixture
def spectrometer(ocean):
    return OceanSpectrometer(name="ocean", exposure_s=0.1, timeout_s=60)


one_kind = pytest.mark.parametrize("ocean", [(200, True)], indirect=True)


class TestContract(SpectrometerContract):
    @pytest.fixture
    def light(self, ocean):
        return ocean.shine


def test_every_spectrum_has_all_of_its_own_light_and_exposure(spectrometer, ocean):
    rng = np.random.default_rng(0)
    for _ in range(60):
        lit, exposure_s = bool(rng.integers(2)), rng.choice([0.008, 0.07, 0.1, 0.1, 0.1, 2.0])
        ocean.shine(lit, after_s=rng.uniform(0, 3))
        spectrometer.exposure_s.put(exposure_s)
        allowed_s = spectrometer.longest_s(exposure_s) - spectrometer.timeout_s + 1
        began_s = ocean.now_s
        counts = spectrometer.take().counts
        assert counts == pytest.approx(1000 + COUNTS_PER_S * exposure_s * lit * LINE)
        assert ocean.now_s - began_s < allowed_s


@one_kind
def test_a_buffer_is_cleared_and_not_read_out(spectrometer, ocean):
    spectrometer.take()
    assert ocean.reads < 10


@one_kind
def test_a_failing_read_darkens_the_laser_and_the_next_works(spectrometer, ocean, tmp_path):
    bl = SimulatedBeamline(frames_dir=tmp_path)
    gauge = RubyGauge(spectrometer, bl.laser)
    spectrometer.take()
    ocean.bad_reads = 1
    with pytest.raises(DeviceError, match=r"QEP00123.*USB transfer failed"):
        gauge.trigger().wait(60)
    assert not bl.emitting.get()
    ocean.shine(True)
    assert spectrometer.take().counts == pytest.approx(1000 + COUNTS_PER_S * 0.1 * LINE)


@one_kind
def test_it_is_found_again_after_unplugging(spectrometer, ocean):
    spectrometer.take()
    ocean.plugged = False
    for _ in range(2):
        with pytest.raises(DeviceError, match="USB"):
            spectrometer.take()
    ocean.plugged = True
    assert spectrometer.take().full_scale == 262143


@one_kind
def test_an_exposure_out_of_range_is_named(spectrometer):
    spectrometer.exposure_s.put(0.001)
    with pytest.raises(InputError, match=r"0\.008 to 1600 s"):
        spectrometer.take()


@one_kind
def test_a_lower_full_scale_can_be_declared(ocean):
    assert OceanSpectrometer("QEP00123", name="o", full_scale=2e5).take().full_scale == 2e5


@one_kind
def test_it_never_guesses_between_two(spectrometer, ocean, monkeypatch):
    other = SimpleNamespace(serial_number="HR4C0007")
    monkeypatch.setattr(spectrometers, "list_devices", lambda: [other, ocean])
    with pytest.raises(DeviceError, match="serial_number out of HR4C0007, QEP00123"):
        spectrometer.take()


@one_kind
def test_a_newer_model_is_found_by_the_python_backend(spectrometer, ocean, monkeypatch):
    class Hr4(FakeOcean):
        model = "HR4"

        def __new__(cls, handle):
            ocean.__class__ = cls
            return ocean

        def __init__(self, handle):
            pass

    monkeypatch.setattr(spectrometers, "list_devices", list)
    monkeypatch.setattr(USBTransport, "list_devices", lambda: ["a handle"])
    monkeypatch.setattr("seabreeze.pyseabreeze.SeaBreezeDevice", Hr4)
    assert spectrometer.take().counts.size == 1044
    assert spectrometer.identity() == "Ocean HR4 QEP00123"


@one_kind
def test_without_pyusb_the_cable_is_not_blamed(spectrometer, ocean, monkeypatch):
    ocean.plugged = False
    monkeypatch.setitem(sys.modules, "seabreeze.pyseabreeze", None)
    with pytest.raises(DeviceError, match=r"HR4.*needs pyusb"):
        spectrometer.take()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "seabreeze", None)
    with pytest.raises(MissingExtraError, match="'ocean' extra"):
        OceanSpectrometer(name="ocean")
