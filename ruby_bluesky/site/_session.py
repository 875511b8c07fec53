"""The names that a startup profile puts before the user, in IPython and in the queue server."""

import inspect
import multiprocessing.util
from collections.abc import Callable
from functools import wraps
from typing import Any

import bluesky.plan_stubs as bps
import bluesky.plans as bp
from bluesky import RunEngine
from bluesky.callbacks.best_effort import BestEffortCallback

from ruby_bluesky import plans
from ruby_bluesky.callbacks import LiveView
from ruby_bluesky.devices.internal import switch_lasers_off
from ruby_bluesky.runs import open_catalog, open_run, replay
from ruby_bluesky.site._engine import equip_engine
from ruby_bluesky.site._refusals import show_refusals_briefly
from ruby_bluesky.site._services import start_services
from ruby_bluesky.site._station import Station

_SCANS = (bp.count, bp.scan, bp.rel_scan, bp.list_scan, bp.grid_scan)


def session_plans() -> dict[str, Any]:
    """Give all of ``ruby_bluesky.plans``, and Bluesky's everyday plans, by name."""
    ours = {name: _unlisted_if_wrapper(getattr(plans, name)) for name in plans.__all__}
    return {plan.__name__: plan for plan in (*_SCANS, bps.mv, bps.mvr)} | ours


def start_session(station: Station) -> dict[str, Any]:
    """Make a RunEngine that stores and tabulates every run, and give it with the devices by name.

    A queue can't nest plans, so each everyday scan also comes as ``<scan>_with_pressure``.

    Raises:
        DeviceError: Another process has the station. The message names it.
    """
    engine = RunEngine()
    forwarder = equip_engine(station, engine)
    services = start_services(station, engine)
    show_refusals_briefly(engine)
    table = BestEffortCallback()
    table.disable_plots()  # they cost 0.3 s a point
    engine.subscribe(table)
    gauge = station.gauge
    picture = None if isinstance(station.live_view, bool) else station.live_view
    stage = [gauge.stage_xy.x, gauge.stage_xy.y] if gauge.stage_xy else []
    optional = {
        "view": LiveView(picture) if station.live_view else None,
        "shutter": gauge.laser.shutter,
        "membrane": station.membrane,
        "temperature": gauge.thermometer.signal if gauge.thermometer else None,
        "to_tiled": forwarder,
        "release_membrane": station.release_membrane,
        "console": services.console,
    }
    if optional["view"]:
        engine.subscribe(optional["view"])
    if multiprocessing.parent_process():  # the queue server's worker, which skips atexit
        multiprocessing.util.Finalize(None, switch_lasers_off, exitpriority=0)
    with_gauge = plans.with_pressure_decorator(gauge)
    return {
        **{each.name: each for each in (*gauge.optics, *stage, *station.detectors)},
        "RE": engine,
        "bec": table,
        "store": station.store,
        "gauge": gauge,
        "spectrometer": gauge.spectrometer,
        "laser": gauge.laser,
        "monitor": services.monitor,
        **{name: each for name, each in optional.items() if each is not None},
        **{f"{plan.__name__}_with_pressure": with_gauge(plan) for plan in _SCANS},
        **{each.__name__: each for each in (open_catalog, open_run, replay)},
    }


def _unlisted_if_wrapper(function: Callable[..., Any]) -> Callable[..., Any]:
    """The queue server offers every generator function, though it can't pass one a plan."""
    if (
        not inspect.isgeneratorfunction(function)
        or "plan" not in inspect.signature(function).parameters
    ):
        return function

    @wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        return function(*args, **kwargs)

    return wrapper
