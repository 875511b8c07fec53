"""Read a file that a user named: within a limit, and as text of any encoding."""

import codecs
import stat
from pathlib import Path

from ruby_bluesky.errors import FileError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}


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
    except FileError:
        raise
    except FileNotFoundError:
        raise FileError(f"There is no file {path}: check the name.") from None
    except (OSError, ValueError) as error:
        raise FileError(
            f"Can't read {path}: {getattr(error, 'strerror', error)}. Check its name and its "
            "permissions."
        ) from None


def encoding_of(data: bytes) -> str | None:
    """Give the encoding that a byte-order mark shows, or the zero bytes of UTF-16. Else None."""
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return encoding
    sample = data[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
