"""What a gauge remembers: its cells, their references, and the settings that were changed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from ruby_bluesky.errors import InputError, unknown_name
from ruby_bluesky.gauge import Reference
from ruby_bluesky.gauge.record import SpectrumRecord
from ruby_bluesky.physics.numbers import positive

MAX_CELLS = 30  # a shift has two to six, and each brings its reference's spectra into the file


@dataclass(frozen=True, kw_only=True)
class Cell:
    """One loading of a diamond anvil cell.

    Attributes:
        name: What its runs are found by. If not given, the sample's name.
        sample: The name of what is in it.
        medium: The pressure medium.
        max_pressure_gpa: No target may be higher. If not given, the scale's range.
        hydrostatic_limit_gpa: The medium's limit, in place of the tabulated one.
        culet_um: The diameter of the anvils' culets, in µm.
        gasket: The gasket, in the words of a paper: ``rhenium``.
        notes: Anything else for the methods paragraph.
    """

    name: str = ""
    sample: str = ""
    medium: str = ""
    max_pressure_gpa: float | None = None
    hydrostatic_limit_gpa: float | None = None
    culet_um: float | None = None
    gasket: str = ""
    notes: str = ""

    def __post_init__(self) -> None:
        for name in ("max_pressure_gpa", "hydrostatic_limit_gpa", "culet_um"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, positive(value, name))
        for name in ("sample", "medium", "gasket", "notes"):
            object.__setattr__(self, name, str(getattr(self, name) or ""))
        object.__setattr__(self, "name", str(self.name or "").strip() or self.sample.strip())


class KeptReference(NamedTuple):
    """A reference, with the spectra behind it."""

    reference: Reference = Reference()
    spectra: tuple[SpectrumRecord, ...] = ()


@dataclass(frozen=True)
class Loading:
    """A cell, with all that was found out about it.

    Attributes:
        cell: What ``new_cell`` was told.
        references: By material, as gauges of several kinds may share a state file.
        ruby_at: Where on the stage the ruby is, if it lies away from the sample.
        described_to: The name of the gauge that ``new_cell`` was called with.
        ruby_id: Which ruby is measured, once a search has chosen one.
        ruby_found_again: Whether it was lost, and a search found one that may be another.
        scan: The targets of a scan that was cut short, and how many of them are finished.
        last_answers: For each membrane, the drive's numbers on where the cell last answered it.
    """

    cell: Cell = field(default_factory=Cell)
    references: Mapping[str, KeptReference] = field(default_factory=dict)
    ruby_at: tuple[float, float] | None = None
    described_to: str = ""
    scan: tuple[tuple[float, ...], int] | None = None
    ruby_id: str = ""
    ruby_found_again: bool = False
    last_answers: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


class Changed(NamedTuple):
    """A setting that the user changed. It holds only while the profile gives ``made_with``."""

    made_with: Any
    value: Any


@dataclass(frozen=True)
class State:
    """All that a state file holds.

    Attributes:
        mounted: The cell on the beamline.
        others: The named cells that are put aside, the latest first.
        changed: Settings by name, as plain values.
    """

    mounted: Loading = field(default_factory=Loading)
    others: tuple[Loading, ...] = ()
    changed: Mapping[str, Changed] = field(default_factory=dict)

    @property
    def cells(self) -> dict[str, Loading]:
        """The cells that have a name, the mounted one first."""
        return {each.cell.name: each for each in (self.mounted, *self.others) if each.cell.name}

    def named(self, name: str) -> Loading:
        """Give the cell of this name."""
        cells = self.cells
        if (found := cells.get(str(name).strip())) is None:
            known = cells or ["(none has a name yet)"]
            raise unknown_name("cell", name, known, "new_cell describes a new one.")
        return found

    def mounting(self, loading: Loading) -> Self:
        """Mount this cell, in place of any of its name, and put the last one aside."""
        others = [each for name, each in self.cells.items() if name != loading.cell.name]
        return replace(self, mounted=loading, others=tuple(others[: MAX_CELLS - 1]))

    def renamed(self, old_name: str, name: str | None, sample: str | None) -> Self:
        """Give a cell another name, or another sample."""
        old = self.named(old_name)
        if name is None and old.cell.name != old.cell.sample.strip():
            name = old.cell.name
        cell = replace(old.cell, name=name or "", sample=sample or old.cell.sample)
        if not cell.name or self.cells.get(cell.name, old) is not old:
            raise InputError(f"The name {cell.name!r} is empty or another cell's: choose another.")
        mounted, *others = (
            replace(old, cell=cell) if each is old else each
            for each in (self.mounted, *self.others)
        )
        return replace(self, mounted=mounted, others=tuple(others))

    def with_reference(self, kept: KeptReference, material: str) -> Self:
        """Give the mounted cell this reference."""
        references = {**self.mounted.references, material: kept}
        return replace(self, mounted=replace(self.mounted, references=references))

    def with_changed(self, changed: Mapping[str, Changed]) -> Self:
        """Add settings."""
        return replace(self, changed={**self.changed, **changed})


class Memory(NamedTuple):
    """The mounted cell, as one gauge sees it."""

    cell: Cell
    reference: Reference
    spectra: tuple[SpectrumRecord, ...]
    ruby_at: tuple[float, float] | None
    scan: tuple[tuple[float, ...], int] | None
    ruby_id: str
    ruby_found_again: bool
