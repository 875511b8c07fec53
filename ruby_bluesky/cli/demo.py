"""``ruby-bluesky demo``."""

import os
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ruby_bluesky._loopback import pin_epics_to_loopback
from ruby_bluesky.cli import _output
from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._options import DEMO_STORE, FINE_OPTIONS, FileOptions, GaugeOptions
from ruby_bluesky.cli.replay import print_replay
from ruby_bluesky.errors import InputError

if TYPE_CHECKING:
    from ruby_bluesky.runs.internal import AnyRun

SECTION = HelpSection.TRY
EXAMPLE = "demo --gauge srb4o7"
MOST_USED = ("store", "gauge", "epics", "spectra")
WITHOUT = FINE_OPTIONS


def demo(
    gauge: GaugeOptions,
    files: FileOptions,
    store: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the runs.")
    ] = DEMO_STORE,
    epics: Annotated[
        bool, typer.Option("--epics", help="Use the EPICS drivers, on a simulated IOC.")
    ] = False,
    spectra: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE...", help="Use these measured spectra in place of the simulator."
        ),
    ] = None,
    # An option takes one value, so the rest of `--spectra *.txt` arrives here.
    more_spectra: Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="")] = None,
) -> None:
    """Run a pressure scan on a simulated beamline, store it, and analyse it again."""
    if more_spectra and not spectra:
        raise InputError(f"To run the demo on {more_spectra[0]}, put --spectra before it.")
    if epics and spectra:
        raise InputError("--epics takes its spectra from a simulated IOC: leave out --spectra.")
    pin_epics_to_loopback()
    from ruby_bluesky.runs import open_run, read_point, replay
    from ruby_bluesky.sim import demo_runs
    from ruby_bluesky.spectra.files import list_files
    from ruby_bluesky.views.scan import scan_figure

    settings = gauge.settings(files)
    if epics and settings.kind != "ruby":
        raise InputError("The simulated IOC holds only ruby: leave out --epics or --gauge.")
    if spectra:
        paths = list_files([*spectra, *(more_spectra or [])])
        measured = [spectrum for path in paths for spectrum in files.read(path, settings.kind)]
        uid = demo_runs.play_back(store, settings, measured)
    elif epics:
        uid = demo_runs.simulate_over_epics(store, settings)
    else:
        uid = demo_runs.simulate(store, settings)

    run = _open(store, uid)
    scales = settings.gauge_kind.scales
    wanted = ("mao1986", "eremets2023", *scales)
    other_scale = next(name for name in wanted if name in scales and name != settings.scale.name)
    print(f"\nReplaying it on another scale, {other_scale}:\n")
    table = replay(run, scale=other_scale)
    print_replay(table)

    picture = store / f"demo-{uid[:8]}.png"
    kind = "Measured spectra" if spectra else "Simulated pressure scan"
    title = f"{kind}, run {uid[:8]}, on {settings.scale.name}"
    journal = open_run(store, uid)
    readings = [read_point(journal, point)[0].reading for point in table["seq_num"]]
    figure = scan_figure(title, readings, other_scale, list(table["pressure_gpa"]))
    _output.write_figure(figure, picture)
    _say_what_next(store, picture, other_scale, has_frames=not spectra)
    _output.exit_unless(table["ok"].all())


def _open(store: Path, uid: str) -> "AnyRun":
    from ruby_bluesky.errors import MissingExtraError
    from ruby_bluesky.runs import open_catalog, open_run

    print("\nOpening the stored run...", flush=True)
    try:
        run: AnyRun = open_catalog(store)[uid]
    except MissingExtraError:
        print("Replaying from the journal. With the 'catalog' extra, databroker opens it too.")
        return open_run(store, uid)
    print(f"Through databroker: {run!r}")
    return run


def _say_what_next(store: Path, picture: Path, scale: str, *, has_frames: bool) -> None:
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    # After `make demo` the command is not on the PATH.
    script = Path(sys.argv[0])
    is_local = script.stem == "ruby-bluesky" and script.absolute().is_relative_to(Path.cwd())
    program = os.path.relpath(script) if is_local else "ruby-bluesky"
    print(f"\nThe runs are in      {store}")
    if has_frames:
        print(f"The X-ray frames in  {store / 'frames'}")
    print(f"The picture is       {picture}\n\nTry next:")
    poni = str(store / "frames" / "xrd.poni")
    marker = ["--marker", "Au", "--poni", poni] if find_spec("pyFAI") else []
    for arguments in (
        ["runs", "--store", str(store)],
        ["replay", "--store", str(store), "--scale", scale],
        *([["report", "--store", str(store), *marker]] if has_frames else []),
        ["pressure", "700.0"],
        ["--help"],
    ):
        print(f"  {join([program, *arguments])}")
