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
        wait_for(lambda: self.ask("status")["manager_state"] == "idle", poll_s=0.2)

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
def queue_server(startup, folder):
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
            wait_for(lambda: queue.ask("status")["manager_state"] == "idle", poll_s=0.2)
            queue.do("environment_open")
            assert queue.ask("status")["worker_environment_exists"], log.read_text()
            # The manager learns of the RunEngine and the plans a little later.
            wait_for(lambda: queue.ask("status")["re_state"] and queue.offered("plans"), poll_s=0.2)
            assert queue.offered("plans") >= PLANS
            assert not queue.offered("plans") & NOT_QUEUED
            assert queue.offered("devices") >= {"gauge", "membrane", "laser", "spectrometer"}
            yield queue
            queue.do("environment_close")


TRUTH = """
from ophyd import EpicsSignalRO
truth = EpicsSignalRO("SIM:Truth:Pressure", name="truth")
truth.wait_for_connection(60)
"""


def test_a_queued_scan_runs_and_closing_switches_the_source_off(ioc, tmp_path, monkeypatch):
    monkeypatch.setenv("RUBY_BLUESKY_STATION", str(write(tmp_path, rehearsal("optics", "stage"))))
    startup = copy_of_profile("beamline", tmp_path) / "startup"
    write(startup, TRUTH, "10-detectors.py")
    with queue_server(startup, tmp_path) as queue:
        assert queue.offered("devices") >= {"stage_x", "optics_objective", "optics_mirror"}
        with pytest.raises(AssertionError, match="input_value='trut'"):
            queue.run(("pressure_scan", ["trut"], "gauge", "membrane", [0.3]))
        *_, (scan,) = queue.run(
            ("new_cell", "gauge"),
            ("measure_reference", "gauge", 2),
            ("pressure_scan", ["truth"], "gauge", "membrane", [0.3]),
        )
        assert (ioc.get("SIM:Laser:Status"), ioc.get("SIM:Truth:Light")) == ("ENABLED", 0)
    assert ioc.get("SIM:Laser:Status") == "DISABLED"
    documents = open_run(tmp_path / "runs", scan).documents()
    (frame,) = (doc["data"] for _, doc in documents if "truth" in doc.get("data", ()))
    assert frame["truth"] == pytest.approx(0.3, abs=0.07)
    assert frame["ruby_pressure_gpa"] == pytest.approx(frame["truth"], abs=0.05)


def test_a_new_cell_outlasts_the_workers_timer_of_20_ms(fresh_bl, engine):
    messages = []
    engine.msg_hook = messages.append
    engine(plans.new_cell(fresh_bl.gauge))
    assert sum(msg.args[0] for msg in messages if msg.command == "sleep") >= 5 * 0.02
