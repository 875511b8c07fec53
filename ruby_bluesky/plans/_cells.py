"""Plans that change the cell on the beamline."""

from collections.abc import Iterator
from dataclasses import replace

import bluesky.plan_stubs as bps

from ruby_bluesky.devices import Cell, RubyGauge
from ruby_bluesky.devices.internal import (
    Loading,
    State,
    gauges_on,
    mount,
    share_state_file,
    state_of,
)
from ruby_bluesky.errors import InputError
from ruby_bluesky.plans.common._messages import Plan, is_dry_run, require_gauge
from ruby_bluesky.plans.common._remote import remote_plan

# The queue server (0.0.27) marks a plan as running 20 ms after its start. If the plan is over by
# then, that can stop the queue with "worker is not reset".
_SHORTEST_PLAN_S = 0.2


@remote_plan
def new_cell(
    gauge: RubyGauge,
    sample: str = "",
    medium: str = "",
    max_pressure_gpa: float | None = None,
    *,
    hydrostatic_limit_gpa: float | None = None,
    name: str = "",
    culet_um: float | None = None,
    gasket: str = "",
    notes: str = "",
    keep_reference: bool = False,
    alone: bool = False,
) -> Plan[None]:
    """Put the last cell aside, describe the one that is mounted, and say what that changed.

    Other gauges on the same spectrometer go along if they were on the same cell.

    Args:
        gauge: The gauge.
        sample: The name of what is in the cell.
        medium: The pressure medium, such as ``Ne``.
        max_pressure_gpa: No target may be higher. If not given, the scale's range.
        hydrostatic_limit_gpa: The pressure above which readings warn about the medium, in place
            of the tabulated one.
        name: The name of this loading, for ``switch_cell`` and ``--cell``. If not given, the
            sample's.
        culet_um: The diameter of the culets in µm, for the methods paragraph.
        gasket: The gasket, such as ``rhenium``, for the same.
        notes: A sentence or two more for it.
        keep_reference: Take over the last cell's reference, as the ruby is of the same batch.
        alone: Leave the other gauges on their cell.
    """
    require_gauge(gauge)
    cell = Cell(
        name=name,
        sample=sample,
        medium=medium,
        max_pressure_gpa=max_pressure_gpa,
        hydrostatic_limit_gpa=hydrostatic_limit_gpa,
        culet_um=culet_um,
        gasket=gasket,
        notes=notes,
    )
    if (yield from is_dry_run()):
        return
    if keep_reference and gauge.settings.reference.origin == "assumed":
        raise InputError(
            f"{gauge.name} has no reference to keep: leave out keep_reference, and then run "
            "measure_reference."
        )
    along, staying = _others(gauge, alone=alone)
    for each, before in [(each, state_of(each)) for each in (*along, gauge)]:
        references = before.mounted.references if keep_reference else {}
        loading = Loading(cell, references, described_to=gauge.name)
        mount(each, loading if each is gauge else _within_own_limit(each, before, loading))
        _say(each, before, "is on a new cell", gauge)
    if medium and gauge.settings.hydrostatic_limit_gpa is None:
        print(f"No hydrostatic limit is known for {medium!r}: give hydrostatic_limit_gpa for one.")
    yield from _finish(staying)


@remote_plan
def switch_cell(gauge: RubyGauge, name: str, *, alone: bool = False) -> Plan[None]:
    """Go back to a cell that was mounted before, with its limit, reference and ruby's place.

    Nothing moves. Other gauges on the same spectrometer go along if they were on the same cell.

    Args:
        gauge: The gauge.
        name: The cell's name: one of ``gauge.cells``.
        alone: Leave the other gauges on their cell.
    """
    require_gauge(gauge)
    if (yield from is_dry_run()):
        return
    known = state_of(gauge).named(name)
    along, staying = _others(gauge, alone=alone)
    for each, before in [(each, state_of(each)) for each in (*along, gauge)]:
        if known.cell.name in each.cells:
            mount(each, known.cell.name)
        else:
            loading = Loading(known.cell, described_to=gauge.name)
            mount(each, _within_own_limit(each, before, loading))
        _say(each, before, "is back on the cell", gauge)
    yield from _finish(staying)


def _others(gauge: RubyGauge, *, alone: bool) -> tuple[list[RubyGauge], list[RubyGauge]]:
    """Give the gauges on this spectrometer that go along to the next cell, and those that stay."""
    others = sorted(set(gauges_on(gauge.spectrometer)) - {gauge}, key=lambda each: each.name)
    # Gauges that share a state file follow it by themselves.
    others = [each for each in others if not share_state_file(gauge, each)]
    along = [
        each
        for each in others
        if not alone and (each.cell == Cell() or each.cell.name == gauge.cell.name)
    ]
    return along, [each for each in others if each not in along]


def _within_own_limit(gauge: RubyGauge, before: State, loading: Loading) -> Loading:
    """Keep a call on another gauge from raising a limit that was given to this gauge itself."""
    own_gpa = before.mounted.cell.max_pressure_gpa
    new_gpa = loading.cell.max_pressure_gpa or gauge.settings.scale.range_gpa
    if own_gpa and own_gpa < new_gpa and before.mounted.described_to in (gauge.name, ""):
        print(f"{gauge.name} keeps its own, lower limit. To raise that, run new_cell on it.")
        cell = replace(loading.cell, max_pressure_gpa=own_gpa)
        return replace(loading, cell=cell, described_to=gauge.name)
    return loading


def _say(gauge: RubyGauge, before: State, what: str, called_on: RubyGauge) -> None:
    cell = gauge.cell
    facts = [
        f"sample {cell.sample!r}" if cell.sample != cell.name else "",
        f"medium {cell.medium!r}" if cell.medium else "no medium given",
        f"up to {gauge.max_pressure_gpa:g} GPa"
        + ("" if cell.max_pressure_gpa else ", the range of the scale"),
    ]
    who = gauge.name if gauge is called_on else f"{gauge.name}, on the same spectrometer,"
    named = repr(cell.name) if cell.name else "with no name"
    print(f"{who} {what} {named}: {', '.join(filter(None, facts))}.")
    for line in (*_in_force(gauge), *_dropped(before, state_of(gauge))):
        print(f"  {line}")


def _in_force(gauge: RubyGauge) -> Iterator[str]:
    settings = gauge.settings
    kind, reference = settings.gauge_kind, settings.reference
    if reference.origin == "assumed":
        yield "It has no reference. Next: measure_reference."
    else:
        yield f"Reference: {kind.symbols[0]} = {kind.text(reference.zero)}, {reference.origin}."
    if gauge.ruby_at:
        yield "Its ruby was at ({:g}, {:g}). If the cell sits elsewhere, run find_ruby.".format(
            *gauge.ruby_at
        )
    typed = f" and {settings.temperature_k:g} K, as typed" if settings.temperature_k else ""
    yield f"Unchanged: the scale {settings.scale.name}{typed}."


def _dropped(before: State, after: State) -> Iterator[str]:
    last, mounted = before.mounted, after.mounted
    if last.cell.name and last.cell.name != mounted.cell.name:
        has_reference = any(each.reference.origin != "assumed" for each in last.references.values())
        along = ", with its reference" if has_reference else ""
        yield f"Put aside: {last.cell.name!r}{along}. switch_cell brings it back."
    elif not last.cell.name and (lost := _lost(last, mounted)):
        yield f"Dropped, as the last cell had no name: {lost}."
    namesake = before.cells.get(mounted.cell.name)
    if namesake and namesake is not mounted:
        lost = _lost(namesake, mounted)
        yield (
            f"It replaces the earlier {mounted.cell.name!r}{lost and f', and drops {lost}'}. The "
            "runs of both count as one cell: give a new loading its own name=."
        )
    for name in before.cells.keys() - after.cells.keys():
        yield f"Forgotten, as the oldest of {len(before.cells)} cells: {name!r}. Its runs stay."


def _lost(old: Loading, new: Loading) -> str:
    is_limit_lost = old.cell.max_pressure_gpa not in (None, new.cell.max_pressure_gpa)
    parts = {
        "its reference": bool(old.references) and old.references is not new.references,
        "its ruby's place": old.ruby_at is not None,
        f"its limit of {old.cell.max_pressure_gpa or 0:g} GPa": is_limit_lost,
    }
    return " and ".join(words for words, is_lost in parts.items() if is_lost)


def _finish(staying: list[RubyGauge]) -> Plan[None]:
    for each in staying:
        print(
            f"{each.name} stays on the cell {each.cell.name!r}, to {each.max_pressure_gpa:g} GPa."
        )
    yield from bps.sleep(_SHORTEST_PLAN_S)  # last, so that an abort can't keep the old cell
