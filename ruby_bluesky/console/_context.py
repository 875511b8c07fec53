"""What the console works with, and what an action gives back."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from ruby_bluesky.callbacks.state import LiveState
from ruby_bluesky.console._monitor import Monitor
from ruby_bluesky.console._options import ConsoleOptions
from ruby_bluesky.console._runner import Job, Runner
from ruby_bluesky.devices import AutoExposure, RubyGauge
from ruby_bluesky.devices.internal import unit_of

_NUDGE_SHARE = 0.05  # of the membrane's range


def is_simulated(gauge: RubyGauge, membranes: Sequence[Any]) -> bool:
    """Tell whether these are the simulator's own. A real driver always counts as live."""
    devices = (gauge.laser, gauge.spectrometer, *membranes)
    modules = [type(each).__module__ for each in devices if each is not None]
    return all(module.startswith("ruby_bluesky.sim.") for module in modules)


class Hutch(Protocol):
    """Does to a simulated cell what a person would do in the hutch."""

    def switch_lamp(self, on: bool) -> None:
        """Light the neon lamp, or put it out."""

    def tighten(self) -> None:
        """Turn the cell's screws a little."""

    def mount(self, name: str, *, is_new: bool) -> None:
        """Put this cell on the stage."""


@dataclass(frozen=True, kw_only=True)
class ConsoleContext:
    """The instruments and the rules of one console.

    Attributes:
        runs_plans: Whether the RunEngine is the console's own. If not, the page only watches.
        hutch: Given for the console's own simulator.
        auto_exposure: The station's own, for when the page switches that back on.
    """

    state: LiveState
    monitor: Monitor
    runner: Runner
    store: Path
    options: ConsoleOptions
    runs_plans: bool
    membrane: Any = None
    release_membrane: Any = None
    detectors: Mapping[str, Any] = field(default_factory=dict)
    hutch: Hutch | None = None
    auto_exposure: AutoExposure | None = None

    @property
    def gauge(self) -> RubyGauge:
        """The gauge."""
        return self.state.gauge

    @property
    def membrane_unit(self) -> str:
        """The unit of the membrane's position."""
        return unit_of(self.membrane)

    @property
    def reading_text(self) -> str:
        """The gauge's last reading, with its flags as words."""
        return str(self.gauge.reading).replace("_", " ")

    def is_only_looking(self) -> bool:
        """Tell whether the plan that runs only takes spectra for the page to show."""
        return bool((job := self.runner.job) and job.is_light)

    def largest_nudge(self) -> float:
        """Ask the membrane for its limits, and give the largest nudge."""
        low, high = getattr(self.membrane, "limits", (0.0, 0.0))
        largest = self.options.max_nudge or _NUDGE_SHARE * (high - low)
        return float(min(largest, self.options.drive.get("max_step", math.inf)))


@dataclass(frozen=True)
class Question:
    """What must be confirmed before an action."""

    title: str
    lines: Sequence[str]
    button: str


@dataclass(frozen=True)
class PreparedAction:
    """An action whose entries are checked. Nothing has happened yet.

    Attributes:
        work: A plan to run, or a change to make at once.
        question: What to confirm first.
        needs_idle: Whether it must wait for a plan to end.
    """

    work: Job | Callable[[], object]
    question: Question | None = None
    needs_idle: bool = True
