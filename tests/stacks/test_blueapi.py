"""The manual's recipe for blueapi and dodal: a real server on 127.0.0.1, and the simulated IOC."""

import inspect
import json
import os
from importlib.util import find_spec

import pytest

from ruby_bluesky import plans
from tests.site.stations import free_port, ioc, program, serving, wait_for  # noqa: F401
from tests.stacks.recipes import block, recipe, write_recipes

pytestmark = pytest.mark.skipif(
    not find_spec("blueapi"), reason="it needs an environment of its own: make test-stacks"
)


@pytest.fixture
def server(ioc, tmp_path, monkeypatch):  # noqa: F811
    import requests

    port = free_port()
    write_recipes(tmp_path, "ruby_devices.py")
    url = f"http://127.0.0.1:{port}"
    (tmp_path / "blueapi.yaml").write_text(recipe("blueapi.yaml") + f"api:\n  url: {url}\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    session = requests.Session()
    session.trust_env = False  # no proxy

    def ask(method, path, body=None):
        return session.request(method, f"{url}/api/v1/{path}", json=body, timeout=60)

    with serving([program("blueapi"), "-c", "blueapi.yaml", "serve"], port, tmp_path) as log:
        assert ask("GET", "environment").json()["initialized"], log.read_text()
        yield ask


def task(name, **params):
    return {"name": name, "params": params, "instrument_session": "cm1-1"}


def run(ask, body):
    reply = ask("POST", "tasks", body)
    assert reply.status_code == 201, reply.text
    task_id = reply.json()["task_id"]
    wait_for(lambda: ask("GET", "worker/state").json() == "IDLE")
    assert ask("PUT", "worker/task", {"task_id": task_id}).ok
    wait_for(lambda: ask("GET", f"tasks/{task_id}").json()["is_complete"])
    return ask("GET", f"tasks/{task_id}").json()["outcome"]


def test_every_plan_is_offered_and_a_scan_runs(server, ioc):  # noqa: F811
    offered = {each["name"]: each["schema"] for each in server("GET", "plans").json()["plans"]}
    for name in plans.__all__:
        plan = getattr(plans, name)
        if inspect.isgeneratorfunction(plan) and name != "with_pressure":
            parameters = inspect.signature(plan).parameters.values()
            required = {each.name for each in parameters if each.default is each.empty}
            assert set(offered[name]["required"]) == required, name
            assert all(each.kind is not each.VAR_KEYWORD for each in parameters), name

    cell = {"gauge": "ruby", "membrane": "membrane"}
    for wrong in ({"target_gpa": "two"}, {"target_gpa": 2, "setle_s": 1}):
        assert server("POST", "tasks", task("go_to_pressure", **cell, **wrong)).status_code == 422
    for body, true_gpa in [
        (task("measure_reference", gauge="ruby"), 0),
        (json.loads(block("json")), 2),
        (task("go_to_pressure", **cell, target_gpa=3, settle_s=0.05), 3),
    ]:
        outcome = run(server, body)
        assert outcome["outcome"] == "success", outcome
        assert ioc.get("SIM:Truth:Pressure") == pytest.approx(true_gpa, abs=0.07)

    ioc.put("SIM:Truth:Temperature", 320.0)  # 0.5 GPa, were the ophyd-async sensor not read
    wait_for(lambda: ioc.get("SIM:LS336:KRDG0") == 320)
    reading = run(server, task("read_pressure", gauge="ruby"))["result"]
    assert (reading["pressure_gpa"], reading["temperature_k"]) == pytest.approx((3, 320), abs=0.1)
    ioc.put("SIM:Fault:Sensor", "Unplugged")
    wait_for(lambda: not run(server, task("read_pressure", gauge="ruby"))["result"]["ok"])
    assert run(server, task("read_pressure", gauge="ruby"))["result"]["pressure_gpa"] is None
