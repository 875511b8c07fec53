"""``ruby-bluesky tag``."""

import os
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ruby_bluesky.cli import _output
from ruby_bluesky.cli._cell import cell_notes, print_cell, shortened
from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._marker import DATASET_HELP, MASK_WAY_HELP, PONI_WAY_HELP
from ruby_bluesky.cli._options import FileOptions, GaugeOptions, Json, Overwrite, option
from ruby_bluesky.cli._runs import (
    LATEST,
    RUN_HELP,
    AsRecorded,
    CellName,
    GaugeName,
    RunStore,
    gauge_changes,
    open_chosen_run,
    print_notes,
    refuse_option,
    refuse_run_with_cell,
    run_notes,
    store_of,
)
from ruby_bluesky.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ruby_bluesky.diffraction import Integrator
    from ruby_bluesky.runs.internal import Run

SECTION = HelpSection.RUNS
EXAMPLE = "tag --cell Fe-2 --out fe.csv"
MOST_USED = ("store", "cell", "scale", "out", "poni")
_COLUMNS = ("pressure_gpa", "pressure_sigma_gpa", "scale_uncertainty_gpa", "flags")
_FRAMES, _PATTERNS = "Frames", "Patterns"


@dataclass(frozen=True)
class FrameOptions:
    """Which frames are meant, and where they are."""

    detector: Annotated[
        str | None,
        option(_FRAMES, "--detector", "KEY", "Use only the detector with this data key."),
    ] = None
    frames_dir: Annotated[
        Path | None,
        option(_FRAMES, "--frames-dir", "DIR", "The frames' folder, if they have moved."),
    ] = None
    frames: Annotated[
        list[Path] | None,
        option(_FRAMES, "--frames", "PATH...", "Frames from outside Bluesky, matched by time."),
    ] = None
    spectra: Annotated[
        Path | None,
        option(_FRAMES, "--spectra", "DIR", "For --frames, use these spectra and not a run."),
    ] = None
    dataset: Annotated[str | None, option(_FRAMES, "--dataset", "NAME", DATASET_HELP)] = None
    clock_offset_s: Annotated[
        float, option(_FRAMES, "--clock-offset", "S", "Add these seconds to the frames' times.")
    ] = 0.0


@dataclass(frozen=True)
class PatternOptions:
    """Whether and how to integrate the frames."""

    poni: Annotated[
        Path | None,
        option(_PATTERNS, "--poni", "FILE", "Integrate each frame with this calibration."),
    ] = None
    patterns: Annotated[
        Path | None, option(_PATTERNS, "--patterns", "DIR", "Their folder. Default: patterns.")
    ] = None
    fxye: Annotated[
        bool, option(_PATTERNS, "--fxye", "", "Write .fxye for GSAS-II, and not .xye.")
    ] = False
    mask: Annotated[
        Path | None,
        option(_PATTERNS, "--mask", "FILE", "Leave out the pixels where this is not 0."),
    ] = None
    polarization: Annotated[
        float | None, option(_PATTERNS, "--polarization", "FACTOR", "About 0.99 at a synchrotron.")
    ] = None
    bins: Annotated[
        int | None, option(_PATTERNS, "--bins", "N", "The number of points. Default: 5 a pixel.")
    ] = None
    poni_orientation: Annotated[
        str, option(_PATTERNS, "--poni-orientation", "WAY", PONI_WAY_HELP)
    ] = "auto"
    mask_orientation: Annotated[
        str, option(_PATTERNS, "--mask-orientation", "WAY", MASK_WAY_HELP)
    ] = "auto"

    def integrator(self) -> "Integrator | None":
        """Give the integrator, if patterns are wanted."""
        if self.poni is None:
            if self != PatternOptions():
                raise InputError("Patterns need the detector's calibration: give --poni FILE.")
            return None
        from ruby_bluesky.diffraction import Integrator

        return Integrator(
            self.poni,
            mask=self.mask,
            polarization=self.polarization,
            bins=self.bins,
            poni_orientation=self.poni_orientation,
            mask_orientation=self.mask_orientation,
        )


def tag(
    gauge: GaugeOptions,
    files: FileOptions,
    which: FrameOptions,
    how: PatternOptions,
    # An option takes one value, so the rest of `--frames *.tif` arrives here too.
    arguments: Annotated[list[str] | None, typer.Argument(metavar="[RUN]", help=RUN_HELP)] = None,
    cell: CellName = None,
    store: RunStore = None,
    gauge_name: GaugeName = None,
    as_recorded: AsRecorded = False,
    as_json: Json = False,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Save it as .csv or .nxs. You can repeat this."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Give each X-ray frame its pressure, as a table, NeXus or patterns for GSAS-II."""
    from ruby_bluesky.runs.export import write_nexus, write_patterns

    for path in out or ():
        _check_output(path, overwrite=overwrite)
    integrator, options = how.integrator(), gauge_changes(gauge, files, None, store)
    if not which.spectra:
        options |= {"gauge_name": gauge_name, "calibration": files.calibration, "progress": True}
        options["as_recorded"] = as_recorded
    if cell is not None:
        refuse_run_with_cell(arguments)
        table, run = _of_cell(cell, store, which, options)
        notes = cell_notes(table)
    else:
        read = partial(files.read, kind=gauge.gauge)
        table, run = _of_run(arguments or [], store, which, options, read)
        notes = run_notes(run, as_recorded=as_recorded) if run else iter(())

    is_whole = True
    if integrator:
        folder = how.patterns or Path("patterns")
        written = write_patterns(table, integrator, folder, fxye=how.fxye, overwrite=overwrite)
        table["pattern"] = [str(path or "") for path in written]
        print(f"Wrote {sum(map(bool, written))} patterns to {folder}", file=sys.stderr)
        is_whole = all(written)
    rows = table.to_dict("records")
    if as_json:
        _output.print_json(rows)
    elif cell is not None:
        names = {"file": [Path(each).name for each in table["file"]], "frame": table["frame_index"]}
        print_cell(table.assign(**names), "frames", list(names))
        _print_frame_notes(table)
    else:
        _print(table, run)
    print_notes(notes, as_json=as_json)
    for path in out or ():
        if path.suffix.lower() == ".csv":
            _output.write_csv(rows, path, overwrite=overwrite)
        else:
            write_nexus(table, path, run, overwrite=overwrite)
            print(f"Wrote {path}", file=sys.stderr)
    _output.exit_unless(is_whole and table["ok"].all())


def _of_cell(
    name: str, store: str | None, which: FrameOptions, options: dict[str, Any]
) -> "tuple[pd.DataFrame, Any]":
    """Give the table, and the runs by uid."""
    from ruby_bluesky.runs.internal import FrameSelection, ReplayOptions, open_cell, tagged

    if which.frames or which.spectra:
        raise InputError("--frames tags files against one run, or --spectra: leave out --cell.")
    cell = open_cell(store_of(store), name, ReplayOptions(**options))
    selection = FrameSelection(which.detector, which.frames_dir, which.clock_offset_s)
    return tagged(cell, selection), {run.start["uid"]: run for run in cell.runs}


def _of_run(
    arguments: list[str], store: str | None, which: FrameOptions, options: dict[str, Any], read: Any
) -> "tuple[pd.DataFrame, Any]":
    """Give the table, and the run unless spectrum files stand in for it."""
    from ruby_bluesky.runs.frames import tag_files, tag_frames

    name, frames = _run_and_frames(arguments, which)
    options = options | {"clock_offset_s": which.clock_offset_s}
    if which.spectra:
        return tag_files(frames, which.spectra, read=read, dataset=which.dataset, **options), None
    run = open_chosen_run(name, store)
    if frames:
        return tag_files(frames, run, read=read, dataset=which.dataset, **options), run
    return tag_frames(run, detector=which.detector, frames_dir=which.frames_dir, **options), run


def _check_output(path: Path, *, overwrite: bool) -> None:
    from ruby_bluesky.runs.internal import check_nexus_path

    if path.suffix.lower() == ".csv":
        _output.check_outputs(path, overwrite=overwrite)
    elif path.suffix.lower() == ".nxs":
        check_nexus_path(path, overwrite=overwrite)
    else:
        raise InputError(f"--out writes a table as .csv, or NeXus as .nxs: rename {path}.")


def _run_and_frames(arguments: list[str], which: FrameOptions) -> tuple[str, list[Path]]:
    more = [each for each in arguments if which.frames and os.path.isfile(each)]  # noqa: PTH113
    names = [each for each in arguments if each not in more]
    for name in names:
        refuse_option(name)
    if len(names) > 1:
        raise InputError(f"tag takes one run, not {' and '.join(names)}.")
    if which.spectra and (names or not which.frames):
        raise InputError("--spectra stands in for a run: give it with --frames, and no RUN.")
    if which.dataset and not which.frames:
        raise InputError("--dataset is for --frames. In a run, choose with --detector.")
    if which.frames and (which.detector or which.frames_dir):
        raise InputError("--detector and --frames-dir are for a run's own frames, not --frames.")
    return names[0] if names else LATEST, [*(which.frames or ()), *map(Path, more)]


def _print(table: "pd.DataFrame", run: "Run") -> None:
    from ruby_bluesky.gauge import GaugeSettings

    shown = shortened(table)
    rows = [
        row | {"file": Path(row["file"]).name, "frame": row["frame_index"], "point": row["seq_num"]}
        for row in shown.to_dict("records")
    ]
    columns = ["file", "frame", *(["point"] if table["seq_num"].notna().any() else []), *_COLUMNS]
    if table["temperature_k"].notna().any():
        columns.insert(-1, "temperature_k")
    if run is not None:
        print(f"Run {run}\n")
    _output.print_readings(rows, columns, GaugeSettings.from_dict(table.attrs["settings"]))
    _print_frame_notes(table)
    if len(shown) < len(table):
        print(f"These are {len(shown)} of {len(table)} frames. --out FILE.csv writes them all.")


def _print_frame_notes(table: "pd.DataFrame") -> None:
    for note, count in table["note"][table["note"] != ""].value_counts().items():
        print(f"{count} of {len(table)} frames: {note}")
