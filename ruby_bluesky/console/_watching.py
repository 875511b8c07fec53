"""The actions for looking at the ruby."""

from dataclasses import replace
from functools import partial

from ruby_bluesky.console._access import Refusal
from ruby_bluesky.console._context import ConsoleContext, PreparedAction
from ruby_bluesky.console._form import Form, about, bad
from ruby_bluesky.console._monitor import check_in_place
from ruby_bluesky.console._runner import Job
from ruby_bluesky.devices import AutoExposure
from ruby_bluesky.errors import InputError
from ruby_bluesky.plans import align, read_pressure

_WORDS = ("measure", "go", "skip", "stop")
_AUTO_EXPOSURE = AutoExposure(max_s=2.0, usual_s=0.05)  # slower spectra are no use for focusing


def single(context: ConsoleContext, form: Form) -> PreparedAction:
    """Take one spectrum: a stored run, if the RunEngine is free and the console's own."""
    gauge = context.gauge
    if context.runs_plans and context.state.activity != "paused":
        return PreparedAction(
            Job(
                "Reading the pressure",
                lambda: read_pressure(gauge),
                lambda: f"Stored a reading: {context.reading_text}.",
                is_light=True,
            )
        )
    return _monitoring(context, num=1)


def continuous(context: ConsoleContext, form: Form) -> PreparedAction:
    """Start or end continuous spectra."""
    light_s = context.options.light_s
    if not form.flag("on"):
        return PreparedAction(lambda: _go_dark(context), needs_idle=False)
    try:
        return _monitoring(context)
    except InputError:  # the optics must move first, which takes a plan
        if not context.runs_plans:
            raise
        aligning = partial(align, context.gauge, light_s)
        return PreparedAction(
            Job("Continuous spectra", aligning, is_light=True, is_continuous=True)
        )


def light(context: ConsoleContext, form: Form) -> PreparedAction:
    """Set the exposure, auto-exposure or the laser's power."""
    gauge, longest_s = context.gauge, context.options.light_s
    spectrometer = gauge.spectrometer
    exposure_s, power_mw = form.optional("exposure_s"), form.optional("power_mw")
    is_auto = form.flag("auto_exposure") if form.has("auto_exposure") else None
    if exposure_s is not None:
        if exposure_s >= longest_s:
            raise bad("exposure_s", f"The light goes off after {longest_s:g} s: expose for less.")
        with about("exposure_s"):
            spectrometer.check_exposure_s(exposure_s)
    if power_mw is not None:
        if not gauge.laser.sets_power:
            raise bad("power_mw", "This laser's power is set by hand, at the laser.")
        if power_mw > gauge.laser.max_power_mw:
            raise bad(
                "power_mw",
                f"The station's cap is {gauge.laser.max_power_mw:g} mW, because more can heat the "
                "ruby. Expose longer instead.",
            )
        with about("power_mw"):
            gauge.laser.check_power_mw(power_mw)

    def change() -> None:
        if is_auto is not None:
            gauge.auto_exposure = (context.auto_exposure or _AUTO_EXPOSURE) if is_auto else None
        if exposure_s is not None:
            spectrometer.exposure_s.put(exposure_s)
        if power_mw is not None:
            gauge.laser.power_mw.put(power_mw)
        exposure = "automatic" if gauge.auto_exposure else f"{spectrometer.exposure_s.get():g} s"
        power = f", at {gauge.laser.power_mw.get():g} mW" if gauge.laser.sets_power else ""
        context.state.note("info", f"The exposure is {exposure}{power}.")

    return PreparedAction(change)


def guide(context: ConsoleContext, form: Form) -> PreparedAction:
    """Tell the fit roughly where the line is; with no position, let it search again."""
    gauge, position = context.gauge, form.optional("position")
    with about("position"):
        if position is not None:
            gauge.settings.gauge_kind.checked(position, "The position")
        fit = replace(gauge.settings.fit, guide=position)

    def change() -> None:
        gauge.change(fit=fit)
        context.state.refit()

    return PreparedAction(change)


def word(context: ConsoleContext, form: Form) -> PreparedAction:
    """Answer a scan by hand. The question's number makes a second click harmless."""
    said, number = form.choice("word", _WORDS), form.number("question")

    def say() -> None:
        if not context.state.question or context.state.question.number != number:
            raise Refusal("That question has been answered already.")
        context.state.question = None
        context.gauge.word.put(said)

    return PreparedAction(say, needs_idle=False)


def tighten(context: ConsoleContext, form: Form) -> PreparedAction:
    """Turn the screws of a simulated cell."""
    if context.hutch is None:
        raise Refusal("Only a simulated cell can be tightened from here.")
    return PreparedAction(context.hutch.tighten, needs_idle=False)


def _go_dark(context: ConsoleContext) -> None:
    """End continuous spectra, whether the monitor or a plan takes them."""
    context.monitor.stop()
    if context.is_only_looking():
        context.runner.stop()
        context.runner.wait()


def _monitoring(context: ConsoleContext, num: int | None = None) -> PreparedAction:
    if context.state.question:
        raise Refusal("The laser stays dark while hands may be on the cell. Use Measure.")
    if context.state.activity in ("running", "stopping") and not context.is_only_looking():
        raise Refusal("A plan has the laser, and its spectra are shown. Try again when it ends.")
    check_in_place(context.gauge)
    return PreparedAction(
        lambda: context.monitor.start(context.options.light_s, num=num), needs_idle=False
    )
