"""The options that name a marker in a run's frames, and how its cross-check is printed."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ruby_bluesky.cli import _output
from ruby_bluesky.cli._options import option
from ruby_bluesky.errors import FileError, InputError, RubyError, StoreError

if TYPE_CHECKING:
    import pandas as pd

    from ruby_bluesky.runs.internal import ReplayOptions, Run, StoredCell, Tables

EOS_HELP = "The marker's equation of state: see `standards list`."
PONI_HELP = "The detector's calibration, from pyFAI or Dioptas."
MASK_HELP = "A mask. Pixels where it is not 0 are left out."
PONI_WAY_HELP = "dioptas (before version 0.7), pyfai, or auto to let the rings decide."
MASK_WAY_HELP = "dioptas, pyfai, or auto to take only a .mask file as from Dioptas."
DATASET_HELP = "The stack of images, if an HDF5 file has several."
_COLUMNS = (
    "seq_num",
    "pressure_gpa",
    "marker_pressure_gpa",
    "marker_pressure_sigma_gpa",
    "marker_difference_gpa",
    "marker_lattice_angstrom",
    "marker_differential_stress_gpa",
    "marker_flags",
)
_PANEL = "Marker in the frames"


@dataclass(frozen=True)
class MarkerOptions:
    """Which marker to look for in a run's frames."""

    marker: Annotated[
        str | None, option(_PANEL, "--marker", "NAME", "The marker in the frames: Au, Pt, MgO...")
    ] = None
    poni: Annotated[Path | None, option(_PANEL, "--poni", "FILE", PONI_HELP)] = None
    mask: Annotated[Path | None, option(_PANEL, "--mask", "FILE", MASK_HELP)] = None
    poni_orientation: Annotated[
        str | None, option(_PANEL, "--poni-orientation", "WAY", PONI_WAY_HELP)
    ] = None
    mask_orientation: Annotated[
        str | None, option(_PANEL, "--mask-orientation", "WAY", MASK_WAY_HELP)
    ] = None
    eos: Annotated[str | None, option(_PANEL, "--eos", "NAME", EOS_HELP)] = None
    detector: Annotated[
        str | None, option(_PANEL, "--detector", "KEY", "The detector, if a run has several.")
    ] = None
    frames_dir: Annotated[
        Path | None,
        option(_PANEL, "--frames-dir", "DIR", "The frames' folder, if they have moved."),
    ] = None

    def cross_check(self, run: "Run", options: "ReplayOptions") -> "pd.DataFrame | None":
        """Give the table of ``cross_check``, or None if no marker was named."""
        if self == MarkerOptions():
            return None
        if not (self.marker and self.poni):
            raise InputError(
                "To check the frames, name both the marker and the detector's calibration, as in "
                "--marker Au --poni xrd.poni."
            )
        from ruby_bluesky.diffraction import Integrator
        from ruby_bluesky.runs import cross_check

        integrator = Integrator(
            self.poni,
            mask=self.mask,
            poni_orientation=self.poni_orientation or "auto",
            mask_orientation=self.mask_orientation or "auto",
        )
        keywords = options.keywords() | {"save": None}  # only the replay itself is saved
        keywords |= {"detector": self.detector, "frames_dir": self.frames_dir}
        return cross_check(run, self.marker, integrator, eos=self.eos, **keywords)

    def cross_check_cell(self, cell: "StoredCell") -> "Tables":
        """Give the table of each run of a cell that has frames; none if no marker was named."""
        from ruby_bluesky.runs.internal import has_frames

        def checked(run: "Run", options: "ReplayOptions") -> "pd.DataFrame | None":
            return self.cross_check(run, options) if has_frames(run, self.detector) else None

        if not any(vars(self).values()):
            return []
        tables = cell.each(checked)
        if not tables:
            cell.check(tables, "detector frames")
        cell.runs = [run for run in cell.runs if run.start["uid"] not in cell.failed]
        return tables

    def cross_check_each(
        self, runs: "list[Run]", failures: list[tuple[str, RubyError]], options: "ReplayOptions"
    ) -> "tuple[list[Run], list[pd.DataFrame | None]]":
        """Give the runs whose frames can be checked, and their tables. The rest are failures."""
        kept, tables = [], []
        for run in runs:
            try:
                tables.append(self.cross_check(run, options))
                kept.append(run)
            except (FileError, StoreError) as error:
                failures.append((str(run), error))
        return kept, tables


def print_cross_check(table: "pd.DataFrame") -> None:
    """Print the marker beside the gauge, and how well they agree."""
    print()
    _output.print_table(table.to_dict("records"), _COLUMNS)
    marker, differences = table.attrs["marker"], table["marker_difference_gpa"].dropna()
    summary = f"\n{marker['material']} on {marker['eos']}"
    if len(differences):
        summary += (
            f", minus the gauge: {(differences**2).mean() ** 0.5:.3f} GPa RMS. "
            f"{table['marker_disagrees'].sum()} of {len(differences)} frames disagree"
        )
    print(f"{summary}.")
    for note in list(dict.fromkeys(filter(None, table["marker_note"])))[:3]:
        _output.print_paragraph(note)
    _output.print_advice(table["marker_flags"])
