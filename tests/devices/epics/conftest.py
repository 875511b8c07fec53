import numpy as np
import pytest

from ruby_bluesky.devices import RubyGauge, epics
from ruby_bluesky.sim._optics import AXIS_ERROR_NM, Camera
from ruby_bluesky.sim._ruby import true_r1_nm
from tests.devices.waits import PATIENCE_S, wait_for
from tests.site.stations import ioc  # noqa: F401

WAVEFORM = {
    "counts_pv": "Spectra",
    "axis_pv": "SpectraAxis",
    "exposure_pv": "SetIntegration",
    "exposure_unit": "s",
    "acquire_pv": "Acquire",
}


class Rig:
    """Makes devices on the simulated IOC, and works its truth and its faults."""

    def __init__(self, process, folder):
        self.ioc, self.get, self.put = process, process.get, process.put
        self._folder = folder

    def truth(self, name):
        return self.get(f"SIM:Truth:{name}")

    def fault(self, name, value="Yes"):
        self.put(f"SIM:Fault:{name}", value)

    def light(self, on):
        """Work the laser by hand."""
        self.put("SIM:Laser:PowerOut", 5.0)
        self.put("SIM:Laser:On" if on else "SIM:Laser:Off", 1)
        wait_for(lambda: self.truth("Light") == 5.0 * on)

    def axis_file(self, centre_nm=718.0):
        path = self._folder / f"axis-{centre_nm:g}.csv"
        axis_nm = Camera.axis_nm(centre_nm)
        table = np.column_stack([axis_nm, np.full(axis_nm.size, 600)])
        np.savetxt(path, table, delimiter=",", header="wavelength_nm,counts", comments="")
        return path

    def spectrometer(self, kind="Andor", **options):
        if kind == "Wave":
            options = WAVEFORM | options
        cls = {
            "AD": epics.AreaDetectorSpectrometer,
            "LF": epics.LightFieldSpectrometer,
            "Andor": epics.AndorSpectrometer,
            "QEPro": epics.QEProSpectrometer,
            "Wave": epics.WaveformSpectrometer,
        }[kind]
        defaults = {"exposure_s": 0.04, "timeout_s": PATIENCE_S}
        if kind in ("AD", "LF"):
            defaults["axis_file"] = self.axis_file()
        return cls(f"SIM:{kind}:", name="spectrometer", **defaults | options)

    def shutter(self, **options):
        pvs = {"command_pv": "ShutterControl", "status_pv": "ShutterStatus_RBV"}
        labels = {"open_value": "Open", "close_value": "Close", "closed_status": "Closed"}
        options = pvs | labels | options
        return epics.EpicsShutter("SIM:Shutter:", name="shutter", timeout_s=PATIENCE_S, **options)

    def ventus(self, **options):
        return self._laser(
            "SIM:Laser:",
            {
                "command_pv": "On",
                "off_pv": "Off",
                "status_pv": "Status",
                "on_status": "ENABLED",
                "off_status": "DISABLED",
                "power_pv": "PowerOut",
                "power_readback_pv": "PowerIn",
                "interlock_pv": "Interlock",
                "interlock_ok": "Closed",
            }
            | options,
        )

    def plc(self, **options):
        return self._laser(
            "SIM:PLC:LQ_",
            {
                "command_pv": "Emission_Control",
                "status_pv": "Emission_Status",
                "enable_pv": "Enable_Control",
                "enable_status_pv": "Enable_Status",
                "power_mw": 5.0,
            }
            | options,
        )

    def pace(self, **options):
        return epics.EpicsPace("SIM:PACE:", **self._membrane(options))

    def pump(self, **options):
        pvs = {"setpoint_pv": "PressureSP", "readback_pv": "Pressure_RBV"}
        return epics.EpicsMembrane("SIM:Pump:A:", **self._membrane(pvs | options))

    def gauge(self, spectrometer=None, laser=None, **options):
        """Make a gauge, which is told the true λ0."""
        gauge = RubyGauge(spectrometer or self.spectrometer(), laser or self.ventus(), **options)
        gauge.change(lambda0_nm=true_r1_nm(0) + AXIS_ERROR_NM, reference_temperature_k=296)
        return gauge

    def _laser(self, prefix, options):
        return epics.EpicsLaser(prefix, name="laser", timeout_s=PATIENCE_S, **options)

    @staticmethod
    def _membrane(options):
        limits = {"max_pressure": 100.0, "slew_per_s": 20.0, "tolerance": 0.05, "timeout_s": 60.0}
        return {"name": "membrane", "dwell_s": 0.0, "settle_s": 0.02} | limits | options


@pytest.fixture
def rig(ioc, tmp_path, monkeypatch):  # noqa: F811
    for module in ("_membrane", "_pace"):
        monkeypatch.setattr(f"ruby_bluesky.devices.epics.{module}.LONGEST_ANSWER_S", 60.0)
    return Rig(ioc, tmp_path)


@pytest.fixture
def lit(rig):
    rig.light(True)
    return rig
