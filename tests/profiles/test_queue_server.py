import inspect
import os
import shutil
from contextlib import contextmanager

import pytest
from bluesky_queueserver.manager.comms import zmq_single_request

from ruby_bluesky import plans
from ruby_bluesky.runs import open_run
from tests.site.stations import (
    copy_of_profile,
    free_port,
    program,
    rehearsal,
    serving,
    wait_for,
    write,
)

pytestmark = pytest.mark.skipif(
    not shutil.which("redis-server") and not os.environ.get("CI"),
    reason="the queue server needs the system package redis-server",
)

NOT_QUEUED = {"with_pressure", "with_pressure_decorator", "estimate_scan_s"}
PLANS = {name for name in plans.__all__ if inspect.isfunction(getattr(plans, name))} - NOT_QUEUED
USER = {"user": "tester", "user_group": "primary"}


class Queue:
    def __init__(self, port, log):
        self.address, self.log = f"tcp://127.0.0.1:{port}", log

    def ask(self, method, **params):
        reply, error = zmq_single_request(
            method, params, timeout=60_000, zmq_server_address=self.address
        )
        assert reply, error
        assert reply.get("success", True), reply["msg"]
        return reply

    def do(self, method):
        self.ask(method)
        wait_for(lambda: self.ask("status")["manager_state"] == "idle")

    def run(self, *calls):
        for name, *args in calls:
            self.ask(
                "queue_item_add", item={"item_type": "plan", "name": name, "args": args}, **USER
            )
        self.do("queue_start")
        results = [item["result"] for item in self.ask("history_get")["items"]]
        assert [each["exit_status"] for each in results] == ["completed"] * len(calls), results
        return [each["run_uids"] for each in results]

    def offered(self, what):
        return set(self.ask(f"{what}_allowed", user_group="primary")[f"{what}_allowed"])


@contextmanager
def queue_server(profile, folder):
    startup = copy_of_profile(profile, folder) / "startup"
    redis_port = free_port()
    redis = ["redis-server", "--bind", "127.0.0.1", "--port", str(redis_port), "--save", ""]
    with serving(redis, redis_port, folder):
        port = free_port()
        manager = [program("start-re-manager"), f"--startup-dir={startup}"]
        manager += [f"--redis-addr=127.0.0.1:{redis_port}"]
        manager += [f"--zmq-control-addr=tcp://127.0.0.1:{port}"]
        manager += [f"--zmq-info-addr=tcp://127.0.0.1:{free_port()}"]
        with serving(manager, port, folder) as log:
            queue = Queue(port, log)
            wait_for(lambda: queue.ask("status")["manager_state"] == "idle")
            queue.do("environment_open")
            assert queue.ask("status")["worker_environment_exists"], log.read_text()
            wait_for(lambda: queue.offered("plans"))
            assert queue.offered("plans") >= PLANS
            assert not queue.offered("plans") & NOT_QUEUED
            assert queue.offered("devices") >= {"gauge", "membrane", "laser", "spectrometer"}
            yield queue
            queue.do("environment_close")


def frames(store, uid):
    events = [doc["data"] for name, doc in open_run(store, uid).documents() if name == "event"]
    return [data for data in events if "true_pressure_gpa" in data]


def test_a_queued_pressure_scan_runs(tmp_path):
    detectors = ["xrd", "true_pressure_gpa"]
    with queue_server("simulated", tmp_path) as queue:
        *_, (scan,), (line,) = queue.run(
            ("new_cell", "gauge", "laser"),  # a sample that happens to share a device's name
            ("measure_reference", "gauge", 2),
            ("pressure_scan", detectors, "gauge", "membrane", [1, 2]),
            ("scan_with_pressure", detectors, "stage.x", -0.001, 0.001, 2),
        )
    store = tmp_path / "runs"
    assert open_run(store, scan).start["sample"] == "laser"
    both = frames(store, scan) + frames(store, line)
    truth_gpa = [data["true_pressure_gpa"] for data in both]
    assert truth_gpa == pytest.approx([1, 2, 2, 2], abs=0.07)
    assert [data["ruby_pressure_gpa"] for data in both] == pytest.approx(truth_gpa, abs=0.05)


def test_a_new_cell_outlasts_the_workers_timer_of_20_ms(fresh_bl, engine):
    messages = []
    engine.msg_hook = messages.append
    engine(plans.new_cell(fresh_bl.gauge))
    assert sum(msg.args[0] for msg in messages if msg.command == "sleep") >= 5 * 0.02


def test_closing_a_stations_environment_switches_its_source_off(ioc, tmp_path, monkeypatch):
    monkeypatch.setenv("RUBY_BLUESKY_STATION", str(write(tmp_path, rehearsal("optics", "stage"))))
    with queue_server("beamline", tmp_path) as queue:
        assert queue.offered("devices") >= {"stage_x", "optics_objective", "optics_mirror"}
        queue.run(("read_pressure", "gauge"))
        assert (ioc.get("SIM:Laser:Status"), ioc.get("SIM:Truth:Light")) == ("ENABLED", 0)
    assert ioc.get("SIM:Laser:Status") == "DISABLED"
