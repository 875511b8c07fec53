"""Read and write a signal of ophyd or of ophyd-async from blocking code."""

import asyncio
import inspect
from collections.abc import Mapping
from typing import Any

from bluesky.run_engine import get_bluesky_event_loop

_TIMEOUT_S = 10.0


class SignalReader:
    """An ophyd-async signal is read on the RunEngine's loop, where it was connected."""

    def __init__(self, signal: Any) -> None:
        self._signal = signal
        self._is_async = inspect.iscoroutinefunction(signal.read)
        self._is_monitored = False
        self._monitored: Mapping[str, Any] = {}

    def reading(self) -> Mapping[str, Any]:
        """Give the value, its timestamp and, if the signal has one, its alarm."""
        readings = self._read_async() if self._is_async else self._signal.read()
        if self._signal.name in readings:
            return dict(readings[self._signal.name])
        if len(readings) != 1:
            raise LookupError(f"it gives {len(readings)} values, and none under its own name")
        return dict(*readings.values())

    def _read_async(self) -> Mapping[str, Any]:
        if _is_in_a_loop():  # a plan's own code, which would wait for itself
            return self._last_monitored()
        loop = get_bluesky_event_loop()
        if loop is None or not loop.is_running():
            return asyncio.run(asyncio.wait_for(self._connect_and_read(), _TIMEOUT_S))
        return asyncio.run_coroutine_threadsafe(self._connect_and_read(), loop).result(_TIMEOUT_S)

    async def _connect_and_read(self) -> Mapping[str, Any]:
        try:
            readings: Mapping[str, Any] = await self._signal.read()
        except NotImplementedError:  # ophyd-async's word for a signal that nobody has connected
            await self._signal.connect(timeout=_TIMEOUT_S / 2)
            readings = await self._signal.read()
        if asyncio.get_running_loop() is get_bluesky_event_loop():
            self._monitor()
        return readings

    def _last_monitored(self) -> Mapping[str, Any]:
        self._monitor()
        if not self._monitored:
            raise LookupError("it has posted no value yet")
        return self._monitored

    def _monitor(self) -> None:
        if not self._is_monitored and hasattr(self._signal, "subscribe_reading"):
            self._signal.subscribe_reading(self._keep)
            self._is_monitored = True

    def _keep(self, readings: Mapping[str, Any]) -> None:
        self._monitored = readings


def put_now(signal: Any, value: Any) -> None:
    """Write from any thread. An ophyd-async signal's value is not waited for."""
    if hasattr(signal, "put"):
        signal.put(value)
    elif loop := get_bluesky_event_loop():
        loop.call_soon_threadsafe(signal.set, value)


def _is_in_a_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
