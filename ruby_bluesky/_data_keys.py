"""Describe plain values, for an event descriptor."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_UNITS = {"gpa": "GPa", "nm": "nm", "k": "K", "s": "s", "mw": "mW", "cm": "1/cm"}
_DIGITS = {"gpa": 3, "nm": 4}


def data_keys(values: Mapping[str, Any], source: str) -> dict[str, Any]:
    """Give what ``describe`` returns. Every number is a float, as a column can't change type."""
    keys = {}
    for key, value in values.items():
        entry: dict[str, Any] = {"source": source, "shape": list(np.shape(value))}
        if isinstance(value, str):
            entry["dtype"] = "string"
        elif isinstance(value, bool):
            entry["dtype"] = "boolean"
        else:
            entry |= {"dtype": "array" if entry["shape"] else "number", "dtype_numpy": "<f8"}
            unit = key.rpartition("_")[2]
            if unit in _UNITS:
                entry |= {"units": _UNITS[unit], "precision": _DIGITS.get(unit, 2)}
        keys[key] = entry
    return keys
