"""Put the commands together, and turn errors into messages."""

import io
import logging
import pkgutil
import sys
from importlib import import_module, metadata
from pathlib import Path
from typing import Annotated

import typer

from ruby_bluesky.cli._groups import add_command
from ruby_bluesky.cli._help import CommandGroup, HelpSection
from ruby_bluesky.cli._trouble import reporting_trouble

# Rich would print a usage error, and the arguments that it quotes, past our filter for terminals.
app = typer.Typer(
    cls=CommandGroup,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _add_commands() -> None:
    """Add each public module here as a command.

    It has a ``SECTION``, and a function or a group of commands of its own name. Its ``EXAMPLE``,
    ``MOST_USED`` and ``WITHOUT`` are described at ``add_command``.
    """
    for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if found.name.startswith("_"):
            continue
        module = import_module(f"{__package__}.{found.name}")
        command, section = getattr(module, found.name), module.SECTION
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=found.name, rich_help_panel=section.value)
            continue
        takes_a_run = section is HelpSection.RUNS and found.name != "runs"
        add_command(
            app,
            command,
            getattr(module, "EXAMPLE", ""),
            getattr(module, "MOST_USED", ()),
            getattr(module, "WITHOUT", ()),
            rich_help_panel=section.value,
            context_settings={"ignore_unknown_options": takes_a_run},  # -2 is a run
        )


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
    """Measure the pressure in a diamond anvil cell, from spectrum files and from Bluesky runs.

    To start, try `ruby-bluesky demo`. For the options of a command, add --help to it.

    The exit status is 0 if every row has a pressure, and 1 if some have none or data are damaged.
    It is 2 if the call was wrong.
    """


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe has no λ
    # The RunEngine logs a traceback for each error that it also raises.
    logging.getLogger("bluesky").addHandler(logging.NullHandler())
    with reporting_trouble():
        app(prog_name="ruby-bluesky")
