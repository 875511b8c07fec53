"""``ruby-bluesky console``."""

import signal
import threading
import webbrowser
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ruby_bluesky._loopback import pin_epics_to_loopback
from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._options import DEMO_STORE

if TYPE_CHECKING:
    from ruby_bluesky.console.internal import Hutch
    from ruby_bluesky.site import Station

SECTION = HelpSection.TRY


def console(
    station_file: Annotated[
        Path | None,
        typer.Argument(metavar="[STATION.toml]", help="The station file. Default: a simulator."),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="The port, or 0 for any free one."),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the address, and do not open it.")
    ] = False,
) -> None:
    """Open the browser page that measures and squeezes a cell. Ctrl-C ends it."""
    if station_file is None:
        pin_epics_to_loopback()
    from ruby_bluesky.console.internal import ConsoleOptions, require_console_extra
    from ruby_bluesky.site import load_station
    from ruby_bluesky.site.internal import run_alone

    require_console_extra()
    station, hutch = (load_station(station_file), None) if station_file else _simulated()
    options = station.console or ConsoleOptions()
    options = options if port is None else replace(options, port=port)
    # A closed terminal or a kill ends the plan as Ctrl-C does, so that the membrane holds.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with run_alone(replace(station, console=options), hutch) as served, suppress(KeyboardInterrupt):
        served.read_ahead()
        url = served.url
        mode = f"LIVE, on {station_file}" if station_file else "SIMULATED: no instrument is touched"
        print(f"{mode}. Runs go to {station.store}.\nThe console is at\n\n    {url}\n")
        print("Whoever has that address can control it. Ctrl-C ends it.", flush=True)
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        while True:
            threading.Event().wait(1)  # on Windows, Ctrl-C does not end a wait
    with suppress(OSError):  # the terminal may be gone
        print("\nThe console has ended.")


def _simulated() -> "tuple[Station, Hutch]":
    from ruby_bluesky.console.internal import ConsoleOptions
    from ruby_bluesky.sim.internal import REFERENCE_RUBY_MM, SimulatedHutch
    from ruby_bluesky.site import Station

    store = DEMO_STORE.absolute()
    hutch = SimulatedHutch(store)
    beamline = hutch.beamline
    station = Station(
        gauge=beamline.gauge,
        membrane=beamline.membrane,
        detectors=(beamline.xrd,),
        store=store,
        console=ConsoleOptions(reference_at=REFERENCE_RUBY_MM),
    )
    return station, hutch
