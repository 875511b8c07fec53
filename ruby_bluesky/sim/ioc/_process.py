"""Run the IOC in a process of its own, and point this one at it."""

import functools
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from ruby_bluesky._imports import require_extra
from ruby_bluesky.devices.epics.internal import Link, Value, label_of
from ruby_bluesky.devices.internal import wait_until
from ruby_bluesky.errors import DeviceError, InputError
from ruby_bluesky.sim.ioc import _network

_EVEN_PORTS = range(20000, 32000, 2)  # below those that the system hands out
_PATIENCE_S = 30.0
_RESTART_S = 150.0  # a client waits up to 10 s, and then looks ever more rarely
_running: list["IocProcess"] = []
_dropped_pvs: list[Any] = []  # pyepics's, which were connected when an IOC ended


@functools.cache
def reserve_port() -> int:
    """Point this process's Channel Access at a free port of 127.0.0.1, for good, and give it.

    The client library reads its addresses once, at the first PV. ``running_ioc`` calls this; call
    it earlier yourself if a PV may be opened before that.
    """
    require_extra("The simulated IOC", "epics", "caproto", "epics")
    client = import_module("epics.ca")
    if client._chid_cache:
        raise InputError(
            "This Python has already opened a PV, so it can't be led to the simulated IOC: start "
            "the IOC, or call reserve_port(), before making any EPICS device."
        )
    # The repeater's port stays bound, which keeps other processes off the pair.
    ports = random.SystemRandom().sample(_EVEN_PORTS, 100)
    port = next((p for p in ports if _network.is_free(p) and _network.start_repeater(p)), None)
    if port is None:
        raise DeviceError("No port of 127.0.0.1 is free for the simulated IOC: check the firewall.")
    _network.use_port(port)
    client.clear_channel(client.create_channel("SIM:", auto_cb=False))
    client.disable_ca_messages()  # or it reports each stop of the IOC as an exception
    return port


class _Child:
    """A process that has loaded the IOC, and serves once it is told to."""

    def __init__(self, port: int, seed: int) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-m", __package__, str(port), str(seed)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            bufsize=0,
            start_new_session=True,  # it must outlive a Ctrl-C, to see the laser go dark
        )
        self._expect(b"loaded")

    def serve(self) -> None:
        assert self._process.stdin
        self._process.stdin.write(b"\n")
        self._expect(b"ready")

    def kill(self) -> None:
        if self._process.returncode is None:
            self._process.kill()
            self._process.communicate()
            self._log.close()

    def _expect(self, word: bytes) -> None:
        assert self._process.stdout
        try:
            if not self._process.stdout.readline().startswith(word):
                self._log.seek(0)
                last_line = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise DeviceError(f"The simulated IOC did not start: {last_line}")
        except BaseException:
            self.kill()
            raise


class IocProcess:
    """The simulated IOC, as :func:`running_ioc` gives it.

    Attributes:
        port: Its port, the same for every IOC that this process starts.
        environment: The variables that lead another process to it. Children inherit them.
    """

    def __init__(self, seed: int = 0) -> None:
        self.port = reserve_port()
        self.environment = _network.environment(self.port)
        self._seed = seed
        self._child: _Child | None = None
        self._next: _Child | None = None
        self._link = Link("The simulated IOC", _PATIENCE_S)
        self._signals: dict[str, Any] = {}

    def load(self) -> None:
        """Get the next ``start`` ready, so that it takes no time.

        The longer an IOC is away, the longer Channel Access takes to find it again.
        """
        if self._next is None:
            os.environ.update(self.environment)
            self._next = _Child(self.port, self._seed)

    def start(self) -> None:
        """Start it, and return once it serves, and this process has found its old PVs again."""
        if not _network.is_free(self.port):
            raise DeviceError(f"An IOC is already running on port {self.port}: stop that first.")
        self.load()
        self._child, self._next = self._next, None
        assert self._child
        self._child.serve()
        wait_until(
            lambda: all(pv.connected or pv.chid is None for pv in _dropped_pvs),
            _RESTART_S,
            "Channel Access did not find the restarted IOC: restart Python.",
        )
        _dropped_pvs.clear()

    def kill(self) -> None:
        """End it at once, as a crash would."""
        if child := self._child:
            self._child = None
            pvs = list(import_module("epics.pv")._PVcache_.values())
            _dropped_pvs.extend(pv for pv in pvs if pv.connected)
            child.kill()

    def reset(self) -> None:
        """Put every instrument, fault and the cell back as they were at the start."""
        self.put("SIM:Truth:Reset", "Yes")

    def get(self, pv: str) -> Any:
        """Read a PV; an enum as its label."""
        signal = self._signal(pv)
        value = self._link.get(signal)
        return label_of(signal, value) if signal.enum_strs else value

    def put(self, pv: str, value: Value) -> None:
        """Write a PV, and wait until the IOC has taken it."""
        signal = self._signal(pv)
        self._link.put_and_wait(signal, self._link.resolve(signal, value))

    def _signal(self, pv: str) -> Any:
        if pv not in self._signals:
            self._signals[pv] = self._link.signal("", pv, writable=True)
        return self._signals[pv]


@contextmanager
def running_ioc(seed: int = 0) -> Iterator[IocProcess]:
    """Start the simulated IOC on a free port, and stop it afterwards.

    From then on this process reaches no other IOC. Switch a laser off before the block ends.
    A process has one such IOC at a time: an inner block resets the outer one's, and shares it.
    """
    if _running:
        _running[0].reset()
        yield _running[0]
        return
    ioc = IocProcess(seed)
    try:
        ioc.start()
        _running.append(ioc)
        yield ioc
    finally:
        _running.clear()
        ioc.kill()
