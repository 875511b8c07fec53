"""The published tables, which ship in ``data/``."""

import csv
from importlib import resources

import numpy as np
from numpy.typing import NDArray


def published_rows(name: str) -> list[dict[str, str]]:
    """Give a table's rows, without their empty cells."""
    text = (resources.files(__package__) / "data" / f"{name}.csv").read_text(encoding="utf-8")
    rows = csv.DictReader(text.splitlines())
    return [{key: cell for key, cell in row.items() if cell} for row in rows]


def published_columns(name: str, *keys: str) -> list[NDArray[np.str_]]:
    """Give some columns of a table, as text."""
    rows = published_rows(name)
    return [np.array([row[key] for row in rows]) for key in keys]
