"""Druck's PACE5000, through the PVs of the EPICS ``ip`` module."""

import math
import re
import threading
import time
from collections.abc import Callable
from typing import Any

from ophyd import Component as Cpt, Device, EpicsSignal, EpicsSignalRO
from ophyd.areadetector import EpicsSignalWithRBV

from ruby_bluesky.devices.base._membrane import Membrane, module_suffix
from ruby_bluesky.devices.common._waiting import wait_until
from ruby_bluesky.devices.epics._link import Link, label_of
from ruby_bluesky.devices.epics._membrane import LONGEST_ANSWER_S
from ruby_bluesky.errors import DeviceError, InputError, unknown_name

_BAR_PER_UNIT = {"BAR": 1.0, "MPA": 10.0, "KG/CM2": 0.980665, "PSI": 0.0689475729}
_REPOLL_S = 0.1  # each poll is nine queries on the controller's line
_LOOK_S = 0.01
_OVERSHOOT_CURE = "switch overshoot off on the front panel"


class _PacePvs(Device):
    poll = Cpt(EpicsSignal, "ReadSettings")
    pressure = Cpt(EpicsSignalRO, "Pressure_RBV")
    units = Cpt(EpicsSignalRO, "Units_RBV")
    effort = Cpt(EpicsSignalRO, "Effort_RBV")
    setpoint = Cpt(EpicsSignalWithRBV, "Setpoint")
    control = Cpt(EpicsSignalWithRBV, "Control")
    slew = Cpt(EpicsSignalWithRBV, "Slew")
    slew_mode = Cpt(EpicsSignalWithRBV, "SlewMode")
    vent = Cpt(EpicsSignal, "Vent")
    vent_state = Cpt(EpicsSignalRO, "Vent_RBV")
    line_end = Cpt(EpicsSignalRO, "Asyn.OEOS")
    line_mode = Cpt(EpicsSignal, "Asyn.TMOD")
    line_out = Cpt(EpicsSignal, "Asyn.AOUT")
    line_in = Cpt(EpicsSignalRO, "Asyn.TINP")


class EpicsPace(Membrane):
    """A PACE. It keeps whichever unit it is set to: pressures are converted.

    The module has no overshoot PV, so overshoot is switched off, and read back, through its
    ``Asyn`` record. A ramp that is seen to pass its setpoint all the same fails.

    Args:
        prefix: The IOC's ``$(P)$(R)``, such as ``13IDD_PACE5000:PC1:``.
        name: The device's name.
        overshoot_is_off: Leave the ``Asyn`` record alone: you have switched overshoot off by hand.
        channel: The control module, 1 or 2, that the records under this prefix speak to.
        **kwargs: ``max_pressure``, ``slew_per_s`` and the others of ``Membrane``. The ``unit`` is
            bar, MPa, psi or kg/cm2.
    """

    def __init__(
        self,
        prefix: str,
        *,
        name: str,
        overshoot_is_off: bool = False,
        channel: int = 1,
        **kwargs: Any,
    ) -> None:
        super().__init__(prefix, name=name, **kwargs)
        if str(self.unit).upper() not in _BAR_PER_UNIT:
            raise unknown_name("unit", self.unit, ("bar", "MPa", "psi", "kg/cm2"))
        if not isinstance(overshoot_is_off, bool):
            raise InputError(f"overshoot_is_off is true or false, not {overshoot_is_off!r}.")
        self._overshoot_is_off = overshoot_is_off
        self._source = f":SOUR{module_suffix(channel)}:PRES"
        self._link = Link(name, min(self.timeout_s, LONGEST_ANSWER_S))
        self._link.check_prefix(prefix)
        self._pvs = _PacePvs(prefix, name=f"{name}_pvs")
        self._highest = -math.inf

    def read_pressure(self) -> float:
        """Have the IOC ask the controller now: its own scan is up to a second old."""
        pressure = float(self._fresh(self._pvs.pressure)) / self._theirs_per_ours()
        self._highest = max(self._highest, pressure)
        return pressure

    def read_supply_pressure(self) -> float | None:
        """Ask through the ``Asyn`` record, unless that is to be left alone."""
        if self._overshoot_is_off or not self._link.get(self._pvs.line_end):
            return None
        found = re.search(r"COMP\S* (-?\d+\.?\d*)\s*$", self._ask(f"{self._source}:COMP1?"))
        return float(found[1]) / self._theirs_per_ours() if found else None

    def read_effort_percent(self) -> float | None:
        """Give ``Effort_RBV``, which is at most one of the IOC's polls old."""
        return float(self._link.get_valid(self._pvs.effort))

    def check_ready(self) -> None:
        """Try the PVs that a ramp needs, without writing to them."""
        pvs = self._pvs
        for signal in (pvs.setpoint, pvs.control, pvs.slew, pvs.slew_mode):
            self._link.require_writable(signal)
        if not self._overshoot_is_off:
            self._require_no_overshoot(lambda: bool(self._link.get(pvs.line_end)))

    def prepare_ramp(self) -> None:
        """Set a linear ramp with no overshoot, and read that back."""
        pvs = self._pvs
        self.read_pressure()  # first, as it names a silent controller and a wrong unit
        vent = pvs.vent_state
        if label_of(vent, self._fresh(vent)) == "Vent in progress":
            raise DeviceError(f"{vent.pvname} says that {self.name} is venting: let it finish.")
        self._ensure(pvs.slew_mode, self._link.resolve(pvs.slew_mode, "LIN"))
        self._ensure(pvs.slew, self.slew_per_s * self._theirs_per_ours(), rel_tol=0.01)
        if not self._overshoot_is_off:
            self._require_no_overshoot(self._forbid_overshoot)

    def write_setpoint(self, pressure: float) -> None:
        """Send a setpoint, and wait until the controller reports it."""
        factor = self._theirs_per_ours()
        self._write(self._pvs.setpoint, pressure * factor, abs_tol=self.tolerance * factor / 10)

    def read_control(self) -> bool:
        """Ask whether it is regulating."""
        return bool(self._fresh(self._pvs.control))

    def write_control_on(self) -> None:
        """Start regulating."""
        self._write(self._pvs.control, 1)

    def write_vent(self) -> None:
        """Let all the gas out."""
        self._link.put_and_wait(self._pvs.vent, self._link.resolve(self._pvs.vent, "Start vent"))

    def _settle_at(self, target: float, cancel: threading.Event) -> bool:
        start, _ = self._ramp or (target, target)
        self._highest = -math.inf
        has_settled = super()._settle_at(target, cancel)
        if has_settled and start < target < self._highest - 2 * self.tolerance:
            raise DeviceError(
                f"{self.name} overshot {target:g} {self.unit}, to {self._highest:g}: "
                f"{_OVERSHOOT_CURE}, or lower slew_per_s."
            )
        return has_settled

    def _fresh(self, signal: Any) -> Any:
        """Give a readback that the IOC has got since this call.

        A put to ``ReadSettings`` doesn't wait while the IOC's own scan is under way, so its
        completion proves nothing. Only the readback's timestamp does.
        """
        link = self._link
        before, asked_s = link.posted_at(signal), -math.inf

        def is_posted() -> bool:
            nonlocal asked_s
            if link.posted_at(signal) != before:
                return True
            if time.monotonic() - asked_s > _REPOLL_S:
                asked_s = time.monotonic()
                link.put(self._pvs.poll, 1)
            return False

        complaint = f"{signal.pvname} gets no new value: check the power and cable of {self.name}."
        wait_until(is_posted, link.timeout_s, complaint, poll_s=_LOOK_S)
        return link.get_valid(signal)

    def _theirs_per_ours(self) -> float:
        link, units = self._link, self._pvs.units
        try:
            theirs = label_of(units, link.get_valid(units))
        except DeviceError:
            link.get_valid(self._pvs.pressure)  # if that is valid, the controller does answer
            theirs = ""
        if theirs not in _BAR_PER_UNIT:
            raise DeviceError(
                f"{self.name} is set to a unit that its IOC doesn't know, such as mbar: set "
                f"{self.prefix}Units, or its front panel, to BAR."
            )
        return _BAR_PER_UNIT[self.unit.upper()] / _BAR_PER_UNIT[theirs]

    def _ensure(self, signal: Any, value: Any, **slack: float) -> None:
        if not self._reports(signal, value, slack)():
            self._write(signal, value, **slack)

    def _write(self, signal: Any, value: float, **slack: float) -> None:
        """Wait for the readback: a put ends once the command is sent, even if it is refused."""
        self._link.put_and_wait(signal, value)
        complaint = (
            f"{self.name} refused {value:g} for {signal.setpoint_pvname}: check its range and "
            "supply, and that it is under remote control."
        )
        wait_until(self._reports(signal, value, slack), self._link.timeout_s, complaint)

    def _reports(self, signal: Any, value: float, slack: dict[str, float]) -> Callable[[], bool]:
        return lambda: math.isclose(self._fresh(signal), value, **slack)

    def _forbid_overshoot(self) -> bool:
        if not self._link.get(self._pvs.line_end):  # it would spoil the IOC's next command
            return False
        if self._says_no_overshoot():
            return True
        self._send("Write", f"{self._source}:SLEW:OVER 0")
        return self._says_no_overshoot()

    def _require_no_overshoot(self, attempt: Callable[[], bool]) -> None:
        try:
            is_off = attempt()
        except DeviceError:
            self.read_pressure()  # a silent controller needs other advice
            is_off = False
        if not is_off:
            raise DeviceError(
                f"{self.name} might overshoot, and that can't be switched off through "
                f"{self.prefix}Asyn: {_OVERSHOOT_CURE}, and set overshoot_is_off."
            )

    def _says_no_overshoot(self) -> bool:
        return bool(re.search(r"OVER\S* 0\b", self._ask(f"{self._source}:SLEW:OVER?")))

    def _ask(self, query: str) -> str:
        with self._commands:
            self._send("Write/Read", query)
            return str(self._link.get(self._pvs.line_in))

    def _send(self, mode: str, command: str) -> None:
        self._link.ensure(self._pvs.line_mode, mode)
        self._link.put_and_wait(self._pvs.line_out, command)
