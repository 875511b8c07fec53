"""Feed the spectra of any number of runs to the workers, a bounded number at a time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ruby_bluesky._progress import Report
from ruby_bluesky.errors import RubyError, StoreError
from ruby_bluesky.runs.amendments import Amended, amended
from ruby_bluesky.runs.replaying._buffer import EventBuffer
from ruby_bluesky.runs.replaying._contents import FrameTime
from ruby_bluesky.runs.replaying._foreign import translated
from ruby_bluesky.runs.replaying._options import ReplayOptions
from ruby_bluesky.runs.replaying._resave import save_replay
from ruby_bluesky.runs.replaying._run_replay import RunReplay
from ruby_bluesky.runs.replaying._workers import Workers
from ruby_bluesky.runs.store._documents import (
    Placed,
    events_by_stream,
    pick_gauge,
    placed_documents,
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


class ReplayPipeline:
    """Replays any number of runs with the same options."""

    def __init__(self, options: ReplayOptions, frames: Sequence[FrameTime] | None) -> None:
        self._options, self._frames = options, frames

    def run(
        self, runs: Iterable[AnyRun], workers: Workers, report: Report
    ) -> Iterator[ReplayResult]:
        """Give the results in order. The next run's fits begin while the last one's end."""
        under_way: deque[Callable[[], ReplayResult | None]] = deque()
        for step in self._steps(runs, workers, report):
            under_way.append(step)
            while len(under_way) > _TASKS_PER_SLOT * workers.slots:
                yield from filter(None, [under_way.popleft()()])
        while under_way:
            yield from filter(None, [under_way.popleft()()])

    def _steps(
        self, runs: Iterable[AnyRun], workers: Workers, report: Report
    ) -> Iterator[Callable[[], ReplayResult | None]]:
        """Start the work, and give for each part of it what collects the result."""
        spectra = 0
        for position, source in enumerate(runs):
            work = _RunInProgress(ReplayResult(position), report)
            with work.result.catching():
                # Saving reads the run a second time.
                run = (
                    list(source) if self._options.save and isinstance(source, Iterator) else source
                )
                documents = self._documents(run)
                start = work.result.start = next(documents)[1]
                name, recorded = pick_gauge(start, self._options.gauge_name)
                work.run, work.amended = (
                    run,
                    amended(run, start, as_recorded=self._options.as_recorded),
                )
                changes = self._options.after(work.amended.settings(name), recorded)
                with closing(
                    EventBuffer(run.path if isinstance(run, StoredRun) else None, name)
                ) as buffer:
                    events = events_by_stream(documents)
                    gauge, frames = (name, recorded), self._frames
                    job = RunReplay(work.amended.start(), events, gauge, changes, buffer, frames)
                    work.job, work.save = job, self._saver(run, job)
                    spectra += job.to_fit.size
                    for rows, task in job.tasks():
                        yield work.collector(job, rows, workers.submit(task, spectra))
                        if work.result.error:
                            break
            yield work.finish

    def _documents(self, run: AnyRun) -> Iterator[Placed]:
        documents = placed_documents(run)
        keys, name = self._options.foreign_keys, self._options.gauge_name or "ruby"
        return translated(documents, keys, name) if keys else documents

    def _saver(self, run: AnyRun, job: RunReplay) -> Callable[[pd.DataFrame], str] | None:
        if (store := self._options.save) is None:
            return None
        recalibration = self._options.recalibration
        return lambda table: save_replay(self._documents(run), job, table, recalibration, store)


@dataclass
class _RunInProgress:
    """A run whose spectra are still being fitted."""

    result: ReplayResult
    report: Report
    run: AnyRun | None = None
    amended: Amended | None = None
    job: RunReplay | None = None
    save: Callable[[pd.DataFrame], str] | None = None
    fitted: int = 0

    def collector(self, job: RunReplay, rows: list[int], future: Any) -> Callable[[], None]:
        def collect() -> None:
            with self.result.catching():
                job.take(rows, future.result())
            self.fitted += len(rows)
            self.report(self.result.position + self.fitted / job.to_fit.size)

        return collect

    def finish(self) -> ReplayResult:
        result = self.result
        if self.job and self.amended and not result.error:
            with result.catching():
                result.table = self.job.table()
                self.amended.mark(result.table)
                if damage := list(getattr(self.run, "damage", ())):
                    result.table.attrs["damage"] = damage
                if self.save:
                    result.table.attrs["saved_uid"] = self.save(result.table)
        self.report(result.position + 1)
        return result
