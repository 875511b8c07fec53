"""How a paper names each gauge, its fit, its formula and its warnings."""

import json
import re
from typing import NamedTuple

from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.physics.scales import Scale
from ruby_bluesky.physics.standards.internal import CALIBRATED

BLUESKY = "Allan et al. 2019, Synchrotron Radiat. News 32(3), 19, doi 10.1080/08940886.2019.1608121"
PYFAI = "Ashiotis et al. 2015, J. Appl. Cryst. 48, 510, doi 10.1107/S1600576715004306"
LMFIT = "Newville et al. 2014, LMFIT, Zenodo, doi 10.5281/zenodo.11813"


class Wording(NamedTuple):
    """The words for one material. In ``fit``, ``{lmfit}`` stands for that citation."""

    line: str
    fit: str = ""


_LEAST_SQUARES = "on a polynomial background, by weighted least squares in lmfit ({lmfit})."
_ONE_LINE = f"The line was fitted with a pseudo-Voigt profile {_LEAST_SQUARES}"
_MATERIALS = {
    "ruby": Wording(
        "the R1 fluorescence line of ruby",
        f"The R lines were fitted with pseudo-Voigt profiles {_LEAST_SQUARES}",
    ),
    "srb4o7": Wording("the ⁵D₀–⁷F₀ fluorescence line of SrB₄O₇:Sm²⁺", _ONE_LINE),
    "cbn": Wording("the Raman TO mode of cubic boron nitride", _ONE_LINE),
    "diamond": Wording(
        "the high-frequency edge of the diamond anvil's Raman band",
        "The edge was taken at the minimum of dI/dν.",
    ),
}
# By kind: where the temperature comes from, and the method's source.
THERMOMETERS = {
    "ruby+srb4o7": (
        "the shifts of R1 and of the ⁵D₀–⁷F₀ line of SrB₄O₇:Sm²⁺ in the same spectrum",
        "Datchi et al. 1997, J. Appl. Phys. 81, 3333",
    ),
    "ruby+ratio": (
        "the ratio of the intensities of R2 and R1",
        "Weinstein 1986, Rev. Sci. Instrum. 57, 910",
    ),
}
TIMINGS = {
    "simultaneous": "taken from a spectrum recorded during the exposure",
    "averaged": "averaged over the spectra recorded during the exposure",
    "before": "taken from a spectrum recorded just before the point",
    "after": "taken from a spectrum recorded just after the exposure",
    "unsettled": "taken from later spectra, while the cell may still have been settling",
    "bracketed": "interpolated between spectra recorded just before and after the exposure",
    "interpolated": "interpolated in time between the neighbouring spectra",
}
CAVEATS = {
    Flag.BROADENED: "the line was broader than in the reference, a sign of non-hydrostatic stress",
    Flag.SPLITTING_CHANGED: "the R1–R2 splitting had changed, a sign of deviatoric stress",
    Flag.PAST_HYDROSTATIC_LIMIT: "the medium was beyond its hydrostatic limit",
    Flag.SCALE_EXTRAPOLATED: "the scale was extrapolated beyond its calibration",
    Flag.TEMPERATURE_EXTRAPOLATED: "the temperature lay outside the calibrated range",
    Flag.OLD_REFERENCE: "the reference was more than 24 hours old",
    Flag.CLIPPED: "the top of the line was saturated, and only its flanks were fitted",
    Flag.STRESSED: "the lines were distorted by stress, and the uncertainty was enlarged",
    Flag.GUIDED: "the line was chosen by the experimenter",
    Flag.LARGE_SIGMA: "the pressure was poorly determined",
    Flag.PRESSURE_CHANGED: "the pressure changed during the exposure",
    Flag.RUBY_FOUND_AGAIN: "the ruby had been lost, and the one that was found may be another",
    Flag.POOR_FIT: "the line shape was fitted poorly, and the uncertainty was enlarged to match",
}
_RUBY_FORMULAS = {
    "quadratic": "P = A(Δλ/λ₀)[1 + B(Δλ/λ₀)]",
    "quadratic_frequency": "P = A(Δλ/λ)[1 + B(Δλ/λ)]",
    "power": "P = (A/B)[(λ/λ₀)^B − 1]",
    "holzapfel": "P = [A/(B + C)]{exp[((B + C)/C)(1 − (λ₀/λ)^C)] − 1}",
}


def wording_of(settings: GaugeSettings) -> Wording:
    """Give the words for a gauge, or plain ones for a material that has none here."""
    kind = settings.gauge_kind
    return _MATERIALS.get(kind.material, Wording(f"the {kind.label} of {kind.material}"))


def grating_of(setting: str) -> str:
    """Name the grating in a spectrometer's setting, or give nothing if it has none."""
    try:
        grating = json.loads(setting)["grating"]
    except (ValueError, LookupError, TypeError):
        return ""
    if not isinstance(grating, str):
        return f"the spectrometer's grating {grating:g}"  # its place on the turret
    # As "600 g/mm", or as LightField's "[500nm,1200][0][0]".
    if ruling := re.search(r"(\d+) ?(?:g|gr|l|lines|grooves)/mm|^\[[^],]*, ?(\d+)\]", grating):
        return f"a grating of {ruling[1] or ruling[2]} lines/mm"
    return grating and f"the grating “{grating}”"


def calibration_of(settings: GaugeSettings) -> str:
    """Give the points that a scale of the user's own was fitted to, or nothing for any other."""
    citation = settings.scale.citation
    return citation.removeprefix(CALIBRATED).strip() if citation.startswith(CALIBRATED) else ""


def is_fit_only(settings: GaugeSettings) -> bool:
    """Tell whether the scale's uncertainty is only its fit's, without that of its standard."""
    bound = getattr(settings.scale, "relative_uncertainty", None)
    return bool(calibration_of(settings)) and bound is None


def formula_of(settings: GaugeSettings) -> str:
    """Give what follows a scale's name: ruby's formula, or the coefficients if none are cited."""
    scale = settings.scale
    if not isinstance(scale, Scale):
        values = ", ".join(f"{each:g}" for each in scale.coefficients)
        return "" if scale.citation else f", of the {scale.form} form with coefficients {values}"
    formula = _RUBY_FORMULAS[scale.form]
    terms = ["Δλ = λ − λ₀"] if "Δ" in formula else []
    terms += [f"A = {scale.a_gpa:g} GPa", f"B = {scale.b:g}"]
    terms += [] if scale.c is None else [f"C = {scale.c:g}"]
    return f", {formula}, with {listed(terms)}"


def listed(words: list[str], last: str = "and") -> str:
    """Give ``a, b and c``."""
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else words[0]
