"""Build the instruments, and serve them."""

import asyncio
import logging
import socket
from collections.abc import Callable
from typing import Any

from caproto.asyncio.server import Context

from ruby_bluesky.errors import InputError
from ruby_bluesky.sim.ioc import _network
from ruby_bluesky.sim.ioc._actuators import Optics, Pump, add_motors
from ruby_bluesky.sim.ioc._camera import AreaDetector
from ruby_bluesky.sim.ioc._end_station import EndStation
from ruby_bluesky.sim.ioc._lasers import Lasers
from ruby_bluesky.sim.ioc._network import environment as environment
from ruby_bluesky.sim.ioc._pace import Pace
from ruby_bluesky.sim.ioc._qepro import QEPro
from ruby_bluesky.sim.ioc._records import NO_YES
from ruby_bluesky.sim.ioc._vendors import Andor, LightField
from ruby_bluesky.sim.ioc._waveform import WaveformIoc

#: What the IOC serves under each prefix.
PREFIXES = {
    "SIM:AD:": "an areaDetector camera: cam1:, image1:, and Mono:Wavelength",
    "SIM:LF:": "a LightField spectrometer: cam1:, image1:",
    "SIM:Andor:": "an Andor camera on a Shamrock: cam1:, image1:, sham1:",
    "SIM:QEPro:": "an Ocean QE Pro",
    "SIM:Wave:": "a plain spectrometer: Spectra, SpectraAxis, SetIntegration (s), Acquire, Mode",
    "SIM:Laser:": "a Ventus laser: On, Off, Status, PowerOut, PowerIn, Interlock",
    "SIM:PLC:": "a 5 mW laser behind a PLC: LQ_Enable_ and LQ_Emission_, Control and Status",
    "SIM:Shutter:": "a shutter after both lasers: ShutterControl, ShutterStatus_RBV",
    "SIM:PACE:": "a Druck PACE5000 on the membrane",
    "SIM:Pump:": "a pump on the membrane: A:PressureSP, A:Pressure_RBV",
    "SIM:m1": "a motor on the cell's gearbox",
    "SIM:m2": "the stage under the cell, x: a loose ambient ruby lies at 0.5 mm",
    "SIM:m3": "the stage, y",
    "SIM:m4": "the ruby's objective: in at 0 mm, out at 30",
    "SIM:Mirror:": "a mirror to the ruby's optics: Select and Select_RBV, Ruby or Xray",
    "SIM:User:": "spare records: Pressure, Flags, Word, Question",
    "SIM:LS336:": "a Lake Shore 336: KRDG0",
    "SIM:Truth:": "the simulation: Pressure, Temperature, Light, Lamp, Reset...",
    "SIM:Fault:": "faults to switch on: PluginLag, Sensor...",
}


def build(seed: int) -> EndStation:
    """Make every instrument."""
    station = EndStation(seed)
    for fault in ("CameraHangs", "SensorWarm"):
        station.faults.output(fault, "No", NO_YES)
    AreaDetector(station, "SIM:AD:")
    LightField(station, "SIM:LF:")
    Andor(station, "SIM:Andor:")
    QEPro(station, "SIM:QEPro:")
    WaveformIoc(station, "SIM:Wave:")
    Lasers(station)
    Pace(station, "SIM:PACE:")
    Pump(station, "SIM:Pump:")
    add_motors(station)
    Optics(station)
    spare = station.records("SIM:User:")
    spare.output("Pressure", 0.0)
    spare.output("Flags", "")
    spare.output("Word", "")
    spare.output("Question", b"\0", length=256)
    return station


def serve(port: int, seed: int, when_ready: Callable[[], None]) -> None:
    """Serve on 127.0.0.1 until interrupted."""
    if not _network.is_free(port):
        raise InputError(f"Port {port} is in use, perhaps by another IOC: choose one with --port.")
    _network.use_port(port)
    _network.start_repeater(port)
    # Each beacon that nobody hears, and each client that leaves, would be logged.
    logging.getLogger("caproto").setLevel(logging.CRITICAL)
    asyncio.run(_serve(build(seed), when_ready))


async def _serve(station: EndStation, when_ready: Callable[[], None]) -> None:
    server = Context(station.database, [_network.HOST])

    async def start(_: Any) -> None:
        for listener in server.tcp_sockets.values():  # or small replies wait 40 ms for company
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        await station.boot()
        when_ready()

    await server.run(startup_hook=start)
