"""Spectra in JSON: arrays of equal length in one object, or a list of points."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ruby_bluesky.spectra.files._decode import decode, first_characters
from ruby_bluesky.spectra.files._labels import with_header
from ruby_bluesky.spectra.files._raw import (
    MIN_POINTS,
    Columns,
    RawSpectrum,
    Reader,
    UnreadableError,
    damaged,
)
from ruby_bluesky.spectra.files._table import Table, table_spectra


def is_json(data: bytes, suffix: str) -> bool:
    """Whether it starts as JSON does. A header of text may start with a bracket too."""
    return suffix == ".json" or bool(re.match(r'\s*(\{\s*"|\[\s*[{\[])', first_characters(data)))


def read_json(data: bytes, columns: Columns | None = None) -> list[RawSpectrum]:
    """Read every spectrum, at any depth."""
    try:
        tables = list(_tables(json.loads(decode(data)), ""))
    except (ValueError, RecursionError, OverflowError):
        raise damaged("it is not valid JSON") from None
    if not tables:
        raise UnreadableError(
            'is JSON with no spectrum in it. It needs two arrays, such as "wavelength_nm" and '
            '"counts".'
        )
    return [
        replace(item, source=", ".join(filter(None, [place * (len(tables) > 1), item.source])))
        for place, table, header in tables
        for item in with_header(table_spectra(table, columns), header)
    ]


def _tables(node: Any, place: str) -> Iterator[tuple[str, Table, list[str]]]:
    """Give each table with its place in the file, and the texts beside its arrays as a header."""
    members = _arrays(node)
    arrays = {key: value for key, value in members.items() if _is_numbers(value)}
    longest = max(map(len, arrays.values()), default=0)
    arrays = {key: value for key, value in arrays.items() if len(value) == longest}
    if len(arrays) > 1:
        keys, values = list(arrays), np.array(list(arrays.values()), dtype=float).T
        header = [f"{key}: {value}" for key, value in members.items() if isinstance(value, str)]
        yield place, Table(values, lambda _: keys, keys), header
    elif isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node, start=1):
            if isinstance(child, dict | list):
                yield from _tables(child, f"{place}/{key}".lstrip("/"))


def _arrays(node: Any) -> dict[str, Any]:
    """A node's would-be columns, by title."""
    if not isinstance(node, list):
        return node if isinstance(node, dict) else {}
    if node and all(isinstance(item, dict) for item in node):
        return {key: [item.get(key) for item in node] for key in list(node[0])[:20]}
    if node and all(isinstance(item, list) for item in node):
        series = zip(*node, strict=False) if len(node) > len(node[0]) else node
        return {f"array {index}": list(item) for index, item in enumerate(series, start=1)}
    return {}


def _is_numbers(value: Any) -> bool:
    return (
        isinstance(value, list)
        and len(value) >= MIN_POINTS
        and all(item is None or type(item) in (int, float) for item in value)
    )


READER = Reader("JSON", is_json, read_json, read_json)
