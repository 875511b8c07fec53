"""Refuse an amendment that contradicts its run, and say what an accepted one does."""

import difflib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ruby_bluesky.errors import InputError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.physics.temperature import ROOM_K
from ruby_bluesky.runs.amendments._amended import Amended, amended
from ruby_bluesky.runs.amendments._records import Amendment
from ruby_bluesky.runs.finding._copies import source_uid
from ruby_bluesky.runs.store._folder import stored_runs
from ruby_bluesky.runs.store._run import AnyDocument, gauge_entries

_CONTRADICTIONS = {
    Flag.NEGATIVE_PRESSURE: "have a pressure below zero: check λ0 and the temperature",
    Flag.VOID_REFERENCE: "lack a reference, as that one is of another spectrometer setting",
}
_MOST_LISTED = 12


def refuse_contradiction(
    given: Mapping[str, Any], before: pd.DataFrame, after: pd.DataFrame
) -> None:
    """Refuse settings that contradict the run, judged by its replays before and after them."""
    run, valid = after.attrs["uid"][:8], after[after["ok"]]
    if before["ok"].any() and valid.empty:
        flags = ", ".join(dict.fromkeys(",".join(after["flags"]).split(",")))
        raise InputError(
            f"With this amendment no point of run {run} would have a pressure ({flags}): check "
            "the values. `replay` with the same options shows why."
        )
    was_there = ",".join(before["flags"])
    for flag, finding in _CONTRADICTIONS.items():
        if len(valid) and flag not in was_there and valid["flags"].str.contains(flag).all():
            raise InputError(f"With this amendment every point of run {run} would {finding}.")
    was, now = _settings(before), _settings(after)
    kind, zero = now.gauge_kind, now.reference.zero
    if "raman_laser_nm" in given and kind.unit == "nm":
        raise InputError(f"Run {run} measured {kind.name}, which has no Raman laser.")
    if given.keys() & {"lambda0_nm", "nu0_per_cm"} and was.reference.origin == "measured":
        # The measured one may be wrong, as under pressure. Then the right one is the textbook's.
        textbook = kind.ambient(now, now.reference.temperature_k or ROOM_K)
        low, high = kind.ambient_offsets
        if not any(low <= zero - each <= high for each in (textbook, was.reference.zero)):
            raise InputError(
                f"{kind.symbols[0]} = {kind.text(zero)} is far from both the "
                f"{kind.text(was.reference.zero)} that run {run} measured and the textbook's "
                f"{kind.text(textbook)}: check it, or give a reference spectrum."
            )


def about_move(before: pd.DataFrame, after: pd.DataFrame) -> Iterator[str]:
    """Say how far the pressures move between two replays."""
    if (change_gpa := (after["pressure_gpa"] - before["pressure_gpa"]).dropna()).any():
        yield f"Its pressures move by up to {change_gpa[change_gpa.abs().idxmax()]:+z.3f} GPa."


def about_settings(
    given: Mapping[str, Any], before: pd.DataFrame, after: pd.DataFrame
) -> Iterator[str]:
    """Say what new settings do, and what they leave as it was."""
    was, now = _settings(before), _settings(after)
    yield from about_move(before, after)
    old, new = (set(",".join(each["flags"]).split(",")) for each in (before, after))
    if raised := sorted(new - old - {""}):
        yield f"Its points now have the flags {', '.join(raised)}: see `ruby-bluesky flags`."
    kind, measured = now.gauge_kind, was.reference
    is_far = abs(now.reference.zero - measured.zero) > kind.unusual_offset
    if is_far and measured.origin == "measured" and measured.material == kind.material:
        yield f"That is far from the {kind.symbols[0]} = {kind.text(measured.zero)} that it had."
    if "temperature_k" in given and was.temperature_source == "sensor":
        yield "This one temperature takes the place of all that the sensor read."
    reference_k = now.reference.temperature_k
    if reference_k and reference_k == was.temperature_k != now.temperature_k:
        yield (
            f"Its reference still counts as taken at {reference_k:g} K. If that was mistyped too, "
            "amend it with --reference-temperature."
        )


def about_others(amendment: Amendment, view: Amended, store: Path) -> Iterator[str]:
    """Say what the amendment means for the run's other gauges, and for the store's other runs."""
    gauges, uid = gauge_entries(view.recorded), view.recorded["uid"]
    if len(gauges) > 1 and amendment.settings:
        others = ", ".join(name for name in gauges if name != amendment.gauge_name)
        yield f"This is for {amendment.gauge_name} alone. {others} needs its own amendment."
    if len(gauges) > 1 and amendment.exclude:
        yield f"The points are left out for every gauge: {', '.join(gauges)}."
    if amendment.settings and view.recorded.get("plan_name") == "measure_reference":
        users = [run.start["uid"][:8] for run in stored_runs(store) if _uses(run.start, uid)]
        listing = " ".join(users[:_MOST_LISTED]) + " ..." * (len(users) > _MOST_LISTED)
        if users:
            yield (
                "The runs that used this reference hold a copy, and don't change. For them to "
                f"follow: amend {listing} --reference-run {uid[:8]} --why ..."
            )
    if source := source_uid(view.recorded):
        yield (
            f"This is a saved replay of run {source[:8]}. Cells and searches use that run if it "
            "is in the store, so amend it too."
        )
    if (cell := Amended(view.recorded, (*view.amendments, amendment)).cell) != view.cell:
        yield from _about_cell(cell, uid, store)


def _about_cell(cell: str, uid: str, store: Path) -> Iterator[str]:
    names = {amended(run, run.start).cell for run in stored_runs(store) if run.start["uid"] != uid}
    by_case = {name.casefold(): name for name in names}
    if cell in names:
        yield (
            f"It joins the cell {cell!r}, and keeps its own medium and reference. If those were "
            "the other cell's, amend them with --medium and --reference-run."
        )
    elif nearest := difflib.get_close_matches(cell.casefold(), by_case, 1):
        yield f"The cell {cell!r} is new to this store, which has {by_case[nearest[0]]!r}."


def _uses(start: AnyDocument, reference_uid: str) -> bool:
    references = (entry.get("reference") or {} for entry in gauge_entries(start).values())
    is_passed_over = start.get("plan_name") in ("measure_reference", "replay")
    return not is_passed_over and any(each.get("source") == reference_uid for each in references)


def _settings(table: pd.DataFrame) -> GaugeSettings:
    return GaugeSettings.from_dict(table.attrs["settings"])
