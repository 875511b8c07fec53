"""Tell saved replays from their sources, so that no search gives a frame twice."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from ruby_bluesky.runs.amendments._records import read_amendments, run_folder
from ruby_bluesky.runs.store._folder import JournalFile, journal_files, journal_folder
from ruby_bluesky.runs.store._run import AnyDocument, AnyRun

_RunT = TypeVar("_RunT", bound=AnyRun)
Copies = dict[str, list[str]]  # the uids of saved replays, by that of the run that stands for them


def without_copies(runs: Sequence[_RunT]) -> tuple[list[_RunT], Copies]:
    """Keep one version of each run: the source, or if that is absent its latest saved replay."""
    starts = [_start(run) for run in runs]
    sources = {start.get("uid"): source for start in starts if (source := source_uid(start))}
    versions: dict[str, list[str]] = {}
    for uid in (start["uid"] for start in starts if "uid" in start):
        versions.setdefault(_first(uid, sources), []).append(uid)
    copies = {}
    for first, uids in versions.items():
        kept = first if first in uids else uids[-1]
        if others := [uid for uid in uids if uid != kept]:
            copies[kept] = others
    dropped = {uid for uids in copies.values() for uid in uids}
    pairs = zip(runs, starts, strict=True)
    return [run for run, start in pairs if start.get("uid") not in dropped], copies


def copy_notes(copies: Copies) -> Iterator[str]:
    """Say of each run that it has a saved replay."""
    for uid, saved in copies.items():
        yield (
            f"Run {uid[:8]} has a saved replay, {', '.join(each[:8] for each in saved)}, which is "
            "not used here. If that corrects the run, make the correction with `ruby-bluesky "
            "amend`."
        )


def version_notes(run: AnyRun) -> Iterator[str]:
    """Say if a run has a saved replay, or is itself one whose source was amended since."""
    if (store := journal_folder(run)) is None or not (start := _start(run)):
        return
    if source := source_uid(start):
        amendments = read_amendments(run_folder(store, source))
        if later := [a for a in amendments if (a.withdrawn_time or a.time) > start["time"]]:
            yield (
                f"Run {start['uid'][:8]} is a saved replay of run {source[:8]}, whose amendments "
                f"have changed since: {'; '.join(map(str, later))}. It doesn't follow them, so "
                f"use run {source[:8]}."
            )
    starts = filter(None, (JournalFile.read(path).start for path in journal_files(store)))
    if saved := [each["uid"] for each in starts if source_uid(each) == start["uid"]]:
        yield from copy_notes({start["uid"]: saved})


def _start(run: AnyRun) -> AnyDocument:
    """Give the start document, but not of an iterator, which can be read only once."""
    start = getattr(run, "start", None)
    if start is None and isinstance(run, list | tuple) and run:
        first = run[0]
        start = first[1] if isinstance(first, list | tuple) and len(first) == 2 else None
    return start if isinstance(start, Mapping) and isinstance(start.get("uid"), str) else {}


def source_uid(start: AnyDocument) -> str | None:
    """Give the uid of the run that a saved replay was made from; None for any other run."""
    origin = start.get("replay_of")
    return str(origin["uid"]) if isinstance(origin, Mapping) and "uid" in origin else None


def _first(uid: str, sources: Mapping[Any, str]) -> str:
    """Follow a replay of a replay back to the run that was measured."""
    seen = set()
    while uid in sources and uid not in seen:
        seen.add(uid)
        uid = sources[uid]
    return uid
