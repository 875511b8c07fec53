"""Named rules, and the search that applies them.

A rule is a function from a candidate to a reason, or to None if it finds nothing. Its docstring
says why it exists, and its limits are its keyword arguments.
"""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ruby_bluesky.flags import Flag, refused

logger = logging.getLogger(__name__)

# These refusals leave no doubt that the light could be the gauge's, only where its line is.
_STILL_THE_GAUGES = (Flag.SATURATED, Flag.TWO_RUBIES, Flag.UNRESOLVED, Flag.FIT_FAILED)
_RANKS = {"saturated": -1, "cosmic_ray": 1}


class FlagReason(NamedTuple):
    """What a rule found: its flag, the reason with its numbers, and the rule's name."""

    flag: Flag
    reason: str
    rule: str


class Rankable(Protocol):
    """Something in a spectrum that may be the gauge's."""

    @property
    def height(self) -> float:
        """How strong it is."""

    def root_cause(self, refusal: FlagReason) -> FlagReason:
        """Give the refusal that tells the user most, in place of one that follows from it."""


_Candidate = TypeVar("_Candidate", bound=Rankable)
_Judged = TypeVar("_Judged", bound=Rankable, contravariant=True)


@dataclass(eq=False)
class Rule(Generic[_Judged]):
    """One question about a candidate.

    Attributes:
        name: The name of its function.
        flag: What a finding is flagged as.
        check: The function.
        binds_guided: Whether it refuses even when the user has said where the line is.
    """

    name: str
    flag: Flag
    check: Callable[[_Judged], str | None]
    binds_guided: bool = False

    def __call__(self, candidate: _Judged) -> FlagReason | None:
        """Apply it."""
        try:
            reason = self.check(candidate)
        except np.linalg.LinAlgError:
            return FlagReason(
                Flag.FIT_FAILED, "Too few pixels are left to check the fit.", self.name
            )
        return None if reason is None else FlagReason(self.flag, reason, self.name)


def rule(
    flag: Flag, *, binds_guided: bool = False
) -> Callable[[Callable[[_Candidate], str | None]], Rule[_Candidate]]:
    """Make a rule of a function."""
    return lambda check: Rule(check.__name__, flag, check, binds_guided)


@dataclass(frozen=True, eq=False)
class Verdict(Generic[_Candidate]):
    """One refusal, or an answer's warnings. There is no candidate if nothing could be fitted."""

    candidate: _Candidate | None
    findings: tuple[FlagReason, ...] = ()

    @property
    def flags(self) -> tuple[Flag, ...]:
        """Each flag, once."""
        return tuple(dict.fromkeys(finding.flag for finding in self.findings))

    @property
    def ok(self) -> bool:
        """Whether the candidate is the answer."""
        return not refused(self.flags)

    @property
    def reason(self) -> str:
        """The reasons, on one line."""
        return " ".join(finding.reason for finding in self.findings)

    @property
    def is_overruled(self) -> bool:
        """Whether the candidate stands only because the user pointed at it."""
        return any(finding.rule == "overruled" for finding in self.findings)

    @property
    def height(self) -> float:
        """How strong the candidate is."""
        return 0.0 if self.candidate is None else self.candidate.height


def judge(candidate: _Candidate, rules: Sequence[Rule[_Candidate]]) -> Verdict[_Candidate]:
    """Apply the rules in turn, as far as the first that refuses."""
    warnings = []
    for each in rules:
        if (finding := each(candidate)) is None:
            continue
        logger.debug("%s: %s", finding.rule, finding.reason)
        if finding.flag.refuses:
            return Verdict(candidate, (candidate.root_cause(finding),))
        warnings.append(finding)
    return Verdict(candidate, tuple(warnings))


def search(
    candidates: Iterable[_Candidate], rules: Sequence[Rule[_Candidate]], nothing: FlagReason
) -> Verdict[_Candidate]:
    """Give the first candidate that stands, unless stronger light of the gauge was refused.

    Args:
        candidates: The most promising first. They may be fitted as they are asked for.
        rules: The refusals, then the warnings.
        nothing: The refusal if there is no candidate.
    """
    refusals: list[Verdict[_Candidate]] = []
    for candidate in candidates:
        verdict = judge(candidate, rules)
        if verdict.ok:
            stronger = (one for one in refusals if one.height > verdict.height)
            return next((one for one in stronger if one.flags[0] in _STILL_THE_GAUGES), verdict)
        refusals.append(verdict)
    if not refusals:
        return Verdict(None, (nothing,))
    # The refusal of the strongest light tells most, unless that light is a ray.
    best = min(refusals, key=lambda one: _RANKS.get(one.findings[0].rule, 0))
    if Flag.NO_LINE in best.flags:  # and that a bump is noise tells less than why a line is refused
        lines = (one for one in refusals if Flag.NO_LINE not in one.flags)
        best = next((one for one in lines if one.height > best.height / 2), best)
    is_other_light = Flag.NO_LINE in best.flags and nothing.rule == "lamp"
    return Verdict(best.candidate, (nothing,)) if is_other_light else best


def guided_search(
    candidates: Iterable[_Candidate], rules: Sequence[Rule[_Candidate]], place: str
) -> Verdict[_Candidate]:
    """Give the best candidate where the user pointed, though most rules would refuse it.

    That is the first that passes every rule, or else the most promising.
    """
    binding = [each for each in rules if each.binds_guided or not each.flag.refuses]
    verdicts = [judge(candidate, binding) for candidate in candidates]
    standing = [one for one in verdicts if one.ok]
    if not standing:
        nothing = FlagReason(Flag.NO_LINE, f"Nothing stands above the noise {place}.", "dark")
        return verdicts[0] if verdicts else Verdict(None, (nothing,))
    checked = [(one, judge(one.candidate, rules)) for one in standing if one.candidate is not None]
    best, unguided = min(checked, key=lambda pair: not pair[1].ok)
    reason = f"The fit was told to look {place}."
    if not unguided.ok:
        reason += f" Unguided, it would refuse this line: {unguided.reason}"
    guided = FlagReason(Flag.GUIDED, reason, "guided" if unguided.ok else "overruled")
    return Verdict(best.candidate, (guided, *best.findings))
