"""What the gauge relies on in a spectrometer."""

import json
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import pytest

from ruby_bluesky.devices import Exposure, Spectrometer

Light = Callable[[bool], object]
_OUT_OF_RANGE_NM = 1e5


class SpectrometerContract:
    """Subclass it as ``Test...``, and define two fixtures.

    ``spectrometer`` is the connected driver. ``light`` is a function: ``light(True)`` returns once
    a steady line shines into the instrument, and ``light(False)`` once it is dark. The line must
    stand well above the noise at the driver's exposure, and not saturate at twice that.
    If ``spectrometer.centre_nm`` turns a grating, override ``true_centre_nm`` too.

    Attributes:
        follows_exposure: False for a source of recorded spectra, whose counts are what they are.
        patience_s: How long anything may take before it counts as hung.
    """

    follows_exposure = True
    patience_s = 60.0

    @pytest.fixture
    def true_centre_nm(self) -> Callable[[], float]:
        """Give a function that says where the grating really is."""
        pytest.skip("the fixture true_centre_nm is not defined")

    def test_described_shapes_are_read_shapes(self, spectrometer: Spectrometer) -> None:
        """A description made before the first trigger fits the data, or no catalog reads it."""
        with _staged(spectrometer):
            described = spectrometer.describe()
            spectrometer.trigger().wait(self.patience_s)
            for key, reading in spectrometer.read().items():
                assert list(np.shape(reading["value"])) == list(described[key]["shape"]), key
            assert np.isfinite(spectrometer.read()[f"{spectrometer.name}_counts"]["value"]).any()

    def test_axis_is_in_nm_and_ordered(self, spectrometer: Spectrometer) -> None:
        """The axis is in nm and runs one way, if the instrument has one."""
        with _staged(spectrometer):
            axis_nm = np.asarray(_take(spectrometer).wavelength_nm)
        axis_nm = axis_nm[np.isfinite(axis_nm)]
        assert np.all((axis_nm > 100) & (axis_nm < 3000)), "the axis is not in nm"
        assert np.all(np.diff(axis_nm) > 0) or np.all(np.diff(axis_nm) < 0)

    def test_counts_fit_the_full_scale(self, spectrometer: Spectrometer, light: Light) -> None:
        """No count is above the full scale, or has wrapped round to a negative number."""
        with _staged(spectrometer):
            light(True)
            exposure = _take(spectrometer)
        assert math.isnan(exposure.full_scale) or np.nanmax(exposure.counts) <= exposure.full_scale
        below = np.nanmedian(exposure.counts) - np.nanmin(exposure.counts)
        assert below < _height(exposure) / 2, "the line points down: is a signed type wrapping?"

    def test_each_spectrum_follows_the_light(
        self, spectrometer: Spectrometer, light: Light
    ) -> None:
        """No spectrum is an earlier one, or began before the light changed."""
        heights: dict[bool, list[float]] = {True: [], False: []}
        with _staged(spectrometer):
            for on in (False, True, False, False, True, True, False, True):
                light(on)
                heights[on].append(_height(_take(spectrometer)))
        assert max(heights[False]) < min(heights[True]) / 4, "a spectrum is stale"
        assert min(heights[True]) > 0.8 * max(heights[True]), "a spectrum began in the dark"

    def test_each_spectrum_follows_the_exposure(
        self, spectrometer: Spectrometer, light: Light
    ) -> None:
        """The first spectrum after a change has the new exposure, and each says what it had."""
        short_s = spectrometer.exposure_s.get()
        with _staged(spectrometer):
            light(True)
            rates = []
            for exposure_s in (short_s, 2 * short_s, short_s, short_s):
                spectrometer.exposure_s.put(exposure_s)
                exposure = _take(spectrometer)
                assert exposure.exposure_s == pytest.approx(exposure_s, rel=0.2)
                rates.append(_height(exposure) / exposure.exposure_s)
        if self.follows_exposure:
            assert min(rates) > 0.8 * max(rates), "a spectrum was taken at the old exposure"

    def test_a_cancelled_spectrum_is_not_served_later(
        self, spectrometer: Spectrometer, light: Light
    ) -> None:
        """After a pause, the next spectrum is a new one."""
        with _staged(spectrometer):
            light(True)
            lit = _height(_take(spectrometer))
            cancel = threading.Event()
            timer = threading.Timer(spectrometer.exposure_s.get() / 2, cancel.set)
            timer.start()
            spectrometer.take(cancel)
            timer.join()
            light(False)
            assert _height(_take(spectrometer)) < lit / 4

    def test_setting_holds_still(self, spectrometer: Spectrometer) -> None:
        """Staging, spectra and exposures leave the setting alone, as a change voids λ0."""
        before = json.loads(spectrometer.setting_text())
        with _staged(spectrometer):
            spectrometer.exposure_s.put(2 * spectrometer.exposure_s.get())
            _take(spectrometer)
            assert json.loads(spectrometer.setting_text()) == before

    def test_a_turn_that_is_done_has_happened(
        self, spectrometer: Spectrometer, true_centre_nm: Callable[[], float]
    ) -> None:
        """The setting says where the grating is, also after a turn that it could not make."""
        start_nm = true_centre_nm()
        for centre_nm in (start_nm + 5, _OUT_OF_RANGE_NM, start_nm):
            error = spectrometer.centre_nm.set(centre_nm).exception(self.patience_s)
            assert bool(error) == (centre_nm == _OUT_OF_RANGE_NM), error
            assert error or true_centre_nm() == pytest.approx(centre_nm, abs=0.5), "it never turned"
            shown_nm = spectrometer.read_setting()["centre_nm"]
            assert shown_nm == pytest.approx(true_centre_nm(), abs=0.5), "the setting is untrue"

    def test_time_out_grows_with_the_exposure(self, spectrometer: Spectrometer) -> None:
        """A long exposure is not taken for a dead instrument."""
        assert 600 < spectrometer.longest_s(600) < math.inf


@contextmanager
def _staged(spectrometer: Spectrometer) -> Iterator[None]:
    exposure_s = spectrometer.exposure_s.get()
    spectrometer.stage()
    try:
        yield
    finally:
        spectrometer.unstage()
        spectrometer.exposure_s.put(exposure_s)


def _take(spectrometer: Spectrometer) -> Exposure:
    exposure = spectrometer.take()
    assert exposure is not None, "acquire gave None, though nothing was cancelled"
    return exposure


def _height(exposure: Exposure) -> float:
    return float(np.nanmax(exposure.counts) - np.nanmedian(exposure.counts))
