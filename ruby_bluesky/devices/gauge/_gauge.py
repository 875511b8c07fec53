"""The gauge: a spectrometer, a laser, a temperature, and what turns their spectra into pressure."""

import logging
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from typing import Any

from bluesky.utils import NoReplayAllowed
from ophyd import Device, Signal
from ophyd.status import StatusBase

from ruby_bluesky._data_keys import data_keys
from ruby_bluesky.devices.base._laser import Laser
from ruby_bluesky.devices.base._spectrometer import Spectrometer
from ruby_bluesky.devices.base._thermometer import Thermometer
from ruby_bluesky.devices.common._describe import readings
from ruby_bluesky.devices.common._ophyd_private import is_unstaged
from ruby_bluesky.devices.common._stacks import find_device, mend_spec_writer
from ruby_bluesky.devices.common._waiting import finished
from ruby_bluesky.devices.gauge._auto_exposure import AutoExposure
from ruby_bluesky.devices.gauge._cell_keeper import CellKeeper
from ruby_bluesky.devices.gauge._publish import publish_now
from ruby_bluesky.devices.gauge._sharing import Attempt, register_gauge
from ruby_bluesky.devices.gauge._stage import RubyStage
from ruby_bluesky.devices.gauge._taker import SpectrumTaker
from ruby_bluesky.errors import InputError, unknown_name
from ruby_bluesky.gauge import GaugeSettings, LineScale, Reading
from ruby_bluesky.gauge.history import History
from ruby_bluesky.gauge.record import FrameTag, SpectrumRecord, measure_record, no_tag
from ruby_bluesky.physics.numbers import positive
from ruby_bluesky.physics.scales import Scale
from ruby_bluesky.physics.temperature import DEFAULT_TEMPERATURE_MODEL
from ruby_bluesky.spectra.fit import FitOptions

logger = logging.getLogger(__name__)

Watcher = Callable[[SpectrumRecord, Reading | None], object]


class RubyGauge(CellKeeper, Device):
    """A pressure gauge. Reading it gives the last result, each field with its name in front.

    Args:
        spectrometer: Where spectra come from.
        laser: What lights the ruby.
        kind: ``ruby``, ``srb4o7``, ``diamond``, ``cbn``, ``ruby+srb4o7`` or ``ruby+ratio``.
        name: The name of its stream, and the start of its data keys. If not given, the material's.
        raman_laser_nm: For ``diamond`` and ``cbn``, the laser's exact wavelength.
        temperature: A :class:`Thermometer`, a signal in K, or a fixed number of K. Without one,
            no temperature shift is applied.
        scale: The name of a published scale, or your own. If not given, the kind's default.
        temperature_model: The name of ruby's temperature shift.
        fit: The options of the fit.
        state_file: Where the cell and its reference are kept across restarts.
        dark_max_age_s: If given, a dark frame is taken for each exposure time, stored, subtracted,
            and taken again once it is this old.
        go_on_without_spectra: If the spectrometer or the laser fails, flag the frame and go on,
            instead of failing the plan. The membrane still never moves without a reading.
        auto_exposure: If given, each spectrum sets the exposure of the next.
        optics: What must move for a spectrum, as ``{motor: (in, out)}``. Frames are taken with it
            out, between two spectra.
        stage_xy: The motors with which a ruby that has drifted is found again.
        publish: Signals that get every reading, and a fresh one before each exposure, as
            ``{"pressure_gpa": signal}``.
        park: Motors that must stand at one place for a spectrum, as ``{omega: 0}``. They go back
            to where the plan had them.
        trips: How often to go to the ruby, if anything must move for it: around each ``frame``,
            before and after each pressure's ``block``, or at most every so many seconds.
        detectors: The devices whose exposures are frames. If not given, those in the primary
            stream, and those that write files or give arrays.
        membrane: What squeezes the cell. Its setpoint and readback are stored with each spectrum.
        labels: ophyd's labels, by which a registry of devices finds it.
        registry: guarneri's registry, in which devices that are given by name are looked up.

    Those from ``go_on_without_spectra`` to ``membrane`` can be set as attributes too.

    Attributes:
        word: The operator's command in a manual scan: measure, go, skip or stop.
        question: What that scan is waiting for; empty while it is busy.
        history: The cell's last readings, by which a jump is noticed.
    """

    def __init__(
        self,
        spectrometer: Spectrometer | str,
        laser: Laser | str,
        *,
        kind: str = "ruby",
        name: str | None = None,
        raman_laser_nm: float | None = None,
        temperature: Any = None,
        scale: str | Scale | LineScale | None = None,
        temperature_model: str = DEFAULT_TEMPERATURE_MODEL,
        fit: FitOptions | Mapping[str, Any] | None = None,
        state_file: str | os.PathLike[str] | None = None,
        dark_max_age_s: float | None = None,
        go_on_without_spectra: bool = False,
        auto_exposure: AutoExposure | dict[str, Any] | None = None,
        optics: Mapping[Any, tuple[Any, Any]] | None = None,
        stage_xy: RubyStage | Mapping[str, Any] | None = None,
        publish: Mapping[str, Any] | None = None,
        park: Mapping[Any, Any] | None = None,
        trips: str | float = "frame",
        detectors: Sequence[Any] | None = None,
        membrane: Any = None,
        labels: Iterable[str] | None = None,
        registry: Any = None,
    ) -> None:
        def find(device: Any, role: str) -> Any:
            return find_device(device, role, registry)

        temperature = find(temperature, "temperature")
        fit = FitOptions(**fit) if isinstance(fit, Mapping) else fit
        settings = GaugeSettings(kind=kind, raman_laser_nm=raman_laser_nm).changed(
            scale=scale, temperature_model=temperature_model, fit=fit
        )
        if settings.gauge_kind.unit == "per_cm":
            settings.laser_nm()
        name = name or settings.gauge_kind.material
        super().__init__(name=name, labels=set(labels or ()))
        self.spectrometer, self.laser = find(spectrometer, "spectrometer"), find(laser, "laser")
        self.publish = {name: find(to, "signal to publish") for name, to in (publish or {}).items()}
        self._watchers: list[Watcher] = []
        self._announced: tuple[Reading, float] | None = None
        self.thermometer: Thermometer | None = None
        self._settings = settings
        self.no_tag, self._material = no_tag(settings.gauge_kind), settings.gauge_kind.material
        if isinstance(temperature, Real):
            self._settings = settings.changed(temperature_k=float(temperature))
        elif temperature is not None:
            is_wrapped = isinstance(temperature, Thermometer)
            self.thermometer = temperature if is_wrapped else Thermometer(temperature)
            self._settings = replace(
                self._settings,
                temperature_source="sensor",
                temperature_sigma_k=self.thermometer.sigma_k,
            )
        self.history = History()
        self._restore(state_file)
        register_gauge(self.spectrometer, self)

        self.taker = SpectrumTaker(
            self.spectrometer, self.laser, self.thermometer, f"{name}_spectrum"
        )
        if dark_max_age_s is not None:
            self.taker.dark_max_age_s = positive(dark_max_age_s, "dark_max_age_s")
        self.go_on_without_spectra = go_on_without_spectra
        if isinstance(auto_exposure, Mapping):  # as from a file of devices
            auto_exposure = AutoExposure(**auto_exposure)
        if isinstance(stage_xy, Mapping):
            stage_xy = RubyStage(**{key: find(each, "stage") for key, each in stage_xy.items()})
        self.auto_exposure, self.stage_xy = auto_exposure, stage_xy
        self.optics = {find(motor, "optics"): ends for motor, ends in (optics or {}).items()}
        self.park = {find(motor, "motor to park"): to for motor, to in (park or {}).items()}
        self.trips = trips
        self.detectors = None if detectors is None else [find(d, "detector") for d in detectors]
        self.membrane = find(membrane, "membrane")
        self.word = Signal(name=f"{name}_word", value="")
        self.question = Signal(name=f"{name}_question", value="")
        self._tag = self.no_tag
        self._is_read_ahead = False
        self.interruptions = 0
        self._unrepeatable = 0
        self._staged_spectrometer = False

    @property
    def reading(self) -> Reading:
        """The last result."""
        return self._tag.reading

    def __repr__(self) -> str:
        settings = self.settings
        kind, reference = settings.gauge_kind, settings.reference
        cell = f"cell {self.cell.name!r}" if self.cell.name else "no named cell"
        last = "no reading yet"
        if self._announced:
            reading, then_s = self._announced
            last = f"last reading {reading}, {time.monotonic() - then_s:.0f} s ago"
        return (
            f"<{type(self).__name__} {self.name}: {cell}, up to {self.max_pressure_gpa:g} GPa; "
            f"{kind.symbols[0]} = {kind.text(reference.zero)}, {reference.origin}; "
            f"{settings.scale.name}; {last}>"
        )

    def metadata(self) -> dict[str, Any]:
        """Give this gauge's entry in a start document, unless it is set up wrongly."""
        fields = [*self.no_tag.reading.as_row(), "scale"]
        for field in self.publish.keys() - fields:
            raise unknown_name("field to publish", field, fields)
        if not all(
            isinstance(ends, tuple | list) and len(ends) == 2 for ends in self.optics.values()
        ):
            raise InputError("Give the optics as {motor: (position in, position out)}.")
        if self.trips not in ("frame", "block"):
            if isinstance(self.trips, str):
                raise InputError(f"trips is 'frame', 'block' or seconds, not {self.trips!r}.")
            positive(self.trips, "trips")
        if self.ruby_at and self.stage_xy is None:
            raise InputError(
                f"{self.name} remembers its ruby at {self.ruby_at}, but has no stage to go there: "
                "run find_ruby again, or forget the place with gauge.keep_ruby_at(None)."
            )
        instrument = {
            "spectrometer": self.spectrometer.identity(),
            "laser": f"{type(self.laser).__name__} {self.laser.prefix}".strip(),
            "thermometer": self.thermometer.signal.name if self.thermometer else None,
        }
        calibration = self.spectrometer.calibration
        extra = {
            "instrument": instrument,
            "calibration": calibration.to_dict() if calibration else None,
        }
        return self.settings.to_dict() | self._cell_metadata() | extra

    @contextmanager
    def unrepeatable(self) -> Iterator[None]:
        """Keep the RunEngine from replaying messages if it is paused inside this block.

        The RunEngine's own ``rewindable`` switch would stay off for good after a halt.
        """
        self._unrepeatable += 1
        try:
            yield
        finally:
            self._unrepeatable = max(self._unrepeatable - 1, 0)

    def trigger(self) -> StatusBase:
        """Take and fit a spectrum, as a plain detector. Only ``with_pressure`` stores spectra."""
        if self._is_read_ahead:
            self._is_read_ahead = False
            return finished()
        if self._tag.combination != "unstored":
            logger.warning("%s stores no spectra here: wrap the plan in with_pressure.", self.name)
        set_result(self, self.no_tag)
        settings = self.settings

        def fit(attempt: Attempt) -> None:
            if attempt.error:
                raise attempt.error
            if attempt.record and attempt is self.taker.attempt:
                reading = measure_record(attempt.record, settings, attempt.dark)
                set_result(self, FrameTag(reading, (), "unstored", attempt.record.mid_time))
                announce(self, attempt.record, reading)

        return self.taker.trigger(then=fit)

    def read(self) -> dict[str, Any]:
        """Give the last result."""
        tag = self._tag
        return readings(tag.to_event(self.name), time.time() if math.isnan(tag.time) else tag.time)

    def describe(self) -> dict[str, Any]:
        """Describe the result."""
        mend_spec_writer()
        return data_keys(self.no_tag.to_event(self.name), self.name)

    @property
    def hints(self) -> dict[str, list[str]]:
        """Put the pressure in live tables and plots."""
        return {"fields": [f"{self.name}_pressure_gpa"]}

    def stage(self) -> list[object]:
        """Stage the spectrometer. A second call does nothing, so plans may list the gauge."""
        if is_unstaged(self.spectrometer):
            self.spectrometer.stage()
            self._staged_spectrometer = True
        return [self]

    def unstage(self) -> list[object]:
        """Darken the laser, and unstage the spectrometer."""
        self._unrepeatable, self._is_read_ahead = 0, False
        try:
            self.stop()
        finally:
            if self._staged_spectrometer:
                self._staged_spectrometer = False
                self.spectrometer.unstage()
        return [self]

    def stop(self, *, success: bool = False) -> None:
        """Darken the laser, and drop the spectrum under way."""
        self.taker.stop()

    def pause(self) -> None:
        """Darken the laser, and drop the spectrum under way. It is taken again after the pause."""
        self.interruptions += 1
        self.stop()
        if self._unrepeatable:
            raise NoReplayAllowed

    def _forget_readings(self) -> None:
        self._tag, self._announced = self.no_tag, None
        self.history.forget()
        publish_now(self.publish, self.no_tag.reading, "")


# For our own plans and screens. These are no methods, so that users are not offered them.


def set_result(gauge: RubyGauge, tag: FrameTag, *, ahead: bool = False) -> None:
    """Have the gauge give this at its next ``read``; with ``ahead``, even after a ``trigger``."""
    gauge._tag, gauge._is_read_ahead = tag, ahead


def on_each_spectrum(gauge: RubyGauge, callback: Watcher) -> Callable[[], None]:
    """Call ``callback(record, reading)`` for every spectrum. The returned function ends that.

    The call comes from any thread. ``reading`` is None for a lamp's spectrum.
    """
    gauge._watchers = [*gauge._watchers, callback]

    def unwatch() -> None:
        gauge._watchers = [each for each in gauge._watchers if each is not callback]

    return unwatch


def announce(
    gauge: RubyGauge, record: SpectrumRecord, reading: Reading | None, scale: str = ""
) -> None:
    """Tell the watchers and the published signals of a spectrum. No frame is affected."""
    if reading is not None:
        gauge._announced = reading, time.monotonic()
        publish_now(gauge.publish, reading, scale or gauge.settings.scale.name)
    for callback in gauge._watchers:
        try:
            callback(record, reading)
        except Exception:  # a screen must not cost a frame
            logger.exception("A watcher of %s failed", gauge.name)
