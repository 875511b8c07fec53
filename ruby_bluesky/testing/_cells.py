"""Model cells for rehearsals. These are model values, not measurements.

They share nothing with the simulated beamline's cell, nor with the drive.
"""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ruby_bluesky.errors import unknown_name

Curve = Callable[[float], float]


@dataclass(kw_only=True)
class ModelCell:
    """A cell for ``rehearse_drive``: call it with a time and the membrane's value. Use it once.

    Attributes:
        curve: The pressure that a first loading ends at, for each value of the membrane.
        gas_lag_s: The lag of the gas in its capillary, which comes before the curve.
        lag_s: The lag of the pressure, which comes after it.
        creep: Pairs of a share of the answer and the time constant with which it comes.
        friction: The share of the highest load that must go before the pressure follows down.
        recovery: The share of the pressure that comes back before then.
        slip_gpa: The size of the jumps in which a sticking piston moves.
        shown: What the ruby shows, for each true pressure.
        targets_gpa: Ten targets that suit it.
        sigma_gpa: The noise of its readings.
        history: Each call's time, membrane and true pressure.
    """

    curve: Curve
    gas_lag_s: float = 0.0
    lag_s: float = 0.0
    creep: Sequence[tuple[float, float]] = ()
    friction: float = 0.0
    recovery: float = 0.0
    slip_gpa: float = 0.0
    shown: Curve = float
    targets_gpa: Sequence[float] = tuple(range(1, 11))
    sigma_gpa: float = 0.004
    history: list[tuple[float, float, float]] = field(default_factory=list, repr=False)

    def __call__(self, time_s: float, position: float) -> float:
        """Give the pressure that the ruby shows."""
        if not self.history:
            self._gas = self._top = self._load = position
            self._quick_gpa = self._stuck_gpa = self.curve(position)
            self._slow_gpa = [self._quick_gpa] * len(self.creep)
        elapsed_s = time_s - self.history[-1][0] if self.history else 0.0
        self._gas += (position - self._gas) * _share(elapsed_s, self.gas_lag_s)
        final_gpa = self._final_gpa(self._gas)
        self._quick_gpa += (final_gpa - self._quick_gpa) * _share(elapsed_s, self.lag_s)
        true_gpa = self._quick_gpa
        for index, (share, creep_s) in enumerate(self.creep):
            self._slow_gpa[index] += (final_gpa - self._slow_gpa[index]) * _share(
                elapsed_s, creep_s
            )
            true_gpa += share * (self._slow_gpa[index] - self._quick_gpa)
        self.history.append((time_s, position, true_gpa))
        return self.shown(true_gpa)

    def _final_gpa(self, gas: float) -> float:
        self._top = max(self._top, gas)
        # Friction is play between the gas and the load on the anvils.
        self._load = min(max(self._load, gas), gas / (1 - self.friction))
        held = (self._load - gas) / (self.friction * self._load or 1.0)
        free_gpa = self.curve(self._load) * (1 - self.recovery * held)
        if abs(free_gpa - self._stuck_gpa) >= self.slip_gpa:
            self._stuck_gpa = free_gpa
        return self._stuck_gpa


def _share(elapsed_s: float, lag_s: float) -> float:
    return -math.expm1(-elapsed_s / lag_s) if lag_s else 1.0


def _slopes(start_gpa: float, *parts: tuple[float, float]) -> Curve:
    """Give the curve that has each gain for its length of travel."""

    def curve(position: float) -> float:
        pressure_gpa = start_gpa
        for gain, length in parts:
            pressure_gpa += gain * min(max(position, 0.0), length)
            position -= length
        return pressure_gpa

    return curve


def _stiffening(gain: float, dead: float, over_gpa: float) -> Curve:
    """Give the curve whose gain falls smoothly to a fifth, mostly within ``over_gpa``."""

    def curve(position: float) -> float:
        load = max(position - dead, 0.0)
        return 0.2 * gain * load + 0.8 * over_gpa * _share(load, over_gpa / gain)

    return curve


def _kinds(gain: float, dead: float, rng: random.Random) -> dict[str, dict[str, Any]]:
    """Give, for each kind of cell, what sets it apart from a plain one."""
    uniform, flat, rest = rng.uniform, (0.0, dead), (gain, math.inf)
    at_gpa, soft = uniform(2, 8), gain / uniform(4, 20)
    first = (gain, at_gpa / gain)
    down = {"friction": uniform(0.3, 0.6), "targets_gpa": (12, *range(11, 2, -1))}
    return {
        "plain": {},
        "soft start": {"curve": _slopes(0, (soft, 20), rest)},
        "plateau": {"curve": _slopes(0, flat, first, (soft, uniform(2, 6)), rest)},
        "freezing": {"curve": _slopes(0, flat, first, (2 * gain, math.inf))},
        "stiffening": {"curve": _stiffening(gain, dead, uniform(3, 8))},
        "preloaded": {
            "curve": _slopes(5, (rng.choice((0, uniform(0, 0.01))), uniform(20, 45)), rest),
            "targets_gpa": tuple(range(6, 16)),
        },
        "lag": {
            "gas_lag_s": 0.0,
            "lag_s": 0.0,
            rng.choice(("gas_lag_s", "lag_s")): uniform(20, 60),
        },
        "long creep": {"creep": [(uniform(0.05, 0.12), creep_s) for creep_s in (10, 100, 1000)]},
        "noisy": {"sigma_gpa": 0.03},
        "decompression": down,
        "decompression with recovery": down | {"recovery": 0.05},
        "frozen ruby": {"shown": lambda gpa: min(gpa, at_gpa)},
        "ruby that follows by a tenth": {
            "shown": lambda gpa: min(gpa, at_gpa + (gpa - at_gpa) / 10)
        },
        "shut valve": {"curve": _slopes(0, flat, first)},
        "stick-slip": {"slip_gpa": uniform(0.2, 0.6)},
        "lag of minutes": {"gas_lag_s": uniform(120, 300)},
    }


CELL_KINDS = tuple(_kinds(1.0, 0.0, random.Random(0)))


def model_cell(kind: str = "plain", seed: int = 0) -> ModelCell:
    """Draw a cell of one of ``CELL_KINDS``, for a membrane of 200 bar.

    A plain cell gives 0.15 to 0.6 GPa per bar after a dead zone of 5 to 25 bar. It has a lag of 1
    to 8 s, and 5 to 15 % of its answer creeps in over 15 to 60 s. Other kinds change one thing.
    """
    if kind not in CELL_KINDS:
        raise unknown_name("kind of cell", kind, CELL_KINDS)
    rng = random.Random(f"{kind} {seed}")
    gain, dead = rng.uniform(0.15, 0.6), rng.uniform(5, 25)
    plain: dict[str, Any] = {
        "curve": _slopes(0, (0.0, dead), (gain, math.inf)),
        rng.choice(("gas_lag_s", "lag_s")): rng.uniform(1, 8),
        "creep": [(rng.uniform(0.05, 0.15), rng.uniform(15, 60))],
    }
    return ModelCell(**plain | _kinds(gain, dead, rng)[kind])
