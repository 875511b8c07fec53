"""Wait for a person who turns the screws of a cell."""

import select
import sys
from typing import Any

import bluesky.plan_stubs as bps

from ruby_bluesky.devices.internal import put_now
from ruby_bluesky.plans.common._messages import Plan
from ruby_bluesky.plans.recording import Recorder, RubyFinder, move, once

WORDS = ("measure", "go", "skip", "stop")
NO_WORD = "wait"
_POLL_S = 0.05


class OperatorPrompt:
    """Shows the target, measures on ``measure``, and gives any other command to the scan."""

    def __init__(self, recorder: Recorder, word: Any, tolerance_gpa: float) -> None:
        self._recorder, self._gauge, self._finder = recorder, recorder.gauge, RubyFinder(recorder)
        self._word = self._gauge.word if word is None else word
        self._tolerance_gpa = tolerance_gpa

    def to(self, target_gpa: float, place: str) -> Plan[str]:
        """Give ``go``, ``skip`` or ``stop``, once the user says it."""
        yield from self._recorder.note("target", target_gpa)
        state = f"Target {place}: {target_gpa:g} GPa."
        # A replay must not light the laser unasked.
        with self._gauge.unrepeatable():
            while (word := (yield from self._ask(state))) == "measure":
                self._recorder.moved()
                reading = yield from self._recorder.visit.around(self._finder.measure("approach"))
                state = f"Now {reading}; {self._verdict(target_gpa - reading.pressure_gpa)}"
                state += f" the target {place}, {target_gpa:g} GPa."
            yield from once(self._gauge, bps.null())
        self._recorder.moved()
        return word

    def _verdict(self, gap_gpa: float) -> str:
        if abs(gap_gpa) <= self._tolerance_gpa:
            return "at"
        if gap_gpa > 0:
            return f"{gap_gpa:.2f} GPa below"
        return f"{-gap_gpa:.2f} GPa PAST" if gap_gpa < 0 else "can't compare with"

    def _ask(self, state: str) -> Plan[str]:
        gauge = self._gauge
        # Words from before this question don't count: hands may be back on the cell by now.
        yield from move(gauge, [(gauge.laser, False), (self._word, NO_WORD)])
        while _typed_line() is not None:
            pass
        question = f"{state} The laser is dark. Hands off, then say: {', '.join(WORDS)}."
        print(question, flush=True)
        put_now(gauge.question, question)
        interruptions = gauge.interruptions
        try:
            while gauge.interruptions == interruptions:
                said = _typed_line() or (yield from bps.rd(self._word, default_value=""))
                said = str(said).strip().lower()
                words = [word for word in WORDS if word.startswith(said)]
                if len(words) == 1:
                    return words[0]
                if said not in ("", NO_WORD):
                    return (yield from self._ask(f"{said!r} is not one of the words. {state}"))
                yield from bps.checkpoint()
                yield from bps.sleep(_POLL_S)
            return (yield from self._ask(state))
        finally:
            put_now(gauge.question, "")


def _typed_line() -> str | None:
    """Give a line from the terminal if one is waiting. A thread would steal from the prompt."""
    if sys.stdin is None or sys.stdin.closed or not sys.stdin.isatty():
        return None
    if sys.platform == "win32":
        import msvcrt

        is_waiting = msvcrt.kbhit()
    else:
        is_waiting = bool(select.select([sys.stdin], [], [], 0)[0])
    return (sys.stdin.readline() or None) if is_waiting else None
