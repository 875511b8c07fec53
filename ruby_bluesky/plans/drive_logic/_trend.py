"""The readings since the membrane last stood still, and the straight line through them."""

import math
import statistics
from collections import deque
from typing import NamedTuple

WILD_SIGMAS = 5


class TimedPressure(NamedTuple):
    """A reading, with the 1σ by which repeats of it scatter."""

    time_s: float
    pressure_gpa: float
    noise_gpa: float


class Trend(NamedTuple):
    """Where the pressure is and how it moves, from the later half of the readings since a step.

    Attributes:
        level_gpa: The pressure at the last reading.
        slope: Its rate, in GPa per second, at ``middle_s``.
        middle_gpa: The pressure at ``middle_s``.
        noise_gpa: The usual σ of one reading.
    """

    level_gpa: float
    level_sigma_gpa: float
    slope: float
    slope_sigma: float
    middle_s: float
    middle_gpa: float
    noise_gpa: float


class ReadingWindow:
    """Takes readings, drops the wild ones, and gives their trend."""

    def __init__(self, time_s: float) -> None:
        self.since_s = self.last_s = time_s
        self.count = 0
        self._samples: deque[TimedPressure] = deque(maxlen=400)
        self._noises_gpa: deque[float] = deque(maxlen=5)

    def restart(self, time_s: float) -> None:
        """Forget the readings so far."""
        self.since_s, self.count = time_s, 0
        self._samples.clear()

    def add(self, sample: TimedPressure) -> None:
        """Keep the sample, and drop the one before it if that stands out from both neighbours."""
        samples = self._samples
        self.count, self.last_s = self.count + 1, sample.time_s
        self._noises_gpa.append(sample.noise_gpa)
        if len(samples) >= 2:
            low_gpa, high_gpa = sorted((samples[-2].pressure_gpa, sample.pressure_gpa))
            margin_gpa = WILD_SIGMAS * self._noise_gpa()
            if not low_gpa - margin_gpa <= samples[-1].pressure_gpa <= high_gpa + margin_gpa:
                samples.pop()
        samples.append(sample)
        half_s = (self.since_s + sample.time_s) / 2
        while len(samples) > 3 and samples[0].time_s < half_s:
            samples.popleft()

    def trend(self) -> Trend | None:
        """Give the trend, or None while the last reading may be a wild one."""
        samples, noise_gpa = list(self._samples), self._noise_gpa()
        while len(samples) > 2 and _differ(samples[0], samples[1], noise_gpa):
            if _is_smooth(samples[:3], noise_gpa):
                break
            del samples[0]
        if len(samples) < 2:
            return None
        if _differ(samples[-2], samples[-1], noise_gpa) and not _is_smooth(samples, noise_gpa):
            return None
        trend = _line_through(samples, noise_gpa)
        return trend if trend and _fits(trend, samples) else None

    def _noise_gpa(self) -> float:
        # The median, so that one poor reading does not widen every margin.
        return statistics.median_low(self._noises_gpa)


def _differ(one: TimedPressure, other: TimedPressure, noise_gpa: float) -> bool:
    return abs(other.pressure_gpa - one.pressure_gpa) > WILD_SIGMAS * noise_gpa


def _is_smooth(samples: list[TimedPressure], noise_gpa: float) -> bool:
    """Tell whether the last change carries on the one before it, at between half and all of it."""
    if len(samples) < 3 or samples[-2].time_s <= samples[-3].time_s:
        return False
    first, second, third = samples[-3:]
    ratio = (third.time_s - second.time_s) / (second.time_s - first.time_s)
    expected_gpa = (second.pressure_gpa - first.pressure_gpa) * ratio
    change_gpa = third.pressure_gpa - second.pressure_gpa
    margin_gpa = abs(expected_gpa) / 4 + WILD_SIGMAS * noise_gpa
    return abs(change_gpa - 0.75 * expected_gpa) <= margin_gpa


def _fits(trend: Trend, samples: list[TimedPressure]) -> bool:
    """Tell whether the line passes all samples, but for their noise and the bend of a lag."""
    bend_gpa = abs(trend.slope) * (samples[-1].time_s - samples[0].time_s) / 5
    return all(
        abs(trend.middle_gpa + trend.slope * (time_s - trend.middle_s) - pressure_gpa)
        <= bend_gpa + 2 * WILD_SIGMAS * noise_gpa
        for time_s, pressure_gpa, noise_gpa in samples
    )


def _line_through(samples: list[TimedPressure], noise_gpa: float) -> Trend | None:
    """Fit by weighted least squares. Plain sums are several times quicker than NumPy here."""
    last = samples[-1]
    total = sum_t = sum_p = sum_tt = sum_tp = 0.0
    for time_s, pressure_gpa, sigma_gpa in samples:
        weight, t, p = sigma_gpa**-2, time_s - last.time_s, pressure_gpa - last.pressure_gpa
        total += weight
        sum_t += weight * t
        sum_p += weight * p
        sum_tt += weight * t * t
        sum_tp += weight * t * p
    mean_t, mean_p = sum_t / total, sum_p / total
    spread = sum_tt - total * mean_t**2
    if spread <= 0:
        return None
    slope = (sum_tp - total * mean_t * mean_p) / spread
    return Trend(
        level_gpa=last.pressure_gpa + mean_p - slope * mean_t,
        level_sigma_gpa=math.sqrt(1 / total + mean_t**2 / spread),
        slope=slope,
        slope_sigma=spread**-0.5,
        middle_s=last.time_s + mean_t,
        middle_gpa=last.pressure_gpa + mean_p,
        noise_gpa=noise_gpa,
    )
