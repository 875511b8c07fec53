"""The callback that fits each spectrum of a run as soon as it is taken."""

from collections.abc import Sequence
from dataclasses import replace

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import announce
from ruby_bluesky.flags import Flag, join_flags
from ruby_bluesky.gauge import GaugeSettings, Reading
from ruby_bluesky.gauge.internal import with_flags
from ruby_bluesky.gauge.record import FRAME_ROLES, SpectrumRecord, measure_record, no_tag


class FitCallback:
    """Fits a spectrum, and judges the reading by the cell's history and its limit.

    Args:
        gauge: The gauge.
        settings: Those in the run's start document, which a replay uses too.
    """

    def __init__(self, gauge: RubyGauge, settings: GaugeSettings) -> None:
        self._gauge, self._settings = gauge, settings
        self._limit_gpa = gauge.cell.max_pressure_gpa

    def fit(self, record: SpectrumRecord, dark: SpectrumRecord | None) -> Reading:
        """Give the reading of the spectrum by itself."""
        if record.role == "lamp":
            return no_tag(self._settings.gauge_kind).reading
        return measure_record(record, self._settings, dark)

    def judge(
        self, record: SpectrumRecord, reading: Reading, flags: Sequence[Flag]
    ) -> tuple[SpectrumRecord, Reading]:
        """Add these flags and the history's to both, and tell whoever watches the gauge."""
        if record.role in FRAME_ROLES:
            flags, reasons = [*flags], []
            if reading.ok and self._gauge.memory.ruby_found_again:
                flags.append(Flag.RUBY_FOUND_AGAIN)
            self._gauge.history.use(self._settings)
            if jump := self._gauge.history.jump(record, reading):
                flags.append(Flag.JUMPED)
                reasons.append(jump)
            if reading.ok:
                self._gauge.history.was_above_limit = self._is_above_limit(reading)
            if self._is_above_limit(reading):
                flags.append(Flag.ABOVE_LIMIT)
                reasons.append(f"The cell's limit is {self._limit_gpa:g} GPa.")
            reason = " ".join(reasons)
            record = replace(record, history_flags=join_flags(flags), history_reason=reason)
            reading = with_flags(reading, flags, reason)
        shown = None if record.role == "lamp" else reading
        announce(self._gauge, record, shown, self._settings.scale.name)
        return record, reading

    def _is_above_limit(self, reading: Reading) -> bool:
        """A cell that was driven to its very limit is not above it."""
        if self._limit_gpa is None or not reading.ok:
            return False
        return reading.pressure_gpa > self._limit_gpa + reading.gauge_kind.tolerance_gpa
