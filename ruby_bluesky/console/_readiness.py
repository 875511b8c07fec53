"""What is still missing before a scan."""

import time
from typing import Literal, NamedTuple

from ruby_bluesky.console._bench import Bench


class Item(NamedTuple):
    """One thing to get ready. A ``missing`` one keeps the page from moving the membrane."""

    name: str
    status: Literal["done", "check", "missing"]
    text: str


def checklist(bench: Bench, setting: str | None) -> list[Item]:
    """Give the items in the order of work, for this setting of the spectrometer if it is known."""
    return [_cell(bench), _reference(bench, setting), _ruby(bench)]


def _cell(bench: Bench) -> Item:
    cell = bench.gauge.cell
    if not cell.name:
        return Item("cell", "missing", "The cell has no name and no limit yet.")
    medium = f" in {cell.medium}" if cell.medium else ""
    if not cell.max_pressure_gpa:
        return Item("cell", "missing", f"{cell.name}{medium} has no limit yet.")
    return Item("cell", "done", f"{cell.name}{medium}, up to {cell.max_pressure_gpa:g} GPa.")


def _reference(bench: Bench, setting: str | None) -> Item:
    settings = bench.gauge.settings
    kind, known = settings.gauge, settings.reference
    if known.origin == "assumed":
        return Item("reference", "missing", "The reference is not measured yet.")
    if setting is not None and settings.reference_at(setting) is None:
        return Item("reference", "missing", "The reference is void: the axis has changed.")
    text = f"{kind.symbols[0]} = {kind.text(known.zero)}, {known.origin}"
    if known.is_old_at(time.time()):
        return Item("reference", "check", f"{text} over a day ago.")
    if settings.has_unusual_reference:
        return Item("reference", "check", f"{text}. That is far from the textbook's.")
    return Item("reference", "done", f"{text}.")


def _ruby(bench: Bench) -> Item:
    last, label = bench.state.pressure, bench.gauge.settings.gauge.label
    if not (last and last.reading):
        return Item("ruby", "check", "No spectrum of this cell yet.")
    if not last.reading.ok:
        return Item("ruby", "check", "The last spectrum gave no pressure.")
    return Item("ruby", "done", f"{label} is in view.")
