"""The console's simulator, and what a person would do to it in the hutch."""

from pathlib import Path

from ruby_bluesky.devices import RubyStage
from ruby_bluesky.sim._beamline import SimulatedBeamline
from ruby_bluesky.sim._cell import CellResponse

# Slow enough to watch, and quick enough to try a scan in a minute.
_RESPONSE = CellResponse(lag_s=0.06, creep_s=0.15)
_TURN_GPA = 0.25


class SimulatedHutch:
    """A simulated beamline with a lamp to switch, screws to turn and cells to swap.

    Attributes:
        beamline: The instruments.
    """

    def __init__(self, store: Path) -> None:
        self.beamline = beamline = SimulatedBeamline(
            frames_dir=store / "frames", response=_RESPONSE
        )
        beamline.gauge.stage_xy = RubyStage(beamline.stage.x, beamline.stage.y)
        beamline.gauge.membrane = beamline.membrane
        beamline.xrd.write_poni()
        self._mounted = ""
        self._put_aside: dict[str, tuple[float, float]] = {}

    def switch_lamp(self, on: bool) -> None:
        """Light the neon lamp, or put it out."""
        self.beamline.lamp.put(on)

    def tighten(self) -> None:
        """Turn the cell's screws a little."""
        truth = self.beamline.true_pressure_gpa
        truth.put(truth.get() + _TURN_GPA)

    def mount(self, name: str, *, is_new: bool) -> None:
        """Put this cell on the stage, with the gas and the pressure that it was left at."""
        membrane, truth = self.beamline.membrane, self.beamline.true_pressure_gpa
        self._put_aside[self._mounted] = (membrane.position, truth.get())
        gas_bar, pressure_gpa = (0.0, 0.0) if is_new else self._put_aside.get(name, (0.0, 0.0))
        membrane.move(gas_bar)
        truth.put(pressure_gpa)
        self._mounted = name
