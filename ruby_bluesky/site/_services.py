"""What runs beside a station's RunEngine: the idle monitor, the console and the PVs."""

import atexit
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from bluesky import RunEngine
from bluesky.utils import DuringTask

from ruby_bluesky.callbacks.state import LiveState
from ruby_bluesky.console import Monitor
from ruby_bluesky.console.internal import Console, ConsoleContext, Hutch, Runner, is_simulated
from ruby_bluesky.site._engine import equip_engine
from ruby_bluesky.site._owner import Ownership
from ruby_bluesky.site._station import Station


@dataclass(frozen=True)
class Services:
    """What :func:`start_services` has started.

    Attributes:
        monitor: The idle monitor, which is off until you start it.
        console: The console, if the station has one. It prints as its address.
    """

    monitor: Monitor
    console: Console | None
    _undo: ExitStack = field(repr=False)

    def close(self) -> None:
        """End the monitor, the console and the PVs, and let another process have the station."""
        self._undo.close()


def start_services(station: Station, engine: RunEngine) -> Services:
    """Claim the station for this process, and serve what its file asks for beside your RunEngine.

    Raises:
        DeviceError: Another process has the station. The message names it.
    """
    services = _start(station, engine, runs_plans=False)
    if services.console:
        print(services.console, flush=True)
    return services


@contextmanager
def run_alone(station: Station, hutch: Hutch | None = None) -> Iterator[Console]:
    """Serve a station's console, with a RunEngine and a journal of its own."""
    # Its plans run in a thread, where there is no Ctrl-C to catch and no window to keep alive.
    engine = RunEngine(context_managers=[], during_task=DuringTask())
    equip_engine(station, engine)
    services = _start(station, engine, runs_plans=True, hutch=hutch)
    try:
        assert services.console
        yield services.console
    finally:
        services.close()


def _start(
    station: Station, engine: Any, *, runs_plans: bool, hutch: Hutch | None = None
) -> Services:
    gauge, console = station.gauge, None
    membranes = [each for each in (station.membrane, station.release_membrane) if each is not None]
    with ExitStack() as undo:
        if not is_simulated(gauge, membranes):
            ownership = Ownership(station.store, station.addresses)
            ownership.take()
            undo.callback(ownership.give_up)
        monitor = Monitor(gauge, engine)
        undo.callback(monitor.stop)
        if station.console or station.pvs:
            state = LiveState(gauge, engine)
            undo.callback(state.close)
        if station.pvs:
            from ruby_bluesky.console.internal import PvServer

            undo.callback(PvServer(state, station.pvs).close)
        if station.console:
            context = ConsoleContext(
                state=state,
                monitor=monitor,
                runner=Runner(state, membranes),
                store=station.store,
                options=station.console,
                runs_plans=runs_plans,
                membrane=station.membrane,
                release_membrane=station.release_membrane,
                detectors={each.name: each for each in station.detectors},
                hutch=hutch,
                auto_exposure=gauge.auto_exposure,
            )
            undo.callback((console := Console(context)).close)
        services = Services(monitor, console, undo.pop_all())
    if console:
        atexit.register(services.close)
    return services
