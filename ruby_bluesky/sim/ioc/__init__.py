"""The simulated beamline as an EPICS IOC on 127.0.0.1. It needs the ``epics`` extra."""

from ruby_bluesky.sim.ioc._process import IocProcess, reserve_port, running_ioc

__all__ = ["IocProcess", "reserve_port", "running_ioc"]
