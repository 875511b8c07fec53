"""The text of ``--help``. The manual's pages for the commands are made from the same parts."""

from enum import Enum
from inspect import cleandoc
from typing import Any

from typer.core import TyperCommand, TyperGroup

OTHER_OPTIONS = "Other options"
_WIDEST = 100


class HelpSection(Enum):
    """The headings under which ``--help`` lists the commands, in order."""

    TRY = "Try it"
    FILES = "Numbers and files"
    BEAMLINE = "At the beamline"
    RUNS = "Stored runs"
    STANDARDS = "Markers and pressure standards"
    LOOK_UP = "Look up"


def usage_of(command: Any) -> str:
    """Give what follows the command's name in a call."""
    if hasattr(command, "commands"):
        return "COMMAND [ARGS]..."
    arguments = [each for each in command.params if _is_argument(each) and not each.hidden]
    return " ".join([*(each.metavar for each in arguments), "[OPTIONS]"])


def sections_of(command: Any) -> dict[str, list[tuple[str, str]]]:
    """Give each heading with its rows of a name and a text. The usual options come first."""
    sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
    if hasattr(command, "commands"):
        sections = {section.value: [] for section in HelpSection}
        for name, each in command.commands.items():
            summary = cleandoc(each.help).partition("\n\n")[0]
            sections.setdefault(each.rich_help_panel or "Commands", []).append((name, summary))
    for each in command.params:
        if not each.hidden:
            heading = "Arguments" if _is_argument(each) else each.rich_help_panel or "Options"
            sections.setdefault(heading, []).append((_name(each), _text(each)))
    headings = sorted(sections, key=lambda heading: heading == OTHER_OPTIONS)
    return {heading: sections[heading] for heading in headings if sections[heading]}


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _name(parameter: Any) -> str:
    names = [] if _is_argument(parameter) else [*parameter.opts, *parameter.secondary_opts]
    return f"{', '.join(names)} {parameter.metavar or ''}".strip()


def _text(parameter: Any) -> str:
    if parameter.required and not _is_argument(parameter):
        return f"{parameter.help} Required."
    if parameter.show_default and parameter.default:
        return f"{parameter.help} Default: {parameter.default}."
    return str(parameter.help)


class _PlainHelp:
    """Typer's own help shows Python's types, such as ``<list[str]>``, which confuse a newcomer."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [usage_of(self)]

    def format_help(self: Any, ctx: Any, formatter: Any) -> None:
        from rich.console import Console
        from rich.panel import Panel
        from rich.table import Table

        console = Console(markup=False, highlight=False)
        console.width = min(console.width, _WIDEST)
        console.print(f"Usage: {ctx.command_path} {usage_of(self)}\n", style="bold")
        for paragraph in cleandoc(self.help).split("\n\n"):
            console.print(f"{' '.join(paragraph.split())}\n")
        if self.epilog:
            console.print(f"Example: ruby-bluesky {self.epilog}\n", soft_wrap=True)
        sections = sections_of(self)
        last = OTHER_OPTIONS if OTHER_OPTIONS in sections else "Options"
        sections.setdefault(last, []).append(("--help", "Show this text."))
        for heading, rows in sections.items():
            table = Table.grid(padding=(0, 2))
            table.add_column(style="cyan", no_wrap=True)
            for row in rows:
                table.add_row(*row)
            console.print(Panel(table, title=heading, title_align="left", border_style="dim"))


class Command(_PlainHelp, TyperCommand):
    """A command with plain help."""


class CommandGroup(_PlainHelp, TyperGroup):
    """A group of commands with plain help."""
