"""What the words in a header say about the numbers."""

import re
import unicodedata
from dataclasses import replace
from functools import lru_cache

from ._raw import RawSpectrum
from ._units import closer_unit, in_vacuum

_PER_CM = r"cm ?\^?[({]?-1|1 ?/ ?cm|/cm|\bwave ?numbers?\b"
# The first pattern that matches gives the unit.
_UNITS = (
    ("diffraction", r"\b(2|two) ?-?(th|theta|θ)\b|\btth\b|\bq\b.*(nm|a|å) ?\^?-1|\bd.?spacing"),
    ("raman", rf"raman ?shift|\b(raman|shift|rel|relative)\b.*({_PER_CM})"),
    ("wavenumber", rf"\b(abs|absolute)\b.*({_PER_CM})"),
    ("per_cm", _PER_CM),
    ("ev", r"\bev\b|electron.?volt"),
    ("nm", r"\bnm\b|nanomet"),
    ("angstrom", r"\bå\b|[aå]ngstr|[(\[] ?(a|aa|ang) ?[)\]]|(length|lambda) a$"),
    ("other", r"\b(μm|um|mev|[tg]hz)\b|micro(n|met)|[(\[]m[)\]]"),
    ("pixel", r"^\W*(pixels?|px|channels?|column|index)( ?(number|no|nr|index))?\W*$"),
    ("wavelength", r"wave ?length|\blambda\b|λ"),
)
_COUNTS = re.compile(r"intens|count|signal|\bcps\b|\bcts\b")
_STORED = r"(stored )?(dark|dunkel\w*|background|bkg|bgd?|ref(erence|erenz)?|white)"
_STORED_BESIDE = re.compile(rf"^\W*{_STORED}\b")
_NOT_COUNTS = re.compile(
    rf"^\W*({_STORED}|err(or)?|sigma|σ|std(ev)?|uncertainty|baseline|residuals?|fit(ted)?|"
    r"time|temperature|roi|region|frame|row|[xy] ?(width|height)|exposure)\b"
)
_SAMPLE = re.compile(r"^\W*(sample|scope|raw)\W*(counts|spectrum|data)?[\W\d]*$")
_CORRECTED = r"corrected|subtracted|minus"
_DERIVED = re.compile(rf"{_CORRECTED}|processed|transmi|%tr?\b|reflect|absorb|irradiance")
_JAZ_TITLES = {"W": "wavelength", "D": "dark", "R": "reference", "S": "sample", "P": "processed"}
_VACUUM = re.compile(r"\b(va[ck]\b|va[ck]uum|vide\b)")
# A line of a header puts the axis in vacuum if it names the axis and has no other words than these.
# So "Vacuum: 1e-6 mbar" and "Vacuum wavelength: no" do not.
_AXIS_WORD = re.compile(r"wavelengths?|wl|lambda|λ|medium|nm")
_FILLER_WORD = re.compile(r"all|the|are|is|given|in|x|axis|type|scale|units?|meas|yes|true|on|1")
_AXIS_SETTING = re.compile(
    r"^\W*(?:axisunit\[1\]|x[ _-]?(?:axis)?[ _-]?(?:mode|units?|label)|x[ _-]?axis)"
    r"\s*[:=;,\t](.*)",
    re.I,
)
_LASER_SETTING = re.compile(
    r"^\W*(?:raman )?(?:laser|excitation)(?:[ _]?(?:wavelength|line))?[ _(\[]*(?:nm)?[)\]]?"
    r"[\s:=;,\"]*(\d{3,4})(?:[.,](\d+))?(?![\d.,]*\s*(?:mw|%|\d))",
    re.I,
)
_POINTS_SETTING = re.compile(
    r"^(?:\W*(?:number of (?:pixels in (?:processed )?spectrum|(?:data )?points)|npoints)"
    r"|#length(?=[;,]))\W+(\d{1,9})\b(?![.,]\d)",
    re.I,
)
_IMAGE_SETTING = re.compile(r"^\W*readout mode\W+(image)", re.I)
_MAX_LINE_LENGTH = 200


def _words(label: str) -> str:
    text = unicodedata.normalize("NFKC", label[:_MAX_LINE_LENGTH]).replace("−", "-")
    return re.sub(r"_|(?<=[a-z])(?=Vac)", " ", text).casefold().strip()


@lru_cache(maxsize=256)  # a batch repeats its titles
def unit_of_label(label: str) -> str | None:
    """The axis unit that a column's title states, in the terms of `RawSpectrum.unit`."""
    # "532 nm" in a title is a laser or a grating.
    words = re.sub(r"\d ?nm\b", "", _words(label))
    if _COUNTS.search(words):
        return None
    unit = next((unit for unit, pattern in _UNITS if re.search(pattern, words)), None)
    return in_vacuum(unit) if unit and _VACUUM.search(words) else unit


def spelt_out(titles: list[str]) -> list[str]:
    """Ocean's Jaz gives each column one letter."""
    is_jaz = {"W", "S"} <= set(titles) <= {"", *_JAZ_TITLES}
    return [_JAZ_TITLES.get(title, "") for title in titles] if is_jaz else titles


def repeated_columns(titles: list[str]) -> set[int]:
    """The columns that were worked out from the sample's, with a stored dark or reference."""
    words = [_words(title) for title in titles]
    if not (any(map(_SAMPLE.search, words)) and any(map(_STORED_BESIDE.search, words))):
        return set()
    return {column for column, title in enumerate(words) if _DERIVED.search(title)}


def names_counts(label: str) -> bool:
    """Whether a column's title says that it holds counts."""
    return bool(_COUNTS.search(_words(label)))


def names_extra(label: str) -> bool:
    """Whether a column's title says that it is neither the axis nor a spectrum."""
    words = _words(label)
    # A "reference ruby" is one that the user measured, and not a program's stored lamp.
    is_spectrum = re.search(rf"^\W*ref\w* rub[yi]|^\W*{_STORED}\W*({_CORRECTED})", words)
    return bool(_NOT_COUNTS.search(words)) and not is_spectrum


def _setting(pattern: re.Pattern[str], lines: list[str]) -> re.Match[str] | None:
    return next(filter(None, (pattern.match(line[:_MAX_LINE_LENGTH]) for line in lines)), None)


def with_header(spectra: list[RawSpectrum], lines: list[str]) -> list[RawSpectrum]:
    """Give the spectra the unit and the laser that the lines of a header state."""
    # Such as LabSpec's "#AxisUnit[1]=nm", or OceanView's "XAxis mode: Wavelengths".
    setting = _setting(_AXIS_SETTING, lines)
    stated = unit_of_label(setting[1]) if setting else None
    is_vacuum = any(_states_vacuum(line) for line in lines if "vac" in line.lower())
    laser_nm, is_nominal = _stated_laser(lines)

    def unit(spectrum: RawSpectrum) -> str | None:
        closer = closer_unit(spectrum.unit, stated)
        return in_vacuum(closer) if is_vacuum else closer

    return [
        replace(each, unit=unit(each), laser_nm=laser_nm, laser_is_nominal=is_nominal)
        for each in spectra
    ]


def _states_vacuum(line: str) -> bool:
    words = {word for word in re.findall(r"\w+", _words(line)) if not _FILLER_WORD.fullmatch(word)}
    others = {word for word in words if not _AXIS_WORD.fullmatch(word)}
    return others != words and others in ({"vac"}, {"vacuum"})


def _stated_laser(lines: list[str]) -> tuple[float | None, bool]:
    """The laser in nm, and whether it is inexact: a round number, or one of several."""
    found = list(filter(None, (_LASER_SETTING.match(line[:_MAX_LINE_LENGTH]) for line in lines)))
    if not found:
        return None, False
    exact_nm = {float(f"{match[1]}.{match[2]}") for match in found if match[2]}
    return min(exact_nm, default=float(found[0][1])), len(exact_nm) != 1


def stated_points(lines: list[str]) -> int | None:
    """The length of the spectrum, which Ocean's and Thorlabs' programs state."""
    found = _setting(_POINTS_SETTING, lines)
    return int(found[1]) if found else None


def states_image(lines: list[str]) -> bool:
    """Whether Solis says that the columns are the rows of one image."""
    return _setting(_IMAGE_SETTING, lines) is not None
