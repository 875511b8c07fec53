"""The runs that the demo makes."""

import logging
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from bluesky import RunEngine
from bluesky.callbacks import LiveTable
from bluesky.plans import list_scan
from bluesky.utils import RunEngineInterrupted

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import InputError
from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.plans import (
    calibrate_thermometer,
    measure_reference,
    new_cell,
    pressure_scan,
    with_pressure,
)
from ruby_bluesky.runs import Journal
from ruby_bluesky.runs.internal import stored_runs
from ruby_bluesky.sim._beamline import SimulatedBeamline
from ruby_bluesky.sim._playback import PlaybackSpectrometer
from ruby_bluesky.sim._world import REFERENCE_RUBY_MM, ROOM_K
from ruby_bluesky.sim.ioc.demo import EpicsBeamline, epics_beamline
from ruby_bluesky.spectra import Spectrum

TARGETS_GPA = (2, 4, 6, 8, 10, 12, 14, 16, 18, 20)
_DIAMOND_GPA = (50, 100, 150, 200, 250, 300)
_COLD_K = 77.0
_PRESSURE_FIELDS = ("pressure_gpa", "pressure_sigma_gpa")


def simulate(store: Path, settings: GaugeSettings) -> str:
    """Take a reference and scan the pressure. Give the scan's uid."""
    engine = _engine(store)
    beamline = SimulatedBeamline(kind=settings.kind, frames_dir=store / "frames")
    gauge = beamline.gauge
    beamline.temperature_k.put(settings.temperature_k or ROOM_K)
    print(f"A simulated cell with gold and {settings.kind}. No instrument is touched.")
    engine(new_cell(gauge, sample="Au", medium=settings.medium or "He"))
    _apply(gauge, settings)
    if settings.reference.origin == "assumed":
        print(f"\nMeasuring the reference on loose {settings.gauge_kind.material} beside the cell:")
        reference_k = settings.reference.temperature_k or ROOM_K
        at = {beamline.stage.x: REFERENCE_RUBY_MM[0]}
        engine(measure_reference(gauge, at=at, temperature_k=reference_k))
    if settings.kind == "ruby+ratio":
        beamline.temperature_k.put(settings.temperature_k or _COLD_K)
        engine(calibrate_thermometer(gauge, beamline.temperature_k.get()))
    return _scan(engine, beamline, _DIAMOND_GPA if settings.kind == "diamond" else TARGETS_GPA)


def simulate_over_epics(store: Path, settings: GaugeSettings) -> str:
    """Do the same through the EPICS device classes, on a simulated IOC. Give the scan's uid."""
    engine = _engine(store)
    print("Starting a simulated IOC on 127.0.0.1. No instrument is touched.", flush=True)
    with epics_beamline(store / "frames") as beamline:
        gauge, ioc = beamline.gauge, beamline.ioc
        print(f"An Andor, a laser, a shutter and a PACE, over Channel Access on port {ioc.port}.")
        engine(new_cell(gauge, sample="Au", medium=settings.medium or "He"))
        _apply(gauge, settings)
        if settings.reference.origin == "assumed":
            print("\nMeasuring the reference, before the cell is loaded:")
            reference_k = settings.reference.temperature_k or ROOM_K
            ioc.put("SIM:Truth:Temperature", reference_k)
            engine(measure_reference(gauge, temperature_k=reference_k))
        beamline.world.temperature_k = settings.temperature_k or ROOM_K
        ioc.put("SIM:Truth:Temperature", beamline.world.temperature_k)
        return _scan(engine, beamline, TARGETS_GPA[1::2])


def _scan(engine: Any, beamline: SimulatedBeamline | EpicsBeamline, wanted: Sequence[int]) -> str:
    gauge = beamline.gauge
    targets = [target for target in wanted if target <= gauge.max_pressure_gpa]
    print(f"\nRaising the pressure, with an X-ray frame at each of {len(targets)} targets:")
    beamline.xrd.write_poni()
    detectors: list[Any] = [beamline.xrd, beamline.true_pressure_gpa]
    table = _table(gauge, ["target_gpa", *_PRESSURE_FIELDS], "true_pressure_gpa")
    return str(engine(pressure_scan(detectors, gauge, beamline.membrane, targets), table)[0])


def play_back(store: Path, settings: GaugeSettings, spectra: Sequence[Spectrum]) -> str:
    """Run measured spectra through the RunEngine, a frame each. Give the run's uid."""
    engine = _engine(store)
    laser_nm, *others = {spectrum.laser_nm for spectrum in spectra} or {None}
    if others:
        raise InputError("These spectra are from different lasers: play each laser's by itself.")
    playback = PlaybackSpectrometer(spectra)
    gauge = RubyGauge(
        playback, SimulatedBeamline().laser, kind=settings.kind, raman_laser_nm=laser_nm
    )
    gauge.keep_cell(replace(gauge.cell, sample="measured spectra", medium=settings.medium))
    _apply(gauge, settings)
    print(f"Playing {len(spectra)} measured spectra through the RunEngine:")
    for number, spectrum in enumerate(spectra, start=1):
        print(f"{number:4d}  {spectrum.source}")
    scan = list_scan([playback.source], playback.index, list(range(len(spectra))))
    table = _table(gauge, [settings.gauge_kind.position_field, *_PRESSURE_FIELDS])
    return str(engine(with_pressure(scan, gauge), table)[0])


def _engine(store: Path) -> Any:
    journal = Journal(store)
    engine: Any = RunEngine({"scan_id": len(stored_runs(store))})
    engine.subscribe(journal)
    ctrl_c = threading.Event()

    @contextmanager
    def noting_ctrl_c(_: Any) -> Iterator[None]:
        """Bluesky forgets a Ctrl-C that comes after a plan's last checkpoint."""
        pause: Any = signal.getsignal(signal.SIGINT)

        def note_and_pause(*args: Any) -> None:
            ctrl_c.set()
            pause(*args)

        signal.signal(signal.SIGINT, note_and_pause)
        yield  # Bluesky's own handler puts the original one back

    engine.context_managers += [noting_ctrl_c, _without_flag_warnings]

    def run(*args: Any) -> Any:
        try:
            uids = engine(*args)
        except RunEngineInterrupted:  # Ctrl-C, and there is no prompt to resume from
            if engine.state == "paused":
                engine.abort()
            raise KeyboardInterrupt from None
        if ctrl_c.is_set():
            raise KeyboardInterrupt
        return uids

    return run


@contextmanager
def _without_flag_warnings(_: Any) -> Iterator[None]:
    """The replay that follows explains each flag, so they needn't break up the table."""
    logger = logging.getLogger("ruby_bluesky.callbacks.fit")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _apply(gauge: RubyGauge, settings: GaugeSettings) -> None:
    gauge.change(
        scale=settings.scale,
        temperature_k=settings.temperature_k,
        temperature_model=settings.temperature_model,
    )
    gauge.keep_reference(settings.reference)


def _table(gauge: RubyGauge, fields: Sequence[str], *others: str) -> Any:
    keys = [*(f"{gauge.name}_{field}" for field in fields), *others]
    return LiveTable(keys, out=lambda line: line.strip() and print(line, flush=True))
