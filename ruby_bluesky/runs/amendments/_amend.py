"""Correct a stored run, list its corrections, and withdraw one."""

import json
import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from ruby_bluesky.errors import FileError, InputError, RubyError, StoreError, unknown_name
from ruby_bluesky.gauge.record import VERSION
from ruby_bluesky.runs.amendments._amended import Amended, amended, folder_of, rows_of_points
from ruby_bluesky.runs.amendments._checks import (
    about_move,
    about_others,
    about_settings,
    refuse_contradiction,
)
from ruby_bluesky.runs.amendments._records import (
    SETTINGS,
    UNREADABLE,
    Amendment,
    read_amendments,
    read_json,
    write_amendment,
    write_json,
    write_withdrawal,
)
from ruby_bluesky.runs.replaying._replay import replay
from ruby_bluesky.runs.store._documents import pick_gauge, start_of
from ruby_bluesky.runs.store._run import AnyRun, gauge_entries, valid_text

logger = logging.getLogger(__name__)

_MOST_CHARACTERS = 2000
_RANGE = ("min_pressure_gpa", "max_pressure_gpa")


def amend(
    run: AnyRun,
    *,
    why: str,
    sample: str | None = None,
    cell: str | None = None,
    exclude: int | Iterable[int] = (),
    stream: str | None = None,
    gauge_name: str | None = None,
    **settings: Any,
) -> Amendment:
    """Correct a run for every later reader. Its journal doesn't change.

    Args:
        run: A run from :func:`open_run`, :func:`find_runs` or :func:`open_catalog`.
        why: The reason. With nothing else, the amendment is a note.
        sample: The right name of the sample. A cell that was named after it is renamed too.
        cell: The cell that the run belongs to.
        exclude: The ``seq_num`` of each point to leave out.
        stream: Which stream those are of, in a run with frames in several. By default the first.
        gauge_name: Which gauge the settings are for, in a run with several.
        **settings: Those of :func:`replay` that describe the gauge, such as ``temperature_k``,
            ``lambda0_nm``, ``reference`` and ``scale``.

    Raises:
        InputError: It has no reason, or it contradicts the run. Nothing is written.
    """
    settings |= {"exclude": exclude, "stream": stream, "gauge_name": gauge_name}
    amendment, remarks = try_amendment(run, why=why, sample=sample, cell=cell, **settings)
    for remark in remarks:
        logger.warning("Run %.8s: %s", start_of(run)["uid"], remark)
    return save_amendment(run, amendment)


def list_amendments(run: AnyRun) -> list[Amendment]:
    """Give a run's amendments in the order they were made, the withdrawn ones too."""
    folder = folder_of(run, start_of(run))
    return read_amendments(folder) if folder else []


def withdraw_amendment(run: AnyRun, number: int, *, why: str) -> Amendment:
    """Put an amendment out of force. It stays in the list, with this reason."""
    why, folder = _reason(why), _folder(run)
    known = {each.number: each for each in read_amendments(folder)}
    if number not in known or known[number].withdrawn:
        in_force = "; ".join(f"{n}: {each.what}" for n, each in known.items() if not each.withdrawn)
        raise InputError(
            f"Run {start_of(run)['uid'][:8]} has no amendment {number!r} in force. "
            + (f"It has {in_force}." if in_force else "It has none.")
        )
    before = _replayed(run, known[number])
    write_withdrawal(folder, known[number], why)
    for tables in zip(before, _replayed(run, known[number]), strict=False):
        for remark in about_move(*tables):
            logger.warning("Run %.8s: %s", start_of(run)["uid"], remark)
    return next(each for each in read_amendments(folder) if each.id == known[number].id)


def try_amendment(
    run: AnyRun,
    *,
    why: str,
    sample: str | None = None,
    cell: str | None = None,
    exclude: int | Iterable[int] = (),
    stream: str | None = None,
    gauge_name: str | None = None,
    **settings: Any,
) -> tuple[Amendment, list[str]]:
    """Check an amendment against the run, and write nothing. Give it, with any remarks."""
    read_amendments(_folder(run))  # raises if an earlier one is damaged
    amendment = Amendment(why=_reason(why), sample=_name(sample), cell=_name(cell))
    settings = {name: value for name, value in settings.items() if value is not None}
    for name in settings.keys() - SETTINGS.keys():
        raise unknown_name("setting to amend", name, SETTINGS)
    points = _points(exclude)
    if stream is not None and not points:
        raise InputError("--stream says whose points --exclude means: give those too.")
    if not (settings or points):
        return amendment, _about_others(run, amendment)

    start = start_of(run)
    if start.get("plan_name") == "measure_reference" and "temperature_k" in settings:
        # Such a run has no points: the temperature that matters is that of its reference.
        settings.setdefault("reference_temperature_k", settings["temperature_k"])
    if gauge_name is None and not settings:
        gauge_name = next(iter(gauge_entries(start)), None)  # a point is left out for all
    name = pick_gauge(start, gauge_name)[0]
    before = after = replay(run, gauge_name=name, refit=False)
    if settings:
        after = replay(run, gauge_name=name, **settings)
        refuse_contradiction(settings, before, after)
    rows = rows_of_points(before, stream, points)
    spectrum_ids = filter(None, ",".join(rows["spectrum_ids"]).split(","))
    amendment = replace(
        amendment,
        exclude=points,
        stream=str(rows["stream"].iloc[0]) if points else "primary",
        spectrum_ids=tuple(dict.fromkeys(spectrum_ids)),
        gauge_name=name if settings else None,
        settings=_plain(settings, after.attrs["settings"]),
    )
    return amendment, [*about_settings(settings, before, after), *_about_others(run, amendment)]


def save_amendment(run: AnyRun, amendment: Amendment) -> Amendment:
    """Write an amendment that :func:`try_amendment` gave, and give it with its number."""
    write_amendment(_folder(run), amendment)
    return next(each for each in list_amendments(run) if each.id == amendment.id)


def amended_summary(run: AnyRun, row: Mapping[str, Any], view: Amended) -> dict[str, Any]:
    """Give a run's row in a listing, as its amendments leave it."""
    names = {"sample": view.sample, "cell": view.cell, "amendments": view.texts}
    if not any(each.settings or each.exclude for each in view.amendments):
        return {**row, **names}
    # A replay may take a minute, so its result is kept for the next listing.
    path = _folder(run) / ".summary.json"
    key = [VERSION, row["frames"], *(repr(each) + each.id for each in view.amendments)]
    with suppress(*UNREADABLE):
        kept = read_json(path)
        if kept["of"] == key:
            return {**row, **names, **{name: float(kept[name]) for name in _RANGE}}
    tables = [replay(run, gauge_name=name) for name in gauge_entries(view.recorded)]
    pressures_gpa = pd.concat([table["pressure_gpa"] for table in tables])
    found = dict(zip(_RANGE, map(float, (pressures_gpa.min(), pressures_gpa.max())), strict=True))
    with suppress(FileError):  # an archive is read-only
        write_json(path, {"of": key, **found}, overwrite=True)
    return {**row, **names, **found}


def _about_others(run: AnyRun, amendment: Amendment) -> list[str]:
    try:
        return list(about_others(amendment, amended(run, start_of(run)), _folder(run).parents[1]))
    except StoreError as error:  # damage in another run must not stop this amendment
        return [str(error)]


def _replayed(run: AnyRun, amendment: Amendment) -> list[pd.DataFrame]:
    """Replay the run if the amendment has settings. Give no table if not, or if that fails."""
    try:
        return [replay(run, gauge_name=amendment.gauge_name)] if amendment.settings else []
    except RubyError:
        return []


def _folder(run: AnyRun) -> Path:
    if (folder := folder_of(run, start_of(run))) is None:
        raise InputError(
            "Amendments are kept beside a run's journal, so only a run in a journal's folder can "
            "have them: name that folder with --store, or open the run with open_run."
        )
    return folder


def _reason(why: object) -> str:
    if not isinstance(why, str) or not why.strip():
        raise InputError('An amendment needs its reason, as in --why "typed 396 K for 296 K".')
    return _short(why)


def _name(name: object) -> str | None:
    if name is None:
        return None
    if not (isinstance(name, str) and name.strip()):
        raise InputError(f"The name of a sample or a cell is some text, not {name!r}.")
    return _short(name)


def _short(text: str) -> str:
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"A name or a reason has at most {_MOST_CHARACTERS:,} characters.")
    return valid_text(text.strip())


def _points(exclude: int | Iterable[int] | None) -> tuple[int, ...]:
    if exclude is None:
        return ()
    points = list(exclude) if isinstance(exclude, Iterable) else [exclude]
    if not all(isinstance(each, Integral) and not isinstance(each, bool) for each in points):
        raise InputError(f"exclude takes the seq_num of points, as in [3, 7], not {exclude!r}.")
    return tuple(sorted(set(map(int, points))))


def _plain(given: Mapping[str, Any], used: Mapping[str, Any]) -> dict[str, Any]:
    """Give the settings in a form that needs no other file or run."""
    plain: dict[str, Any] = {}
    for name, value in given.items():
        if name == "fit" and isinstance(value, Mapping):
            plain[name] = {key: used[name][key] for key in value}
        else:
            plain[name] = used[name] if name in used else float(value)
    return dict(json.loads(json.dumps(plain)))
