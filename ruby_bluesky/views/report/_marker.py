"""The marker in the X-ray frames: its pressure against the gauge's, and its equation of state."""

import pandas as pd
from matplotlib.figure import Figure

from ruby_bluesky.errors import InputError
from ruby_bluesky.flags import split_flags
from ruby_bluesky.physics.standards import EosFit
from ruby_bluesky.runs import eos_from_markers
from ruby_bluesky.views.eos import eos_figure
from ruby_bluesky.views.report._data import ReportData
from ruby_bluesky.views.report._html import (
    Html,
    Section,
    counted,
    folded,
    number,
    paragraph,
    picture,
    span,
    table,
)
from ruby_bluesky.views.report._methods import short_citation
from ruby_bluesky.views.report._plots import draw_points, wide_figure
from ruby_bluesky.views.report._pressure import badges
from ruby_bluesky.views.report._wording import PYFAI

_MOST_ROWS = 500
_EOS_TITLE = "Equation of state"
_VINET = "Vinet et al. 1987, Phys. Rev. B 35, 1945"
_USUAL_K0_PRIME = 4.0


def marker_section(report: ReportData) -> Section | None:
    """Say how well the marker and the gauge agree, and list each frame."""
    if (frames := report.checked) is None:
        return None
    marker, compared = frames.attrs["marker"], frames.dropna(subset="marker_difference_gpa")
    summary = (
        f"{marker['material']} on {marker['eos']} gave a pressure in "
        f"{frames['marker_ok'].sum():,} of {counted(len(frames), 'frame')}."
    )
    parts, methods = [], ""
    if len(compared):
        rms = f"{number((compared['marker_difference_gpa'] ** 2).mean() ** 0.5, 2)} GPa RMS"
        count = int(compared["marker_disagrees"].sum())
        verdict = counted(count, "frame disagrees", "frames disagree") if count else "all agree"
        summary += f" It differs from the gauge by {rms}, and {verdict}."
        caption = (
            "The band is the difference that counts as agreement. The bars are the marker's 1σ."
        )
        parts.append(picture(_figure(compared), "Marker less gauge, against pressure", caption))
        methods = (
            f"The pressures were checked against the lattice parameter of {marker['material']} in "
            f"the diffraction frames, integrated with pyFAI ({short_citation(PYFAI)}), on the "
            f"equation of state of {short_citation(marker['citation'])}; the two differ by {rms}"
            f"{f', and {verdict}' if count else ''}."
        )
    flags = dict.fromkeys(flag for each in frames["marker_flags"] for flag in split_flags(each))
    parts += [paragraph(badges(flag), f" {flag.advice}") for flag in flags]
    first = f"The first {_MOST_ROWS} frames" if len(frames) > _MOST_ROWS else "Each frame"
    parts.append(folded(first, _table(frames.head(_MOST_ROWS))))
    citations = [marker["citation"], PYFAI] if methods else []
    return Section("Marker cross-check", [paragraph(summary), *parts], methods, citations)


def _figure(frames: pd.DataFrame) -> Figure:
    frames = frames.sort_values("pressure_gpa")
    points = pd.DataFrame({"ok": frames["marker_ok"], "flags": frames["marker_flags"]})
    gauge_gpa, allowed_gpa = frames["pressure_gpa"], frames["marker_tolerance_gpa"]
    panels = {"marker − gauge (GPa)": ("marker_difference_gpa", "marker_pressure_sigma_gpa")}
    if frames["marker_differential_stress_gpa"].notna().any():
        stress = ("marker_differential_stress_gpa", "marker_differential_stress_sigma_gpa")
        panels["differential stress (GPa)"] = stress
    figure = wide_figure(3.5)
    row = figure.subplots(1, len(panels), squeeze=False)[0]
    row[0].fill_between(gauge_gpa, -allowed_gpa, allowed_gpa, color="0.92")
    for axes, (label, (values, sigmas)) in zip(row, panels.items(), strict=True):
        axes.axhline(0, color="0.35", lw=0.9)
        draw_points(axes, points, gauge_gpa, frames[values], frames[sigmas])
        axes.set(xlabel="pressure from the gauge (GPa)", ylabel=label)
    return figure


def _table(frames: pd.DataFrame) -> Html:
    point = "Run, seq_num" if "uid" in frames else "seq_num"
    headings = ("Gauge (GPa)", "Marker (GPa)", "± 1σ", "Difference", "a (Å)", "Stress (GPa)")
    rows = (
        (
            " ".join(filter(None, (row.get("uid", "")[:8], str(row["seq_num"] or "–")))),
            number(row["pressure_gpa"]),
            number(row["marker_pressure_gpa"]),
            number(row["marker_pressure_sigma_gpa"]),
            number(row["marker_difference_gpa"], signed=True),
            number(row["marker_lattice_angstrom"], 5),
            number(row["marker_differential_stress_gpa"], 2),
            badges(row["marker_flags"]),
        )
        for row in frames.to_dict("records")
    )
    return table((point, *headings, "Flags"), rows, "rrrrrrrl")


def eos_section(report: ReportData) -> Section | None:
    """Fit a Vinet isotherm to the frames of the cross-check."""
    if report.checked is None:
        return None
    try:
        fit = _isotherm(report.checked)
    except InputError as error:
        return Section(_EOS_TITLE, [paragraph(f"No isotherm was fitted. {error}")])
    frames = f"{counted(fit.volume.size, 'frame')} from {span(fit.pressure_gpa, 'GPa')}"
    notes = [paragraph(warning) for warning in fit.warnings]
    if not fit.ok:
        return Section(_EOS_TITLE, [paragraph(f"The {frames} give no isotherm to quote."), *notes])

    temperatures_k = report.checked["marker_temperature_k"].iloc[fit.numbers - 1]
    material = f"{report.checked.attrs['marker']['material']} at {span(temperatures_k, 'K', '.0f')}"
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
    return Section(_EOS_TITLE, [paragraph(summary), *notes, figure], methods, [_VINET])


def _isotherm(checked: pd.DataFrame) -> EosFit:
    """Hold K′ only if the frames don't settle it, and not to hide some other fault."""
    held = eos_from_markers(checked, fixed={"k0_prime": _USUAL_K0_PRIME})
    if held.volume.size <= len(held.values):
        return held
    free = eos_from_markers(checked)
    return free if free.is_constrained else held
