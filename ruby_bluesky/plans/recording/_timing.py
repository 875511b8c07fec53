"""Time each exposure, also when a pause has it taken again unseen."""

import asyncio
from typing import Any

from bluesky.utils import Msg

from ruby_bluesky.devices.internal import CLOCK
from ruby_bluesky.plans.common._messages import Plan
from ruby_bluesky.plans.recording._exposures import DetectorExposure
from ruby_bluesky.plans.recording._pauses import mark
from ruby_bluesky.plans.recording._sampler import Sampler

_BEAT_S = 0.02


class ExposureTimer:
    """Sends the messages that begin and end exposures, and tells the sampler when they did."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        self._groups: dict[int, Any] = {}  # by detector: the wait that ends its exposure
        self._beat: asyncio.TimerHandle | None = None
        self._last_beat = 0.0

    def begin(self, exposure: DetectorExposure, msg: Msg) -> Plan[tuple[Any, int]]:
        """Send a trigger or a kickoff. Give its status, and the attempt that this belongs to."""

        def before() -> None:
            self._sampler.begin(exposure)
            self._keep_beating()

        def after() -> None:
            self.stop()
            self._sampler.delay(exposure, self._last_beat)

        self._groups.pop(id(exposure.device), None)
        yield from mark(before)
        attempt = exposure.attempt
        status = yield msg
        yield from mark(after)
        return status, attempt

    def end_with(self, exposure: DetectorExposure, status: Any, attempt: int, msg: Msg) -> None:
        """Let it end with this status; in a replay, whose status we don't get, with its wait."""
        self._groups[id(exposure.device)] = msg.kwargs.get("group")
        if hasattr(status, "add_callback") and attempt == exposure.attempt:
            exposure.status = status
            status.add_callback(lambda _: self._sampler.end(exposure, attempt))

    def wait(self, msg: Msg) -> Plan[Any]:
        """Send a wait, and end the exposures that it has waited for."""
        is_done = yield msg
        group = msg.args[0] if msg.args else msg.kwargs.get("group")
        waited_for = [
            exposure
            for key, exposure in self._sampler.exposures.items()
            if key in self._groups and self._groups[key] == group
        ]

        def end() -> None:
            for exposure in waited_for:
                if exposure.status is None:
                    self._sampler.end(exposure, exposure.attempt)

        if waited_for and (is_done or msg.kwargs.get("error_on_timeout", True)):
            yield from mark(end)
        return is_done

    def stop(self) -> None:
        """Stop the beat."""
        if self._beat:
            self._beat.cancel()

    def _keep_beating(self) -> None:
        """Find the true start. An outer wrapper may put a dark frame before the trigger.

        The event loop runs during such messages, and stands still in a trigger that blocks.
        """
        self.stop()
        self._last_beat = CLOCK.now()
        self._beat = asyncio.get_running_loop().call_later(_BEAT_S, self._keep_beating)
