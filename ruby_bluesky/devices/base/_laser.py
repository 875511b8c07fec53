"""The excitation laser: a source and, if there is one, a shutter."""

import math
import threading
import time
from typing import Any

from ophyd import Component as Cpt, Device, Signal
from ophyd.status import DeviceStatus

from ruby_bluesky.devices.base._exit import may_light, watch_for_exit
from ruby_bluesky.devices.base._shutter import Shutter
from ruby_bluesky.devices.common._signals import CheckedSignal
from ruby_bluesky.devices.common._stacks import find_device, note_device
from ruby_bluesky.devices.common._waiting import holds_within, in_background, wait_until
from ruby_bluesky.errors import DeviceError, InputError
from ruby_bluesky.physics.numbers import positive

# Shen et al. 2020, High Press. Res. 40, 299: more may warm the ruby, which reads as pressure.
DEFAULT_MAX_POWER_MW = 10.0
# A measured power wanders a little about a setpoint at the cap.
_POWER_SLACK = 1.1
_AT_POWER = 0.1  # of the power asked for
_DARK_SHARE = 0.5  # of the power asked for
_POWER_POLL_S = 0.02


class Laser(Device):
    """Base class of lasers. A driver defines the ``write_`` and ``read_`` methods.

    The laser goes dark in ``stop``, ``pause`` and ``unstage``, so a plan can't leave it on. If
    it was ever lit, it is switched off when Python ends, and on SIGTERM.

    Args:
        prefix: The PV prefix, for drivers that have one.
        name: The device's name.
        power_mw: The power of each spectrum; ``laser.power_mw.put(...)`` changes it.
        max_power_mw: The cap on that power.
        shutter: If given, it gates the light and the source stays warm.
        timeout_s: How long the light may take to come or go.
        registry: guarneri's registry, in which a ``shutter`` given by name is looked up.
    """

    #: False where the power is only declared.
    sets_power = True
    #: How long ``read_power_mw`` may go on giving the power from before a change.
    readback_lag_s = 0.0
    #: The least and the most measured power that counts as lit, as shares of that asked for.
    lit_shares = (0.0, math.inf)
    _no_light_cure = "check its key and interlock"
    _readback_falls = True  # False for one that was seen to show the power while the source is off

    power_mw = Cpt(CheckedSignal, value=0.0, kind="config")
    lit = Cpt(Signal, value=False)

    def __init__(
        self,
        prefix: str = "",
        *,
        name: str,
        power_mw: float = 5.0,
        max_power_mw: float = DEFAULT_MAX_POWER_MW,
        shutter: Shutter | str | None = None,
        timeout_s: float = 10.0,
        registry: Any = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(prefix, name=name, **kwargs)
        self.max_power_mw = positive(max_power_mw, "max_power_mw")
        self.timeout_s = positive(timeout_s, "timeout_s")
        self.shutter: Shutter | None = find_device(shutter, "shutter", registry)
        self.power_mw.put(power_mw)
        # Commands go out under the lock, so that a late "on" can't follow an "off".
        self._commands = threading.RLock()
        self._request = threading.Event()
        self._settled_mw: float | None = None  # the last power that was seen to be reached
        watch_for_exit()
        note_device(self)

    def write_emission(self, on: bool) -> None:
        """Switch the source, without waiting for it."""
        raise NotImplementedError

    def read_emission(self) -> bool:
        """Ask the source whether it emits."""
        raise NotImplementedError

    def write_power_mw(self, power_mw: float) -> None:
        """Set the source's power."""
        raise NotImplementedError

    def read_power_mw(self) -> float:
        """Ask the source for its power. It is asked in the dark too, if it has a readback lag."""
        raise NotImplementedError

    def check_ready(self) -> None:
        """Raise if it could not emit now, as with an open interlock. Change nothing."""

    def check_power_mw(self, power_mw: float) -> None:
        """Refuse a power above the cap."""
        if positive(power_mw, "The laser power") > self.max_power_mw:
            raise InputError(
                f"{power_mw:g} mW is above the {self.max_power_mw:g} mW cap of {self.name}. More "
                "power can heat the ruby: expose longer, or raise max_power_mw."
            )

    def is_lit(self) -> bool:
        """Ask the instruments whether light leaves the laser."""
        return self.read_emission() and (self.shutter is None or self.shutter.read_open())

    def light(self, cancel: threading.Event | None = None) -> bool:
        """Light the ruby, and return True once the readbacks say so.

        :meth:`darken`, from any thread, sets ``cancel``; this then returns False.
        """
        cancel = cancel or threading.Event()
        try:
            self._light(cancel)
        except BaseException:
            self.darken()
            raise
        return not cancel.is_set()

    def darken(self, finished: threading.Event | None = None) -> None:
        """Take the light off the ruby, and return once the readback says so.

        Args:
            finished: The ``cancel`` of the caller's own :meth:`light`, which is then not set.

        Raises:
            DeviceError: The light may still be on.
        """
        with self._commands:
            if self._request is not finished:
                self._request.set()
            try:
                self._close_shutter() if self.shutter else self._stop_source()
            except Exception as error:
                raise self._still_on(error) from error
            self.lit.put(False)

    def switch_off(self) -> None:
        """Darken the ruby, and switch the source off too if a shutter had kept it warm."""
        with self._commands:
            self.darken()
            if self.shutter:
                self._stop_source()

    def set(self, on: bool) -> DeviceStatus:
        """Light or darken, in a plan. The RunEngine darkens it again when the plan ends."""
        if on not in (True, False):
            raise InputError(f"{self.name} is set to True or False. Power is {self.name}.power_mw.")
        if not on:
            return in_background(self, self.darken)
        with self._commands:  # claimed now, so that a stop before the thread starts still counts
            self._request.set()
            request = self._request = threading.Event()
        return in_background(self, lambda: self.light(request))

    def stop(self, *, success: bool = False) -> None:
        """Take the light off the ruby."""
        self.darken()

    def pause(self) -> None:
        """Take the light off the ruby."""
        self.darken()

    def unstage(self) -> Any:
        """Take the light off the ruby."""
        try:
            self.darken()
        finally:
            unstaged = super().unstage()
        return unstaged

    def _light(self, cancel: threading.Event) -> None:
        power_mw = self.power_mw.get()
        self.check_power_mw(power_mw)
        with self._commands:
            if cancel.is_set():
                return
            self._request = cancel
        self._wait_for_dark_reading(power_mw, cancel)
        with self._commands:
            if cancel.is_set():
                return
            is_new_power = self.sets_power and power_mw != self._settled_mw
            if is_new_power:
                self._settled_mw = None
                if self.shutter and self.shutter.read_open():
                    self._close_shutter()
            self.write_power_mw(power_mw)
            if not may_light(self):
                cancel.set()
                return
            if not (was_warm := self.read_emission()):
                self._close_shutter()
                self.write_emission(True)
        complaint = f"{self.name} gave no light in {self.timeout_s:g} s: {self._no_light_cure}."
        if not wait_until(self.read_emission, self.timeout_s, complaint, cancel):
            return
        lag_s = self.readback_lag_s if was_warm and is_new_power else 0.0
        if not self._wait_for_power(power_mw, lag_s, cancel, may_fall=was_warm and self.sets_power):
            return
        self._settled_mw = power_mw
        if self.shutter:
            with self._commands:
                if not cancel.is_set():
                    self.shutter.write_open(True)
            complaint = (
                f"{self.shutter.name} did not open in {self.timeout_s:g} s: check its interlock."
            )
            wait_until(self.shutter.read_open, self.timeout_s, complaint, cancel)
        with self._commands:
            self.lit.put(not cancel.is_set())

    def _wait_for_dark_reading(self, wanted_mw: float, cancel: threading.Event) -> None:
        """Keep a source that is off dark, until its polled power no longer shows the last light.

        After a short gap, that old reading would be taken for the new light, before it has come.
        """
        if not self.readback_lag_s or self.read_emission():
            return
        is_dark = holds_within(
            lambda: self.read_power_mw() < _DARK_SHARE * wanted_mw,
            self.readback_lag_s if self._readback_falls else 0.0,
            cancel,
            _POWER_POLL_S,
        )
        if not cancel.is_set():
            self._readback_falls = is_dark

    def _wait_for_power(
        self, wanted_mw: float, lag_s: float, cancel: threading.Event, *, may_fall: bool
    ) -> bool:
        """Wait until the measured power is the new one. A shutter is still closed meanwhile."""
        began_s = time.monotonic()
        least_mw, most_mw = (share * wanted_mw for share in self.lit_shares)
        while not cancel.is_set():
            waited_s, actual_mw = time.monotonic() - began_s, self.read_power_mw()
            is_fresh, is_late = waited_s >= lag_s, waited_s > self.timeout_s + lag_s
            if abs(actual_mw - wanted_mw) <= _AT_POWER * wanted_mw:
                return True
            if actual_mw > self.max_power_mw * _POWER_SLACK:
                is_harmless = self.shutter is not None and not self.shutter.read_open()
                if is_late or (is_fresh and not (may_fall and is_harmless)):
                    raise DeviceError(
                        f"{self.name} gives {actual_mw:g} mW, above its {self.max_power_mw:g} mW "
                        "cap: check that it is in constant-power mode."
                    )
            elif is_fresh and not (actual_mw < least_mw or actual_mw > most_mw):
                return True
            self.check_ready()
            if is_late:
                raise DeviceError(
                    f"{self.name} did not settle at {wanted_mw:g} mW in {self.timeout_s:g} s, and "
                    f"reads {actual_mw:g}: check the unit of its power, and that it is in "
                    "constant-power mode. Raise timeout_s if it is warming up."
                )
            cancel.wait(_POWER_POLL_S)
        return False

    def _close_shutter(self) -> None:
        if shutter := self.shutter:
            shutter.write_open(False)
            wait_until(
                lambda: not shutter.read_open(), self.timeout_s, f"{shutter.name} stays open"
            )

    def _stop_source(self) -> None:
        self.write_emission(False)
        wait_until(lambda: not self.read_emission(), self.timeout_s, "it still reports emission")

    def _still_on(self, error: Exception) -> DeviceError:
        if self.shutter:
            try:
                self._stop_source()
            except Exception:  # the message below covers it
                pass
            else:
                self.lit.put(False)
                return DeviceError(
                    f"The shutter of {self.name} did not close ({error}), so the source was "
                    "switched off. Mend the shutter."
                )
        return DeviceError(
            f"THE LASER {self.name} MAY STILL BE ON ({error}). Switch it off by hand."
        )
