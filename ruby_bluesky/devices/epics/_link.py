"""Fresh reads and bounded writes of ophyd signals, with errors that name the PV."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import ophyd
from ophyd import EpicsSignal, EpicsSignalRO

from ruby_bluesky.devices.common._waiting import holds_within, wait_until
from ruby_bluesky.devices.epics._pyepics_races import announce_connection_again
from ruby_bluesky.errors import DeviceError, InputError, MissingExtraError

Value = str | int | float

_INVALID_SEVERITY = 3
_UNDEFINED_STATUS = 17  # never processed, or holding NaN: no news of the instrument
# A command's record may stay busy for as long as its device moves.
_COMMAND_S = 1.0
# Cleaning up after a dead IOC touches many PVs, which must not each wait a whole time-out.
_CLEANUP_S = 1.0
# A connection that takes longer than this may have been missed.
_SLOW_CONNECTION_S = 0.5


class RefusedWriteError(DeviceError):
    """A record went into INVALID alarm when it was written. The put completes all the same."""


class Link:
    """One device's use of Channel Access. Every read goes to the IOC, never to a monitor."""

    _gave_up_s = -math.inf  # when any link last did

    def __init__(self, owner: str, timeout_s: float) -> None:
        if ophyd.get_cl().name == "dummy":
            raise MissingExtraError(f"The EPICS device {owner}", "epics")
        self.owner, self.timeout_s = owner, timeout_s
        self._answered: set[str] = set()
        self._sought: set[str] = set()
        self._awaited_since_s: dict[str, float] = {}
        self._is_down = False
        self._unfinished: dict[str, threading.Event] = {}

    def check_prefix(self, prefix: str) -> None:
        """Refuse what can't be the start of a PV's name."""
        if not isinstance(prefix, str) or not prefix or any(map(str.isspace, prefix)):
            raise InputError(f"{self.owner} needs its IOC's PV prefix, not {prefix!r}.")

    def signal(self, prefix: str, pv: str, *, writable: bool = False) -> Any:
        """Make a signal, without waiting for it."""
        if not isinstance(pv, str) or not pv or any(map(str.isspace, prefix + pv)):
            raise InputError(f"{pv!r} is not a PV name: check the PVs of {self.owner}.")
        try:
            kind = EpicsSignal if writable else EpicsSignalRO
            return kind(prefix + pv, name=prefix + pv, auto_monitor=False)
        except ValueError as error:
            raise InputError(f"{prefix + pv!r} is not a PV name: {error}") from None

    def get(self, signal: Any, **options: Any) -> Any:
        """Read the value."""
        return self._call(signal, signal.get, use_monitor=False, **options)

    def get_setpoint(self, signal: Any) -> Any:
        """Read what was last written, by anyone."""
        return self._call(signal, signal.get_setpoint, use_monitor=False)

    def get_valid(self, signal: Any) -> Any:
        """Read the value, unless it is only the last that the IOC got from its instrument."""
        value = self.get(signal)
        if signal.alarm_severity == _INVALID_SEVERITY:
            raise DeviceError(
                f"{signal.pvname} is in INVALID alarm, so its IOC can't read {self.owner}: check "
                "the instrument's power and cable."
            )
        return value

    def get_text(self, signal: Any) -> str:
        """Read a string, an enum's label or a char waveform."""
        value = self.get(signal)
        if isinstance(value, np.ndarray):
            return value.astype(np.uint8).tobytes().partition(b"\0")[0].decode(errors="replace")
        return label_of(signal, value)

    def posted_at(self, signal: Any) -> float:
        """Read when the record last processed, by the IOC's clock."""
        self.get(signal, count=1)
        return float(signal.timestamp)

    def is_served(self, signal: Any) -> bool:
        """Tell whether an IOC that answers has this PV, which some lack."""
        if signal.pvname not in self._sought:
            self._sought.add(signal.pvname)
            holds_within(lambda: self.has_connected(signal), _COMMAND_S)
        return bool(signal.connected)

    def label(self, signal: Any) -> str:
        """Read an enum's label."""
        return label_of(signal, self.get(signal))

    def resolve(self, signal: Any, value: Value) -> Value:
        """Turn an enum's label into its index. Other values pass through."""
        self.connect(signal)
        labels = signal.enum_strs
        if not labels or not isinstance(value, str):
            return value
        if value not in labels:
            raise DeviceError(
                f"{signal.pvname} has no state {value!r}, only {', '.join(map(repr, labels))}: "
                f"check the PVs and labels of {self.owner}."
            )
        return int(labels.index(value))

    def put(self, signal: Any, value: Value, **options: Any) -> None:
        """Send a value, without waiting."""
        self.require_writable(signal)
        self._call(signal, signal.put, value, **options)

    def require_writable(self, signal: Any) -> None:
        """Fail unless a value could be sent."""
        self.connect(signal)
        if not signal.write_access:
            raise DeviceError(
                f"This computer may not write to {signal.setpoint_pvname}: ask for write access "
                f"to {self.owner}."
            )

    def put_and_wait(self, signal: Any, value: Value) -> None:
        """Send a value, wait until the IOC has processed it, and fail if the instrument refused."""
        if not self.start_put(signal, value).wait(self._patience_s(self._is_down, _CLEANUP_S)):
            raise self._give_up(signal)
        self.require_taken(signal, value)

    def start_put(self, signal: Any, value: Value) -> threading.Event:
        """Send a value, and give what is set once the IOC has processed it."""
        done = threading.Event()
        self.put(signal, value, callback=lambda **_: done.set())
        return done

    def command(self, signal: Any, value: Value, *, urgent: bool = False) -> None:
        """Send a value whose effect a readback shows, and fail if it is refused at once.

        A put with completion queues behind an unfinished one, so an urgent value that is slow to
        complete is sent again as a plain put, which doesn't.
        """
        earlier = self._unfinished.get(signal.pvname)
        if earlier and not earlier.is_set():
            self.put(signal, value)
            return
        done = self._unfinished[signal.pvname] = self.start_put(signal, value)
        if done.wait(min(_COMMAND_S, self.timeout_s)):
            self.require_taken(signal, value)
        elif urgent:
            self.put(signal, value)

    def was_refused(self, signal: Any) -> bool:
        """Tell whether the last write, by anyone, left the record in INVALID alarm."""
        self.get_setpoint(signal)
        part = "" if signal.setpoint_pvname == signal.pvname else "setpoint_"
        severity, status = (signal.metadata.get(part + key) for key in ("severity", "status"))
        return bool(severity == _INVALID_SEVERITY and status != _UNDEFINED_STATUS)

    def require_taken(self, signal: Any, value: Value) -> None:
        """Fail if the write that has just completed was refused."""
        if self.was_refused(signal):
            raise RefusedWriteError(
                f"{signal.setpoint_pvname} went into INVALID alarm at the value "
                f"{label_of(signal, value)}, so {self.owner} did not take it: check the value's "
                "range, and the instrument's power, cable and remote mode."
            )

    def ensure(self, signal: Any, value: Value) -> None:
        """Set a value unless it is already so, and wait for its readback."""
        wanted = self.resolve(signal, value)

        def is_set() -> bool:
            return self.get(signal) in (wanted, value)  # ophyd reads some enums as labels

        if not is_set():
            self.put_and_wait(signal, wanted)
            complaint = f"{signal.pvname} did not take the value {value!r}: check {self.owner}."
            wait_until(is_set, self.timeout_s, complaint)

    def connect(self, signal: Any) -> None:
        """Wait for the connection."""
        is_known = self._is_down or signal.pvname in self._answered
        if not holds_within(lambda: self.has_connected(signal), self._patience_s(is_known, 0.0)):
            raise self._give_up(signal)

    def has_connected(self, signal: Any) -> bool:
        """Tell whether a signal that is being waited for is connected."""
        if signal.connected:
            self._awaited_since_s.pop(signal.pvname, None)
            return True
        now_s = time.monotonic()
        if now_s - self._awaited_since_s.setdefault(signal.pvname, now_s) > _SLOW_CONNECTION_S:
            self._awaited_since_s[signal.pvname] = now_s
            announce_connection_again(signal)
        return False

    def require_connected(self, signal: Any) -> None:
        """Fail at once if the IOC has gone, in work that can't outlive it."""
        if not signal.connected:
            raise self._give_up(signal)

    def _call(self, signal: Any, method: Callable[..., Any], *args: Any, **options: Any) -> Any:
        self.connect(signal)
        timeout_s = self._patience_s(self._is_down, _CLEANUP_S)
        try:
            result = method(*args, timeout=timeout_s, connection_timeout=_CLEANUP_S, **options)
        except Exception as error:  # each control layer has its own
            raise self._give_up(signal) from error
        self._answered.add(signal.pvname)
        self._is_down = self._is_down and bool(args)  # only a read proves that the IOC answers
        return result

    def _patience_s(self, known_bad: bool, short_s: float) -> float:
        """Give ``short_s`` to a PV that is known to be lost, just after another has timed out."""
        is_cleanup = known_bad and time.monotonic() - Link._gave_up_s < _CLEANUP_S
        return min(short_s, self.timeout_s) if is_cleanup else self.timeout_s

    def _give_up(self, signal: Any) -> DeviceError:
        self._is_down = True
        self._unfinished.clear()  # a restarted IOC would never complete them
        Link._gave_up_s = time.monotonic()
        return DeviceError(
            f"{self.owner} gets no answer from {signal.pvname}: check that its IOC is running, "
            "and the PV's name."
        )


def label_of(signal: Any, value: Any) -> str:
    """Give a value as a person would see it."""
    labels = signal.enum_strs or ()
    return str((labels[int(value)] if value in range(len(labels)) else "") or value)
