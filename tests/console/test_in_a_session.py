"""The console, the PVs and the prompt of a station's own session."""

import math
import os
import runpy
import subprocess
import sys
import threading
from dataclasses import replace

import bluesky.plan_stubs as bps
import pytest
from bluesky import RunEngine
from bluesky.utils import RunEngineInterrupted
from caproto import AccessRights, AlarmSeverity
from caproto.threading.client import Context

from ruby_bluesky.console._options import PvOptions
from ruby_bluesky.errors import InputError, MissingExtraError
from ruby_bluesky.plans import new_cell, pressure_scan, read_pressure
from ruby_bluesky.site import load_station, start_services
from ruby_bluesky.site._engine import equip_engine
from tests.console.consoles import PATIENCE_S, Script, simulated_station, wait_for
from tests.site.stations import copy_of_profile, free_port, program, rehearsal, write


@pytest.fixture
def session(engine, tmp_path):
    bl, station = simulated_station(tmp_path)
    services = start_services(station, engine)
    with Script(services.console.url) as script:
        yield bl, script
    services.close()


def test_the_page_shows_and_stops_the_sessions_plan_but_starts_none(session, engine):
    bl, api = session
    assert "own session" in api.ask("go_to", target_gpa=1).json()["error"]

    def stop_when_shown():
        wait_for(lambda: (api.state()["plan"] or {}).get("label") == "mine")
        refusals.append(api.ask("continuous", on=True).status_code)
        api.post("stop")

    def plan():
        yield from bps.open_run({"plan_name": "mine"})
        yield from bps.mv(bl.laser, True)
        yield from bps.sleep(600)

    refusals, stopper = [], threading.Thread(target=stop_when_shown)
    stopper.start()
    with pytest.raises(RunEngineInterrupted):
        engine(plan())
    stopper.join()
    assert (engine.state, bl.emitting.get(), refusals) == ("idle", False, [409])


def test_the_page_answers_the_sessions_scan_by_hand(session, engine, docs):
    bl, api = session

    def answer():
        number = wait_for(lambda: api.state()["question"])["number"]
        statuses.append(api.ask("continuous", on=True).status_code)
        statuses.extend(api.ask("word", word="go", question=number).status_code for _ in "12")
        later = wait_for(lambda: (q := api.state()["question"]) and q["number"] != number and q)
        api.ask("word", word="stop", question=later["number"])

    statuses, hand = [], threading.Thread(target=answer)
    hand.start()
    engine(pressure_scan([], bl.gauge, None, [1, 2]))
    hand.join()
    assert (statuses, len(docs.events())) == ([409, 200, 409], 1)


def test_a_failed_plan_reaches_the_stations_pager(tmp_path):
    _, station = simulated_station(tmp_path)
    alerts, engine = [], RunEngine(context_managers=[])
    equip_engine(replace(station, pager=alerts.append), engine)

    def plan():
        yield from bps.open_run()
        raise InputError("no beam")

    with pytest.raises(InputError):
        engine(plan())
    assert "no beam" in wait_for(lambda: alerts)[0].text


def test_the_pvs_follow_the_gauge_and_are_read_only(engine, tmp_path, monkeypatch):
    bl, station = simulated_station(tmp_path)
    port = free_port()
    pvs = PvOptions(prefix="TEST:Ruby:", interfaces=["127.0.0.1"], port=port)
    services = start_services(replace(station, console=None, pvs=pvs), engine)
    monkeypatch.setenv("EPICS_CA_ADDR_LIST", f"127.0.0.1:{port}")
    try:
        with Context(timeout=PATIENCE_S) as client:
            names = ("Pressure", "Counts", "Age")
            pressure, counts, age = client.get_pvs(*(f"TEST:Ruby:{name}" for name in names))
            bl.true_pressure_gpa.put(3)
            engine(read_pressure(bl.gauge))
            wait_for(lambda: len(counts.read().data) == 1340)
            wait_for(lambda: age.read().data[0] >= 0)
            assert pressure.read().data[0] == pytest.approx(3, abs=0.03)
            assert pressure.access_rights == AccessRights.READ
            engine(new_cell(bl.gauge, "Fe"))
            wait_for(lambda: math.isnan(pressure.read().data[0]))
            severity = pressure.read(data_type="time").metadata.severity
            assert severity == AlarmSeverity.INVALID_ALARM
    finally:
        services.close()


def test_only_the_pvs_need_caproto(monkeypatch):
    monkeypatch.setitem(sys.modules, "caproto", None)
    monkeypatch.delitem(sys.modules, "ruby_bluesky.console._pvs", raising=False)
    monkeypatch.delitem(sys.modules, "ruby_bluesky.console.internal")
    names = runpy.run_module("ruby_bluesky.console.internal")
    assert "Console" in names
    with pytest.raises(MissingExtraError, match="epics"):
        names["__getattr__"]("PvServer")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("[console]\nlight_s = 0", r"\[console\] light_s"),
        ("[console]\ndrive = {vent = 1}", "Unknown option in drive"),
        ('[pvs]\nprefix = "a b"', r"\[pvs\] prefix"),
        ('[detectors]\ndriver = "x"', "a table for each detector"),
        ('[detectors.a]\ndriver = "ophyd:Nothing"', r"\[detectors.a\] driver"),
    ],
)
def test_a_wrong_table_is_named(tmp_path, table, words):
    with pytest.raises(InputError, match=words):
        load_station(write(tmp_path, f"{rehearsal()}\n{table}\n"))


def test_at_the_prompt_a_refusal_is_one_message(tmp_path):
    lines = ["RE(pressure_scan([], gauge, membrane, [1]))", "gauge", "RE(mv(membrane, 1 / 0))"]
    lines += [
        "import threading, bluesky.plan_stubs as bps",
        "abort = threading.Thread(target=RE.abort)",
        "RE(msg for _ in [0] for msg in abort.start() or bps.sleep(600))",
    ]
    done = subprocess.run(
        [program("ipython"), f"--profile-dir={copy_of_profile('simulated', tmp_path)}"],
        input="\n".join(lines),
        cwd=tmp_path,
        env=os.environ | {"IPYTHONDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    _, refusal, gauge, fault = done.stdout.split("In [")[:4]
    assert "measure_reference" in refusal
    assert len(refusal.strip().splitlines()) == 1
    assert "no named cell" in gauge
    assert "Traceback" in fault
    assert "The plan was aborted." in done.stdout
    assert "RE.resume()" not in done.stdout
