"""Each check of each contract passes a sound driver, and catches a faulty one."""

import inspect
import time
from dataclasses import replace

import numpy as np
import pytest
from ophyd.status import Status

from ruby_bluesky.devices import Exposure, Laser, Membrane, Spectrometer
from ruby_bluesky.errors import DeviceError
from ruby_bluesky.testing import LaserContract, MembraneContract, SpectrometerContract

AXIS_NM = np.linspace(690, 700, 101)
LINE = np.exp(-(((AXIS_NM - 694.3) / 0.3) ** 2))
RAMP_FAULTS = ["overshoots", "dips", "full speed"]
STOP_FAULTS = ["ramps on", "vents", "old reading"]
STEP_S = 0.05


class Grating:
    def __init__(self, fault):
        self.fault, self.true_nm, self.shown_nm = fault, 695.0, 695.0

    def set(self, centre_nm):
        status, is_refused = Status(), centre_nm > 2000
        if not is_refused or self.fault == "shows the refused":
            self.shown_nm = centre_nm
        if not is_refused and self.fault != "never turns":
            self.true_nm = centre_nm
        status.set_exception(DeviceError("out of range")) if is_refused else status.set_finished()
        return status


class Ccd(Spectrometer):
    def __init__(self, fault):
        super().__init__(name="ccd", exposure_s=0.01)
        self.fault, self.on, self.was_on, self.last_s, self.left = fault, False, False, 0.01, None
        self.centre_nm = Grating(fault)

    def acquire(self, exposure_s, cancel):
        share = {"stale": self.was_on, "early": self.on * (1 + self.was_on) / 2}
        used_s = self.last_s if self.fault == "old exposure" else exposure_s
        counts = 100 + 2e6 * used_s * LINE * share.get(self.fault, self.on)
        self.was_on, self.last_s = self.on, exposure_s
        exposure = Exposure(counts, AXIS_NM, exposure_s, 65535)
        if self.fault == "keeps cancelled":
            exposure, self.left = self.left or exposure, exposure
        changes = {
            "angstrom": {"wavelength_nm": 10 * AXIS_NM},
            "shuffled": {"wavelength_nm": np.roll(AXIS_NM, 5)},
            "wraps": {"counts": np.where(counts > 16383, counts - 32768, counts)},
            "full scale": {"full_scale": 4095},
            "ms": {"exposure_s": 1000 * exposure_s},
        }
        return replace(exposure, **changes.get(self.fault, {}))

    def pixels(self):
        return 100 if self.fault == "pixels" else 101

    def read_setting(self):
        restless = {"exposure": self.exposure_s.get()} if self.fault == "restless" else {}
        return {"centre_nm": self.centre_nm.shown_nm} | restless

    def longest_s(self, exposure_s):
        return 60 if self.fault == "impatient" else super().longest_s(exposure_s)


class Diode(Laser):
    refuses = False

    def __init__(self, fault):
        self.fault, self.told, self.on, self.mw = fault, False, fault == "wakes lit", 5.0
        super().__init__(name="diode")

    def write_emission(self, on):
        self.told = on
        self.on = {"no light": False, "stays on": self.on or on}.get(self.fault, on)

    def read_emission(self):
        return self.told

    def write_power_mw(self, power_mw):
        if self.refuses and self.fault != "unchecked write":
            raise DeviceError("refused")
        if not (self.refuses or self.fault == "deaf" or (self.on and self.fault == "slow power")):
            self.mw = power_mw

    def read_power_mw(self):
        return self.mw / 1000 if self.fault == "watts" else self.mw

    def check_power_mw(self, power_mw):
        if self.fault != "no cap":
            super().check_power_mw(power_mw)

    def stop(self, *, success=False):
        if self.fault != "no stop":
            super().stop()


class Regulator(Membrane):
    """A faulty ramp moves only when the check looks, so a busy computer can't hide it."""

    is_jammed = False

    def __init__(self, fault):
        slew_per_s = 0.2 if fault == "full speed" else 20
        super().__init__(
            name="gas", max_pressure=100, slew_per_s=slew_per_s, dwell_s=0, tolerance=0.1
        )
        self.fault, self.pressure, self.path, self.since_s = fault, 10.0, [], time.monotonic()

    def gas(self):
        with self._commands:
            since_s, self.since_s = self.since_s, time.monotonic()
            if self.path and not self.is_jammed:
                reach = self.slew_per_s * min(self.since_s - since_s, STEP_S)
                reach = 1e9 if self.fault == "full speed" else reach
                self.pressure += np.clip(self.path[0] - self.pressure, -reach, reach)
                if self.fault == "overshoots" and self.pressure > self.path[0] - 2:
                    self.pressure = self.path[0]
                if abs(self.pressure - self.path[0]) < 1e-9:
                    self.path.pop(0)
            return self.pressure

    def read_pressure(self):
        pressure = self.pressure if self.fault in (*RAMP_FAULTS, *STOP_FAULTS) else self.gas()
        if self.fault == "reads its setpoint" and self.path:
            return self.path[-1]
        if self.fault == "old reading" and self.path:
            return 10.0
        return pressure * (14.5 if self.fault == "psi" else 1)

    def write_setpoint(self, pressure):
        detour = {"overshoots": [pressure + 1], "dips": [self.pressure - 1]}
        self.path, self.since_s = [*detour.get(self.fault, []), pressure], time.monotonic()

    def stop(self, *, success=False):
        path = self.path
        super().stop()
        if self.fault == "ramps on":
            self.path = path
        if self.fault in ("vents", "vents at rest"):
            self.pressure, self.path = 0.0, []

    def check_value(self, pressure):
        if self.fault != "no limits":
            super().check_value(pressure)


def run(test, fault):
    """Run one check on a driver with that fault."""
    ccd, diode, regulator = Ccd(fault), Diode(fault), Regulator(fault)
    fixtures = {
        "spectrometer": ccd,
        "light": lambda on: setattr(ccd, "on", on),
        "laser": diode,
        "light_mw": lambda: diode.mw * diode.on,
        "membrane": regulator,
        "gas": regulator.gas,
        "ending": "stop",
        "refuse_power": lambda: setattr(diode, "refuses", True),
        "jam": lambda: setattr(regulator, "is_jammed", True),
        "true_centre_nm": lambda: ccd.centre_nm.true_nm,
    }
    contract = CHECKS[test]()
    contract.step_s = 60 if fault == "full speed" else STEP_S
    check = getattr(contract, f"test_{test}")
    check(**{name: fixtures[name] for name in inspect.signature(check).parameters})


CHECKS = {
    name.removeprefix("test_"): contract
    for contract in (SpectrometerContract, LaserContract, MembraneContract)
    for name in dir(contract)
    if name.startswith("test_")
}
CATCHES = {
    "described_shapes_are_read_shapes": ["pixels"],
    "axis_is_in_nm_and_ordered": ["angstrom", "shuffled"],
    "counts_fit_the_full_scale": ["wraps", "full scale"],
    "each_spectrum_follows_the_light": ["stale", "early"],
    "each_spectrum_follows_the_exposure": ["old exposure", "ms"],
    "a_cancelled_spectrum_is_not_served_later": ["keeps cancelled"],
    "setting_holds_still": ["restless"],
    "time_out_grows_with_the_exposure": ["impatient"],
    "asking_lights_nothing": ["wakes lit"],
    "done_means_done": ["no light", "stays on"],
    "power_is_in_mw": ["deaf", "watts"],
    "power_above_the_cap_is_refused": ["no cap"],
    "every_ending_is_dark": ["no stop", "stays on"],
    "stop_overtakes_a_start": ["no stop"],
    "asking_moves_nothing": ["psi", "vents"],
    "ramp_goes_from_here_to_there": RAMP_FAULTS,
    "end_of_a_plan_keeps_the_pressure": ["vents at rest"],
    "interrupted_ramp_holds": STOP_FAULTS,
    "a_move_that_never_happens_fails": ["reads its setpoint"],
    "a_new_power_is_waited_for": ["slow power"],
    "a_refused_power_lights_nothing": ["unchecked write"],
    "a_turn_that_is_done_has_happened": ["never turns", "shows the refused"],
    "limits_hold": ["no limits"],
}


@pytest.mark.parametrize("test", CHECKS)
def test_check_passes_the_sound_and_catches_the_faulty(test):
    run(test, None)
    for fault in CATCHES[test]:
        with pytest.raises((AssertionError, pytest.fail.Exception)):
            run(test, fault)
