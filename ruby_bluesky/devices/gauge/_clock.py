"""The time of day, on a clock that never steps while a run is open."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class SteadyClock:
    """Follows the wall clock between runs, and counts on by itself during them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._zero = 0.0

    def now(self) -> float:
        """Give the seconds since 1970."""
        return self._zero + time.perf_counter() if self._holders else time.time()

    def offset_s(self) -> float:
        """Give how far the wall clock is ahead."""
        return time.time() - self.now()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Ignore any step of the wall clock inside this block."""
        with self._lock:
            if not self._holders:
                self._zero = time.time() - time.perf_counter()
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1


CLOCK = SteadyClock()  # one for all, as gauges share spectra
