"""Which moves can change the pressure, and when they happened."""

import math
import re
import threading
from dataclasses import dataclass
from enum import Enum
from numbers import Real
from typing import Any

from ruby_bluesky.devices import Membrane, RubyGauge
from ruby_bluesky.devices.internal import CLOCK, readback_of, unit_of
from ruby_bluesky.plans.recording._detectors import are_related

_GAS_UNITS = frozenset({"bar", "mbar", "psi", "pa", "kpa", "mpa"})
_SQUEEZING_UNITS = _GAS_UNITS | {"gpa", "k", "c", "°c", "degc", "kelvin"}
_HARMLESS_UNITS = frozenset(
    {"m", "mm", "um", "µm", "μm", "micron", "microns", "nm", "s", "ms", "ev", "kev"}
    | {"deg", "degree", "degrees", "°", "rad", "mrad", "urad"}
)
_SQUEEZING_NAME = re.compile("pressure|membrane|gearbox|heater|temperature|cryo", re.IGNORECASE)
_USUAL_SETTLE_S = 5.0
_SETTLING_TIMES = 3  # a cell follows a move for this many times its settle_s


class Effect(Enum):
    """What the move of a device does to the pressure."""

    NONE = "none"
    UNKNOWN = "unknown"
    SQUEEZES = "squeezes"


@dataclass(eq=False)
class Move:
    """One ``set``.

    Attributes:
        sign: +1 or -1, or 0 if that is not known.
        from_gpa: The last reading before it.
    """

    device: Any
    effect: Effect
    position: Any
    sign: int
    from_gpa: float
    start: float = math.nan
    status: Any = None
    has_ended: bool = False


class MoveLog:
    """The moves of a plan. Their ends are noted from any thread.

    Attributes:
        membrane: The one that was named, or else the first device in a unit of gas that moved.
        direction: ``up`` or ``down``, as the membrane last went.
        changed_at: When a move that may change the pressure last began or ended.
        was_moved_before: Whether the membrane may have moved between the last reading and the plan.
    """

    def __init__(self, gauge: RubyGauge, membrane: Any) -> None:
        self._gauge, self._lock = gauge, threading.Lock()
        self.membrane = gauge.membrane if membrane is None else membrane
        self.direction = ""
        self.changed_at, self.was_moved_before = -math.inf, False
        self._latest: dict[int, Move] = {}
        self._under_way: dict[int, Move] = {}
        self._last_squeeze: Move | None = None
        self._squeezed_at = -math.inf
        self._move_time = self._turn_time = math.nan  # since the last spectrum

    def effect_of(self, device: Any, position: Any) -> Effect:
        """Judge by what the gauge was told, then by the device's unit, then by its name."""
        gauge, stage = self._gauge, self._gauge.stage_xy
        if self._is_of_membrane(device):
            return Effect.SQUEEZES
        ours = [*gauge.optics, *gauge.park, *gauge.publish.values(), gauge.laser]
        if any(device is each for each in [*ours, *([stage.x, stage.y] if stage else [])]):
            return Effect.NONE
        name, unit = getattr(device, "name", ""), _unit_of(device)
        if name.startswith(f"{gauge.name}_") or isinstance(position, bool | str):
            return Effect.NONE  # a scan's target, or a shutter
        if unit in _SQUEEZING_UNITS or _SQUEEZING_NAME.search(name):
            return Effect.SQUEEZES
        return Effect.NONE if unit in _HARMLESS_UNITS else Effect.UNKNOWN

    def planned(self, device: Any, position: Any, from_gpa: float) -> Move:
        """Describe a move that is about to be sent."""
        effect, sign = self.effect_of(device, position), 0
        if effect is Effect.SQUEEZES and isinstance(position, Real):
            last = self._latest.get(id(device))
            start = last.position if last else readback_of(device)
            if isinstance(start, Real):
                sign = (float(position) > float(start)) - (float(position) < float(start))
        return Move(device, effect, position, sign, from_gpa)

    def last_of(self, device: Any) -> Move | None:
        """Give the last move of a membrane or a heater."""
        return self._latest.get(id(device))

    def begin(self, move: Move, *, hides_frame: bool = False) -> None:
        """Note its start. ``hides_frame`` says that a frame has ended with no reading after it."""
        with self._lock:
            now = move.start = CLOCK.now()
            self._under_way[id(move.device)] = move
            if move.effect is not Effect.NONE:
                self.changed_at = now
            if move.effect is not Effect.SQUEEZES:
                return
            last = self._last_squeeze
            goes_on = last and last.device is move.device and last.sign == move.sign != 0
            self._note_squeeze(now, may_undo=hides_frame or not goes_on)
            self._last_squeeze = self._latest[id(move.device)] = move
            if self.membrane is None and _unit_of(move.device) in _GAS_UNITS:
                self.membrane = move.device
            if move.sign and self.sets_pressure(move.device):
                self.direction = "up" if move.sign > 0 else "down"

    def end(self, move: Move) -> None:
        """Note its end."""
        with self._lock:
            if move.has_ended:
                return
            now, move.has_ended = CLOCK.now(), True
            if self._under_way.get(id(move.device)) is move:
                del self._under_way[id(move.device)]
            if move.effect is not Effect.NONE:
                self.changed_at = now
            if move.effect is Effect.SQUEEZES:
                self._squeezed_at = now
                settled_at = now + _SETTLING_TIMES * self._settle_s(move.device)
                history = self._gauge.history
                history.settled_at = max(history.settled_at, settled_at)

    def repeat(self, move: Move) -> None:
        """Note that a pause has it sent once more. The first time, it has not begun yet."""
        if not math.isnan(move.start):
            with self._lock:
                self.disturb()
                self._note_squeeze(self.changed_at, may_undo=True)

    def catch_up(self) -> None:
        """End the moves whose status is done."""
        for move in self.under_way():
            if getattr(move.status, "done", False):
                self.end(move)

    def disturb(self) -> None:
        """Note that hands may have been on the cell."""
        self.changed_at = self._squeezed_at = CLOCK.now()

    def sets_pressure(self, device: Any) -> bool:
        """Tell whether a higher value of this device means a higher pressure."""
        has_unit = _unit_of(device) in _GAS_UNITS | {"gpa"}
        name = getattr(device, "name", "")
        is_setpoint = self._is_of_membrane(device) and name.endswith("setpoint")
        return device is self.membrane or is_setpoint or has_unit or "pressure" in name

    def under_way(self) -> list[Move]:
        """Give the moves that have not ended."""
        return list(self._under_way.values())

    def is_moving(self, *effects: Effect) -> bool:
        """Tell whether a move with one of these effects is under way."""
        return any(move.effect in effects for move in self.under_way())

    def is_settling(self, time: float) -> bool:
        """Tell whether the cell may still have been following a move at that time."""
        return time < self._gauge.history.settled_at or self.is_moving(Effect.SQUEEZES)

    def unread_move_start(self, last_read: float) -> float:
        """Give the start of a later move that the cell may still be following; else NaN."""
        move = self._last_squeeze
        is_unread = move and move.start > last_read and self.is_settling(CLOCK.now())
        return move.start if move and is_unread else math.nan

    def was_squeezed_since(self, time: float) -> bool:
        """Tell whether a membrane or a heater has moved since then."""
        return self._squeezed_at > time or self.is_moving(Effect.SQUEEZES)

    def take_times(self, spectrum_start: float) -> tuple[float, float]:
        """Give a spectrum's ``move_time`` and ``turn_time``, and begin to count for the next."""
        with self._lock:
            times = self._move_time, self._turn_time
            # A move that this spectrum did not wholly follow counts for the next one too.
            is_unseen = self._squeezed_at > spectrum_start or self.is_settling(spectrum_start)
            self._move_time = spectrum_start if is_unseen and not math.isnan(times[0]) else math.nan
            self._turn_time = math.nan
            return times

    def _is_of_membrane(self, device: Any) -> bool:
        """A plan may move only a part of it, such as its setpoint."""
        root = getattr(device, "root", device)
        is_named = self.membrane is not None and are_related(device, self.membrane)
        return is_named or isinstance(device, Membrane) or isinstance(root, Membrane)

    def _note_squeeze(self, now: float, *, may_undo: bool) -> None:
        if math.isnan(self._move_time):
            self._move_time = now
        elif may_undo:
            self._turn_time = now

    def _settle_s(self, device: Any) -> float:
        """A bare signal is the pressure or the temperature itself, unless it sets a membrane."""
        is_membrane = (
            self._is_of_membrane(device) or "membrane" in getattr(device, "name", "").lower()
        )
        has_lag = is_membrane or not hasattr(device, "put")
        return getattr(device, "settle_s", _USUAL_SETTLE_S if has_lag else 0.0)


def _unit_of(device: Any) -> str:
    return unit_of(device).lower()
