"""Make a reading of each spectrum, in the thread that took it."""

import math
from dataclasses import dataclass, field, replace
from numbers import Real

from ruby_bluesky.callbacks.fit import FitCallback
from ruby_bluesky.devices import AutoExposure, RubyGauge
from ruby_bluesky.devices.internal import Attempt, announce, is_clipped, setpoint_and_readback
from ruby_bluesky.errors import DeviceError, RubyError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings, Reading
from ruby_bluesky.gauge.record import FRAME_ROLES, SpectrumRecord
from ruby_bluesky.plans.recording._exposures import Taken
from ruby_bluesky.plans.recording._movers import Effect, MoveLog

_MAX_RETAKES = 5
_BLIND_RETAKES = 2  # more exposure won't bring back a ruby that has left the spot


@dataclass(eq=False)
class Request:
    """A wish for one good spectrum.

    Attributes:
        is_background: Whether the sampler asked for it, and may drop it again.
        flags: What its reading gets beside its own.
        rejected: The tries so far, and their dark frames.
        first_s: The exposure of the first try.
    """

    role: str
    lit: bool = True
    is_background: bool = False
    flags: tuple[Flag, ...] = ()
    asked_time: float = math.nan
    rejected: list[SpectrumRecord] = field(default_factory=list)
    first_s: float | None = None
    result: Taken | None = None
    error: RubyError | None = None

    @property
    def done(self) -> bool:
        """Whether it has a result or an error."""
        return self.result is not None or self.error is not None


class SpectrumReader:
    """Fits a run's spectra, notes their circumstances, and sets the next exposure.

    Attributes:
        direction: Overrules the way that the membrane last went.
        frame_flags: What the spectra of frames get beside their own flags.
    """

    def __init__(
        self, gauge: RubyGauge, settings: GaugeSettings, moves: MoveLog, auto: AutoExposure | None
    ) -> None:
        self._gauge, self._moves, self._auto = gauge, moves, auto
        self._fit = FitCallback(gauge, settings)
        self.direction = ""
        self.frame_flags: tuple[Flag, ...] = ()
        self._pixels: int | None = None
        self._judged_until = -math.inf

    def read(self, attempt: Attempt, request: Request) -> None:
        """Give the request its result or error; or neither, if it needs another try."""
        request.error = attempt.error
        if attempt.record is None:
            return
        pixels = attempt.record.counts.size
        self._pixels = self._pixels or pixels
        if pixels != self._pixels:
            request.error = DeviceError(
                f"The spectrum went from {self._pixels} to {pixels} pixels, which one run can't "
                "hold. Change the region or binning between runs."
            )
            return
        record = replace(attempt.record, role=request.role)
        reading = self._fit.fit(record, attempt.dark)
        request.rejected += [attempt.dark] if attempt.dark else []
        if self._exposes_again(record, reading, request):
            request.rejected.append(replace(record, role="retaken"))
            announce(self._gauge, record, reading)
            return
        flags = (*request.flags, *(self.frame_flags if request.role != "approach" else ()))
        record, reading = self._fit.judge(self._with_circumstances(record), reading, flags)
        request.result = Taken(record, reading, request.asked_time, request.rejected)

    def _exposes_again(self, record: SpectrumRecord, reading: Reading, request: Request) -> bool:
        """Set the next exposure, and tell whether this spectrum is too poor to keep."""
        exposure_s = self._gauge.spectrometer.exposure_s
        if self._auto is None or not request.lit:
            return False
        if request.role == "search" and not is_clipped(reading):
            return False  # most of a raster is empty, and its edge is faint
        request.first_s = request.first_s or exposure_s.get()
        retakes = sum(each.role == "retaken" for each in request.rejected)
        if Flag.NO_LINE in reading.flags and (retakes >= _BLIND_RETAKES or request.role == "ramp"):
            exposure_s.put(request.first_s)
            return False
        next_s = self._auto.next_s(record, reading)
        exposure_s.put(next_s / self._gauge.spectrometer.accumulations())
        may_retake = request.role != "ramp" and retakes < _MAX_RETAKES
        is_changed = not math.isclose(next_s, record.exposure_s, rel_tol=0.05)
        return may_retake and is_changed and self._auto.is_too_poor(reading)

    def _with_circumstances(self, record: SpectrumRecord) -> SpectrumRecord:
        gauge, moves = self._gauge, self._moves
        setpoint, readback = setpoint_and_readback(moves.membrane)
        if math.isnan(setpoint) and (last := moves.last_of(moves.membrane)):
            setpoint = float(last.position) if isinstance(last.position, Real) else math.nan
        record = replace(
            record,
            membrane_setpoint=setpoint,
            membrane_readback=readback,
            direction=self.direction or moves.direction,
            ruby_id=gauge.memory.ruby_id,
        )
        if record.role not in FRAME_ROLES:
            return record
        if self._judged_until == -math.inf:
            moves.was_moved_before = gauge.history.is_new_load(readback)
        is_moving = moves.is_moving(Effect.SQUEEZES, Effect.UNKNOWN)
        if is_moving or moves.changed_at > self._judged_until:
            gauge.history.moved()
        self._judged_until = record.start_time
        move_time, turn_time = moves.take_times(record.start_time)
        return replace(record, move_time=move_time, turn_time=turn_time)
