"""Does the laser warm the ruby? A warm ruby reads too high a pressure."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import bluesky.plan_stubs as bps
import numpy as np

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import InputError, MeasurementError
from ruby_bluesky.flags import explain
from ruby_bluesky.gauge import Reading
from ruby_bluesky.physics.numbers import positive
from ruby_bluesky.plans.common._messages import Plan, is_dry_run, require_gauge
from ruby_bluesky.plans.common._remote import remote_plan
from ruby_bluesky.plans.recording import Recorder, recorded_run

_SHARES_OF_CAP = (0.1, 0.25, 0.5, 0.75, 1.0)


@dataclass(frozen=True)
class Heating:
    """The false pressure that laser power causes.

    Attributes:
        slope_gpa_per_mw: How fast the reading rises with power.
        slope_sigma_gpa_per_mw: Its 1σ.
        safe_power_mw: The highest power, among those tried, at which the slope plus 2σ stays
            within the allowed error.
    """

    slope_gpa_per_mw: float
    slope_sigma_gpa_per_mw: float
    safe_power_mw: float


@remote_plan
def check_heating(
    gauge: RubyGauge,
    powers_mw: Sequence[float] | None = None,
    max_error_gpa: float = 0.02,
    *,
    md: dict[str, Any] | None = None,
) -> Plan[Heating | None]:
    """Measure the line against laser power, and give the highest safe power.

    The powers go up and then down again, so that a creeping cell doesn't pass for heating. The
    power and the exposure are put back afterwards.

    Args:
        gauge: The gauge.
        powers_mw: The powers to try, within the laser's cap. If not given, five up to the cap.
        max_error_gpa: How much false pressure heating may cause.
        md: Metadata for the run.
    """
    require_gauge(gauge)
    positive(max_error_gpa, "max_error_gpa")
    laser, exposure_s = gauge.laser, gauge.spectrometer.exposure_s
    if powers_mw is None:
        powers_mw = [share * laser.max_power_mw for share in _SHARES_OF_CAP]
    if not isinstance(powers_mw, Iterable):
        raise InputError(f"The powers go in a list, as in [1, 5], not {powers_mw!r}.")
    for power_mw in powers_mw:
        laser.check_power_mw(power_mw)
    rising = sorted(set(map(float, powers_mw)))
    if len(rising) < 2 or not laser.sets_power:
        raise InputError(f"This check needs two powers or more, which {laser.name} can be set to.")
    if (yield from is_dry_run()):
        return None
    recorder = Recorder(gauge)
    usual_mw, usual_s = laser.power_mw.get(), exposure_s.get()

    def body() -> Plan[Heating]:
        points = []
        for power_mw in (*rising, *reversed(rising)):
            yield from bps.checkpoint()
            laser.power_mw.put(power_mw)
            exposure_s.put(usual_s * usual_mw / power_mw)  # the same counts at each power
            reading = yield from recorder.measure_as_frame([laser.power_mw])
            if reading.ok and (record := recorder.record):
                points.append((record.laser_power_mw, record.mid_time, reading))
        heating = _judged(gauge, points, max_error_gpa)
        for name, value in asdict(heating).items():
            yield from recorder.note(name, value)
        return heating

    metadata = {"plan_name": "check_heating", "plan_args": {"powers_mw": rising}} | (md or {})
    try:
        heating: Heating = yield from recorded_run(
            recorder, recorder.visit.around(body()), metadata
        )
    finally:  # plain puts, so that they also happen on a halt
        laser.power_mw.put(usual_mw)
        exposure_s.put(usual_s)
    print(
        f"The reading rises {heating.slope_gpa_per_mw:.4f} ± {heating.slope_sigma_gpa_per_mw:.4f} "
        f"GPa per mW. Safe to {max_error_gpa:g} GPa: up to {heating.safe_power_mw:.3g} mW. The "
        f"laser is set to {usual_mw:g} mW."
    )
    if gauge.settings.gauge_kind.second_fields:
        print("This gauge takes the warming for temperature: compare that between the powers too.")
    return heating


def _judged(
    gauge: RubyGauge, points: Sequence[tuple[float, float, Reading]], max_error_gpa: float
) -> Heating:
    """Fit the pressure with a term in power and one in time."""
    if len(points) < 4 or len({round(power_mw, 3) for power_mw, _, _ in points}) < 2:
        raise MeasurementError(
            f"Only {len(points)} good spectra are too few. {explain(gauge.reading.flags)}"
        )
    powers_mw, times, readings = zip(*points, strict=True)
    weights = 1 / np.array([reading.noise_gpa for reading in readings])
    terms = np.column_stack([powers_mw, np.subtract(times, times[0]), np.ones(len(points))])
    terms *= weights[:, None]
    shifts = np.array([reading.pressure_gpa for reading in readings]) * weights
    best = np.linalg.lstsq(terms, shifts, rcond=None)[0]
    misfit = np.sum((terms @ best - shifts) ** 2) / (len(points) - 3)
    sigma = float(np.sqrt(np.linalg.pinv(terms.T @ terms)[0, 0] * max(misfit, 1)))
    safe_mw = max_error_gpa / (abs(best[0]) + 2 * sigma)
    return Heating(float(best[0]), sigma, float(min(safe_mw, max(powers_mw))))
