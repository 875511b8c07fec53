"""What is refused before anything moves."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from bluesky.protocols import Readable

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import InputError
from ruby_bluesky.physics.numbers import positive
from ruby_bluesky.plans import drive_logic


def check_detectors(detectors: object) -> None:
    """Refuse a detector that is not in a list."""
    if not isinstance(detectors, Sequence) or not all(isinstance(d, Readable) for d in detectors):
        raise InputError("The detectors go in a list, as in [xrd].")


def check_count(num: object) -> None:
    """Refuse a number of spectra that is not a whole number above 0."""
    if not isinstance(num, Integral) or int(num) < 1:
        raise InputError(f"num is the number of spectra, 1 or more, not {num!r}.")


def checked_targets(targets_gpa: Any, gauge: RubyGauge, *, may_fall: bool = False) -> list[float]:
    """Give the targets as floats, if the cell may be taken through them."""
    whose = "the cell's maximum" if gauge.cell.max_pressure_gpa else "the range of the scale"
    return drive_logic.checked_targets(
        targets_gpa, gauge.max_pressure_gpa, may_fall=may_fall, whose=whose
    )


def checked_tolerance(tolerance_gpa: float | None, gauge: RubyGauge) -> float:
    """Give the tolerance, or that of the gauge's kind."""
    usual_gpa = gauge.settings.gauge_kind.tolerance_gpa
    return usual_gpa if tolerance_gpa is None else positive(tolerance_gpa, "tolerance_gpa")


def check_reference(gauge: RubyGauge, *, allow_assumed: bool) -> None:
    """Refuse to aim with a λ0 that may be wrong."""
    settings = gauge.settings
    kind, reference = settings.gauge_kind, settings.reference
    if settings.reference_at(gauge.spectrometer.setting_text()) is None:
        raise InputError(
            "The reference is void, because the spectrometer's setting or the laser has changed: "
            "set it back, or run measure_reference."
        )
    is_half_assumed = kind.second_fields and kind.second_reference(settings)[1]
    if (reference.origin == "assumed" or is_half_assumed) and not allow_assumed:
        raise InputError(
            f"There is no reference, so {kind.symbols[0]} is only assumed and targets could be "
            "overshot. Run measure_reference first, or pass allow_assumed_lambda0=True."
        )
