"""A file that hides a failed write from HDF5, which would crash the process after one."""

import io
from pathlib import Path
from typing import Any


class GuardedFile(io.FileIO):
    """Hides the first error, such as a full disk, until :meth:`check` or the end of ``with``."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._error: OSError | None = None

    def write(self, data: Any, /) -> int:
        """Write all of it, or note why not."""
        whole = left = memoryview(data).cast("B")
        try:
            while left and not self._error:
                left = left[super().write(left) :]
        except OSError as error:
            self._error = error
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        """Set the size, or note why not."""
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return size or 0

    def check(self) -> None:
        """Raise the error, if there was one."""
        if self._error:
            raise self._error

    def __exit__(self, *details: Any) -> None:
        super().__exit__(*details)
        self.check()
