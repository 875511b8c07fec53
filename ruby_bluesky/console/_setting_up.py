"""The actions that get a cell ready. Each is stored as a run."""

from typing import Any

import bluesky.plan_stubs as bps

from ruby_bluesky import plans
from ruby_bluesky.console._access import Refusal
from ruby_bluesky.console._context import ConsoleContext, Hutch, PreparedAction, Question
from ruby_bluesky.console._form import Form, about, bad
from ruby_bluesky.console._runner import Job
from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.gauge.record import START_KEY, start_entry
from ruby_bluesky.physics.lamps import LAMP_LINES_NM
from ruby_bluesky.physics.numbers import kelvin
from ruby_bluesky.plans.internal import Plan


def new_cell(context: ConsoleContext, form: Form) -> PreparedAction:
    """Describe the cell that has been mounted."""
    gauge = context.gauge
    sample = form.text("sample", "Name the sample: its runs are found by that.")
    name = form.text("name") or sample
    if not form.has("max_pressure_gpa"):
        raise bad("max_pressure_gpa", "Give the highest pressure that these anvils can take.")
    limit_gpa = form.positive("max_pressure_gpa")
    if (highest_gpa := context.options.max_pressure_gpa) and limit_gpa > highest_gpa:
        raise bad("max_pressure_gpa", f"This station allows at most {highest_gpa:g} GPa.")
    arguments: dict[str, Any] = {
        "sample": sample,
        "medium": form.text("medium"),
        "max_pressure_gpa": limit_gpa,
        "name": name,
        "culet_um": form.optional("culet_um"),
        "gasket": form.text("gasket"),
        "notes": form.text("notes"),
        "keep_reference": form.flag("keep_reference"),
    }
    if arguments["keep_reference"] and gauge.settings.reference.origin == "assumed":
        raise bad("keep_reference", "There is no reference to keep yet.")
    namesake, scale = gauge.cells.get(name), gauge.settings.scale
    title, lines, button = f"Can these anvils take {limit_gpa:g} GPa?", [], "Yes, mount it"
    if limit_gpa > scale.range_gpa:  # 500 typed for 50 would protect nothing
        lines.append(f"{limit_gpa:g} GPa is past the end of {scale.name}, {scale.range_gpa:g} GPa.")
    if namesake:
        title, button = f"Replace the cell “{name}”?", "Replace"
        was = f"{namesake.max_pressure_gpa:g} GPa" if namesake.max_pressure_gpa else "not given"
        lines += [
            f"Its limit was {was}, and becomes {limit_gpa:g} GPa.",
            "The runs of both will count as one cell. For another loading, give another name.",
        ]

    def plan() -> Plan[None]:
        context.monitor.stop(wait=False)
        yield from plans.new_cell(gauge, **arguments)
        if context.hutch:
            context.hutch.mount(name, is_new=namesake is None)
        yield from _store_change(gauge, "new_cell", arguments)

    job = Job("Mounting a new cell", plan, lambda: f"New cell “{name}”, up to {limit_gpa:g} GPa.")
    return PreparedAction(job, Question(title, lines, button) if lines else None)


def switch_cell(context: ConsoleContext, form: Form) -> PreparedAction:
    """Go back to a cell that was mounted before."""
    gauge = context.gauge
    name = form.choice("name", gauge.cells)

    def plan() -> Plan[None]:
        yield from plans.switch_cell(gauge, name)
        if context.hutch:
            context.hutch.mount(name, is_new=False)
        yield from _store_change(gauge, "switch_cell", {"name": name})

    def outcome() -> str:
        return f"Back on the cell “{name}”, up to {gauge.max_pressure_gpa:g} GPa."

    return PreparedAction(Job("Switching the cell", plan, outcome))


def reference(context: ConsoleContext, form: Form) -> PreparedAction:
    """Measure λ0, here or on the station's reference ruby."""
    gauge, place = context.gauge, context.options.reference_at
    at = None
    if form.flag("at_station_ruby"):
        if not (place and gauge.stage_xy):
            raise bad("at_station_ruby", "This station has no place for a reference ruby.")
        at = list(zip((gauge.stage_xy.x, gauge.stage_xy.y), place, strict=True))
    temperature_k = _temperature_k(form, "reference_k")
    question = None
    if not at:
        lines = ["Every pressure of this cell is counted from it: a loaded ruby spoils them all."]
        last = context.state.pressure
        if last and last.reading and last.reading.ok:
            lines.append(f"The last reading was {last.reading.pressure_gpa:z.2f} GPa.")
        question = Question("Is the ruby in view at ambient pressure?", lines, "Yes, measure it")

    def plan() -> Plan[Any]:
        return plans.measure_reference(gauge, at=at, temperature_k=temperature_k)

    job = Job("Measuring the reference", plan, lambda: _reference_text(context))
    return PreparedAction(job, question)


def typed_reference(context: ConsoleContext, form: Form) -> PreparedAction:
    """Take a λ0 that was measured elsewhere."""
    gauge, zero = context.gauge, form.positive("zero")
    kind = gauge.settings.gauge_kind
    values: dict[str, Any] = {
        kind.zero_field: zero,
        "reference_temperature_k": _temperature_k(form, "reference_k"),
    }
    with about("zero"):
        gauge.settings.changed(**values)
    lines = [
        f"It takes the place of {kind.text(gauge.settings.reference.zero)}.",
        "It must have been measured on this spectrometer, at its present setting.",
    ]

    job = Job(
        "Setting the reference",
        lambda: _change_settings(context, values),
        lambda: _reference_text(context),
    )
    return PreparedAction(
        job, Question(f"Use {kind.symbols[0]} = {kind.text(zero)}?", lines, "Use it")
    )


def calibrate(context: ConsoleContext, form: Form) -> PreparedAction:
    """Calibrate the axis with a lamp."""
    gauge, lamp = context.gauge, form.choice("lamp", LAMP_LINES_NM)
    centre_nm, span_nm = form.optional("centre_nm"), form.optional("span_nm")

    def plan() -> Plan[Any]:
        calibrating = plans.calibrate_axis(gauge, centre_nm, span_nm, lamp)
        return _with_lamp(calibrating, context.hutch) if context.hutch else calibrating

    def outcome() -> str:
        found = gauge.spectrometer.calibration
        fitted = f"{len(found.lines)} lines, residual {found.residual_nm:.4f} nm" if found else ""
        return f"Calibrated: {fitted}. Switch the lamp off, and measure the reference."

    lines = ["The laser stays dark. A new axis voids the reference, so measure that afterwards."]
    question = Question(f"Does the {lamp} lamp shine into the spectrometer?", lines, "Calibrate")
    return PreparedAction(Job("Calibrating the axis", plan, outcome), question)


def find_ruby(context: ConsoleContext, form: Form) -> PreparedAction:
    """Look for the ruby with the stage."""
    gauge = context.gauge
    if gauge.stage_xy is None:
        raise Refusal("This station has no [stage]. Find the ruby by hand, with Continuous.")
    return PreparedAction(
        Job(
            "Looking for the ruby",
            lambda: plans.find_ruby(gauge),
            lambda: f"Found the ruby: {context.reading_text}.",
        )
    )


def conversion(context: ConsoleContext, form: Form) -> PreparedAction:
    """Set the scale or the typed temperature."""
    gauge = context.gauge
    known = dict.fromkeys([*gauge.settings.gauge_kind.scales, gauge.settings.scale.name])
    scale = form.choice("scale", known) if form.has("scale") else None
    scale = None if scale == gauge.settings.scale.name else scale
    temperature_k = _temperature_k(form, "temperature_k")
    if temperature_k is not None:
        if gauge.thermometer:
            raise bad("temperature_k", "The temperature comes from the station's sensor.")
        low_k, high_k = gauge.settings.gauge_kind.temperature_range_k(gauge.settings)
        if not low_k <= temperature_k <= high_k:
            raise bad("temperature_k", f"This gauge serves from {low_k:g} to {high_k:g} K.")

    def outcome() -> str:
        typed = f", at {gauge.settings.temperature_k:g} K" if gauge.settings.temperature_k else ""
        return f"Pressures are on {gauge.settings.scale.name}{typed}."

    # 25 typed for room temperature would put every pressure over 2 GPa off.
    question = None
    if temperature_k is not None and temperature_k != gauge.settings.temperature_k:
        title = f"Is the ruby at {temperature_k:g} K, which is {temperature_k - 273.15:z.0f} °C?"
        question = Question(title, ["Each kelvin counts as about 0.02 GPa."], "Yes")
    values = {"scale": scale, "temperature_k": temperature_k}
    job = Job("Changing the settings", lambda: _change_settings(context, values), outcome)
    return PreparedAction(job, question)


def _change_settings(context: ConsoleContext, values: dict[str, Any]) -> Plan[None]:
    context.gauge.change(**values)
    context.state.refit()
    given = {name: value for name, value in values.items() if value is not None}
    yield from _store_change(context.gauge, "change_settings", given)


def _store_change(gauge: RubyGauge, plan_name: str, arguments: dict[str, Any]) -> Plan[None]:
    """Store a run with no events. Its start has the request, and the settings that result."""
    metadata: dict[str, Any] = {"plan_name": plan_name, "plan_args": arguments}
    metadata[START_KEY] = start_entry({gauge.name: gauge.metadata()})
    if gauge.cell.sample:
        metadata["sample"] = gauge.cell.sample
    yield from bps.open_run(metadata)
    yield from bps.close_run()


def _temperature_k(form: Form, field: str) -> float | None:
    with about(field):
        return float(kelvin(form.number(field), "The temperature")) if form.has(field) else None


def _reference_text(context: ConsoleContext) -> str:
    settings = context.gauge.settings
    kind, known = settings.gauge_kind, settings.reference
    return f"The reference is {kind.symbols[0]} = {kind.text(known.zero)}, {known.origin}."


def _with_lamp(plan: Plan[Any], hutch: Hutch) -> Plan[Any]:
    hutch.switch_lamp(True)
    try:
        return (yield from plan)
    finally:
        hutch.switch_lamp(False)
