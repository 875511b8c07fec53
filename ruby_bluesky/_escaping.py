"""Keep a user's text harmless in file names and in spreadsheets."""

import csv
import io
import math
import re
from collections.abc import Iterable
from typing import IO, Any

_MAX_NAME = 60


def file_stem(*parts: object) -> str:
    """Join the parts into a name with no folder, dot or sign that a shell would act on."""
    words = (re.sub(r"[^A-Za-z0-9-]+", "_", str(part)).strip("_-")[:_MAX_NAME] for part in parts)
    return "_".join(filter(None, words))


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Give rows as CSV, with an empty cell for what is unknown, and no cell a formula."""
    text = io.StringIO()
    write_rows(text, rows)
    return text.getvalue()


def write_rows(file: IO[str], rows: Iterable[Iterable[Any]]) -> None:
    """Do the same into a file, one row at a time."""
    csv.writer(file).writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return re.sub(r"^(?=\s*[-=+@])", "'", value)
    return None if isinstance(value, float) and math.isnan(value) else value
