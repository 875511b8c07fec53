"""``ruby-bluesky scales``."""

from dataclasses import asdict
from typing import Annotated

import typer

from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._options import Json
from ruby_bluesky.cli._output import print_json, print_table

SECTION = HelpSection.LOOK_UP


def scales(
    gauge: Annotated[str, typer.Option(metavar="KIND", help="List its scales.")] = "ruby",
    as_json: Json = False,
) -> None:
    """List the pressure scales, the temperature models and the kinds of gauge."""
    from ruby_bluesky._plugins import plugin_names
    from ruby_bluesky.gauge.internal import get_kind
    from ruby_bluesky.physics import TEMPERATURE_MODELS

    kind = get_kind(gauge)
    rows = [asdict(scale) for scale in kind.scales.values()]
    if as_json:
        print_json(rows)
        return
    short = [{k: f"{v:g}" if isinstance(v, float) else v for k, v in row.items()} for row in rows]
    wanted = ("name", "form", "a_gpa", "b", "c", "ambient", "calibrated_to_gpa", "citation")
    print_table(short, [name for name in wanted if name in rows[0]])
    if kind.material == "ruby":
        print("\nTemperature models:")
        models = [
            {"name": m.name, "range_k": "{:g} to {:g}".format(*m.range_k), "citation": m.citation}
            for m in TEMPERATURE_MODELS.values()
        ]
        print_table(models, list(models[0]))
    print(f"\nKinds of gauge, for --gauge: {', '.join(plugin_names('gauges'))}.")
    print("The first of each list is the default.")
