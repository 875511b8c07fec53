"""What a gauge keeps between runs: its cells, their references and its settings."""

import json
import logging
import os
import threading
import time
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from ruby_bluesky.devices.base._laser import Laser
from ruby_bluesky.devices.base._spectrometer import Spectrometer
from ruby_bluesky.devices.base._thermometer import Thermometer
from ruby_bluesky.devices.gauge._memory import Cell, Changed, KeptReference, Loading, Memory, State
from ruby_bluesky.devices.gauge._state_file import StateFile
from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.gauge import GaugeSettings, LineScale, Reference
from ruby_bluesky.gauge.record import SpectrumRecord
from ruby_bluesky.physics.scales import Scale
from ruby_bluesky.spectra.fit import FitOptions

logger = logging.getLogger(__name__)

# The settings that outlast a restart, each with its name in a message.
_KEPT = {
    "scale": "scale",
    "temperature_k": "typed temperature",
    "temperature_sigma_k": "σ of the temperature",
    "temperature_model": "temperature model",
}
_UNITS = {"temperature_k": " K", "temperature_sigma_k": " K", "laser_power_mw": " mW"}


class CellKeeper:
    """What :class:`RubyGauge` remembers, and the ways to change it."""

    name: str
    spectrometer: Spectrometer
    laser: Laser
    thermometer: Thermometer | None
    _settings: GaugeSettings  # those that it was made with
    _material: str

    def _restore(self, state_file: str | os.PathLike[str] | None) -> None:
        self._state_file = StateFile(state_file)
        self._seen = self._state_file.read()
        self._seeing = threading.RLock()  # a screen reads the cell from another thread
        self._fit = self._settings.fit
        self._made_with = _plain(self._settings)
        self._latest: tuple[State, FitOptions, GaugeSettings] | None = None
        try:
            in_use = _plain(self.settings)
        except (InputError, TypeError) as error:
            raise FileError(
                f"{state_file} holds a setting that {self.name} can't use ({error}). Move it "
                "away, then run new_cell and measure_reference."
            ) from error
        for name, words in _KEPT.items():
            if changed := self._seen.changed.get(self._key(name)):
                self._say_after_restart(name, words, changed, in_use[name])
        if state_file is not None:
            self._restore_laser_power()

    @property
    def memory(self) -> Memory:
        """The mounted cell, its reference with the spectra behind that, and where its ruby is."""
        mounted = self._state.mounted
        kept = mounted.references.get(self._material, KeptReference())
        ruby = mounted.ruby_id, mounted.ruby_found_again
        return Memory(mounted.cell, *kept, mounted.ruby_at, mounted.scan, *ruby)

    @property
    def cell(self) -> Cell:
        """The cell that is mounted."""
        return self._state.mounted.cell

    @property
    def cells(self) -> dict[str, Cell]:
        """The cells that ``switch_cell`` knows, by name: the mounted one, then the latest."""
        return {name: loading.cell for name, loading in self._state.cells.items()}

    @property
    def settings(self) -> GaugeSettings:
        """The settings with which the next run will turn spectra into pressures."""
        state, latest = self._state, self._latest
        if latest is None or latest[0] is not state or latest[1] is not self._fit:
            latest = self._latest = state, self._fit, self._settings_in(state)
        return latest[2]

    def change(
        self,
        *,
        scale: str | Scale | LineScale | None = None,
        temperature_k: float | None = None,
        temperature_model: str | None = None,
        fit: FitOptions | None = None,
        lambda0_nm: float | None = None,
        nu0_per_cm: float | None = None,
        reference_temperature_k: float | None = None,
        temperature_sigma_k: float | None = None,
        lambda0_sigma_nm: float | None = None,
    ) -> None:
        """Change settings, from the next run on. A typed λ0 or ν0 takes the reference's place."""
        if self.thermometer and (temperature_k, temperature_sigma_k) != (None, None):
            raise InputError(f"{self.name} reads its temperature from a sensor: it can't be typed.")
        if not isinstance(fit, FitOptions | None):
            raise InputError(f"fit is a FitOptions, not {fit!r}.")
        given: dict[str, Any] = {
            "scale": scale,
            "temperature_k": temperature_k,
            "temperature_sigma_k": temperature_sigma_k,
            "temperature_model": temperature_model,
        }
        of_reference: dict[str, Any] = {
            "lambda0_nm": lambda0_nm,
            "nu0_per_cm": nu0_per_cm,
            "reference_temperature_k": reference_temperature_k,
            "lambda0_sigma_nm": lambda0_sigma_nm,
        }
        is_typed = (lambda0_nm, nu0_per_cm) != (None, None)
        setting = self.spectrometer.setting_text() if is_typed else None

        def changed(state: State) -> State:
            settings = self._settings_in(state).changed(**given, **of_reference)
            if is_typed:
                typed = replace(settings.reference, time=time.time(), setting=setting)
                state = state.with_reference(KeptReference(typed), self._material)
            elif any(value is not None for value in of_reference.values()):
                kept = state.mounted.references.get(self._material, KeptReference())
                kept = kept._replace(reference=settings.reference)
                state = state.with_reference(kept, self._material)
            values = _plain(settings)
            names = [name for name, value in given.items() if value is not None]
            return state.with_changed(
                {self._key(name): Changed(self._made_with[name], values[name]) for name in names}
            )

        if any(value is not None for value in (given | of_reference).values()):
            self._state_file.update(changed)
        self._catch_up()  # first, as a change of cell drops the fit's guide
        self._fit = fit or self._fit

    def keep_reference(self, reference: Reference, spectra: Sequence[SpectrumRecord] = ()) -> None:
        """Use this reference for the cell from now on."""
        kept = KeptReference(reference, tuple(spectra))
        if reference.origin != "assumed":
            replace(self._settings, reference=reference)  # refuses another material's
        self._state_file.update(lambda state: state.with_reference(kept, self._material))

    @property
    def ruby_at(self) -> tuple[float, float] | None:
        """Where on the stage the ruby is, if it lies away from the sample."""
        return self._state.mounted.ruby_at

    def keep_ruby_at(
        self, point: tuple[float, float] | None, *, ruby_id: str = "", found_again: bool = False
    ) -> None:
        """Measure at this stage position from now on; with None, wherever the stage is."""
        self._note(ruby_at=point, ruby_id=ruby_id, ruby_found_again=found_again)

    def keep_cell(self, cell: Cell) -> None:
        """Mount a new cell, which has no reference yet."""
        self._mount(Loading(cell, described_to=self.name))

    def correct_cell(
        self, old_name: str, *, name: str | None = None, sample: str | None = None
    ) -> None:
        """Correct a known cell's names for the runs to come. ``amend`` corrects those of the past.

        It keeps its limit, its reference and its ruby. One named after its sample follows it.
        """
        with self._seeing:
            self._catch_up()
            self._state_file.update(lambda state: state.renamed(old_name, name, sample))
            self._seen = self._state_file.read()

    @property
    def max_pressure_gpa(self) -> float:
        """The highest target that the cell may be driven to."""
        return self.cell.max_pressure_gpa or self.settings.scale.range_gpa

    def _cell_metadata(self) -> dict[str, Any]:
        """Give what a start document holds of the cell, beside the settings."""
        described = ("name", "sample", "culet_um", "gasket", "notes")
        cell = {name: getattr(self.cell, name) for name in described}
        return {"max_pressure_gpa": self.max_pressure_gpa, "cell": cell}

    def _forget_readings(self) -> None:
        raise NotImplementedError

    @property
    def _state(self) -> State:
        self._catch_up()
        return self._seen

    def _catch_up(self) -> None:
        """Follow a change of cell that another process or gauge wrote to the state file."""
        with self._seeing:
            before, self._seen = self._seen, self._state_file.read()
            if (cell := self._seen.mounted.cell) != before.mounted.cell:
                logger.warning("%s follows its state file to the cell %r.", self.name, cell.name)
                self._leave_cell()

    def _mount(self, loading: Loading | str) -> None:
        """Mount a new cell, or one that is known by this name."""

        def mounted(state: State) -> State:
            return state.mounting(state.named(loading) if isinstance(loading, str) else loading)

        with self._seeing:
            self._state_file.update(mounted)
            self._seen = self._state_file.read()
            self._leave_cell()

    def _note(self, **of_the_cell: Any) -> None:
        self._state_file.update(
            lambda state: replace(state, mounted=replace(state.mounted, **of_the_cell))
        )

    def _leave_cell(self) -> None:
        self._fit = replace(self._fit, guide=None)  # it points at the last cell's line
        self._forget_readings()

    def _settings_in(self, state: State) -> GaugeSettings:
        changes = {
            name: changed.value
            for name in _KEPT
            if (changed := state.changed.get(self._key(name)))
            and changed.made_with == self._made_with[name]
            and not (self.thermometer and name in _UNITS)  # a sensor overrules what was typed
        }
        mounted = state.mounted
        return replace(
            self._settings,
            **changes,
            fit=self._fit,
            reference=mounted.references.get(self._material, KeptReference()).reference,
            medium=mounted.cell.medium,
            hydrostatic_limit_gpa=mounted.cell.hydrostatic_limit_gpa,
        )

    def _key(self, name: str) -> str:
        """Name a setting in the state file, which a gauge of another material may share."""
        return f"{self._material}_scale" if name == "scale" else name

    def _restore_laser_power(self) -> None:
        power, name = self.laser.power_mw, "laser_power_mw"
        made_with_mw, gauge = float(power.get()), weakref.ref(self)
        if changed := self._seen.changed.get(name):
            if changed.made_with == made_with_mw and changed.value <= self.laser.max_power_mw:
                power.put(changed.value)
            self._say_after_restart(name, "laser power", changed, power.get())

        def remember(value: float, **_: Any) -> None:
            if keeper := gauge():
                change = {name: Changed(made_with_mw, float(value))}
                try:
                    keeper._state_file.update(lambda state: state.with_changed(change))
                except FileError as error:
                    logger.warning("The laser power won't survive a restart. %s", error)

        power.subscribe(remember, run=False)

    def _say_after_restart(self, name: str, words: str, changed: Changed, in_use: Any) -> None:
        was, now = (_text(name, value) for value in (changed.value, in_use))
        if changed.value != in_use:
            logger.warning(
                "The %s of %s was %s before the restart. The profile has changed, so it is %s.",
                *(words, self.name, was, now),
            )
        elif changed.value != changed.made_with:
            logger.warning("The %s of %s is still %s.", words, self.name, now)


def state_of(gauge: CellKeeper) -> State:
    """Give all that the gauge remembers."""
    return gauge._state


def mount(gauge: CellKeeper, loading: Loading | str) -> None:
    """Mount a new cell, or one that is known by this name."""
    gauge._mount(loading)


def share_state_file(gauge: CellKeeper, other: CellKeeper) -> bool:
    """Tell whether two gauges keep their cells in one file."""
    path = gauge._state_file.path
    return path is not None and path == other._state_file.path


def keep_scan(gauge: CellKeeper, targets_gpa: Sequence[float] | None, finished: int = 0) -> None:
    """Note how far a scan of the mounted cell has come; with None, that none is under way."""
    scan = None if targets_gpa is None else (tuple(map(float, targets_gpa)), int(finished))
    gauge._note(scan=scan)


def last_answers(gauge: CellKeeper) -> Mapping[str, Mapping[str, float]]:
    """Give, for each membrane, the drive's numbers on where the mounted cell last answered it."""
    return gauge._state.mounted.last_answers


def keep_last_answer(gauge: CellKeeper, membrane: str, numbers: Mapping[str, float]) -> None:
    """Keep those numbers for this membrane."""
    gauge._note(last_answers={**last_answers(gauge), membrane: dict(numbers)})


def _plain(settings: GaugeSettings) -> dict[str, Any]:
    """Give the kept settings as they come back from a JSON file."""
    values = {name: getattr(settings, name) for name in _KEPT} | {"scale": asdict(settings.scale)}
    return dict(json.loads(json.dumps(values)))


def _text(name: str, value: Any) -> str:
    if value is None:
        return "not given"
    if name in _UNITS:
        return f"{value:g}{_UNITS[name]}"
    return str(value["name"] if name == "scale" else value)
