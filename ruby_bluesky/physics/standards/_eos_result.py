"""A fitted equation of state."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ruby_bluesky._saving import saving
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.standards._isotherms import Isotherm
from ruby_bluesky.physics.standards._points import AMBIENT_GPA, rms
from ruby_bluesky.physics.standards._standard import ISOTHERM_SLACK_K

if TYPE_CHECKING:
    import pandas as pd

SYMBOLS = {"v0": "V0", "k0_gpa": "K0", "k0_prime": "K′", "beta": "β", "xi": "ξ", "delta": "δ"}


@dataclass(frozen=True, eq=False)
class EosFit:
    """A fitted isotherm.

    Attributes:
        form: The name of the form.
        values: ``v0`` in the unit of the volumes, ``k0_gpa``, ``k0_prime`` and any others.
        sigmas: 1σ of each that was free; NaN where the fit can't tell.
        isotherm: The curve, in terms of V/V0.
        pressure_gpa: The pressures of the points that were used.
        volume: Their volumes.
        pressure_sigma_gpa: 1σ of each pressure, or 0 where none was given.
        volume_sigma: 1σ of each volume, or 0 where none was given.
        residual_gpa: The measured pressure less the curve's.
        reduced_chi2: NaN if no σ was given. Above 1, ``sigmas`` have grown to match.
        is_constrained: Whether the data settle the free parameters.
        ok: Whether the fit is constrained and plausible. If not, don't quote it.
        warnings: Why the fit is not ok, and anything else that you should know.
        scale: The name of the pressures' scale, where that is known.
        covariance: That of the free parameters, in the order of ``sigmas``.
        numbers: Each point's place among those that were given, from 1.
        labels: Each point's name, such as its frame's file, where that is known.
    """

    form: str
    values: Mapping[str, float]
    sigmas: Mapping[str, float]
    isotherm: Isotherm
    pressure_gpa: Floats
    volume: Floats
    pressure_sigma_gpa: Floats
    volume_sigma: Floats
    residual_gpa: Floats
    reduced_chi2: float
    is_constrained: bool
    ok: bool
    warnings: tuple[str, ...]
    scale: str = ""
    covariance: Floats = field(default_factory=lambda: np.empty((0, 0)))
    numbers: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    labels: tuple[str, ...] = ()

    @property
    def rms_gpa(self) -> float:
        """The unweighted RMS residual."""
        return rms(self.residual_gpa)

    @property
    def residual_sigma_gpa(self) -> Floats:
        """The 1σ of each residual, from those of its pressure and its volume."""
        modulus_gpa = self.isotherm.bulk_modulus_gpa(self.volume / self.values["v0"])
        from_volume_gpa = modulus_gpa * self.volume_sigma / self.volume
        return np.asarray(np.hypot(self.pressure_sigma_gpa, from_volume_gpa))

    def covariance_of(self, one: str = "k0_gpa", other: str = "k0_prime") -> float:
        """Give the covariance of two parameters; NaN if either was fixed."""
        free = list(self.sigmas)
        if one not in free or other not in free or not self.covariance.size:
            return math.nan
        return float(self.covariance[free.index(one), free.index(other)])

    def correlation(self, one: str = "k0_gpa", other: str = "k0_prime") -> float:
        """Give the correlation of two parameters, from -1 to 1; NaN if either was fixed."""
        product = self.sigmas.get(one, math.nan) * self.sigmas.get(other, math.nan)
        return self.covariance_of(one, other) / product if product > 0 else math.nan

    def table(self) -> "pd.DataFrame":
        """Give a row for each point: its name, its residual, and its place in the f–F plot."""
        import pandas as pd

        names = ("pressure_gpa", "pressure_sigma_gpa", "volume", "volume_sigma", "residual_gpa")
        strain, stress_gpa = strain_and_stress(self.pressure_gpa, self.volume / self.values["v0"])
        # Near V0, F is the ratio of two small numbers, and the σ of V0 counts too.
        relative = np.hypot(
            self.volume_sigma / self.volume, self.sigmas.get("v0", 0) / self.values["v0"]
        )
        with np.errstate(all="ignore"):
            of_volume = relative * (1 + 7 * strain) / (3 * strain)
            stress_sigma = np.hypot(self.pressure_sigma_gpa / self.pressure_gpa, of_volume)
        return pd.DataFrame(
            {name: getattr(self, name) for name in names}
            | {
                "residual_sigma_gpa": self.residual_sigma_gpa,
                "eulerian_strain": strain,
                "normalized_pressure_gpa": stress_gpa,
                "normalized_pressure_sigma_gpa": np.abs(stress_gpa) * stress_sigma,
                "point": self.numbers if self.numbers.size else np.arange(self.volume.size) + 1,
                "name": self.labels or "",
            }
        )

    def save_eosfit(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the points as a data file for EosFit7."""
        columns = {
            "P": self.pressure_gpa,
            "SIGP": self.pressure_sigma_gpa,
            "V": self.volume,
            "SIGV": self.volume_sigma,
        }
        columns = {name: each for name, each in columns.items() if each.any()}
        scale = re.sub(r"[^A-Za-z0-9]+", "_", self.scale)[:60]
        head = f"TITLE P-V data{scale and f' on {scale}'}\nPSCALE GPa\nFORMAT 1 {' '.join(columns)}"
        with saving(Path(path).expanduser(), overwrite=overwrite) as scratch:
            np.savetxt(scratch, np.array([*columns.values()]).T, "%.8g", header=head, comments="")

    def quoted(self, name: str, volume_unit: str = "") -> str:
        """Give a parameter as text, such as ``K0 = 166.9 ± 1.2 GPa``."""
        value, sigma = self.values[name], self.sigmas.get(name)
        unit = {"k0_gpa": " GPa", "v0": f" {volume_unit}".rstrip()}.get(name, "")
        if sigma is None:
            return f"{SYMBOLS[name]} = {value:g}{unit} (fixed)"
        if not 0 < sigma < math.inf:
            return f"{SYMBOLS[name]} = {value:.5g}{unit} (σ unknown)"
        digits = min(max(1 - math.floor(math.log10(sigma)), 0), 6)
        return f"{SYMBOLS[name]} = {value:.{digits}f} ± {sigma:.{digits}f}{unit}"

    def __str__(self) -> str:
        verdict = "" if self.ok else " (not to be quoted)"
        return f"{self.form}{verdict}: {', '.join(map(self.quoted, self.values))}"

    def __repr__(self) -> str:
        return "\n".join([f"<EosFit {self}>", *self.warnings])


def strain_and_stress(pressure_gpa: Floats, v_over_v0: Floats) -> tuple[Floats, Floats]:
    """Give the Eulerian strain f and the normalized pressure F in GPa. F is NaN unless squeezed.

    From Birch 1978, J. Geophys. Res. 83, 1257. F is K0 at f = 0, and level if K′ is 4.
    """
    strain = (v_over_v0 ** (-2 / 3) - 1) / 2
    with np.errstate(all="ignore"):
        stress_gpa = pressure_gpa / (3 * strain * (1 + 2 * strain) ** 2.5)
    return strain, np.where((strain > 0) & (pressure_gpa > AMBIENT_GPA), stress_gpa, np.nan)


def at_temperatures(fit: EosFit, temperatures_k: Floats, what: str) -> EosFit:
    """Refuse a fit whose points, called ``what``, were not all at one temperature."""
    low_k, high_k = temperatures_k.min(initial=math.inf), temperatures_k.max(initial=-math.inf)
    if not high_k - low_k > 2 * ISOTHERM_SLACK_K:
        return fit
    fault = f"{what} span {low_k:.0f} to {high_k:.0f} K, so they are no isotherm."
    return replace(fit, ok=False, warnings=(f"{fault} Fit each temperature alone.", *fit.warnings))
