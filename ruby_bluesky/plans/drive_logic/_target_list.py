"""Which of a scan's targets get a frame, and from which side."""

from collections.abc import Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics.numbers import positive

MAX_TARGETS = 10_000
# A cell that is past a target by up to this many tolerances still gets that target's frame.
_LITTLE_PAST_TOLERANCES = 6
# A frame is flagged from this many on.
_PAST_TOLERANCES = 2


class TargetList(NamedTuple):
    """A scan's targets, and for each whether it is on the way down."""

    targets_gpa: Sequence[float]
    lowering: Sequence[bool]
    tolerance_gpa: float

    def excess_gpa(self, index: int, pressure_gpa: float) -> float:
        """Give how far a cell is past a target, in the direction of travel."""
        return (pressure_gpa - self.targets_gpa[index]) * (-1 if self.lowering[index] else 1)

    def is_past(self, index: int, pressure_gpa: float) -> bool:
        """Tell whether a frame here needs the warning that it is not at its target."""
        return self.excess_gpa(index, pressure_gpa) > _PAST_TOLERANCES * self.tolerance_gpa

    def past_warning(self, index: int, pressure_gpa: float) -> str:
        """Give that warning, if it is needed."""
        if not self.is_past(index, pressure_gpa):
            return ""
        return (
            f"The cell went past {self.targets_gpa[index]:g} GPa, to {pressure_gpa:.2f} GPa. "
            "The frame is taken there."
        )

    def is_skipped(self, index: int, pressure_gpa: float) -> bool:
        """Tell whether a cell is far past a target, or past it and nearer to the next."""
        excess_gpa = self.excess_gpa(index, pressure_gpa)
        if excess_gpa <= self.tolerance_gpa:
            return False
        if excess_gpa > _LITTLE_PAST_TOLERANCES * self.tolerance_gpa:
            return True
        has_next = index + 1 < len(self.targets_gpa)
        if not has_next or self.lowering[index + 1] != self.lowering[index]:
            return False
        return abs(self.excess_gpa(index + 1, pressure_gpa)) < excess_gpa

    def refusal(self, pressure_gpa: float) -> str:
        """Give the reason why a scan from this pressure would take no frame, if so."""
        if all(self.is_skipped(index, pressure_gpa) for index in range(len(self.targets_gpa))):
            return (
                f"the cell is at {pressure_gpa:.2f} GPa, above every target: give higher ones, or "
                "pass decompress=True"
            )
        return ""

    def is_on_the_way_to(self, index: int, pressure_gpa: float) -> bool:
        """Tell whether a cell lies between this target and the one before it, or nearly."""
        low_gpa, high_gpa = sorted(self.targets_gpa[index - 1 : index + 1])
        margin_gpa = max(_LITTLE_PAST_TOLERANCES * self.tolerance_gpa, 0.1 * high_gpa)
        return low_gpa - margin_gpa <= pressure_gpa <= high_gpa + margin_gpa


def target_list_from(
    pressure_gpa: float,
    targets_gpa: Sequence[float],
    tolerance_gpa: float,
    *,
    decompress: bool,
    first: int = 0,
) -> TargetList:
    """Plan a scan from this pressure and the target with index ``first``.

    A list that begins by rising is joined on its way up. The cell is lowered to the first target
    only if the list falls from there, or if all of its first rise lies below the cell.
    """
    lowering = [False] * len(targets_gpa)
    for index, (earlier, later) in enumerate(pairwise(targets_gpa), start=1):
        lowering[index] = later < earlier or (later == earlier and lowering[index - 1])
    if decompress and first == 0:
        top = next((n for n, falls in enumerate(lowering) if falls), len(lowering)) - 1
        rise = TargetList(targets_gpa, lowering, tolerance_gpa)
        if rise.is_skipped(top, pressure_gpa) if top else rise.is_past(0, pressure_gpa):
            lowering[0] = True
    return TargetList(targets_gpa, lowering, tolerance_gpa)


def checked_targets(
    targets_gpa: Any, most_gpa: float, *, may_fall: bool, whose: str = "the cell's maximum"
) -> list[float]:
    """Give the targets as floats, if a cell may be taken through them."""
    try:
        if isinstance(targets_gpa, str | bytes):
            raise TypeError
        given = list(islice(targets_gpa, MAX_TARGETS + 1))
    except TypeError:
        raise InputError(f"The targets go in a list, as in [2, 4], not {targets_gpa!r}.") from None
    if not given:
        raise InputError("There are no targets: give at least one pressure, as in [2, 4].")
    if len(given) > MAX_TARGETS:
        raise InputError(f"A scan takes at most {MAX_TARGETS:,} targets: use pressure_ramp.")
    targets = [positive(target, "A target", or_zero=True) for target in given]
    for earlier, later in pairwise(targets):
        if later < earlier and not may_fall:
            raise InputError(
                f"The targets fall from {earlier:g} to {later:g} GPa, and a cell can't be "
                "un-squeezed: give them in rising order, or pass decompress=True."
            )
    if max(targets) > most_gpa:
        raise InputError(
            f"The target {max(targets):g} GPa is above {whose}, {most_gpa:g} GPa. "
            "Lower it, or give new_cell a higher max_pressure_gpa."
        )
    return targets
