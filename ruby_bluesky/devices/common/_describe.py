"""Turn plain values into what Bluesky's ``read`` and ``describe`` return."""

from collections.abc import Mapping
from typing import Any

from ruby_bluesky._data_keys import data_keys


def readings(values: Mapping[str, Any], timestamp: float) -> dict[str, Any]:
    """Give what ``read`` returns."""
    return {key: {"value": value, "timestamp": timestamp} for key, value in values.items()}


class Snapshot:
    """A readable that gives whichever values it was last handed."""

    parent = None

    def __init__(self, name: str) -> None:
        self.name = name
        self.hold({}, 0.0)

    def hold(self, values: Mapping[str, Any], timestamp: float) -> None:
        """Take the values to give next."""
        self._values, self._timestamp = values, timestamp

    def read(self) -> dict[str, Any]:
        """Give the values."""
        return readings(self._values, self._timestamp)

    def describe(self) -> dict[str, Any]:
        """Describe the values."""
        return data_keys(self._values, self.name)
