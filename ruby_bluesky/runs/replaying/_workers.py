"""Where spectra are fitted: in this process, on this machine's cores, or on a dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any, Protocol

import loky

from ruby_bluesky._imports import require_extra
from ruby_bluesky.errors import InputError, StoreError
from ruby_bluesky.gauge.internal import Lines
from ruby_bluesky.gauge.record import VERSION

_FITS_PER_PROCESS = 400  # starting one takes about as long as these
_IDLE_S = 60
_CONNECT_S = 10
# Fits are small: a worker's numerical threads would only compete with the other workers.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

Task = Callable[[], Lines]


class Workers(Protocol):
    """Something that runs tasks, ``slots`` of them at once."""

    slots: int

    def submit(self, task: Task, spectra_so_far: int) -> Future[Lines]:
        """Start a task. ``spectra_so_far`` counts all that are known to need a fit."""


@contextmanager
def workers_for(count: int | None, scheduler: Any) -> Iterator[Workers]:
    """Give the cluster at this address, or else local processes: by default one for each core."""
    if count is not None and (not isinstance(count, int) or count < 1):
        raise InputError(f"workers is a number of processes, 1 or more, not {count!r}.")
    if scheduler is None:
        local = _Local(count)
        try:
            yield local
        finally:
            local.close()
    elif count is not None:
        raise InputError("A cluster brings its own workers: give --workers or --scheduler.")
    elif isinstance(scheduler, str):
        with _connect(scheduler) as client:
            yield _Cluster(client)
    else:
        yield _Cluster(scheduler)


class _Local:
    """loky's processes, which neither fork a live session nor run the user's script again."""

    def __init__(self, count: int | None) -> None:
        self.slots: int = count or loky.cpu_count()
        self._is_fixed = count is not None
        self._pools: list[Executor] = []
        self._size = 1

    def submit(self, task: Task, spectra_so_far: int) -> Future[Lines]:
        worthwhile = self.slots if self._is_fixed else spectra_so_far // _FITS_PER_PROCESS
        size = min(worthwhile, self.slots)
        if size > self._size and size >= min(2 * self._size, self.slots):
            self._start(size)
        if not self._pools:
            return _run_here(task)
        try:
            return self._pools[-1].submit(task)
        except loky.BrokenProcessPool:  # a worker was killed, which must not end the later runs
            self._start(self._size)
            return self._pools[-1].submit(task)

    def close(self) -> None:
        for pool in self._pools:
            pool.shutdown(kill_workers=True)  # type: ignore[call-arg]

    def _start(self, size: int) -> None:
        """Start a pool. The one before it ends its tasks, and then its idle processes leave."""
        self._size = size
        self._pools.append(loky.ProcessPoolExecutor(size, timeout=_IDLE_S, env=_ONE_THREAD))


class _Cluster:
    """Workers get the spectra themselves, and need no access to the store."""

    def __init__(self, client: Any) -> None:
        self._client = client
        try:
            client.wait_for_workers(1, timeout=_CONNECT_S)
        except TimeoutError:
            raise StoreError(
                "The dask cluster has no workers: start some with `dask worker ADDRESS`."
            ) from None
        try:
            versions = set(client.run(_version).values())
        except Exception as error:  # whatever a worker raised on loading this package
            versions = {f"none that loads ({type(error).__name__})"}
        if versions != {VERSION}:
            raise StoreError(
                f"This is ruby-bluesky {VERSION}, but the cluster's workers have "
                f"{', '.join(sorted(versions))}. Install the same version there."
            )
        self.slots: int = sum(client.nthreads().values())

    def submit(self, task: Task, spectra_so_far: int) -> Future[Lines]:
        future: Future[Lines] = self._client.submit(task, pure=False)  # dask's acts like one
        return future


def _version() -> str:
    return VERSION


def _run_here(task: Task) -> Future[Lines]:
    future: Future[Lines] = Future()
    try:
        future.set_result(task())
    except Exception as error:
        future.set_exception(error)
    return future


def _connect(address: str) -> Any:
    require_extra("--scheduler", "dask", "distributed")
    from distributed import Client

    try:
        if not address.strip():
            raise ValueError("it is empty")
        return Client(address, timeout=_CONNECT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise StoreError(
            f"Can't reach a dask scheduler at {address!r} ({error}). Give the address that `dask "
            "scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from error
