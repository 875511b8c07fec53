"""``ruby-bluesky send``."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._output import exit_unless
from ruby_bluesky.errors import InputError, StoreError

SECTION = HelpSection.BEAMLINE
_AMENDED = "  It is amended, and the server has it as recorded. Copy the store too."


def send(
    config: Annotated[Path, typer.Argument(metavar="STATION.toml", help="The station file.")],
    run: Annotated[
        str | None,
        typer.Option("--run", metavar="RUN", help="Send only this scan number or uid."),
    ] = None,
    store: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder of runs. Default: the station's.")
    ] = None,
) -> None:
    """Send any missing runs to a station's Tiled server. It is safe to repeat."""
    from ruby_bluesky.runs.internal import empty_store, open_stored_run, stored_runs, view_of
    from ruby_bluesky.site.internal import Config, ServerError, TiledConnection

    station = Config(config)
    if (server := station.tiled) is None:
        raise InputError(f"{station.path} has no [tiled] table: add one, with the server's url.")
    folder = store or station.store
    runs = stored_runs(folder) if run is None else [open_stored_run(folder, run)]
    if not runs:
        raise empty_store(folder)
    arrived = 0
    try:
        with closing(TiledConnection(server)) as connection:
            for each in runs:
                try:
                    print(f"{each}: {connection.send(each)}", flush=True)
                    arrived += 1
                    if view_of(each, as_recorded=False).amendments:
                        print(_AMENDED)
                except ServerError:
                    raise
                except StoreError as error:
                    print(f"{each}: NOT SENT. {error}", flush=True)
    except ServerError as error:
        print(f"Error: {error} Then run this again.", file=sys.stderr)
    print(f"{arrived} of {len(runs)} runs are known to be on {server.url}.")
    exit_unless(arrived == len(runs))
