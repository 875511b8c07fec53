"""Ruby pressure scales: the four published forms, and the published coefficients."""

import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ruby_bluesky._reading import read_bounded
from ruby_bluesky._saving import saving
from ruby_bluesky.errors import FileError, InputError, unknown_name
from ruby_bluesky.physics._tables import published_rows
from ruby_bluesky.physics.numbers import Floats, as_floats, finite, plain, positive

# R1 at ambient pressure, in air, and the limit of every calibration that states none of its own:
# Shen et al. 2020, High Press. Res. 40, 299.
LAMBDA0_NM = 694.25
DEFAULT_RANGE_GPA = 150.0
DEFAULT_SCALE = "ruby2020"
# Where a ruby line can be: from ambient pressure on a badly set axis, to past any pressure at which
# ruby has been seen. A number outside is in another unit.
PLAUSIBLE_NM = (650.0, 850.0)


class _Formula(NamedTuple):
    """P/A as a function of λ/λ0, and the reverse; both also take the coefficients B and C."""

    forward: Callable[[Floats, float, float], Floats]
    inverse: Callable[[Floats, float, float], Floats]


def _quadratic(x: Floats, b: float) -> Floats:
    # Past the vertex the parabola turns back, and would give a blue shift a plausible pressure.
    return np.where(1 + 2 * b * x > 0, x * (1 + b * x), np.nan)


def _quadratic_root(p: Floats, b: float) -> Floats:
    # This form of the root stays exact as B goes to zero.
    return np.asarray(2 * p / (1 + np.sqrt(1 + 4 * b * p)))


_FORMS: Mapping[str, _Formula] = {
    "quadratic": _Formula(
        lambda r, b, c: _quadratic(r - 1, b),
        lambda p, b, c: 1 + _quadratic_root(p, b),
    ),
    "quadratic_frequency": _Formula(
        lambda r, b, c: _quadratic(1 - 1 / r, b),
        lambda p, b, c: 1 / (1 - _quadratic_root(p, b)),
    ),
    "power": _Formula(
        lambda r, b, c: np.expm1(b * np.log(r)) / b,
        lambda p, b, c: np.exp(np.log1p(b * p) / b),
    ),
    "holzapfel": _Formula(
        lambda r, b, c: np.expm1((b + c) / c * (1 - r**-c)) / (b + c),
        lambda p, b, c: (1 - c / (b + c) * np.log1p((b + c) * p)) ** (-1 / c),
    ),
}


@dataclass(frozen=True)
class Scale:
    """A calibration of R1's shift against pressure, published or your own.

    Attributes:
        name: What tables and runs call it.
        form: ``quadratic``, ``quadratic_frequency``, ``power`` or ``holzapfel``.
        a_gpa: The coefficient A.
        b: The coefficient B.
        c: The coefficient C, in the ``holzapfel`` form only.
        sigma_a_gpa: The published 1σ of A.
        sigma_b: The published 1σ of B.
        calibrated_to_gpa: The highest pressure of the calibration.
        relative_uncertainty: The authors' overall bound, as a fraction of the pressure.
        citation: Where it was published.
    """

    name: str
    form: str
    a_gpa: float
    b: float
    c: float | None = None
    sigma_a_gpa: float | None = None
    sigma_b: float | None = None
    calibrated_to_gpa: float | None = None
    relative_uncertainty: float | None = None
    citation: str = ""

    def __post_init__(self) -> None:
        if not all(isinstance(text, str) for text in (self.name, self.form, self.citation)):
            raise InputError("A scale's name, form and citation must be text.")
        if self.form not in _FORMS:
            raise unknown_name("form of scale", self.form, _FORMS)
        if (self.c is None) == (self.form == "holzapfel"):
            raise InputError("The holzapfel form needs c, and the other forms take none.")
        checks: dict[str, Callable[[object, str], float]] = {"a_gpa": positive, "b": finite}
        optional = ("c", "sigma_a_gpa", "sigma_b", "calibrated_to_gpa", "relative_uncertainty")
        checks |= {key: positive for key in optional if getattr(self, key) is not None}
        for key, check in checks.items():
            object.__setattr__(self, key, check(getattr(self, key), key))
        if self.form in ("power", "holzapfel") and self.b + (self.c or 0) == 0:
            raise InputError("With this b the scale is linear: use form='quadratic' and b=0.")

    @property
    def range_gpa(self) -> float:
        """The pressure above which the scale is an extrapolation."""
        return self.calibrated_to_gpa or DEFAULT_RANGE_GPA

    def pressure_gpa(self, r1_nm: ArrayLike, lambda0_nm: ArrayLike = LAMBDA0_NM) -> Any:
        """Convert R1 to pressure, at the temperature of λ0. Gives a float or an array."""
        ratio = as_floats(r1_nm, "r1_nm") / as_floats(lambda0_nm, "lambda0_nm")
        return plain(self.a_gpa * self._reduced(ratio, self.b))

    def r1_nm(self, pressure_gpa: ArrayLike, lambda0_nm: ArrayLike = LAMBDA0_NM) -> Any:
        """Convert pressure to R1, at the temperature of λ0. Gives a float or an array."""
        reduced = as_floats(pressure_gpa, "pressure_gpa") / self.a_gpa
        with np.errstate(all="ignore"):
            ratio = _FORMS[self.form].inverse(reduced, self.b, self.c or 0.0)
        return plain(ratio * as_floats(lambda0_nm, "lambda0_nm"))

    def uncertainty_gpa(self, r1_nm: float, lambda0_nm: float) -> float:
        """Give the scale's own uncertainty: its stated bound, else from σ(A) and σ(B), else NaN."""
        ratio = np.asarray(r1_nm / lambda0_nm)
        reduced = float(self._reduced(ratio, self.b))
        if self.relative_uncertainty is not None:
            return abs(self.a_gpa * reduced) * self.relative_uncertainty
        if self.sigma_a_gpa is None and self.sigma_b is None:
            return math.nan
        from_b = float(self._reduced(ratio, self.b + (self.sigma_b or 0))) - reduced
        return math.hypot((self.sigma_a_gpa or 0) * reduced, self.a_gpa * from_b)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the scale as JSON. The file's path then serves wherever a scale's name does."""
        if not _is_file_name(os.fspath(path)):
            raise InputError(f"A scale is saved as JSON: end its name in .json, not {path}.")
        _refuse_borrowed_name(self)
        with saving(Path(path), overwrite=overwrite) as scratch:
            scratch.write_text(json.dumps(asdict(self), indent=1) + "\n", encoding="utf-8")

    def _reduced(self, ratio: Floats, b: float) -> Floats:
        with np.errstate(all="ignore"):
            return _FORMS[self.form].forward(ratio, b, self.c or 0.0)


def _published() -> dict[str, Scale]:
    scales = {}
    for row in published_rows("ruby_scales"):
        words: dict[str, Any] = {key: row.pop(key) for key in ("name", "form", "citation")}
        numbers: dict[str, Any] = {key: float(text) for key, text in row.items()}
        scales[words["name"]] = Scale(**words, **numbers)
    return scales


SCALES: Mapping[str, Scale] = MappingProxyType(_published())


def get_scale(scale: str | os.PathLike[str] | Scale) -> Scale:
    """Look a scale up by name, in any case, or read a saved one from a ``.json`` file.

    A :class:`Scale` is returned as it is.
    """
    if isinstance(scale, Scale):
        return scale
    if isinstance(scale, os.PathLike) or _is_file_name(str(scale)):
        return _saved(Path(scale))
    try:
        return SCALES[str(scale).strip().lower()]
    except KeyError:
        hint = "`ruby-bluesky scales` lists them all."
        raise unknown_name("scale", scale, SCALES, hint) from None


def _is_file_name(text: str) -> bool:
    return text.lower().endswith(".json")


def _saved(path: Path) -> Scale:
    data = read_bounded(path.expanduser(), 1_000_000, "a scale")
    try:
        scale = Scale(**json.loads(data))
        _refuse_borrowed_name(scale)
    except InputError as error:
        raise FileError(f"{path} holds no usable scale. {error}") from None
    except (TypeError, ValueError, RecursionError):
        raise FileError(
            f"{path} is not a saved scale: one JSON object with name, form, a_gpa and b. "
            "`ruby-bluesky standards calibrate --out` writes one."
        ) from None
    return scale


def _refuse_borrowed_name(scale: Scale) -> None:
    """Tables name the scale alone, so other coefficients under a published name would mislead."""
    if SCALES.get(scale.name.strip().lower(), scale) != scale:
        raise InputError(f"{scale.name} is the name of a published scale: give yours another.")
