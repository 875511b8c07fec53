"""What is still missing before a scan."""

import time
from typing import Literal, NamedTuple

from ruby_bluesky.console._context import ConsoleContext


class ChecklistItem(NamedTuple):
    """One thing to get ready. A ``missing`` one keeps the page from moving the membrane."""

    name: str
    status: Literal["done", "check", "missing"]
    text: str


def checklist(context: ConsoleContext, setting: str | None) -> list[ChecklistItem]:
    """Give the items in the order of work, for this setting of the spectrometer if it is known."""
    return [_cell(context), _reference(context, setting), _ruby(context)]


def _cell(context: ConsoleContext) -> ChecklistItem:
    cell = context.gauge.cell
    if not cell.name:
        return ChecklistItem("cell", "missing", "The cell has no name and no limit yet.")
    medium = f" in {cell.medium}" if cell.medium else ""
    if not cell.max_pressure_gpa:
        return ChecklistItem("cell", "missing", f"{cell.name}{medium} has no limit yet.")
    return ChecklistItem(
        "cell", "done", f"{cell.name}{medium}, up to {cell.max_pressure_gpa:g} GPa."
    )


def _reference(context: ConsoleContext, setting: str | None) -> ChecklistItem:
    settings = context.gauge.settings
    kind, known = settings.gauge_kind, settings.reference
    if known.origin == "assumed":
        return ChecklistItem("reference", "missing", "The reference is not measured yet.")
    if setting is not None and settings.reference_at(setting) is None:
        return ChecklistItem("reference", "missing", "The reference is void: the axis has changed.")
    text = f"{kind.symbols[0]} = {kind.text(known.zero)}, {known.origin}"
    if known.is_old_at(time.time()):
        return ChecklistItem("reference", "check", f"{text} over a day ago.")
    if settings.has_unusual_reference:
        return ChecklistItem("reference", "check", f"{text}. That is far from the textbook's.")
    return ChecklistItem("reference", "done", f"{text}.")


def _ruby(context: ConsoleContext) -> ChecklistItem:
    last, label = context.state.pressure, context.gauge.settings.gauge_kind.label
    if not (last and last.reading):
        return ChecklistItem("ruby", "check", "No spectrum of this cell yet.")
    if not last.reading.ok:
        return ChecklistItem("ruby", "check", "The last spectrum gave no pressure.")
    return ChecklistItem("ruby", "done", f"{label} is in view.")
