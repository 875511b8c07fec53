"""The marker's equation of state, on the gauge's pressures."""

import pandas as pd

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics.standards import EosFit
from ruby_bluesky.runs import eos_from_markers
from ruby_bluesky.views.eos import eos_figure
from ruby_bluesky.views.report._data import ReportData
from ruby_bluesky.views.report._html import Section, counted, paragraph, picture, span

_TITLE = "Equation of state"
_VINET = "Vinet et al. 1987, Phys. Rev. B 35, 1945"
_USUAL_K0_PRIME = 4.0


def eos_section(report: ReportData) -> Section | None:
    """Fit a Vinet isotherm to the frames of the cross-check."""
    if report.checked is None:
        return None
    try:
        fit = _fitted(report.checked)
    except InputError as error:
        return Section(_TITLE, [paragraph(f"No isotherm was fitted. {error}")])
    frames = f"{counted(fit.volume.size, 'frame')} from {span(fit.pressure_gpa, 'GPa')}"
    notes = [paragraph(warning) for warning in fit.warnings]
    if not fit.ok:
        return Section(_TITLE, [paragraph(f"The {frames} give no isotherm to quote."), *notes])

    material = report.checked.attrs["marker"]["material"]
    material += (
        f" at {span(report.checked['marker_temperature_k'].iloc[fit.numbers - 1], 'K', '.0f')}"
    )
    values = ", ".join(fit.quoted(name, "Å³") for name in fit.values)
    if "k0_prime" not in fit.sigmas:
        held = "These frames don't constrain K′, and K0 depends on the value that it is held at."
        notes.insert(0, paragraph(held))
    summary = (
        f"The unit cell of {material}, in {frames} on {report.settings.scale.name}, gives "
        f"{values}. These 1σ leave out the uncertainty of the scale."
    )
    caption = (
        "The Vinet isotherm over its residuals, with the 1σ of both pressure and volume. Beside "
        "them, the f–F plot and the confidence ellipses of any free K0 and K′."
    )
    figure = picture(eos_figure(fit), f"Volume of {material} against pressure", caption)
    methods = (
        f"A Vinet isotherm ({_VINET.partition(',')[0]}) fitted to the volumes of {material}, "
        f"weighted by the errors in both pressure and volume, gives {values}."
    )
    return Section(_TITLE, [paragraph(summary), *notes, figure], methods, [_VINET])


def _fitted(checked: pd.DataFrame) -> EosFit:
    """Hold K′ only if the frames don't settle it, and not to hide some other fault."""
    held = eos_from_markers(checked, fixed={"k0_prime": _USUAL_K0_PRIME})
    if held.volume.size <= len(held.values):
        return held
    free = eos_from_markers(checked)
    return free if free.is_constrained else held
