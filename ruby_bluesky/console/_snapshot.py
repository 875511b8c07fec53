"""The state as the JSON that the page and scripts read."""

import math
from dataclasses import asdict

import numpy as np

from ruby_bluesky.callbacks.state import Measured
from ruby_bluesky.console._context import ConsoleContext, is_simulated
from ruby_bluesky.console._json import Json, reading_of
from ruby_bluesky.console._readbacks import Readbacks
from ruby_bluesky.console._readiness import checklist
from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.physics.lamps import LAMP_LINES_NM
from ruby_bluesky.physics.temperature import ROOM_K

_OF_THE_RUN = ("uid", "began", "points", "num_points", "target_gpa", "targets_gpa")


def state_of(context: ConsoleContext, readbacks: Readbacks) -> Json:
    """Give the whole state, except for the spectrum. It asks no instrument, so it can't hang."""
    state, gauge = context.state, context.gauge
    settings, last, spectrum = gauge.settings, state.pressure, state.spectrum
    guide, reference = settings.fit.guide, settings.reference
    return {
        "station": _station(context, readbacks),
        "activity": activity_of(context),
        "plan": _plan(context),
        "question": state.question and state.question._asdict(),
        "alert": state.alert and state.alert._asdict(),
        "notes": [note._asdict() for note in list(state.notes)],
        "reading": last and _last_reading(last, settings),
        "spectrum": spectrum and spectrum.number,
        "light": _light(context, readbacks),
        "membrane": state.membrane,
        "cell": asdict(gauge.cell) | {"limit_gpa": gauge.max_pressure_gpa},
        "cells": list(gauge.cells),
        "checklist": [item._asdict() for item in checklist(context, readbacks.setting)],
        "settings": {
            "scale": settings.scale.name,
            "temperature_k": readbacks.temperature_k or settings.temperature_k,
            "temperature_source": settings.temperature_source,
            "reference": None if reference.origin == "assumed" else reference.zero,
            "guide": None if guide is None else float(np.mean(guide)),
            "calibration": readbacks.calibration,
        },
        "points": state.changes,
    }


def activity_of(context: ConsoleContext) -> str:
    """Give the RunEngine's activity, counting a job that it is about to start."""
    activity = context.state.activity
    return "running" if activity == "idle" and context.runner.job else activity


def position_at(settings: GaugeSettings, last: Measured | None, pressure_gpa: float) -> float:
    """Give where the line would be at this pressure, at the last reading's temperature."""
    kind, known = settings.gauge_kind, settings.reference
    now_k = last.reading.temperature_k if last and last.reading else math.nan
    now_k, then_k = (now_k, known.temperature_k or ROOM_K) if now_k > 0 else (ROOM_K, ROOM_K)
    positions = np.linspace(*kind.plausible, 2001)
    zero = np.array(known.zero)
    pressures_gpa = kind.pressure_gpa(positions, zero, np.array(now_k), np.array(then_k), settings)
    on_scale = np.isfinite(pressures_gpa)
    if not on_scale.any():
        return math.nan
    curve = pressures_gpa[on_scale], positions[on_scale]
    return float(np.interp(pressure_gpa, *curve, left=math.nan, right=math.nan))


def _last_reading(last: Measured, settings: GaugeSettings) -> Json | None:
    if last.reading is None:
        return None
    return reading_of(last.reading) | {
        "time": last.record.end_time,
        "fresh_s": last.fresh_s,
        "scale": last.settings.scale.name,
        "has_other_settings": last.settings != settings,
    }


def _station(context: ConsoleContext, readbacks: Readbacks) -> Json:
    gauge, kind = context.gauge, context.gauge.settings.gauge_kind
    membranes = [context.membrane, context.release_membrane]
    membrane = {"unit": readbacks.membrane_unit, "largest_nudge": readbacks.largest_nudge}
    return {
        "name": context.options.name,
        "mode": "SIMULATED" if is_simulated(gauge, membranes) else "LIVE",
        "runs_plans": context.runs_plans,
        "has_hands": context.hutch is not None,
        "has_stage": gauge.stage_xy is not None,
        "has_reference_ruby": bool(gauge.stage_xy and context.options.reference_at),
        "membrane": None if context.membrane is None else membrane,
        "detectors": list(context.detectors),
        "scales": list(dict.fromkeys([*kind.scales, gauge.settings.scale.name])),
        "lamps": list(LAMP_LINES_NM),
        "line": kind.label,
        "zero_symbol": kind.symbols[0],
        "unit": kind.symbols[1],
    }


def _plan(context: ConsoleContext) -> Json | None:
    run, job = context.state.run, context.runner.job
    if not (run or job):
        return None
    plan: Json = {}
    if run:
        plan = {key: getattr(run, key) for key in _OF_THE_RUN} | {"label": run.plan_name}
    if job:
        plan |= {"label": job.label, "began": job.began, "estimate_s": job.estimate_s}
    return plan | {"is_light": context.is_only_looking()}


def _light(context: ConsoleContext, readbacks: Readbacks) -> Json:
    gauge, monitor, job = context.gauge, context.monitor, context.runner.job
    is_busy = activity_of(context) in ("running", "stopping") and not context.state.question
    is_aligning = bool(job and job.is_continuous)
    # A plan may light it at any moment, so between its spectra it is not called dark.
    laser = "on" if gauge.laser.lit.get() else readbacks.laser
    return {
        "laser": "in use" if is_busy else "on" if monitor.is_on else laser,
        "continuous": monitor.is_on or is_aligning,
        "left_s": math.ceil(monitor.left_s),
        "exposure_s": gauge.spectrometer.exposure_s.get(),
        "auto_exposure": gauge.auto_exposure is not None,
        "power_mw": gauge.laser.power_mw.get(),
        "max_power_mw": gauge.laser.max_power_mw,
        "sets_power": gauge.laser.sets_power,
    }
