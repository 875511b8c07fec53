"""Turn errors and warnings into safe messages and an exit status."""

import logging
import os
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, NoReturn, TextIO, cast

from ruby_bluesky._reporting import printable
from ruby_bluesky.cli._output import SOME_REFUSED
from ruby_bluesky.errors import RubyError

WRONG_CALL = 2
_DEBUG_VARIABLE = "RUBY_BLUESKY_DEBUG"
_MOST_CHARACTERS = 4000  # of a message, which may quote a file

# Control characters, and those that turn the text's direction. A line of progress may end in a
# carriage return. Rich writes its colours and its bars past this filter.
_UNSAFE = re.compile("(?!\r\\Z)[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class _SafeStream:
    """Masks what could steer a terminal, whichever command or library prints it."""

    def __init__(self, stream: TextIO) -> None:
        self.rich_proxied_file = stream  # the name by which rich finds the stream behind another

    def write(self, text: str) -> int:
        return self.rich_proxied_file.write(_UNSAFE.sub("?", text))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.rich_proxied_file, name)


class _Warnings(logging.Handler):
    """Prints each warning, and notes whether one told of damaged or missing data."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.losses: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if text not in self.losses:  # a command may read a run several times
            _say(text)
        if getattr(record, "is_loss", False):
            self.losses.add(text)


@contextmanager
def reporting_trouble() -> Iterator[None]:
    """Run a command so that no input ends in a traceback, and no loss in status 0."""
    logger, warnings = logging.getLogger("ruby_bluesky"), _Warnings()
    logger.addHandler(warnings)
    try:
        with (
            redirect_stdout(cast(TextIO, _SafeStream(sys.stdout))),
            redirect_stderr(cast(TextIO, _SafeStream(sys.stderr))),
        ):
            yield
    except SystemExit as end:
        if warnings.losses and not end.code:
            sys.exit(SOME_REFUSED)
        raise
    except RubyError as error:
        _fail(str(error))
    except OSError as error:
        where = "" if error.filename is None else f"{error.filename!s:.200}: "
        _fail(f"{where}{error.strerror or error}. Check the path, your rights and the disk.")
    except MemoryError:
        _fail("There is not enough memory for this. Give fewer or smaller files.")
    except Exception as error:
        _fail(
            f"Something unforeseen went wrong ({type(error).__name__}: {error}). Check the input. "
            f"If that is sound, report it with what {_DEBUG_VARIABLE}=1 shows."
        )
    finally:
        logger.removeHandler(warnings)


def _fail(message: str) -> NoReturn:
    if os.environ.get(_DEBUG_VARIABLE):
        _say(traceback.format_exc(), most=None)
    _say(f"Error: {message}")
    sys.exit(WRONG_CALL)


def _say(text: str, most: int | None = _MOST_CHARACTERS) -> None:
    if most and len(text) > most:
        text = f"{text[: most // 2]} ... {text[-most // 2 :]}"
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr)
