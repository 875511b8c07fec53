"""``ruby-bluesky standards``: where scales come from, and how they differ."""

import sys
import warnings
from dataclasses import asdict
from typing import Annotated

import typer

from ruby_bluesky.cli import _output
from ruby_bluesky.cli._calibrate_scale import calibrate
from ruby_bluesky.cli._groups import add_command
from ruby_bluesky.cli._help import CommandGroup, HelpSection
from ruby_bluesky.cli._options import FINE_OPTIONS, Json, Out, Overwrite
from ruby_bluesky.cli._sources import Plot
from ruby_bluesky.errors import InputError

SECTION = HelpSection.STANDARDS

standards = typer.Typer(
    cls=CommandGroup, no_args_is_help=True, help="Convert, compare and calibrate ruby scales."
)

_COMPARED_GPA = (10.0, 25.0, 50.0, 100.0, 150.0)


def compare(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCALE...]", help="Names from `scales`, or files. Default: all scales."
        ),
    ] = None,
    against: Annotated[str, typer.Option(metavar="SCALE", help="Compare with this.")] = "ruby2020",
    at_gpa: Annotated[
        list[float] | None,
        typer.Option("--at", metavar="GPA", help="Compare at this pressure. You can repeat this."),
    ] = None,
    as_json: Json = False,
    out: Out = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
) -> None:
    """Show what other scales read for the same line shift."""
    from ruby_bluesky.physics import SCALES, RangeWarning
    from ruby_bluesky.physics.numbers import positive
    from ruby_bluesky.physics.scales import get_scale
    from ruby_bluesky.physics.standards import convert_pressure

    _output.check_outputs(out, plot, overwrite=overwrite)
    baseline = get_scale(against)
    scales = [get_scale(name) for name in names or [n for n in SCALES if n != baseline.name]]
    pressures_gpa = sorted({positive(each, "--at") for each in at_gpa or _COMPARED_GPA})
    rows, lines = [], []
    with warnings.catch_warnings(action="ignore", category=RangeWarning):  # the rows say so
        for scale in scales:
            line = {"scale": scale.name}
            for given_gpa in pressures_gpa:
                read_gpa = convert_pressure(given_gpa, baseline, scale)
                is_past = read_gpa > scale.range_gpa
                rows.append(_converted(given_gpa, baseline.name, read_gpa, scale.name, is_past))
                line[f"{given_gpa:g} GPa"] = f"{read_gpa - given_gpa:+z7.2f}{'*' * is_past}"
            lines.append(line)
    if as_json:
        _output.print_json(rows)
    else:
        _output.print_table(lines, list(lines[0]))
        print(f"\nEach scale minus {baseline.name}, in GPa. * is past the scale's calibration.")
    if out:
        _output.write_csv(rows, out, overwrite=overwrite)
    if plot:
        from ruby_bluesky.views.standards import scales_figure

        figure = scales_figure(scales, baseline, pressures_gpa[-1])
        _output.write_figure(figure, plot, overwrite=overwrite)


def convert(
    pressures_gpa: Annotated[list[float], typer.Argument(metavar="GPA...", help="The pressures.")],
    from_scale: Annotated[str, typer.Option("--from", metavar="SCALE", help="Their scale.")],
    to_scale: Annotated[
        str, typer.Option("--to", metavar="SCALE", help="The new scale.")
    ] = "ruby2020",
    as_json: Json = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Convert published pressures from one ruby scale to another."""
    import numpy as np

    from ruby_bluesky.physics import RangeWarning
    from ruby_bluesky.physics.scales import get_scale
    from ruby_bluesky.physics.standards import convert_pressure

    _output.check_outputs(out, overwrite=overwrite)
    old, new = get_scale(from_scale), get_scale(to_scale)
    with warnings.catch_warnings(action="ignore", category=RangeWarning):  # the rows say so
        converted_gpa = convert_pressure(pressures_gpa, old, new)
    if (lost := ~np.isfinite(converted_gpa)).any():
        raise InputError(f"{pressures_gpa[lost.argmax()]:g} is no pressure on {old.name}.")
    rows = [
        _converted(given_gpa, old.name, read_gpa, new.name, read_gpa > new.range_gpa)
        for given_gpa, read_gpa in zip(pressures_gpa, converted_gpa.tolist(), strict=True)
    ]
    if as_json:
        _output.print_json(rows)
    else:
        _output.print_table(rows, list(rows[0]))
    if out:
        _output.write_csv(rows, out, overwrite=overwrite)


def list_(as_json: Json = False) -> None:
    """List the markers' equations of state that are built in."""
    from ruby_bluesky.physics.standards import list_standards

    names = ("material", "name", "structure", "v0_a3", "range_gpa", "range_k", "citation")
    rows = [{name: getattr(each, name) for name in names} for each in list_standards()]
    if as_json:
        _output.print_json(rows)
        return
    for row in rows:
        row["v0_a3"] = f"{row['v0_a3']:.3f}"
        row |= {name: "{:.0f} to {:.0f}".format(*row[name]) for name in ("range_gpa", "range_k")}
    _output.print_table(sorted(rows, key=lambda row: row["material"]), names)
    print("\nThe first of each material is its default. The xrd extra adds those of peritheos:")
    print("Ne, Ar, NaCl, NaCl-B2, KCl, cBN, and others' equations, as in Au with --eos fei2007.")


def papers(
    as_json: Json = False, out: Out = None, plot: Plot = None, overwrite: Overwrite = False
) -> None:
    """Calculate the papers' figures again, and show them beside the published ones."""
    from ruby_bluesky.physics.standards.internal import results

    _output.check_outputs(out, plot, overwrite=overwrite)
    found = results()
    rows = [{k: v for k, v in asdict(each).items() if k != "digits"} for each in found]
    if as_json:
        _output.print_json(rows)
    else:
        texts = [asdict(each) | {"ours": f"{each.ours:.{each.digits}f}"} for each in found]
        _output.print_table(texts, list(rows[0]))
    if out:
        _output.write_csv(rows, out, overwrite=overwrite)
    if plot:
        from ruby_bluesky.views.standards import papers_figure

        _output.write_figure(papers_figure(), plot, overwrite=overwrite)
    elif not as_json:
        print("\nAdd --plot papers.png to redraw the comparisons.", file=sys.stderr)


def _converted(
    given_gpa: float, old: str, read_gpa: float, new: str, is_past: bool
) -> dict[str, object]:
    from ruby_bluesky.flags import Flag

    return {
        "from_scale": old,
        "from_gpa": given_gpa,
        "scale": new,
        "pressure_gpa": read_gpa,
        "difference_gpa": read_gpa - given_gpa,
        "flags": Flag.SCALE_EXTRAPOLATED.value if is_past else "",
    }


add_command(standards, convert, "standards convert 50 100 --from mao1986")
add_command(standards, compare, "standards compare mao1986 dewaele2008 --at 80")
add_command(
    standards,
    calibrate,
    "standards calibrate points.csv --out mine.json",
    most_used=("runs", "marker", "poni", "out", "plot"),
    without=FINE_OPTIONS,
)
add_command(standards, list_, "", name="list")
add_command(standards, papers, "standards papers --plot papers.png")
