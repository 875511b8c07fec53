"""``ruby-bluesky check``."""

import logging
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._options import Json
from ruby_bluesky.cli._output import exit_unless, print_json
from ruby_bluesky.errors import InputError

SECTION = HelpSection.BEAMLINE
EXAMPLE = "check station.toml --light"


def check(
    config: Annotated[Path, typer.Argument(metavar="STATION.toml", help="The station file.")],
    light: Annotated[
        bool, typer.Option("--light", help="Also light the laser, for one spectrum.")
    ] = False,
    image: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Save the camera's image, to choose the rows."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Try each device of a station, and say what to fix. Nothing moves."""
    from ruby_bluesky.site.internal import check_station

    if image and image.suffix.lower() != ".png":
        raise InputError(f"--image takes the name of a PNG file, such as image.png, not {image}.")
    logging.getLogger("ophyd").addHandler(logging.NullHandler())  # it logs what it also raises
    rows = []
    for finding in check_station(config, light=light, image=image):
        rows.append(asdict(finding))
        if not as_json:
            start = f"{'ok' if finding.ok else 'FIX':<5}{finding.part:<13} "
            lines = textwrap.wrap(finding.text, 80, break_long_words=False, break_on_hyphens=False)
            print(start + f"\n{'':<{len(start)}}".join(lines), flush=True)
    if as_json:
        print_json(rows)
    elif to_fix := [row["part"] for row in rows if not row["ok"]]:
        print(f"\nTo fix: {', '.join(to_fix)}.")
    else:
        print("\nAll is well." + ("" if light else " The laser was not lit: --light tries it."))
    exit_unless(all(row["ok"] for row in rows))
