"""Every reason to refuse a reading or to warn about one, each with what to do about it."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Self

__all__ = ["Flag"]

_REFUSAL = True
_WARNING = False


class Flag(StrEnum):
    """A named finding about a reading. It is a string, so ``"no_line" in reading.flags`` works.

    Attributes:
        refuses: Whether a reading with this flag has no pressure.
        advice: One sentence on what happened and what to do.
    """

    refuses: bool
    advice: str

    def __new__(cls, name: str, refuses: bool = _REFUSAL, advice: str = "") -> Self:
        """Attach the severity and the advice to the name."""
        flag = str.__new__(cls, name)
        flag._value_ = name
        flag.refuses = refuses
        flag.advice = advice
        return flag

    def __repr__(self) -> str:
        return repr(self.value)

    # The spectrum
    NO_LINE = (
        "no_line",
        _REFUSAL,
        "No line stands above the noise: check the focus and the laser, or expose longer.",
    )
    NOT_RUBY = (
        "not_ruby",
        _REFUSAL,
        "What is in view is not ruby's doublet: check the axis, the lamps and the laser spot.",
    )
    WRONG_LINE = (
        "wrong_line",
        _REFUSAL,
        "What is in view is not this gauge's line: check the gauge, the axis, the laser's "
        "wavelength and the lamps.",
    )
    UNRESOLVED = (
        "unresolved",
        _REFUSAL,
        "The instrument does not separate R1 from R2: use a finer grating or a narrower slit.",
    )
    FIT_FAILED = (
        "fit_failed",
        _REFUSAL,
        "The fit gave no position with an uncertainty: look at the spectrum and take it again.",
    )
    AT_EDGE = (
        "at_edge",
        _REFUSAL,
        "The line runs off the detector or into missing pixels: centre the grating on it.",
    )
    SATURATED = (
        "saturated",
        _REFUSAL,
        "Too much of the line is cut off at full scale: shorten the exposure or dim the laser.",
    )
    TWO_RUBIES = (
        "two_rubies",
        _REFUSAL,
        "The spot holds rubies at two pressures: move it or narrow it until it lights only one.",
    )
    CLIPPED = (
        "clipped",
        _WARNING,
        "The top of the line is at full scale, so its flanks were fitted: shorten the exposure.",
    )
    POOR_FIT = (
        "poor_fit",
        _WARNING,
        "The lines have an unusual shape, so σ is larger: look at the residual for a pressure "
        "gradient, a second ruby or stray light.",
    )
    STRESSED = (
        "stressed",
        _WARNING,
        "The lines are wide, far apart or uneven, so σ is larger: anneal the cell, or say so when "
        "you publish.",
    )
    LOOKS_COLD = (
        "looks_cold",
        _WARNING,
        "The ruby looks cold, and would then read too low a pressure: give its temperature.",
    )
    GUIDED = (
        "guided",
        _WARNING,
        "The fit was told where the line is, so nothing checked that it is the gauge's: look at "
        "the spectrum.",
    )
    LONE_LINE = (
        "lone_line",
        _WARNING,
        "No second line confirms that this one is the gauge's: check that it goes out with the "
        "laser, and that the spot is on the gauge.",
    )
    NO_SPECTRUM = (
        "no_spectrum",
        _REFUSAL,
        "No spectrum was taken or stored for this frame: check the spectrometer and the laser.",
    )
    UNREADABLE = (
        "unreadable",
        _REFUSAL,
        "The file could not be read as a spectrum: follow the message that names it.",
    )

    # The frame
    OUTSIDE_READINGS = (
        "outside_readings",
        _REFUSAL,
        "The frame was taken before the first reading or after the last: check the clock offset.",
    )
    UNMATCHED_FRAME = (
        "unmatched_frame",
        _REFUSAL,
        "No reading matches this frame, as when a pause left an extra one: see the note in its "
        "row.",
    )
    PENDING = (
        "pending",
        _REFUSAL,
        "The frame needs a later spectrum: replay or tag the run to get its pressure.",
    )
    UNKNOWN_EXPOSURE = (
        "unknown_exposure",
        _REFUSAL,
        "The run doesn't tell when this frame was exposed, and the pressure changed meanwhile: "
        "trigger or kick off its detector in the plan.",
    )
    UNREAD_MOVE = (
        "unread_move",
        _REFUSAL,
        "The membrane or the temperature moved, and no spectrum shows how far the pressure "
        "followed: take spectra more often.",
    )
    LEFT_OUT = (
        "left_out",
        _REFUSAL,
        "An amendment leaves this point out: see its reason, or pass --as-recorded.",
    )
    DAMAGED = (
        "damaged",
        _REFUSAL,
        "The stored record of this point is damaged: use another copy of the run.",
    )
    PRESSURE_CHANGED = (
        "pressure_changed",
        _WARNING,
        "The pressure changed during the frame, and this is its mean: see drift_gpa, and let the "
        "cell settle or shorten the frame.",
    )
    LARGE_SIGMA = (
        "large_sigma",
        _WARNING,
        "σ is very large: expose the ruby longer, or take spectra more often.",
    )
    JUMPED = (
        "jumped",
        _WARNING,
        "The reading jumped away from the last ones, and no move explains it: look at the "
        "spectrum, and at the cell.",
    )
    RUBY_FOUND_AGAIN = (
        "ruby_found_again",
        _WARNING,
        "The ruby was lost and a search found one, which may be another: compare its pressure with "
        "the last.",
    )
    ANOTHER_RUBY = (
        "another_ruby",
        _REFUSAL,
        "The search found a ruby at another pressure than the lost one: run find_ruby to choose "
        "the ruby.",
    )
    PAST_TARGET = (
        "past_target",
        _WARNING,
        "The cell went past this frame's target: the pressure is right, and the target is not.",
    )
    UNANSWERED_TRAVEL = (
        "unanswered_travel",
        _WARNING,
        "The membrane moved far and the ruby hardly followed. The sample may be at a higher "
        "pressure than this: check it with X-rays.",
    )

    # The temperature
    BAD_TEMPERATURE = (
        "bad_temperature",
        _REFUSAL,
        "The temperature sensor is disconnected, frozen or reads 0 K: repair it, or replay with "
        "the temperature given.",
    )
    ASSUMED_TEMPERATURE = (
        "assumed_temperature",
        _WARNING,
        "The reference was hot or cold, and the cell is assumed to be at the same temperature: "
        "give the cell's temperature.",
    )
    TEMPERATURE_EXTRAPOLATED = (
        "temperature_extrapolated",
        _WARNING,
        "The temperature is outside the range of the shift model: choose one that covers it.",
    )
    NO_TEMPERATURE = (
        "no_temperature",
        _REFUSAL,
        "The spectrum does not give the temperature: calibrate the thermometer, expose longer, or "
        "use a sensor and a plain gauge.",
    )

    # The reference
    ASSUMED_LAMBDA0 = (
        "assumed_lambda0",
        _WARNING,
        "There is no reference, and an axis that is 0.1 nm off gives an error of 0.3 GPa: measure "
        "a reference on this spectrometer, or give λ0.",
    )
    VOID_REFERENCE = (
        "void_reference",
        _WARNING,
        "The reference was taken at another setting of the spectrometer or the laser, and was not "
        "used: measure it again.",
    )
    OLD_REFERENCE = (
        "old_reference",
        _WARNING,
        "The reference is over 24 hours old and spectrometers drift: measure it again.",
    )
    UNUSUAL_LAMBDA0 = (
        "unusual_lambda0",
        _WARNING,
        "The reference is high by the equivalent of 0.7 GPa or more: make sure that the reference "
        "was not under pressure.",
    )
    ASSUMED_REFERENCE_TEMPERATURE = (
        "assumed_reference_temperature",
        _WARNING,
        "The reference is assumed to be at 296 K, and 5 K gives an error of 0.1 GPa: give its "
        "temperature.",
    )

    # The pressure
    OUTSIDE_SCALE = (
        "outside_scale",
        _REFUSAL,
        "The scale gives no pressure for a line at this position: check the axis and the "
        "reference, or use another scale.",
    )
    SCALE_EXTRAPOLATED = (
        "scale_extrapolated",
        _WARNING,
        "The pressure is outside the range that the scale was calibrated in: say so when you "
        "publish, or use another scale.",
    )
    ABOVE_LIMIT = (
        "above_limit",
        _WARNING,
        "The pressure is above the limit that was declared for the cell: lower it before the "
        "anvils break.",
    )
    NEGATIVE_PRESSURE = (
        "negative_pressure",
        _WARNING,
        "The line lies clearly below λ0: check the reference, the axis and the temperature.",
    )

    # Stress
    BROADENED = (
        "broadened",
        _WARNING,
        "R1 is broader than in the reference, a sign of uneven stress: anneal the cell or use a "
        "softer medium.",
    )
    SPLITTING_CHANGED = (
        "splitting_changed",
        _WARNING,
        "The R1-R2 splitting differs from the reference, a sign of deviatoric stress: compare "
        "with the pressure from R2.",
    )
    PAST_HYDROSTATIC_LIMIT = (
        "past_hydrostatic_limit",
        _WARNING,
        "The pressure medium is no longer hydrostatic at this pressure: expect gradients, and "
        "watch the line width.",
    )

    # The X-ray marker
    NO_PATTERN = (
        "no_pattern",
        _REFUSAL,
        "The diffraction frame or pattern could not be read: follow the message that names it.",
    )
    NO_MARKER = (
        "no_marker",
        _REFUSAL,
        "No set of lines is clearly the marker's: check the material, the wavelength and the "
        "axis, or bring more of the marker into the beam.",
    )
    AMBIGUOUS_MARKER = (
        "ambiguous_marker",
        _REFUSAL,
        "Two sets of lines could each be the marker's: give the rough pressure to choose between "
        "them.",
    )
    FEW_MARKER_LINES = (
        "few_marker_lines",
        _WARNING,
        "The marker has few lines, or they may belong to another phase: look at the pattern, "
        "expose longer, or give the rough pressure.",
    )
    MARKER_STRESSED = (
        "marker_stressed",
        _WARNING,
        "The marker's lines give different lattice parameters, from stress or an overlap, and "
        "stress makes the pressure too low: anneal the cell, or see the hydrostatic pressure.",
    )
    STANDARD_EXTRAPOLATED = (
        "standard_extrapolated",
        _WARNING,
        "The marker's volume or temperature is outside the range of its equation of state: check "
        "the wavelength and the temperature, or choose another.",
    )
    MARKER_DISAGREES = (
        "marker_disagrees",
        _WARNING,
        "The marker disagrees with the gauge or the rough pressure: check λ0, the temperature and "
        "the detector's calibration, and look for a pressure gradient.",
    )


def refused(flags: Iterable[Flag]) -> bool:
    """Tell whether any of the flags is a refusal."""
    return any(flag.refuses for flag in flags)


def join_flags(flags: Iterable[Flag]) -> str:
    """Give the one string that events and tables hold."""
    return ",".join(flags)


def split_flags(text: str) -> tuple[Flag, ...]:
    """Undo :func:`join_flags`."""
    return tuple(Flag(name) for name in text.split(",") if name)


def explain(flags: Iterable[Flag]) -> str:
    """Give each flag with its advice, for a message."""
    return " ".join(f"{flag}: {flag.advice}" for flag in flags)
