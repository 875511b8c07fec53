"""A simulated cell and beamline, for trying plans and for tests."""

from typing import TYPE_CHECKING

from ruby_bluesky._imports import import_on_use

if TYPE_CHECKING:
    from ruby_bluesky.sim._beamline import SimulatedBeamline
    from ruby_bluesky.sim._cell import CellResponse
    from ruby_bluesky.sim._playback import PlaybackSpectrometer
    from ruby_bluesky.sim._world import SimulatedRuby

__all__ = ["CellResponse", "PlaybackSpectrometer", "SimulatedBeamline", "SimulatedRuby"]

if not TYPE_CHECKING:  # the IOC's process starts in a quarter of the time without ophyd and the fit
    __getattr__ = import_on_use(
        __name__,
        SimulatedBeamline="_beamline",
        CellResponse="_cell",
        PlaybackSpectrometer="_playback",
        SimulatedRuby="_world",
    )
