"""The half of a gauge that lasts between runs: its cell, its reference and its settings."""

import logging
import os
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ruby_bluesky.devices._memory import Cell, Memory
from ruby_bluesky.devices._spectrometer import Spectrometer
from ruby_bluesky.devices._thermometer import Thermometer
from ruby_bluesky.errors import InputError
from ruby_bluesky.gauge import GaugeSettings, LineScale, Reference
from ruby_bluesky.gauge.record import SpectrumRecord
from ruby_bluesky.physics.scales import Scale
from ruby_bluesky.spectra.fit import FitOptions

logger = logging.getLogger(__name__)


class CellKeeper:
    """What :class:`RubyGauge` remembers, and the ways to change it."""

    name: str
    spectrometer: Spectrometer
    thermometer: Thermometer | None
    _settings: GaugeSettings
    _material: str

    def _restore(self, state_file: str | os.PathLike[str] | None) -> None:
        self._state_file = None if state_file is None else Path(state_file).expanduser().absolute()
        has_state = self._state_file is not None and self._state_file.exists()
        self.memory = Memory.load(self._state_file) if self._state_file and has_state else Memory()

        self._made_with_k, typed_k = self._settings.temperature_k, self.memory.typed_k
        if typed_k and typed_k[0] == self._made_with_k and not self.thermometer:
            self._settings = self._settings.changed(temperature_k=typed_k[1])
            logger.warning("%s is still at the typed temperature, %g K.", self.name, typed_k[1])

    @property
    def cell(self) -> Cell:
        """What ``new_cell`` was last told."""
        return self.memory.cell

    @property
    def settings(self) -> GaugeSettings:
        """What the next run will convert with."""
        reference = self.memory.reference  # a state file may hold another gauge's
        return replace(
            self._settings,
            reference=reference if reference.material == self._material else Reference(),
            medium=self.cell.medium,
            hydrostatic_limit_gpa=self.cell.hydrostatic_limit_gpa,
        )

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
    ) -> None:
        """Change settings, from the next run on. A typed λ0 or ν0 takes the reference's place."""
        if temperature_k is not None and self.thermometer:
            raise InputError(f"{self.name} reads its temperature from a sensor: it can't be typed.")
        settings = self._settings.changed(
            scale=scale, temperature_k=temperature_k, temperature_model=temperature_model, fit=fit
        )
        if lambda0_nm is not None or nu0_per_cm is not None:
            typed = self.settings.changed(
                lambda0_nm=lambda0_nm,
                nu0_per_cm=nu0_per_cm,
                reference_temperature_k=reference_temperature_k,
            ).reference
            setting = self.spectrometer.setting_text()
            self.keep_reference(replace(typed, time=time.time(), setting=setting))
        elif reference_temperature_k is not None:
            reference = replace(self.settings.reference, temperature_k=reference_temperature_k)
            self.keep_reference(reference, self.memory.spectra)
        self._settings = settings
        if settings.temperature_k and temperature_k is not None:
            typed_k = (self._made_with_k, settings.temperature_k)
            self._remember(replace(self.memory, typed_k=typed_k))

    def keep_reference(self, reference: Reference, spectra: Sequence[SpectrumRecord] = ()) -> None:
        """Use this reference for the cell from now on."""
        self._remember(replace(self.memory, reference=reference, spectra=tuple(spectra)))

    @property
    def ruby_at(self) -> tuple[float, float] | None:
        """Where on the stage the ruby is, if it lies away from the sample."""
        return self.memory.ruby_at

    def keep_ruby_at(self, point: tuple[float, float] | None) -> None:
        """Measure there from now on; with None, wherever the stage is."""
        self._remember(replace(self.memory, ruby_at=point))

    def keep_cell(self, cell: Cell) -> None:
        """Forget the last cell and its reference."""
        self._forget_readings()
        self._remember(Memory(cell, typed_k=self.memory.typed_k))

    @property
    def max_pressure_gpa(self) -> float:
        """The highest target that the cell may be driven to."""
        return self.cell.max_pressure_gpa or self._settings.scale.range_gpa

    def _cell_metadata(self) -> dict[str, Any]:
        """Give what a start document holds of the cell, beside the settings."""
        return {"max_pressure_gpa": self.max_pressure_gpa}

    def _forget_readings(self) -> None:
        raise NotImplementedError

    def _remember(self, memory: Memory) -> None:
        self.memory = memory
        if self._state_file:
            memory.save(self._state_file)
