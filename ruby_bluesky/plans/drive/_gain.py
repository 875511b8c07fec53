"""How steep a cell is, and how far it may have gone if the ruby no longer tells."""

from collections import deque
from typing import NamedTuple

from ruby_bluesky.plans.drive._rules import DriveRules

# A gain is measured over at least this rise, and over a travel that the lag hardly blurs.
_LEAST_RISE_GPA, _LEAST_RISE_SIGMAS = 0.2, 12
_MOST_BLUR = 0.3
# A medium that freezes doubles the gain at once.
_SUDDEN_RISE = 2.2
# The gain of a cell that is not being watched may have grown by this much.
_UNSEEN_RISE = 1.25
# Less than this share of the recent gain is a collapse. So is, however slowly it came, less than
# this share of the steepest gain. Gaskets that stiffen keep about a fifth.
_COLLAPSE, _SLOW_COLLAPSE = 0.43, 0.125
_RECENT_RISES = 3
# Under this share of the usual gain, a cell may still be in its dead zone. With no limit to keep,
# a softer cell is believed.
_FAINT, _FAINT_WITHOUT_LIMIT = 0.1, 0.025
# On gas the ordinary gains are known: these lie below them all, and above a tenth of any.
_FAINT_ON_GAS, _FAINT_ON_GAS_LATER = 0.17, 0.13
# A gain may fall below that only after this many answers: the first can be far too low.
_ANSWERS_TO_KNOW = 5


class Mark(NamedTuple):
    """The cell just before a step.

    Attributes:
        travel: The travel that has had time to show.
        hidden: The rest of the travel.
        gain: GPa per unit over the rise that led here; 0 if it was not measured.
    """

    travel: float
    hidden: float
    pressure_gpa: float
    gain: float = 0.0


class Gain:
    """What one leg, up or down, has shown of the cell's gain.

    Attributes:
        answers: How often the cell has answered as expected.
        recent: The highest gain among its last few such answers; 0 before the first.
        steepest: The highest gain that lasted, unlike a jump's; 0 until one is known.
        trusted: Where the cell last answered as expected, or else where the leg began.
    """

    def __init__(self, rules: DriveRules, start: Mark, least: float) -> None:
        self.rules, self._least = rules, least
        self.answers, self.recent = 0, 0.0
        self.steepest, self.trusted = 0.0, start
        self._latest = 0.0
        self._marks = deque([start], maxlen=200)
        self._answers: deque[Mark] = deque(maxlen=200)

    @property
    def has_answered(self) -> bool:
        """Whether the cell has left its dead zone."""
        return bool(self._answers)

    @property
    def for_step(self) -> float:
        """The most that the next step may give."""
        feared = 0.0 if self.steepest else self.rules.feared_gain
        return max(self._least, feared, self._seen)

    @property
    def for_lag(self) -> float:
        """The most that the travel may give which an unknown lag could hide."""
        return max(self.rules.usual_gain, self._seen)

    @property
    def for_limit(self) -> float:
        """The most that travel may have given which the ruby has not shown."""
        return max(self.rules.usual_gain, _UNSEEN_RISE * max(self.steepest, self.trusted.gain))

    @property
    def likely(self) -> float:
        """The gain that the next step will most likely have."""
        return (
            min(self._latest, _UNSEEN_RISE * self.steepest or self._latest) or self.rules.usual_gain
        )

    @property
    def _expected(self) -> float:
        is_known = self.answers >= _ANSWERS_TO_KNOW
        return self.recent if is_known else max(self.recent, self.rules.usual_gain)

    @property
    def _seen(self) -> float:
        # A gain that nothing has confirmed may be a jump's, and is not doubled.
        doubled = _SUDDEN_RISE * min(self._latest, self.steepest or self._latest)
        return max(doubled, _UNSEEN_RISE * max(self.steepest, self._latest))

    def forget_path(self) -> None:
        """Measure no gain across this moment: something else may have moved the pressure."""
        self._marks.clear()

    def trust(self, mark: Mark) -> None:
        """Count unanswered travel from here on."""
        self.trusted = mark._replace(gain=self.trusted.gain)

    def learn(self, mark: Mark, noise_gpa: float) -> None:
        """Measure the gain over the shortest stretch, ending here, whose rise is clear."""
        least_gpa = max(_LEAST_RISE_GPA, _LEAST_RISE_SIGMAS * noise_gpa)
        least_gain = 0.0
        for start in reversed(self._marks):
            rise_gpa, travel = mark.pressure_gpa - start.pressure_gpa, mark.travel - start.travel
            if rise_gpa < least_gpa or travel <= 0:
                continue
            # Blurred or not, the cell gave at least this. A longer stretch may reach a dead zone.
            least_gain = least_gain or rise_gpa / (travel + mark.hidden)
            if abs(mark.hidden - start.hidden) < _MOST_BLUR * travel:
                mark = mark._replace(gain=max(rise_gpa / travel, least_gain))
                self._latest = mark.gain
                self.steepest = max(self.steepest, min(mark.gain, start.gain))
                self._judge(start, mark, least_gpa)
                break
            if not self._answers:
                self._judge(start, mark._replace(gain=least_gain), least_gpa)
        self._marks.append(mark)

    def _judge(self, start: Mark, mark: Mark, least_rise_gpa: float) -> None:
        """Trust the ruby up to this mark, if the stretch from ``start`` rose as expected."""
        least_gain, rise_gpa = self._least_expected(), mark.pressure_gpa - start.pressure_gpa
        if mark.gain < least_gain:
            return
        if self._answers and start.travel < (last := self._answers[-1]).travel:
            # The stretch reaches back over an earlier answer, which must not count twice.
            new_gpa, new_travel = mark.pressure_gpa - last.pressure_gpa, mark.travel - last.travel
            if new_gpa <= least_gain * max(new_travel, 0.0):
                return
        # The ruby may have stopped within the stretch. What is missing stays unanswered.
        answered = rise_gpa / self._expected
        self.trusted = mark._replace(travel=min(start.travel + answered, mark.travel))
        self._answers.append(mark)
        self.answers += 1
        since_gpa = mark.pressure_gpa - _RECENT_RISES * least_rise_gpa
        recent = max(
            each.gain
            for age, each in enumerate(reversed(self._answers))
            if each.pressure_gpa >= since_gpa or age < _RECENT_RISES
        )
        self.recent = min(recent, self.steepest or recent)

    def unanswered(self, travel: float, pressure_gpa: float) -> float:
        """Give the travel since the trusted mark that the rise since then doesn't account for."""
        rise_gpa = max(pressure_gpa - self.trusted.pressure_gpa, 0.0)
        answered = rise_gpa / self._expected
        return max(travel - self.trusted.travel - answered, 0.0)

    def _least_expected(self) -> float:
        least, rules = max(_COLLAPSE * self.recent, _SLOW_COLLAPSE * self.steepest), self.rules
        if self.answers >= _ANSWERS_TO_KNOW:
            return least
        faint = _FAINT if rules.max_pressure_gpa else _FAINT_WITHOUT_LIMIT
        if rules.max_pressure_gpa and rules.bar_per_unit and not rules.max_gain_gpa:
            faint = _FAINT_ON_GAS_LATER if self.answers else _FAINT_ON_GAS
        return max(least, faint * rules.usual_gain)
