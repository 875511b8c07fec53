"""``ruby-bluesky eos``."""

import math
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ruby_bluesky._saving import check_writable
from ruby_bluesky.cli import _output
from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._marker import MarkerOptions
from ruby_bluesky.cli._options import GaugeOptions, Json, Overwrite, option
from ruby_bluesky.cli._sources import (
    Plot,
    RunOptions,
    assignments,
    print_warnings,
    refuse_unused,
)
from ruby_bluesky.errors import InputError

if TYPE_CHECKING:
    from ruby_bluesky.physics.standards import EosFit

SECTION = HelpSection.STANDARDS
EXAMPLE = "eos volumes.csv --cell Fe-2 --plot eos.png"
WITHOUT = ("guide",)
MOST_USED = ("cell", "store", "form", "fix", "plot", "out")

_CHOICE = "Choice of points"


@dataclass(frozen=True)
class PointOptions:
    """Which points are fitted."""

    min_pressure_gpa: Annotated[
        float | None, option(_CHOICE, "--min-pressure", "GPA", "Leave out points below this.")
    ] = None
    max_pressure_gpa: Annotated[
        float | None, option(_CHOICE, "--max-pressure", "GPA", "Leave out points above this.")
    ] = None
    phase: Annotated[
        str | None,
        option(_CHOICE, "--phase", "NAME", "Use only this value of the column `phase`."),
    ] = None
    direction: Annotated[
        str | None,
        option(_CHOICE, "--direction", "up|down", "Use only compression or decompression."),
    ] = None
    exclude: Annotated[
        list[str] | None,
        option(
            _CHOICE, "--exclude", "POINT", "Leave out a row number or file. You can repeat this."
        ),
    ] = None


class _Sources(NamedTuple):
    runs: RunOptions
    marker: MarkerOptions
    gauge: GaugeOptions
    from_scale: str | None


def eos(
    runs: RunOptions,
    marker: MarkerOptions,
    gauge: GaugeOptions,
    choice: PointOptions,
    table: Annotated[
        Path | None,
        typer.Argument(
            metavar="[TABLE]",
            help="A table with the columns pressure_gpa and volume_a3. With --cell or --run, it "
            "has the column file in place of the pressure.",
        ),
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(
            metavar="P,V[,σP,σV]", help="The columns, by title or number. With runs: FILE,V[,σV]."
        ),
    ] = None,
    from_scale: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The table's ruby scale, to convert it to --scale."),
    ] = None,
    unweighted: Annotated[bool, typer.Option("--unweighted", help="Ignore every σ.")] = False,
    form: Annotated[
        str, typer.Option(metavar="NAME", help="vinet, birch_murnaghan, ap2 or extended_vinet.")
    ] = "vinet",
    fix: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Fix v0, k0_gpa or k0_prime. You can repeat this."),
    ] = None,
    electrons: Annotated[
        float | None,
        typer.Option(metavar="N", help="For ap2, the number of electrons in the volume."),
    ] = None,
    as_json: Json = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Save the points and residuals.")
    ] = None,
    eosfit: Annotated[
        Path | None, typer.Option(metavar="FILE.dat", help="Save the points for EosFit7.")
    ] = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit an equation of state to a table of volumes, or to a marker in the frames."""
    _output.check_outputs(out, plot, overwrite=overwrite)
    if eosfit:
        if eosfit.suffix.lower() != ".dat":
            raise InputError(f"EosFit7 reads files that end in .dat: rename {eosfit}.")
        check_writable(eosfit, overwrite=overwrite)
    options = vars(choice) | {
        "form": form,
        "fixed": assignments(fix, "--fix", "k0_prime=4"),
        "electrons": electrons,
        "weighted": not unweighted,
    }
    fit, label = _fitted(table, columns, _Sources(runs, marker, gauge, from_scale), options)
    if as_json:
        _output.print_json([_summary(fit)])
    else:
        _print(fit, label)
    if out:
        _output.write_csv(fit.table().to_dict("records"), out, overwrite=overwrite)
    if eosfit:
        fit.save_eosfit(eosfit, overwrite=overwrite)
        print(f"Wrote {eosfit}", file=sys.stderr)
    if plot:
        from ruby_bluesky.views.eos import eos_figure

        _output.write_figure(eos_figure(fit, label), plot, overwrite=overwrite)
    _output.exit_unless(fit.ok)


def _fitted(
    path: Path | None, text: str | None, sources: _Sources, options: dict[str, Any]
) -> "tuple[EosFit, str]":
    """Give the fit, and the name of its volumes."""
    from ruby_bluesky.physics.scales import DEFAULT_SCALE
    from ruby_bluesky.runs.internal import (
        CELL_LABEL,
        Rescaling,
        fit_table,
        read_columns,
        read_volumes,
    )

    runs, marker, gauge, from_scale = sources
    has_runs = bool(runs.runs) or runs.cell is not None
    if from_scale and (path is None or has_runs):
        raise InputError("--from-scale is for a table's pressures. For runs, --scale is enough.")
    if path is None:
        from ruby_bluesky.runs import eos_from_markers

        return eos_from_markers(runs.checked(marker, gauge), **options), CELL_LABEL
    table = read_columns(path)
    if not has_runs:
        if gauge.scale and not from_scale:
            raise InputError(
                "--scale applies to runs. To convert a table, say which scale it is on with "
                "--from-scale."
            )
        refuse_unused(runs, marker, gauge, used=["scale"])
        rescaling = Rescaling(from_scale, gauge.scale or DEFAULT_SCALE) if from_scale else None
        return fit_table(table, text, rescaling, options)

    from ruby_bluesky.runs import eos_from_volumes

    if marker.marker or marker.poni or marker.mask or marker.eos:
        raise InputError("Give either a table of volumes, or --marker and --poni to measure them.")
    volumes, label, notes = read_volumes(table, text, options)
    fit = eos_from_volumes(runs.tagged(marker, gauge), volumes, **options)
    return replace(fit, warnings=(*fit.warnings, *notes)), label


def _summary(fit: "EosFit") -> dict[str, Any]:
    row: dict[str, Any] = {"form": fit.form, "scale": fit.scale or None}
    for name, value in fit.values.items():
        sigma = "k0_sigma_gpa" if name == "k0_gpa" else f"{name}_sigma"
        row |= {name: value, sigma: fit.sigmas.get(name)}
    return row | {
        "fixed": [name for name in fit.values if name not in fit.sigmas],
        "k0_k0_prime_covariance_gpa": fit.covariance_of(),
        "k0_k0_prime_correlation": fit.correlation(),
        "points": fit.volume.size,
        "rms_gpa": fit.rms_gpa,
        "reduced_chi2": fit.reduced_chi2,
        "ok": fit.ok,
        "warnings": fit.warnings,
    }


def _print(fit: "EosFit", label: str) -> None:
    from ruby_bluesky.runs.internal import CELL_LABEL

    sigmas = {"P": fit.pressure_sigma_gpa, "V": fit.volume_sigma}
    is_weighted = math.isfinite(fit.reduced_chi2)
    known = " and ".join(name for name, sigma in sigmas.items() if is_weighted and sigma.any())
    weighting = f"weighted by σ of {known}" if known else "unweighted"
    print(
        f"{fit.form} fit of {fit.volume.size} points from {fit.pressure_gpa.min():z.2f} to "
        f"{fit.pressure_gpa.max():z.2f} GPa{fit.scale and f' on {fit.scale}'}, {weighting}:\n"
    )
    for name in fit.values:
        print(f"  {fit.quoted(name, 'Å³' if label == CELL_LABEL else '')}")
    if math.isfinite(correlation := fit.correlation()):
        print(f"  cov(K0, K′) = {fit.covariance_of():.3g} GPa, a correlation of {correlation:.3f}")
    chi2 = f", reduced χ² {fit.reduced_chi2:.3g}" if known else ""
    print(f"\nRMS {fit.rms_gpa:.2g} GPa{chi2}. The σ leave out the pressure scale's uncertainty.")
    worst = abs(fit.residual_gpa).argmax()
    _output.print_paragraph(
        f"Furthest from the curve is point {fit.numbers[worst]} ({fit.labels[worst]}), by "
        f"{fit.residual_gpa[worst]:+.2g} GPa. --out lists each point."
    )
    print_warnings(fit.warnings)
