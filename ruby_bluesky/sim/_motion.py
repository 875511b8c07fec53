"""The simulated membrane and sample stage."""

from collections.abc import Callable
from typing import Any

from ophyd import Component as Cpt, Device

from ruby_bluesky.devices.internal import NotifyingPositioner
from ruby_bluesky.sim._world import World


class Axis(NotifyingPositioner):
    """A positioner that arrives at once, and tells the world."""

    on_move: Callable[[float], None] | None = None

    def describe(self) -> dict[str, Any]:
        """Show tenths of a µm in tables."""
        return {key: entry | {"precision": 4} for key, entry in super().describe().items()}

    def before_move(self, position: float) -> None:
        """Tell the world."""
        if self.on_move:
            self.on_move(position)


class SimulatedMembrane(Axis):
    """A gas membrane, in bar.

    Attributes:
        settle_s: The least wait after a step, which the drive takes as its default.
    """

    def __init__(self, world: World, *, name: str) -> None:
        super().__init__(name=name, egu="bar", limits=(0.0, 200.0), init_pos=0.0, kind="hinted")
        self.on_move = world.cell.load
        self.settle_s = 2 * world.cell.response.lag_s


class Stage(Device):
    """The sample stage, in mm. The ruby in the cell is at (0, 0), a loose one at (0.5, 0)."""

    x = Cpt(Axis, egu="mm", limits=(-5.0, 5.0), init_pos=0.0, kind="hinted")
    y = Cpt(Axis, egu="mm", limits=(-5.0, 5.0), init_pos=0.0, kind="hinted")

    def __init__(self, world: World, *, name: str) -> None:
        super().__init__(name=name)
        self.x.on_move = lambda mm: world.stage_mm.__setitem__(0, mm)
        self.y.on_move = lambda mm: world.stage_mm.__setitem__(1, mm)
