"""What moves for a spectrum: gratings, and optics that a PV puts in and out."""

import threading
from collections.abc import Callable
from typing import Any

from ophyd import Device
from ophyd.status import DeviceStatus

from ruby_bluesky.devices.common._waiting import in_background, wait_until
from ruby_bluesky.devices.epics._link import Link, RefusedWriteError, Value
from ruby_bluesky.devices.epics._switch import Switch
from ruby_bluesky.errors import DeviceError, InputError
from ruby_bluesky.physics.numbers import positive

_ARRIVED_NM = 0.5  # a turret stops at its nearest step
_TURN_S = 120.0
_POLL_S = 0.05


def put_slowly(link: Link, signal: Any, value: Value) -> None:
    """Write to a record that completes only once a grating has turned."""
    done = link.start_put(signal, value)

    def is_done() -> bool:
        link.require_connected(signal)
        return done.wait(_POLL_S)

    complaint = f"{signal.setpoint_pvname} is still busy after {_TURN_S:g} s: check {link.owner}."
    wait_until(is_done, _TURN_S, complaint, poll_s=0)
    link.require_taken(signal, value)


class Turret(Device):
    """The centre wavelength of a spectrograph, in nm. ``prepare`` runs before each turn."""

    def __init__(
        self, link: Link, prefix: str, pv: str, *, name: str, prepare: Callable[[], object] = bool
    ) -> None:
        super().__init__(prefix, name=name)
        self._link, self._prepare = link, prepare
        self.setpoint = link.signal(prefix, pv, writable=True)
        self.readback = link.signal(prefix, f"{pv}_RBV")

    @property
    def position(self) -> float:
        """Where the grating is."""
        return float(self._link.get(self.readback))

    def has_arrived(self) -> bool:
        """Tell whether it is where it was last sent, by anyone, or has refused to go."""
        is_near = abs(self._link.get(self.setpoint) - self.position) < _ARRIVED_NM
        return bool(is_near) or self._link.was_refused(self.setpoint)

    def set(self, centre_nm: float) -> DeviceStatus:
        """Turn the grating, and end once it is there."""
        centre_nm = positive(centre_nm, self.name)
        return in_background(self, lambda: self._turn(centre_nm))

    def _turn(self, centre_nm: float) -> None:
        link = self._link
        self._prepare()
        before_nm = self.position
        try:
            put_slowly(link, self.setpoint, centre_nm)
        except RefusedWriteError as error:
            # LightField's readback shows what was asked, whether the grating went there or not.
            put_slowly(link, self.setpoint, before_nm)
            raise DeviceError(
                f"{link.owner} refused a centre of {centre_nm:g} nm, and stays at {before_nm:g}: "
                "check the grating's range."
            ) from error
        complaint = f"{self.readback.pvname} never reached {centre_nm:g} nm: check its range."
        wait_until(
            lambda: abs(self.position - centre_nm) < _ARRIVED_NM, _TURN_S, complaint, poll_s=_POLL_S
        )


class SwitchedOptics(Device):
    """A mirror or an objective with two places. It is set to ``"in"`` or ``"out"``.

    Args:
        prefix: What comes before each PV name here.
        name: The device's name.
        command_pv: What moves it in and, without ``out_pv``, out.
        status_pv: What says where it really is.
        out_pv: A second, momentary command that moves it out.
        in_value: What to write to move it in.
        out_value: What to write to move it out: 0, or 1 to an ``out_pv``.
        in_status: The status while it is in.
        out_status: The status while it is out.
        timeout_s: How long a move may take.
    """

    def __init__(
        self,
        prefix: str = "",
        *,
        name: str,
        command_pv: str,
        status_pv: str,
        out_pv: str | None = None,
        in_value: str | int = 1,
        out_value: str | int | None = None,
        in_status: str | int = 1,
        out_status: str | int = 0,
        timeout_s: float = 30.0,
    ) -> None:
        super().__init__(prefix, name=name)
        link = self._link = Link(name, positive(timeout_s, "timeout_s"))
        self._switch = Switch(
            link,
            prefix,
            (command_pv, out_pv),
            (in_value, out_value),
            status_pv,
            (in_status, out_status),
        )
        self._status_pv = prefix + status_pv
        self._moving = threading.Lock()

    @property
    def position(self) -> str:
        """Where its status says that it is."""
        return "in" if self._switch.read() else "out"

    def check_value(self, place: str) -> None:
        """Refuse a place that it can't be sent to."""
        if place not in ("in", "out"):
            raise InputError(f'{self.name} is set to "in" or "out", not {place!r}.')
        self._switch.check()

    def set(self, place: str) -> DeviceStatus:
        """Move, and end once the status says so."""

        def move() -> None:
            self.check_value(place)
            complaint = f"{self.name} did not move {place}: check it, and {self._status_pv}."
            # During an earlier move, the status may still show the place that it is leaving.
            with self._moving:
                self._switch.write(place == "in")
                wait_until(lambda: self.position == place, self._link.timeout_s, complaint)

        return in_background(self, move)
