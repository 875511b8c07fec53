"""The mechanics of a diamond anvil cell. These are model values, not measurements."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class CellResponse:
    """How the pressure answers the membrane.

    Attributes:
        gain_gpa_per_bar: The slope where the cell starts to answer.
        stiffening_per_bar: The pressure is gain × m × (1 + stiffening × m), at m bar past that.
        dead_zone_bar: Where it starts to answer.
        lag_s: The time constant of most of the answer.
        creep_share: The rest of the answer.
        creep_s: Its time constant.
        recovery_share: How much of a rise comes back when the load is taken off.
        jumps_gpa: Pairs of a pressure and the size of a sudden jump there.
        gasket_fails_gpa: The pressure at which the gasket gives way, and most of it is lost.
        thermal_gpa_per_k: How the pressure follows the heater, as the cell's body expands.
    """

    gain_gpa_per_bar: float = 0.5
    stiffening_per_bar: float = 0.005
    dead_zone_bar: float = 0.0
    lag_s: float = 0.01
    creep_share: float = 0.1
    creep_s: float = 0.04
    recovery_share: float = 0.6
    jumps_gpa: tuple[tuple[float, float], ...] = ()
    gasket_fails_gpa: float = math.inf
    thermal_gpa_per_k: float = 0.0

    def settled_gpa(self, membrane_bar: float) -> float:
        """Give the pressure that a first loading ends at."""
        load_bar = max(membrane_bar - self.dead_zone_bar, 0.0)
        return self.gain_gpa_per_bar * load_bar * (1 + self.stiffening_per_bar * load_bar)


class SimulatedCell:
    """The pressure as a function of time, worked out when it is asked for."""

    def __init__(self, response: CellResponse, clock: Callable[[], float] = time.monotonic) -> None:
        self.response = response
        self._clock = clock
        self._lock = threading.RLock()
        self._membrane_bar = 0.0
        self._final_gpa = 0.0
        # What had still to arrive at `_since_s`, by the lag and by creep.
        self._lagging_gpa = self._creeping_gpa = 0.0
        self._since_s = clock()
        self._jumps_gpa = sorted(response.jumps_gpa)
        self._is_sealed = True

    @property
    def pressure_gpa(self) -> float:
        """The true pressure now."""
        with self._lock:
            self._advance()
            return self._final_gpa - self._lagging_gpa - self._creeping_gpa

    @property
    def final_gpa(self) -> float:
        """The pressure that the cell would creep to if it were left alone."""
        return self._final_gpa

    def hold(self, pressure_gpa: float) -> None:
        """Put the cell at this pressure. Later loads add to it."""
        with self._lock:
            self._final_gpa, self._lagging_gpa, self._creeping_gpa = pressure_gpa, 0.0, 0.0

    def warm(self, rise_k: float) -> None:
        """Take a change of temperature."""
        with self._lock:
            self._final_gpa = max(self._final_gpa + rise_k * self.response.thermal_gpa_per_k, 0.0)

    def load(self, membrane_bar: float) -> None:
        """Take a new pressure in the membrane."""
        response = self.response
        with self._lock:
            self._advance()
            rise_gpa = response.settled_gpa(membrane_bar) - response.settled_gpa(self._membrane_bar)
            if rise_gpa < 0:
                rise_gpa = max(rise_gpa * response.recovery_share, -self._final_gpa)
            rise_gpa *= self._is_sealed
            self._membrane_bar = membrane_bar
            self._final_gpa += rise_gpa
            self._lagging_gpa += rise_gpa * (1 - response.creep_share)
            self._creeping_gpa += rise_gpa * response.creep_share

    def _advance(self) -> None:
        now_s = self._clock()
        elapsed_s, self._since_s = now_s - self._since_s, now_s
        self._lagging_gpa *= math.exp(-elapsed_s / self.response.lag_s)
        self._creeping_gpa *= math.exp(-elapsed_s / self.response.creep_s)
        now_gpa = self._final_gpa - self._lagging_gpa - self._creeping_gpa
        if self._jumps_gpa and now_gpa >= self._jumps_gpa[0][0]:
            self._final_gpa += self._jumps_gpa.pop(0)[1]
        if self._is_sealed and now_gpa >= self.response.gasket_fails_gpa:
            self._is_sealed = False
            self.hold(0.3 * now_gpa)
