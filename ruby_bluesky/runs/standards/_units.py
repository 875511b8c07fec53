"""The pressures and temperatures of a table, in whichever unit their titles state."""

import re

import numpy as np

from ruby_bluesky.errors import FileError
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.runs.standards._columns import GPA_PER_UNIT, TextTable, title_key

PRESSURE_TITLES = (
    *("pressure_gpa", "p_gpa", "pressure", "p"),
    *(f"{name}_{unit}" for unit in GPA_PER_UNIT for name in ("pressure", "p")),
)
_KELVIN, _CELSIUS = ("_k", "_kelvin", ""), ("_c", "_degc", "_deg_c", "_celsius")
_TEMPERATURE_TITLES = tuple(
    name + unit
    for name in ("marker_temperature", "temperature", "temp", "t")
    for unit in (*_KELVIN, *_CELSIUS)
)
_ZERO_CELSIUS_K = 273.15
_UNIT = re.compile(rf"(?:^|_)(x?1[0e][^_]*_)?p?({'|'.join(GPA_PER_UNIT)})s?(?:_|$)")


def pressures_gpa(table: TextTable, column: int | None, like: int | None = None) -> Floats:
    """Give a column in GPa. With no unit of its own, it has that of the column ``like``."""
    unit = _unit(table, column) or _unit(table, like) or "gpa"
    return table.numbers(column) * GPA_PER_UNIT[unit]


def temperatures_k(table: TextTable, used: Floats) -> tuple[str, Floats]:
    """Give the temperature's title, and its values in the rows where ``used`` is a number."""
    column = table.find(*_TEMPERATURE_TITLES)
    title = table.title(column)
    values = table.numbers(column) + _ZERO_CELSIUS_K * title_key(title).endswith(_CELSIUS)
    return title, values[np.isfinite(values + used)]


def _unit(table: TextTable, column: int | None) -> str | None:
    title = table.title(column)
    if not (match := _UNIT.search(title_key(title))):
        return None
    # A factor in front of the unit, or an mbar that may be milli or mega.
    if match[1] or "mbar" in title:
        raise FileError(
            f"The unit of {title!r} in {table.path} is not clear: give the pressures in GPa, MPa, "
            "kbar or Mbar, and spell the title so."
        )
    return match[2]
