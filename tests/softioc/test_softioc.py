"""The EPICS drivers against EPICS base's own IOC, whose alarms and put completion are real."""

import os
import shutil
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from ruby_bluesky.devices import epics
from ruby_bluesky.devices.epics._frames import unpack
from ruby_bluesky.errors import DeviceError
from ruby_bluesky.sim.ioc._network import is_free
from ruby_bluesky.sim.ioc._process import IocProcess
from ruby_bluesky.testing import LaserContract, MembraneContract, SpectrometerContract
from tests.devices.waits import wait_for
from tests.site.stations import is_listening

pytestmark = pytest.mark.skipif(
    not shutil.which("softIoc") and not os.environ.get("CI"),
    reason="it needs softIoc on the PATH, as from conda-forge's epics-base",
)
AXIS_NM = np.linspace(690, 700, 200)
GAS = {"name": "membrane", "max_pressure": 100, "slew_per_s": 4, "tolerance": 0.05, "dwell_s": 0}


@pytest.fixture(scope="module")
def soft_ioc(tmp_path_factory):
    client = IocProcess()  # only for its get and put
    if not is_free(client.port):
        pytest.skip("this process already has the simulated IOC: make test-softioc")
    command = ["softIoc", "-d", Path(__file__).with_name("station.db")]
    with (tmp_path_factory.mktemp("softioc") / "log").open("w+") as log:
        # It ends with its input, and so with this process.
        server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        try:
            wait_for(lambda: server.poll() is not None or is_listening(client.port))
            assert server.poll() is None, Path(log.name).read_text()
            yield client
        finally:
            server.kill()
            server.communicate()


@pytest.fixture
def ioc(soft_ioc, monkeypatch):
    monkeypatch.setattr("ruby_bluesky.devices.base._exit._lit", set())
    for pv in ("T:RefusesPower", "T:Jammed", "T:Source", "Pace:Control", "Pace:SlewMode"):
        soft_ioc.put(pv, 0)
    soft_ioc.put("T:Power", 200)
    soft_ioc.put("Shutter:Control", "Open")
    at_rest = {"Laser:Status": "DISABLED", "Laser:PowerIn": 0, "Shutter:Status": "Open"}
    wait_for(lambda: all(soft_ioc.get(pv) == value for pv, value in at_rest.items()))
    return soft_ioc


def ventus(*, has_shutter):
    pvs = {"command_pv": "Control", "status_pv": "Status"}
    return epics.EpicsLaser(
        "Laser:",
        name="laser",
        command_pv="On.PROC",
        off_pv="Off.PROC",
        status_pv="Status",
        on_status="ENABLED",
        off_status="DISABLED",
        power_pv="PowerOut",
        power_readback_pv="PowerIn",
        shutter=epics.EpicsShutter("Shutter:", name="shutter", **pvs) if has_shutter else None,
    )


class TestLaser(LaserContract):
    @pytest.fixture(params=[False, True], ids=["alone", "behind a shutter"])
    def laser(self, ioc, request):
        return ventus(has_shutter=request.param)

    @pytest.fixture
    def light_mw(self, ioc):
        return lambda: (
            ioc.get("T:Source") * ioc.get("T:Power") * (ioc.get("Shutter:Status") == "Open")
        )

    @pytest.fixture
    def refuse_power(self, ioc):
        return lambda: ioc.put("T:RefusesPower", 1)


def test_five_milliwatts_refused_are_not_200_given(ioc):
    ioc.put("T:RefusesPower", 1)
    with pytest.raises(DeviceError, match="Laser:PowerOut went into INVALID alarm"):
        ventus(has_shutter=False).light()
    assert (ioc.get("T:Power"), ioc.get("T:Source")) == (200, 0)


class TestPump(MembraneContract):
    step_s = 0.35  # over three of the records' scans

    @pytest.fixture
    def membrane(self, ioc):
        ioc.put("Pump:Setpoint", 2.0)
        wait_for(lambda: ioc.get("Pump:Pressure") == 2)
        return epics.EpicsMembrane("Pump:", setpoint_pv="Setpoint", readback_pv="Pressure", **GAS)

    @pytest.fixture
    def gas(self, ioc):
        return lambda: ioc.get("T:PumpGas")

    @pytest.fixture
    def jam(self, ioc):
        return lambda: ioc.put("T:Jammed", 1)


class TestPace(TestPump):
    @pytest.fixture
    def membrane(self, ioc):
        ioc.put("Pace:Setpoint", 0.0)
        ioc.put("T:PaceGas", 2.0)
        return epics.EpicsPace("Pace:", overshoot_is_off=True, **GAS)

    @pytest.fixture
    def gas(self, ioc):
        return lambda: ioc.get("T:PaceGas")

    def test_no_reading_is_from_before_the_call(self, membrane, ioc):
        for bar in range(3, 23):  # these span several of the IOC's own polls
            ioc.put("T:PaceGas", float(bar))
            assert membrane.read_pressure() == bar


class TestWaveform(SpectrometerContract):
    is_lit = False

    @pytest.fixture
    def spectrometer(self, ioc):
        ending, rng = threading.Event(), np.random.default_rng(0)

        def run_freely():
            while not ending.is_set():
                was_lit, exposure_ms = self.is_lit, ioc.get("Wave:Milliseconds")
                time.sleep(exposure_ms / 1000)
                line = 1 / (1 + ((AXIS_NM - 694.3) / 0.3) ** 2)
                counts = rng.poisson(100 + 1200 * exposure_ms * was_lit * line)  # above 32767
                ioc.put("Wave:Spectra", counts)

        ioc.put("Wave:Axis", AXIS_NM)
        pvs = {"counts_pv": "Spectra", "axis_pv": "Axis", "exposure_pv": "Milliseconds"}
        spectrometer = epics.WaveformSpectrometer(
            "Wave:", name="spectrometer", exposure_unit="ms", exposure_s=0.02, **pvs
        )
        # Only now: if two threads open one PV at once, pyepics closes it twice at exit.
        instrument = threading.Thread(target=run_freely)
        instrument.start()
        yield spectrometer
        ending.set()
        instrument.join()

    @pytest.fixture
    def light(self):
        return lambda on: setattr(self, "is_lit", on)


def test_a_wide_frame_that_wrapped_in_an_unsigned_waveform_is_refused(ioc):
    ioc.put("Wave:Spectra", np.array([100000, 40000]))
    served, field_type = ioc.get("Wave:Spectra"), ioc.get("Wave:Spectra.FTVL")
    assert (served.tolist(), served.itemsize) == ([34464, 40000], 4)
    assert unpack(served, field_type, "UInt16", (1, 2), "PV").tolist() == [[34464, 40000]]
    with pytest.raises(DeviceError, match="UInt32 frames don't fit"):
        unpack(served, field_type, "UInt32", (1, 2), "PV")
