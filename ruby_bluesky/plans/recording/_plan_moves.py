"""Keep the plan's own moves within reach of a replay.

Once we have saved an event, a pause no longer repeats what came before it. Plain Bluesky would go
back to the plan's checkpoint, and so open the shutter again, or take a motor back to its start.
"""

import math
from numbers import Real
from typing import Any, NamedTuple

from ruby_bluesky.plans.common._messages import GaugeMsg, Plan
from ruby_bluesky.plans.recording._movers import Effect, Move
from ruby_bluesky.plans.recording._moves import OnlyInReplay, own
from ruby_bluesky.plans.recording._pauses import replay_starts
from ruby_bluesky.plans.recording._recorder import Recorder

_GROUP = "only-in-replay"


class _Sent(NamedTuple):
    move: Move
    replay_start: int


class PlanMoves:
    """The last move of each device since the plan's checkpoint. The cell's own are left out."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._gauge = recorder, recorder.gauge
        self._sent: dict[int, _Sent] = {}

    def note(self, move: Move) -> None:
        """Note a move that is about to be sent."""
        self._recorder.visit.forget([move.device])
        self._sent.pop(id(move.device), None)
        if move.effect is not Effect.SQUEEZES:
            self._sent[id(move.device)] = _Sent(move, replay_starts(self._gauge))

    def forget(self) -> None:
        """Note that plain Bluesky would not repeat the moves so far."""
        self._sent.clear()

    def send_for_replay(self) -> Plan[None]:
        """Send those that a replay has lost again, in a form that does nothing the first time."""
        now = replay_starts(self._gauge)
        for key, sent in list(self._sent.items()):
            if sent.replay_start != now and sent.move.has_ended and not self._recorder.is_dry_run:
                self._sent[key] = sent._replace(replay_start=now)
                position = yield from self._absolute(sent.move)
                again = OnlyInReplay(position)
                yield GaugeMsg("set", own(sent.move.device), again, group=_GROUP)
                yield GaugeMsg("wait", None, group=_GROUP)

    def _absolute(self, move: Move) -> Plan[Any]:
        """Ask a motor itself: a wrapper around ours may have made the move a relative one."""
        is_motor = hasattr(move.device, "position") or hasattr(move.device, "user_readback")
        if is_motor and isinstance(move.position, Real):
            return (yield from self._recorder.visit.setpoint_of(move.device, math.inf))
        return move.position
