"""The simulated beamline as an EPICS IOC on 127.0.0.1. It needs the ``epics`` extra."""

from typing import TYPE_CHECKING

from ruby_bluesky._imports import import_on_use

if TYPE_CHECKING:
    from ruby_bluesky.sim.ioc._process import IocProcess, reserve_port, running_ioc

__all__ = ["IocProcess", "reserve_port", "running_ioc"]

if not TYPE_CHECKING:  # the IOC's process starts in a quarter of the time without ophyd and the fit
    __getattr__ = import_on_use(__name__, **dict.fromkeys(__all__, "_process"))
