"""The actions for looking at the ruby."""

from dataclasses import replace
from functools import partial

from ruby_bluesky.console._access import Refusal
from ruby_bluesky.console._bench import Bench, Order
from ruby_bluesky.console._form import Form, about, bad
from ruby_bluesky.console._monitor import check_in_place
from ruby_bluesky.console._runner import Job
from ruby_bluesky.devices import AutoExposure
from ruby_bluesky.errors import InputError
from ruby_bluesky.plans import align, read_pressure

WORDS = ("measure", "go", "skip", "stop")
_AUTO_EXPOSURE = AutoExposure(max_s=2.0, usual_s=0.05)  # slower spectra are no use for focusing


def single(bench: Bench, form: Form) -> Order:
    """Take one spectrum: a stored run, if the RunEngine is free and the console's own."""
    gauge = bench.gauge
    if bench.runs_plans and bench.state.activity != "paused":
        return Order(
            Job(
                "Reading the pressure",
                lambda: read_pressure(gauge),
                lambda: f"Stored a reading: {gauge.reading}.",
                is_light=True,
            )
        )
    return _monitoring(bench, num=1)


def continuous(bench: Bench, form: Form) -> Order:
    """Start or end continuous spectra."""
    light_s = bench.options.light_s
    if not form.flag("on"):
        return Order(lambda: go_dark(bench), needs_idle=False)
    try:
        return _monitoring(bench)
    except InputError:  # the optics must move first, which takes a plan
        if not bench.runs_plans:
            raise
        aligning = partial(align, bench.gauge, light_s)
        return Order(Job("Continuous spectra", aligning, is_light=True, is_continuous=True))


def light(bench: Bench, form: Form) -> Order:
    """Set the exposure, auto-exposure or the laser's power."""
    gauge, longest_s = bench.gauge, bench.options.light_s
    exposure_s, power_mw = form.optional("exposure_s"), form.optional("power_mw")
    is_auto = form.flag("auto_exposure") if form.has("auto_exposure") else None
    if exposure_s is not None:
        if exposure_s >= longest_s:
            raise bad("exposure_s", f"The light goes off after {longest_s:g} s: expose for less.")
        with about("exposure_s"):
            gauge.spectrometer.check_exposure_s(exposure_s)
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
            gauge.auto_exposure = (bench.auto_exposure or _AUTO_EXPOSURE) if is_auto else None
        if exposure_s is not None:
            gauge.spectrometer.exposure_s.put(exposure_s)
        if power_mw is not None:
            gauge.laser.power_mw.put(power_mw)

    return Order(change)


def guide(bench: Bench, form: Form) -> Order:
    """Tell the fit roughly where the line is; with no position, let it search again."""
    gauge, position = bench.gauge, form.optional("position")
    with about("position"):
        if position is not None:
            gauge.settings.gauge.checked(position, "The position")
        fit = replace(gauge.settings.fit, guide=position)

    def change() -> None:
        gauge.change(fit=fit)
        bench.state.refit()

    return Order(change)


def word(bench: Bench, form: Form) -> Order:
    """Answer a scan by hand. The question's number makes a second click harmless."""
    said, number = form.choice("word", WORDS), form.number("question")

    def say() -> None:
        if not bench.state.question or bench.state.question.number != number:
            raise Refusal("That question has been answered already.")
        bench.state.question = None
        bench.gauge.word.put(said)

    return Order(say, needs_idle=False)


def tighten(bench: Bench, form: Form) -> Order:
    """Turn the screws of a simulated cell."""
    if bench.hands is None:
        raise Refusal("Only a simulated cell can be tightened from here.")
    return Order(bench.hands.tighten, needs_idle=False)


def go_dark(bench: Bench) -> None:
    """End the light that is only there to look by."""
    bench.monitor.stop()
    if bench.is_only_looking():
        bench.runner.stop()
        bench.runner.wait()


def _monitoring(bench: Bench, num: int | None = None) -> Order:
    if bench.state.question:
        raise Refusal("The laser stays dark while hands may be on the cell. Use Measure.")
    if bench.state.activity in ("running", "stopping") and not bench.is_only_looking():
        raise Refusal("A plan has the laser, and its spectra are shown. Try again when it ends.")
    check_in_place(bench.gauge)
    return Order(lambda: bench.monitor.start(bench.options.light_s, num=num), needs_idle=False)
