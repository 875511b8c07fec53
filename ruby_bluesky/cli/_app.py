"""Put the commands together, and turn errors into messages."""

import io
import logging
import pkgutil
import sys
from importlib import import_module, metadata
from pathlib import Path
from typing import Annotated

import typer

from ruby_bluesky.cli._groups import HelpSection, expand_groups
from ruby_bluesky.cli._trouble import is_unsafe, reporting_trouble

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _add_commands() -> None:
    """Add each public module here as a command.

    It has a function or group of its own name, a ``SECTION``, and perhaps ``MOST_USED`` options.
    """
    names = [each.name for each in pkgutil.iter_modules([str(Path(__file__).parent)])]
    modules = {n: import_module(f"{__package__}.{n}") for n in names if not n.startswith("_")}
    for section in HelpSection:
        for name, module in modules.items():
            if module.SECTION is section and isinstance(getattr(module, name), typer.Typer):
                app.add_typer(getattr(module, name), name=name, rich_help_panel=section.value)
            elif module.SECTION is section:
                # So that -2 can be a run, and not an option.
                settings = {
                    "ignore_unknown_options": section is HelpSection.RUNS and name != "runs"
                }
                command = expand_groups(getattr(module, name), getattr(module, "MOST_USED", ()))
                app.command(rich_help_panel=section.value, context_settings=settings)(command)


_add_commands()


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ruby-bluesky {metadata.version('ruby-bluesky')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Ruby fluorescence pressure, from files and from Bluesky runs.

    Exit status: 0 if every row has a pressure, 1 if some have none or data is damaged or was left
    out, 2 for a wrong call.
    """


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe has no λ
    # The RunEngine logs a traceback for each error that it also raises.
    logging.getLogger("bluesky").addHandler(logging.NullHandler())
    # A usage error quotes the arguments, and rich would print them unmasked.
    app.rich_markup_mode = None if any(map(is_unsafe, sys.argv)) else "rich"
    with reporting_trouble():
        app(prog_name="ruby-bluesky")
