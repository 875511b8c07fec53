"""Tell the detectors whose exposures are frames from diodes, baselines and darks."""

import inspect
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from bluesky.protocols import WritesExternalAssets, WritesStreamAssets

from ruby_bluesky.devices import RubyGauge


def holds_no_frames(stream: str) -> bool:
    """Tell whether a stream is a baseline, or has dark frames. Dark-field images are frames."""
    return stream == "baseline" or bool(re.search("dark(?![-_ ]?field)", stream.lower()))


def are_related(one: Any, other: Any) -> bool:
    """Tell whether they are one device, or one is a part of the other."""
    return any(one is each for each in _lineage(other)) or any(
        other is each for each in _lineage(one)
    )


class Detectors:
    """What the user has said of a plan's detectors, and what the plan has shown so far."""

    def __init__(self, gauge: RubyGauge) -> None:
        self._gauge = gauge
        self._give_arrays: set[int] = set()
        self._is_in_frames: dict[int, bool] = {}

    def makes_images(self, device: Any) -> bool:
        """Tell whether its events are frames in whatever stream they are."""
        if (named := self._gauge.detectors) is not None:
            return any(are_related(device, each) for each in named)
        if device is self._gauge or device is self._gauge.spectrometer:
            return False
        writes_files = isinstance(device, WritesExternalAssets | WritesStreamAssets)
        return writes_files or id(device) in self._give_arrays

    def may_make_frames(self, device: Any) -> bool:
        """Tell whether to take spectra while it exposes, before its stream is known."""
        if self.makes_images(device):
            return True
        return self._gauge.detectors is None and self._is_in_frames.get(id(device), True)

    def has_frames(self, stream: str, devices: Iterable[Any]) -> bool:
        """Tell whether a stream of these devices gets a pressure."""
        if stream == "primary" or holds_no_frames(stream):
            return stream == "primary"
        return any(map(self.makes_images, devices))

    def note_values(self, device: Any, readings: Mapping[str, Any] | None) -> None:
        """Note a device that gives arrays. With no readings, go by its description."""
        if readings is not None:
            values = {key: reading["value"] for key, reading in readings.items()}
            arrays = [key for key, value in values.items() if _is_array(value)]
        elif not inspect.iscoroutinefunction(device.describe):
            arrays = [key for key, entry in device.describe().items() if entry["dtype"] == "array"]
        else:
            arrays = []
        if any(key.startswith(device.name) for key in arrays):
            self._give_arrays.add(id(device))

    def note_stream(self, devices: Iterable[Any], *, has_frames: bool) -> None:
        """Note in what kind of stream these were read. One frame settles it for good."""
        for device in devices:
            self._is_in_frames[id(device)] = has_frames or self._is_in_frames.get(id(device), False)


def _is_array(value: Any) -> bool:
    return isinstance(value, list) or (isinstance(value, np.ndarray) and value.size > 1)


def _lineage(device: Any) -> Iterable[Any]:
    while device is not None:
        yield device
        device = getattr(device, "parent", None)
