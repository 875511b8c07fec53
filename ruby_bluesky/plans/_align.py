"""Live counts, for focusing on the ruby by hand."""

import time

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
import numpy as np

from ruby_bluesky.devices import Exposure, RubyGauge
from ruby_bluesky.devices.internal import announce
from ruby_bluesky.gauge import Reading
from ruby_bluesky.gauge.record import SpectrumRecord, measure_record
from ruby_bluesky.physics.numbers import positive
from ruby_bluesky.plans.common._messages import Plan, is_dry_run, require_gauge
from ruby_bluesky.plans.common._remote import remote_plan
from ruby_bluesky.plans.recording import Visit, move, sensor_temperature_k

_LINE_PERIOD_S = 0.25
_BAR_WIDTH = 30


@remote_plan
def align(gauge: RubyGauge, timeout_s: float = 60.0) -> Plan[None]:
    """Keep the laser on and print the line's height until the time is up, then go dark.

    Ctrl-C goes dark too. Nothing is stored.

    Args:
        gauge: The gauge.
        timeout_s: How long the light stays on.
    """
    require_gauge(gauge)
    positive(timeout_s, "timeout_s")
    if (yield from is_dry_run()):
        return
    lit = bpp.finalize_wrapper(_show_counts(gauge, timeout_s), move(gauge, [(gauge.laser, False)]))
    yield from bpp.stage_wrapper(Visit(gauge).around(lit), [gauge])
    print("The laser is dark.")


def _show_counts(gauge: RubyGauge, timeout_s: float) -> Plan[None]:
    deadline = time.monotonic() + timeout_s
    best = 1.0
    while (started := time.monotonic()) < deadline:
        yield from bps.checkpoint()
        with gauge.unrepeatable():  # or a resume would light the laser after the time is up
            yield from bps.mv(gauge.laser, True)
            yield from bps.trigger(gauge.spectrometer, wait=True)
            if (exposure := gauge.spectrometer.last) and gauge.laser.lit.get():
                sensor_k = yield from sensor_temperature_k(gauge)
                height, reading = _height(gauge, exposure, sensor_k)
                best = max(best, height)
                bar = "#" * round(_BAR_WIDTH * height / best)
                print(f"{height:9.0f} counts |{bar:<{_BAR_WIDTH}}| best {best:.0f} | {reading}")
            yield from bps.sleep(max(min(started + _LINE_PERIOD_S, deadline) - time.monotonic(), 0))
            yield from bps.checkpoint()


def _height(gauge: RubyGauge, exposure: Exposure, sensor_k: float) -> tuple[float, Reading]:
    """Give the line's height; if it is refused the tallest pixel, which still guides the hand."""
    record = SpectrumRecord(
        spectrum_id="",
        role="align",
        start_time=time.time(),
        end_time=time.time(),
        wavelength_nm=np.asarray(exposure.wavelength_nm),
        counts=exposure.counts,
        exposure_s=exposure.exposure_s,
        full_scale=exposure.full_scale,
        sensor_temperature_k=sensor_k,
        setting=gauge.spectrometer.setting_text(),
    )
    reading = measure_record(record, gauge.settings)
    announce(gauge, record, reading)
    if reading.fit and reading.fit.ok and reading.fit.curve:
        return float(np.ptp(reading.fit.curve.model)), reading
    counts = np.nan_to_num(exposure.counts, posinf=0, neginf=0)
    return float(counts.max() - np.median(counts)), reading
