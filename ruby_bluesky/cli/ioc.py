"""``ruby-bluesky ioc``."""

from contextlib import suppress
from typing import Annotated

import typer

from ruby_bluesky._imports import require_extra
from ruby_bluesky._loopback import pin_epics_to_loopback
from ruby_bluesky.cli._help import HelpSection

SECTION = HelpSection.TRY


def ioc(
    port: Annotated[
        int,
        typer.Option(min=5001, max=65534, metavar="N", help="The port. It also uses the next one."),
    ] = 5064,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the noise.")] = 0,
) -> None:
    """Serve simulated instruments over EPICS, on this computer only. Ctrl-C ends it."""
    pin_epics_to_loopback()
    require_extra("The simulated IOC", "epics", "caproto")
    from ruby_bluesky.sim.ioc.server import PREFIXES, environment, serve

    def say_ready() -> None:
        print(f"A simulated beamline, on 127.0.0.1:{port}. No instrument is touched.\n")
        for prefix, what in PREFIXES.items():
            print(f"  {prefix:13}{what}")
        print("\nTo reach it, in another terminal:\n")
        for name, value in environment(port).items():
            print(f"  export {name}={value}")
        print(
            "\nprofiles/beamline/rehearsal.toml is a station file for it. Ctrl-C stops it.",
            flush=True,
        )

    with suppress(KeyboardInterrupt):
        serve(port, seed, say_ready)
