"""Write a reading to the signals that a station wants it in."""

import logging
from collections.abc import Mapping
from typing import Any

from ruby_bluesky.devices.common._any_signal import put_now
from ruby_bluesky.gauge import Reading

logger = logging.getLogger(__name__)


def published(signals: Mapping[str, Any], reading: Reading, scale: str) -> list[tuple[Any, Any]]:
    """Give each signal with the value of its field."""
    row = reading.as_row() | {"scale": scale}
    return [(signal, row[field]) for field, signal in signals.items() if field in row]


def publish_now(signals: Mapping[str, Any], reading: Reading, scale: str) -> None:
    """Write the values from any thread, without waiting for them to arrive."""
    for signal, value in published(signals, reading, scale):
        try:
            put_now(signal, value)
        except Exception as error:  # the write before an exposure is checked, and fails the plan
            logger.warning("Can't publish to %s: %s", signal.name, error)
