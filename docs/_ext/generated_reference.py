"""Write a page for each public module and each command, from the code itself."""

import pkgutil
import re
from collections.abc import Iterator, Mapping
from importlib import import_module
from inspect import cleandoc, isclass, isroutine
from pathlib import Path
from types import ModuleType
from typing import Any

import typer
from sphinx.application import Sphinx

import ruby_bluesky
from ruby_bluesky._loopback import pin_epics_to_loopback
from ruby_bluesky.cli._app import app as app_of_commands
from ruby_bluesky.cli._help import sections_of, usage_of


def _heading(text: str, line: str) -> str:
    return f"{text}\n{line * len(text)}\n\n"


def _public_modules(package: ModuleType) -> Iterator[ModuleType]:
    if hasattr(package, "__all__"):
        yield package
    for found in pkgutil.iter_modules(getattr(package, "__path__", [])):
        if not found.name.startswith("_") and found.name != "cli":
            yield from _public_modules(import_module(f"{package.__name__}.{found.name}"))


def _summary(value: object) -> str:
    """Show a constant: the keys of a mapping, or a short value. Otherwise name its type."""
    if isinstance(value, Mapping):
        return f"Its keys are {', '.join(f'``{key}``' for key in value)}."
    return f"``{value!r}``" if len(repr(value)) < 200 else f"A ``{type(value).__name__}``."


def _module_page(module: ModuleType, homes: dict[int, str]) -> str:
    """Describe a module. ``homes`` holds where each class and function is described already."""
    page = _heading(module.__name__.removeprefix("ruby_bluesky."), "=")
    page += f".. automodule:: {module.__name__}\n\nImport these from ``{module.__name__}``.\n\n"
    for name in sorted(module.__all__, key=lambda name: not isroutine(getattr(module, name))):
        value = getattr(module, name)
        path = f"{module.__name__}.{name}"
        if not (isclass(value) or isroutine(value)):
            page += f".. py:data:: {name}\n\n   {_summary(value)}\n\n"
        elif (home := homes.setdefault(id(value), path)) != path:
            page += f".. py:data:: {name}\n\n   The same as :py:obj:`{home}`.\n\n"
        elif isclass(value):
            page += f".. autoclass:: {name}\n   :members:\n\n"
        else:
            page += f".. autofunction:: {name}\n\n"
    return page


def _plain(text: str | None) -> str:
    """Keep help text from being read as reStructuredText."""
    return re.sub(r"([*|_])", r"\\\1", cleandoc(text or "")).replace("``", "`").replace("`", "``")


def _command_page(words: str, command: Any, line: str = "=") -> str:
    page = _heading(words, line) + _plain(command.help) + "\n\n"
    if subcommands := getattr(command, "commands", None):
        return page + "".join(
            _command_page(f"{words} {name}", each, "-") for name, each in subcommands.items()
        )
    calls = filter(None, [f"{words} {usage_of(command)}", command.epilog])
    page += ".. code-block:: text\n\n" + "".join(f"   ruby-bluesky {each}\n" for each in calls)
    for heading, rows in sections_of(command).items():
        page += f"\n.. rubric:: {heading}\n\n.. list-table::\n   :widths: 2 3\n\n"
        page += "".join(f"   * - ``{name}``\n     - {_plain(text)}\n" for name, text in rows)
    return page + "\n"


def _write_if_changed(path: Path, text: str) -> None:
    """Leave an unchanged page alone, so that Sphinx need not build it again."""
    if not path.exists() or path.read_text("utf-8") != text:
        path.write_text(text, "utf-8")


def _write_section(folder: Path, pages: dict[str, str], summaries: dict[str, str]) -> None:
    """Write the pages into the folder, and beside it a table of them for an index to include."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in folder.iterdir():
        if path.stem not in pages:
            path.unlink()
    table = "| Name | What it is for |\n| --- | --- |\n"
    for name, text in pages.items():
        _write_if_changed(folder / f"{name}.rst", text)
        summary = " ".join(summaries[name].partition("\n\n")[0].split())
        table += f"| {{doc}}`generated/{folder.name}/{name}` | {summary} |\n"
    menu = f"```{{toctree}}\n:glob:\n:hidden:\n\ngenerated/{folder.name}/*\n```\n"
    _write_if_changed(folder.with_suffix(".txt"), f"{table}\n{menu}")


def _write_pages(app: Sphinx) -> None:
    pin_epics_to_loopback()
    folder = Path(app.srcdir) / "reference" / "generated"
    homes: dict[int, str] = {}
    modules = {each.__name__: each for each in _public_modules(ruby_bluesky)}
    _write_section(
        folder / "api",
        {name: _module_page(module, homes) for name, module in modules.items()},
        {name: module.__doc__ or "" for name, module in modules.items()},
    )
    group: Any = typer.main.get_command(app_of_commands)
    _write_section(
        folder / "commands",
        {name: _command_page(name, command) for name, command in group.commands.items()},
        {name: command.help for name, command in group.commands.items()},
    )


def _escape_types(app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: Any) -> None:
    """Keep a type such as ``numpy.str_`` from being read as a link."""
    for number, line in enumerate(lines):
        if line.startswith(":vartype "):
            lines[number] = re.sub(r"(?<=\w)_\b", r"\\_", line)


def setup(app: Sphinx) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("builder-inited", _write_pages)
    app.connect("autodoc-process-docstring", _escape_types, priority=900)  # after napoleon
    return {"parallel_read_safe": True}
