"""All the simulated instruments, wired together."""

import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ophyd import Signal
from ophyd.status import StatusBase

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import finished, set_readback
from ruby_bluesky.errors import unknown_name
from ruby_bluesky.physics.numbers import kelvin, positive
from ruby_bluesky.sim._cell import CellResponse
from ruby_bluesky.sim._emitters import LOADINGS
from ruby_bluesky.sim._instruments import SimulatedLaser, SimulatedSpectrometer
from ruby_bluesky.sim._motion import Axis, SimulatedMembrane, Stage
from ruby_bluesky.sim._optics import Camera
from ruby_bluesky.sim._world import OPTICS_IN_MM, OPTICS_OUT_MM, ROOM_K, SimulatedRuby, World
from ruby_bluesky.sim._xrd import SimulatedXrd


class _Truth(Signal):
    """A signal that reads and writes a quantity of the simulation."""

    def __init__(self, read: Callable[[], float], write: Callable[[Any], None], name: str) -> None:
        super().__init__(name=name, value=read(), tolerance=1e-9)
        self._read, self._write = read, write

    def get(self, **kwargs: Any) -> float:
        set_readback(self, value := self._read())
        return value

    def put(self, value: Any, **kwargs: Any) -> None:
        self._write(value)
        super().put(float(value), **kwargs)

    def set(self, value: Any, **kwargs: Any) -> StatusBase:
        """Arrive at once. ophyd's own ``set`` uses a thread, and refuses a replay until it ends."""
        self.put(value)
        return finished()

    def read(self) -> dict[str, Any]:
        return {self.name: {"value": self.get(), "timestamp": time.time()}}


class SimulatedBeamline:
    """A cell with gold and a ruby in it, on short time constants.

    Args:
        seed: Of the noise.
        kind: The kind of gauge. The cell holds its material in the ruby's place.
        frames_dir: Where X-ray frames go; a new temporary folder if not given.
        state_file: Where the gauge keeps the cell and its reference across restarts.
        calibrations_dir: Where the spectrometer keeps its lamp calibrations.
        response: How the cell answers the membrane.
        rubies: The rubies in the cell; one at the sample if not given.
        moving_optics: Whether the ruby optics must be out for an X-ray frame.
        thermometer: Whether the gauge reads ``temperature_k`` as a sensor.

    Attributes:
        gauge: The gauge, named after its material: ``ruby``.
        laser: Its laser.
        spectrometer: Its spectrometer, whose axis is a little off.
        membrane: The gas membrane, 0 to 200 bar.
        heater: A heater and cryostat in one, 4 to 1200 K.
        xrd: The X-ray detector.
        stage: The sample stage, with ``x`` and ``y`` in mm. A loose ruby lies at x = 0.5.
        optics: The slide of the ruby optics: in at 0 mm, out at 30.
        true_pressure_gpa: The truth. ``put`` holds the cell there until the membrane moves.
        temperature_k: The cell's true temperature, which ``put`` changes.
        emitting: Whether laser light reaches the cell.
        lamp: Whether a neon lamp shines into the spectrometer, which ``put`` changes.
    """

    def __init__(
        self,
        seed: int = 0,
        *,
        kind: str = "ruby",
        frames_dir: str | os.PathLike[str] | None = None,
        state_file: str | os.PathLike[str] | None = None,
        calibrations_dir: str | os.PathLike[str] | None = None,
        response: CellResponse | None = None,
        rubies: Sequence[SimulatedRuby] | None = None,
        moving_optics: bool = False,
        thermometer: bool = False,
    ) -> None:
        if kind not in LOADINGS:
            raise unknown_name("kind of gauge", kind, LOADINGS)
        loading = LOADINGS[kind]
        # A cell for the diamond gauge has smaller culets, so the same load goes further.
        usual = CellResponse(gain_gpa_per_bar=1.0) if kind == "diamond" else CellResponse()
        world = self._world = World(response or usual, loading.emission)
        world.rubies = world.rubies if rubies is None else list(rubies)
        self.optics = Axis(name="optics", egu="mm", init_pos=OPTICS_IN_MM)
        self.optics.on_move = lambda mm: setattr(world, "optics_mm", mm)
        optics_rng, xrd_rng = np.random.default_rng(seed).spawn(2)
        self.true_pressure_gpa = _Truth(
            lambda: world.cell.pressure_gpa,
            lambda gpa: world.cell.hold(positive(gpa, "The true pressure", or_zero=True)),
            "true_pressure_gpa",
        )
        self.temperature_k = _Truth(
            lambda: world.temperature_k,
            lambda k: setattr(world, "temperature_k", kelvin(k, "The temperature")),
            "temperature_k",
        )
        self.emitting = Signal(name="emitting", value=False)
        self.lamp = Signal(name="lamp", value=False)
        self.lamp.subscribe(lambda value, **_: setattr(world, "lamp_on", bool(value)), run=False)
        self.laser = SimulatedLaser(world, self.emitting, name="laser")
        self.spectrometer = SimulatedSpectrometer(
            Camera(world, optics_rng), name="spectrometer", calibrations_dir=calibrations_dir
        )
        self.spectrometer.centre_nm.put(loading.centre_nm)
        self.gauge = RubyGauge(
            self.spectrometer,
            self.laser,
            kind=kind,
            raman_laser_nm=loading.raman_laser_nm,
            temperature=self.temperature_k if thermometer else None,
            state_file=state_file,
            optics={self.optics: (OPTICS_IN_MM, OPTICS_OUT_MM)} if moving_optics else None,
        )
        self.membrane = SimulatedMembrane(world, name="membrane")
        self.heater = Axis(name="heater", egu="K", limits=(4, 1200), init_pos=ROOM_K, kind="hinted")
        self.heater.on_move = world.heat
        self.stage = Stage(world, name="stage")
        folder = None if frames_dir is None else Path(frames_dir).expanduser().absolute()
        self.xrd = SimulatedXrd(world, xrd_rng, folder, name="xrd")
