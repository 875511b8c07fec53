"""The cell's gain, and how high its pressure may be if the ruby has stopped following."""

import logging
from collections import deque
from typing import NamedTuple

from ruby_bluesky.plans.drive_logic._rules import DriveRules

logger = logging.getLogger(__name__)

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
# A cell that has never had this share of the usual gain may be in a soft start. A tenth of its full
# gain can be over half of its present one, so there a smaller fall is a collapse.
_SOFT, _SOFT_COLLAPSE = 0.28, 0.65
# Under this share of the usual gain, a cell may still be in its dead zone. With no limit to keep,
# a softer cell is believed.
_FAINT, _FAINT_WITHOUT_LIMIT = 0.1, 0.025
# With gas, ordinary gains are 0.15 to 0.6 GPa per bar. These shares of the usual gain lie below
# that range, and above what a ruby shows that follows by a tenth.
_FAINT_ON_GAS, _FAINT_ON_GAS_LATER = 0.17, 0.13
# A gain may fall below that only after this many answers: the first can be far too low. On gas,
# it must also have lasted at this share of the usual gain.
_ANSWERS_TO_KNOW, _TOO_SOFT = 5, 0.175
# A dead zone rises by under 0.01 GPa per bar, which is less than this share of the ordinary gain.
# A rise that is clearly more shows that the membrane bears on the cell.
_DEAD_ZONE_GAIN_SHARE, _ONSET_GPA, _ONSET_SIGMAS = 0.02, 0.06, 6


class CurvePoint(NamedTuple):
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


class LastAnswer(NamedTuple):
    """What a compression has shown, in plain numbers that the state file can keep.

    Attributes:
        travel: With ``pressure_gpa`` and ``gain``, the point ``Gain.trusted``.
        proven_travel: With ``proven_gpa``, the point ``Gain.proven``.
        dead_zone_end: The travel up to which no answer is needed.
    """

    travel: float
    pressure_gpa: float
    gain: float
    proven_travel: float
    proven_gpa: float
    steepest: float
    recent: float
    answers: float
    has_moved: float
    onset: float
    dead_zone_end: float


class Gain:
    """What one branch, up or down, has shown of the cell's gain.

    Attributes:
        answers: How often the cell has answered as expected.
        recent: The highest gain among its last few such answers; 0 before the first.
        steepest: The highest gain that lasted, unlike a jump's; 0 until one is known.
        trusted: Where the cell last answered as expected, or else where the branch began.
        proven: Where that answer began. The ruby rose after that point, so it was right there.
        has_moved: Whether the pressure has risen by more than it does in a dead zone.
        onset: The travel at which the pressure began to rise.
        least_rise_gpa: The smallest rise over which a gain is measured.
    """

    def __init__(self, rules: DriveRules, start: CurvePoint, least: float) -> None:
        self.rules, self._least = rules, least
        self.answers, self.recent = 0, 0.0
        self.steepest, self.trusted = 0.0, start
        self.proven, self.has_moved, self.onset = start, False, start.travel
        self._latest, self.least_rise_gpa = 0.0, _LEAST_RISE_GPA
        self._points = deque([start], maxlen=200)
        self._answers: deque[CurvePoint] = deque(maxlen=200)

    @property
    def has_answered(self) -> bool:
        """Whether the cell has risen as an ordinary cell does."""
        return self.answers > 0

    @property
    def for_step(self) -> float:
        """The gain that sizes the next step: the highest that the cell may have now."""
        return max(self._least, self._seen, 0.0 if self.steepest else self.rules.worst_gain)

    @property
    def for_lag(self) -> float:
        """The gain at which travel is counted whose effect the lag still hides."""
        return max(self.rules.usual_gain, self._seen)

    @property
    def for_limit(self) -> float:
        """The gain at which unanswered travel is counted against the cell's limit."""
        return max(self.rules.usual_gain, _UNSEEN_RISE * max(self.steepest, self.trusted.gain))

    @property
    def after_jump(self) -> float:
        """The gain after a sudden rise just where the ruby stopped following; 0 if unknown."""
        present, rules = max(self.recent, self.trusted.gain), self.rules
        jumped = min(2 * _UNSEEN_RISE * present, rules.doubled_gain)
        is_early = present and self.proven.travel - self.onset < rules.soft_start
        return max(jumped, rules.usual_gain) if is_early else jumped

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
        self._points.clear()

    def trust(self, point: CurvePoint) -> None:
        """Count unanswered travel from here on."""
        self.trusted = self.proven = point._replace(gain=self.trusted.gain)

    def last_answer(self, dead_zone_end: float) -> LastAnswer:
        """Give what a later compression of this cell must know."""
        trusted, proven = self.trusted, self.proven
        return LastAnswer(
            *(trusted.travel, trusted.pressure_gpa, trusted.gain),
            *(proven.travel, proven.pressure_gpa),
            *(self.steepest, self.recent, self.answers, self.has_moved, self.onset, dead_zone_end),
        )

    def restore(self, last: LastAnswer) -> None:
        """Go on counting unanswered travel from an earlier compression's last answer."""
        self.trusted = CurvePoint(last.travel, 0.0, last.pressure_gpa, last.gain)
        self.proven = CurvePoint(last.proven_travel, 0.0, last.proven_gpa)
        self.steepest, self.recent = last.steepest, last.recent
        self.answers, self.has_moved = int(last.answers), bool(last.has_moved)
        self.onset = last.onset
        self.forget_path()

    def learn(self, point: CurvePoint, noise_gpa: float) -> None:
        """Measure the gain over the shortest stretch, ending here, whose rise is clear."""
        least_gpa = self.least_rise_gpa = max(_LEAST_RISE_GPA, _LEAST_RISE_SIGMAS * noise_gpa)
        if not self._points:
            self._credit_unwatched_rise(point)
        if not (self.has_moved or self.has_answered):
            self._find_onset(point, noise_gpa)
        least_gain = 0.0
        for start in reversed(self._points):
            rise_gpa, travel = point.pressure_gpa - start.pressure_gpa, point.travel - start.travel
            if rise_gpa < least_gpa or travel <= 0:
                continue
            # Blurred or not, the cell gave at least this. A longer stretch may reach a dead zone.
            least_gain = least_gain or rise_gpa / (travel + point.hidden)
            if abs(point.hidden - start.hidden) < _MOST_BLUR * travel:
                point = point._replace(gain=max(rise_gpa / travel, least_gain))
                self._latest = point.gain
                self.steepest = max(self.steepest, min(point.gain, start.gain))
                self._judge(start, point)
                break
            if not self._answers:
                self._judge(start, point._replace(gain=least_gain))
        self._points.append(point)

    def _find_onset(self, point: CurvePoint, noise_gpa: float) -> None:
        """Notice the end of the dead zone, and count unanswered travel from there."""
        dead_gain = _DEAD_ZONE_GAIN_SHARE * self.rules.ordinary_gain
        clear_gpa = max(_ONSET_GPA, _ONSET_SIGMAS * noise_gpa)
        for start in reversed(self._points):
            sent = point.travel + point.hidden - start.travel
            if sent > 0 and point.pressure_gpa - start.pressure_gpa > clear_gpa + dead_gain * sent:
                logger.info("The dead zone ended at a travel of %g.", start.travel)
                self.has_moved, self.onset = True, start.travel
                self.trust(start)
                return

    def _credit_unwatched_rise(self, point: CurvePoint) -> None:
        """Accept what the cell gained while the drive was not watching, as in a move by hand."""
        trusted = self.trusted
        rise_gpa, travel = point.pressure_gpa - trusted.pressure_gpa, point.travel - trusted.travel
        if rise_gpa >= max(self.least_rise_gpa, self._least_expected() * travel):
            answered = min(rise_gpa / self._expected, travel)
            self.trust(CurvePoint(trusted.travel + answered, 0.0, point.pressure_gpa))

    def _judge(self, start: CurvePoint, point: CurvePoint) -> None:
        """Trust the ruby up to this point, if the stretch from ``start`` rose as expected."""
        least_gain, rise_gpa = self._least_expected(), point.pressure_gpa - start.pressure_gpa
        if point.gain < least_gain:
            return
        if self._answers and start.travel < (last := self._answers[-1]).travel:
            # The stretch reaches back over an earlier answer, which must not count twice.
            new_gpa, new_travel = point.pressure_gpa - last.pressure_gpa, point.travel - last.travel
            if new_gpa <= least_gain * max(new_travel, 0.0):
                return
        # The ruby may have stopped within the stretch. What is missing stays unanswered.
        answered = rise_gpa / self._expected
        self.trusted = point._replace(travel=min(start.travel + answered, point.travel))
        self.proven, self.has_moved = start, True
        self._answers.append(point)
        self.answers += 1
        since_gpa = point.pressure_gpa - _RECENT_RISES * self.least_rise_gpa
        recent = max(
            each.gain
            for age, each in enumerate(reversed(self._answers))
            if each.pressure_gpa >= since_gpa or age < _RECENT_RISES
        )
        # A gain that did not last may be a jump's. But early on, an ordinary one is taken as real.
        ordinary = self.rules.usual_gain if self.answers < _ANSWERS_TO_KNOW else 0.0
        self.recent = min(recent, max(self.steepest, ordinary) if self.steepest else recent)
        logger.debug(
            "The cell answered with %.3g GPa per unit, up to %s.", point.gain, self.trusted
        )

    def unanswered(self, travel: float, pressure_gpa: float) -> float:
        """Give the travel since the trusted point that the rise since then doesn't account for."""
        rise_gpa = max(pressure_gpa - self.trusted.pressure_gpa, 0.0)
        answered = rise_gpa / self._expected
        return max(travel - self.trusted.travel - answered, 0.0)

    def _least_expected(self) -> float:
        least, rules = max(_COLLAPSE * self.recent, _SLOW_COLLAPSE * self.steepest), self.rules
        is_on_gas = rules.max_pressure_gpa and rules.bar_per_unit and not rules.max_gain_gpa
        if is_on_gas and self.steepest < _SOFT * rules.usual_gain:
            least = max(least, _SOFT_COLLAPSE * self.recent)
        is_too_soft = is_on_gas and self.steepest < _TOO_SOFT * rules.usual_gain
        if self.answers >= _ANSWERS_TO_KNOW and not is_too_soft:
            return least
        faint = _FAINT if rules.max_pressure_gpa else _FAINT_WITHOUT_LIMIT
        if is_on_gas:
            faint = _FAINT_ON_GAS_LATER if self.answers else _FAINT_ON_GAS
        return max(least, faint * rules.usual_gain)
