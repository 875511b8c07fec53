import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import bluesky.plan_stubs as bps
import h5py
import pytest

from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.runs import open_run
from ruby_bluesky.runs.store._documents import start_and_events
from ruby_bluesky.sim._xrd import TRUE_PRESSURES
from ruby_bluesky.sim.demo_runs import _engine, simulate_over_epics
from ruby_bluesky.sim.ioc._network import is_free
from ruby_bluesky.sim.ioc.server import PREFIXES, build

needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGINT to send")


@contextmanager
def command(folder, *arguments):
    with subprocess.Popen(
        [sys.executable, "-u", "-m", "ruby_bluesky.cli", *map(str, arguments)],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would hand down an ignored Ctrl-C.
        preexec_fn=None if sys.platform == "win32" else hear_ctrl_c,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def hear_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def read_until(process, words):
    text = ""
    while words not in text:
        line = process.stdout.readline()
        assert line, text + process.stderr.read()
        text += line
    return text


def port_in(text):
    return int(text.partition("on port ")[2].partition(".")[0])


def test_the_epics_demo_gives_the_truth(ioc, tmp_path, monkeypatch):
    monkeypatch.setattr("ruby_bluesky.sim.demo_runs.TARGETS_GPA", (0.5, 1, 1.5, 2))  # every second
    # What the command does with the stored run is the same as without --epics.
    simulate_over_epics(tmp_path / "runs", GaugeSettings())
    assert ioc.get("SIM:Laser:Status") == "DISABLED"
    _, events = start_and_events(open_run(tmp_path / "runs", -1))
    points = [event["data"] for stream, event in events if stream == "primary"]
    with h5py.File(next((tmp_path / "runs" / "frames").glob("*.h5"))) as frames:
        true_gpa = list(frames[TRUE_PRESSURES])
    assert true_gpa == pytest.approx([1, 2], abs=0.07)  # the tolerance, and noise
    assert [point["ruby_pressure_gpa"] for point in points] == pytest.approx(true_gpa, abs=0.05)


@needs_signals
def test_ctrl_c_stops_the_demo_and_its_ioc(tmp_path):
    with command(tmp_path, "demo", "--epics") as demo:
        port = port_in(read_until(demo, "λ0"))
        assert not is_free(port)
        demo.send_signal(signal.SIGINT)
        _, err = demo.communicate()
    assert demo.returncode != 0
    assert "Traceback" not in err
    assert "MAY STILL BE ON" not in err
    assert is_free(port)


@needs_signals
def test_the_ioc_lists_its_prefixes_serves_and_ends_quietly(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with command(tmp_path, "ioc", "--port", port) as server:
        text = read_until(server, "Ctrl-C")
        assert not is_free(port)
        server.send_signal(signal.SIGINT)
        assert (server.communicate()[1], server.returncode) == ("", 0)
    assert "SIM:PACE:" in text
    assert f"EPICS_CA_ADDR_LIST=127.0.0.1:{port}" in text


def test_the_listed_prefixes_are_those_served():
    served = {next(p for p in PREFIXES if name.startswith(p)) for name in build(0).database}
    assert served == set(PREFIXES)


def test_a_port_in_use_is_named(cli, monkeypatch):
    monkeypatch.setattr("ruby_bluesky.cli.ioc.pin_epics_to_loopback", lambda: None)
    with socket.create_server(("127.0.0.1", 0)) as other:
        status, _, err = cli("ioc", "--port", other.getsockname()[1])
    assert status == 2
    assert "--port" in err


@needs_signals
def test_ctrl_c_after_a_plans_last_checkpoint_still_stops_the_demo(tmp_path):
    def plan():
        yield from bps.null()
        os.kill(os.getpid(), signal.SIGINT)
        yield from bps.sleep(0.3)  # while the signal is handled

    with pytest.raises(KeyboardInterrupt):
        _engine(tmp_path)(plan())


def test_the_epics_demo_takes_no_files(cli):
    status, _, err = cli("demo", "--epics", "--spectra", "a.txt")
    assert status == 2
    assert "leave out --spectra" in err
