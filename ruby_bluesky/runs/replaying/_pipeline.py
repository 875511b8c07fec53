"""Feed the spectra of any number of runs to the workers, a bounded number at a time."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import pandas as pd

from ruby_bluesky._progress import Report, progress_of
from ruby_bluesky.errors import RubyError, StoreError
from ruby_bluesky.runs.amendments._amended import amended
from ruby_bluesky.runs.replaying._buffer import EventBuffer
from ruby_bluesky.runs.replaying._contents import FrameTime
from ruby_bluesky.runs.replaying._options import ReplayOptions
from ruby_bluesky.runs.replaying._resave import save_replay
from ruby_bluesky.runs.replaying._run_replay import RunReplay
from ruby_bluesky.runs.replaying._workers import Workers, workers_for
from ruby_bluesky.runs.store._documents import (
    events_by_stream,
    pick_gauge,
    rereadable,
)
from ruby_bluesky.runs.store._folder import StoredRun
from ruby_bluesky.runs.store._run import AnyDocument, AnyRun

_TASKS_PER_SLOT = 3  # enough that no worker waits while this process reads or tabulates


@dataclass
class ReplayResult:
    """The result for one run: a table, or an error.

    Attributes:
        position: Its place among the runs, from 0.
        start: Its start document, if it has one.
    """

    position: int
    start: AnyDocument | None = None
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    error: RubyError | None = None

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Keep what goes wrong, so that the other runs go on."""
        try:
            yield
        except RubyError as error:
            self.error = self.error or error
        except BrokenProcessPool:
            self.error = self.error or StoreError(
                "A worker process was killed, perhaps for lack of memory: try fewer --workers."
            )
        except Exception as error:  # of any library, on documents of any shape
            run = f"Run {self.start['uid']!s:.8}" if self.start else "The run"
            failure = StoreError(
                f"{run} can't be replayed ({type(error).__name__}: {error}). It may be damaged: "
                "try another copy of it."
            )
            failure.__cause__ = error
            self.error = self.error or failure


def replay_run(
    run: AnyRun, options: ReplayOptions, frames: Sequence[FrameTime] | None = None
) -> pd.DataFrame:
    """Give the table of one run, or raise its error."""
    (result,) = replay_each([run], options, frames)
    if result.error:
        raise result.error
    return result.table


def replay_each(
    runs: Sequence[AnyRun], options: ReplayOptions, frames: Sequence[FrameTime] | None = None
) -> Iterator[ReplayResult]:
    """Give the table or the error of each run, in order. ``frames`` replace the run's own.

    The next run's fits begin while the last one's end.
    """
    with (
        workers_for(options.workers, options.scheduler) as workers,
        progress_of(len(runs), shown=options.progress) as report,
    ):
        under_way: deque[_Step] = deque()
        for step in _steps(runs, options, frames, workers):
            under_way.append(step)
            while len(under_way) > _TASKS_PER_SLOT * workers.slots:
                yield from _waited_for(under_way.popleft(), report)
        while under_way:
            yield from _waited_for(under_way.popleft(), report)


class _Step(NamedTuple):
    """Work that has been started.

    Attributes:
        result: That of its run.
        finish: Waits for the work, and keeps what it gives.
        share: How much of the run is done after it; None for the run's last step.
    """

    result: ReplayResult
    finish: Callable[[], None]
    share: float | None = None


def _steps(
    runs: Sequence[AnyRun],
    options: ReplayOptions,
    frames: Sequence[FrameTime] | None,
    workers: Workers,
) -> Iterator[_Step]:
    spectra = 0
    for position, source in enumerate(runs):
        result = ReplayResult(position)
        last = _Step(result, lambda: None)
        with result.catching():
            run = rereadable(source) if options.save else source  # saving reads it again
            documents = options.documents(run)
            start = result.start = next(documents)[1]
            name, _ = pick_gauge(start, options.gauge_name)
            view, events = (
                amended(run, start, as_recorded=options.as_recorded),
                events_by_stream(documents),
            )
            with closing(
                EventBuffer(run.path if isinstance(run, StoredRun) else None, name)
            ) as buffer:
                replay = RunReplay(view, events, options, buffer, frames)
                spectra, done = spectra + replay.to_fit.size, 0
                for rows, task in replay.tasks():
                    done += len(rows)
                    finish = partial(replay.take, rows, workers.submit(task, spectra))
                    yield _Step(result, finish, done / replay.to_fit.size)
                    if result.error:
                        break
            last = _Step(result, partial(_tabulate, result, run, replay, options))
        yield last


def _waited_for(step: _Step, report: Report) -> Iterator[ReplayResult]:
    if not step.result.error:
        with step.result.catching():
            step.finish()
    report(step.result.position + (step.share or 1))
    if step.share is None:
        yield step.result


def _tabulate(result: ReplayResult, run: AnyRun, replay: RunReplay, options: ReplayOptions) -> None:
    table = result.table = replay.table()
    if isinstance(run, StoredRun) and run.damage:
        table.attrs["damage"] = list(run.damage)
    if options.save is not None:
        table.attrs["saved_uid"] = save_replay(options.documents(run), replay, table, options.save)
