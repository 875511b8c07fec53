"""``ruby-bluesky watch``."""

import math
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ruby_bluesky._reporting import printable
from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._options import FileOptions, GaugeOptions, Overwrite
from ruby_bluesky.cli._output import check_outputs, exit_unless, print_paragraph
from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.flags import Flag

if TYPE_CHECKING:
    from ruby_bluesky.gauge import GaugeSettings
    from ruby_bluesky.views.live import LiveFigure

SECTION = HelpSection.FILES
EXAMPLE = "watch spectra/ --reference ambient.spe"
MOST_USED = ("reference", "lambda0_nm", "temperature_k", "scale", "plot")
_POLL_S = 0.3
# A file that can't be read may be half written, or locked. It is reported after this many polls.
_PATIENCE = 7


def watch(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where spectra are saved.")],
    gauge: GaugeOptions,
    files: FileOptions,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Update this picture, and open no window."),
    ] = None,
    seconds: Annotated[
        float, typer.Option(metavar="S", help="Stop after this time.", show_default=False)
    ] = math.inf,
    overwrite: Overwrite = False,
) -> None:
    """Show the pressure of each spectrum that other software saves to a folder."""
    from ruby_bluesky.spectra.internal import FolderWatcher
    from ruby_bluesky.views.live import LiveFigure

    check_outputs(None, plot, overwrite=overwrite)
    watcher, settings = FolderWatcher(folder), gauge.settings(files)
    try:
        view = LiveFigure(plot)
        view.begin(f"{folder}, on {settings.scale.name}")
    except InputError:
        view = None
        print("No window can be opened here. --plot FILE.png keeps a picture.", file=sys.stderr)
    print(f"Watching {folder}. Ctrl-C stops.", file=sys.stderr)
    reader = _FileMeasurer(files, settings, view)
    deadline = time.monotonic() + seconds
    with suppress(KeyboardInterrupt):
        while time.monotonic() < deadline and (view is None or view.is_open):
            for path, saved in watcher.poll():
                if not reader.show(path, saved):
                    watcher.again(path)
            view.refresh(_POLL_S) if view else time.sleep(_POLL_S)
    exit_unless(all(reader.is_ok.values()))


class _FileMeasurer:
    def __init__(
        self, files: FileOptions, settings: "GaugeSettings", view: "LiveFigure | None"
    ) -> None:
        self._files, self._settings, self._view = files, settings, view
        self._failures: dict[Path, int] = {}
        self._explained: set[Flag] = set()
        self.is_ok: dict[Path, bool] = {}

    def show(self, path: Path, saved: float) -> bool:
        """Print and draw a file's readings. Give False if it should be tried again."""
        from ruby_bluesky.gauge import measure

        note = (
            " (changed)" if self.is_ok.get(path) is not None and path not in self._failures else ""
        )
        self.is_ok[path] = False
        try:
            spectra = self._files.read(path, self._settings.kind)
        except FileError as error:
            self._failures[path] = failures = self._failures.get(path, 0) + 1
            if failures % _PATIENCE == 0:
                print(f"Error: {error}", file=sys.stderr)
            return failures % _PATIENCE == 0
        self._failures.pop(path, None)
        readings = [measure(spectrum, self._settings) for spectrum in spectra]
        self.is_ok[path] = all(reading.ok for reading in readings)
        for spectrum, reading in zip(spectra, readings, strict=True):
            name = printable(spectrum.source)
            when = time.strftime("%H:%M:%S", time.localtime(saved))
            print(f"{when}  {name}{note}  {reading}", flush=True)
            for flag in (flag for flag in reading.flags if flag not in self._explained):
                self._explained.add(flag)
                print_paragraph(f"    {flag}: {flag.advice}")
            if self._view:
                self._view.add(saved, spectrum, reading)
        return True
