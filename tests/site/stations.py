"""What the tests of stations and profiles share."""

import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import pytest

from ruby_bluesky.sim.ioc import reserve_port, running_ioc
from tests.devices.waits import PATIENCE_S, wait_for

PROFILES = Path(__file__).resolve().parents[2] / "profiles"

_ioc_block = ExitStack()  # one IOC serves all the tests of a process
reserve_port()  # while tests are collected, so before any of them opens a PV


@cache
def _shared_ioc():
    return _ioc_block.enter_context(running_ioc())  # it ends with this process


@pytest.fixture
def ioc(monkeypatch):
    """The simulated IOC, as it boots."""
    # Python's exit would otherwise look for the lasers of every test.
    monkeypatch.setattr("ruby_bluesky.devices.base._exit._lit", set())
    # A session's claim on the station ends with its test.
    monkeypatch.setattr("ruby_bluesky.site._owner._held", {})
    running = _shared_ioc()
    for name, value in running.environment.items():  # for child processes
        monkeypatch.setenv(name, value)
    running.reset()
    return running


def rehearsal(*tables):
    """The shipped station on the IOC, with the # taken off these tables."""
    blocks = (PROFILES / "beamline/rehearsal.toml").read_text(encoding="utf-8").split("\n\n")
    starts = tuple(f"# [{table}" for table in tables)
    text = "\n\n".join(
        each.replace("# ", "") if each.startswith(starts) else each for each in blocks
    )
    return text.replace("rehearsal/", "")


def write(folder, text, name="station.toml"):
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path


def copy_of_profile(name, folder):
    """IPython and the queue server both write into a profile."""
    return shutil.copytree(PROFILES / name, folder / name)


def program(name):
    return str(Path(sys.executable).with_name(name))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def serving(command, port, folder):
    """Run a server in the folder, from when it listens until the block ends."""
    log = folder / f"{Path(command[0]).name}.log"
    with log.open("ab") as output:
        server = subprocess.Popen(command, cwd=folder, stdout=output, stderr=subprocess.STDOUT)
    try:
        wait_for(lambda: server.poll() is not None or is_listening(port), poll_s=0.1)
        assert server.poll() is None, log.read_text()
        yield log
    finally:
        server.terminate()
        try:
            server.wait(PATIENCE_S)
        finally:
            server.kill()
