"""Read a file that a user named, unless it is too large to be what they meant."""

import stat
from pathlib import Path

from ruby_bluesky.errors import FileError


def read_bounded(path: Path, max_bytes: int, what: str) -> bytes:
    """Give a file's bytes, or refuse it at once.

    Args:
        path: The file.
        max_bytes: The limit.
        what: Its kind, as in "a table".
    """
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # a pipe or a device may never end
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
            raise FileError(f"{path} is {kind}: name the file of {what}.")
        if status.st_size > max_bytes:
            raise FileError(
                f"{path} has {status.st_size / 1e6:,.0f} MB, and the limit for {what} is "
                f"{max_bytes / 1e6:,.0f} MB. Check that it is the right file, or split it."
            )
        with path.open("rb") as file:
            return file.read(status.st_size)
    except FileNotFoundError:
        raise FileError(f"There is no file {path}: check the name.") from None
    except (OSError, ValueError) as error:
        raise FileError(
            f"Can't read {path}: {getattr(error, 'strerror', error)}. Check its name and its "
            "permissions."
        ) from None
