"""What the queue server does with a plan's arguments. This is its own code, with no server."""

import inspect
import runpy

import pytest
from bluesky import plan_stubs as bps
from bluesky_queueserver.manager import profile_ops
from ophyd.sim import SynAxis

from ruby_bluesky import plans
from ruby_bluesky.errors import InputError
from ruby_bluesky.runs import open_run, replay
from ruby_bluesky.site import Station, start_session
from tests.site.stations import PROFILES
from tests.stacks.recipes import recipe

CELL = {"gauge": "gauge", "membrane": "membrane"}


class Worker:
    def __init__(self, names, engine):
        self.names, self.engine = names, engine
        *existing, self.plans, self.devices = profile_ops.existing_plans_and_devices_from_nspace(
            nspace=names
        )
        groups = PROFILES / "beamline/startup/user_group_permissions.yaml"
        self.allowed_plans, self.allowed_devices = profile_ops.load_allowed_plans_and_devices(
            existing_plans=existing[0],
            existing_devices=existing[1],
            user_group_permissions=profile_ops.load_user_group_permissions(groups),
        )

    def objection(self, name, group="primary", **kwargs):
        """Give why the plan is refused when it is added, or an empty text."""
        return profile_ops.validate_plan(
            {"name": name, "kwargs": kwargs},
            allowed_plans=self.allowed_plans[group],
            allowed_devices=self.allowed_devices[group],
        )[1]

    def run(self, name, *args, group="primary", **kwargs):
        item = profile_ops.prepare_plan(
            {"name": name, "args": args, "kwargs": kwargs, "user_group": group},
            plans_in_nspace=self.plans,
            devices_in_nspace=self.devices,
            allowed_plans=self.allowed_plans,
            allowed_devices=self.allowed_devices,
        )
        self.engine(item["callable"](*item["args"], **item["kwargs"]))


@pytest.fixture
def worker(engine, tmp_path, monkeypatch):
    def twice(detectors, step, pos_cache):
        for _ in range(2):
            yield from bps.one_nd_step(detectors, step, pos_cache)

    monkeypatch.chdir(tmp_path)
    exec(recipe("50-ruby.py"), names := {"twice": twice, "gearbox": SynAxis(name="gearbox")})
    session = start_session(Station(gauge=names["gauge"], store=tmp_path))
    names |= {name: each for name, each in session.items() if name.endswith("_with_pressure")}
    return Worker(names, engine)


def test_names_in_at_and_per_step_are_looked_up(worker, docs):
    places = []
    worker.names["stage"].x.subscribe(lambda value, **_: places.append(value), run=False)
    worker.run("measure_reference", gauge="gauge", at=[["stage.x", 0.5]])
    assert 0.5 in places
    docs.clear()
    worker.run("pressure_scan", detectors=["xrd"], **CELL, targets_gpa=[1], per_step="twice")
    assert docs.column("ruby_pressure_gpa") == pytest.approx([1, 1], abs=0.1)


def test_a_wrong_target_or_keyword_is_refused_when_it_is_added(worker):
    for name, target in [
        ("pressure_scan", {"detectors": [], "targets_gpa": [1, 2.5]}),
        ("go_to_pressure", {"target_gpa": 2}),
    ]:
        assert worker.objection(name, **CELL, **target, settle_s=1) == ""
        assert "setle_s" in worker.objection(name, **CELL, **target, setle_s=1)
        assert "settle_s" in worker.objection(name, **CELL, **target, settle_s="1 s")
    assert "targets_gpa" in worker.objection(
        "pressure_scan", **CELL, detectors=[], targets_gpa=[1, "2,5"]
    )
    assert "target_gpa" in worker.objection("go_to_pressure", **CELL, target_gpa="2")


def test_every_plan_has_only_named_keywords_and_its_numbers_are_checked(worker):
    for name in set(plans.__all__) & set(worker.plans):
        assert hasattr(worker.plans[name], "_custom_parameter_annotation_"), name
        described = {p["name"]: p for p in worker.allowed_plans["primary"][name]["parameters"]}
        for key, each in inspect.signature(worker.plans[name]).parameters.items():
            assert each.kind is not each.VAR_KEYWORD, name
            if key.endswith(("_gpa", "_s", "_nm", "_k", "_mw")):
                assert "float" in described[key].get("annotation", {}).get("type", ""), (name, key)


SCAN = CELL | {"detectors": [], "targets_gpa": [1]}


def test_an_unknown_name_is_refused_when_it_is_added(worker):
    assert worker.objection("pressure_scan", **SCAN | {"detectors": ["stage.x", "xrd"]}) == ""
    assert worker.objection("pressure_scan", **SCAN | {"membrane": None}) == ""
    for name, kwargs, wrong in [
        ("read_pressure", {"gauge": "guage"}, "guage"),
        ("pressure_scan", SCAN | {"detectors": ["xrd", "xdr"]}, "xdr"),
        ("pressure_scan", SCAN | {"membrane": "membrain"}, "membrain"),
        ("pressure_scan", SCAN | {"per_step": "thrice"}, "thrice"),
    ]:
        assert f"input_value={wrong!r}" in worker.objection(name, **kwargs)
    with pytest.raises(InputError, match=r"Unknown device 'stage\.q' in release"):
        worker.run("pressure_scan", **SCAN, release="stage.q")  # an optional one, once it starts


@pytest.mark.parametrize(
    ("name", "kwargs", "words"),
    [
        ("read_pressure", {"gauge": "guage"}, "Unknown device 'guage' in gauge"),
        ("pressure_scan", {"detectors": ["xdr"]}, "device 'xdr'"),
        ("pressure_scan", {"per_step": "x"}, "plan 'x'"),
        ("measure_reference", {"at": [["sx", 1]]}, "device 'sx' in at"),
        ("measure_reference", {"at": {"stage.x": 1}}, "give pairs"),
    ],
)
def test_a_name_that_reaches_a_plan_is_called_unknown(fresh_bl, engine, docs, name, kwargs, words):
    given = (SCAN | {"membrane": None} if name == "pressure_scan" else {}) | {
        "gauge": fresh_bl.gauge
    }
    with pytest.raises(InputError, match=words):
        engine(getattr(plans, name)(**given | kwargs))
    assert docs == []


def test_a_visitor_has_our_plans_and_no_way_to_move_a_membrane_raw(worker):
    ours = set(plans.__all__) & set(worker.plans)
    assert set(worker.allowed_plans["visitors"]) == ours | {"count", "count_with_pressure"}
    assert "not in the list of allowed plans" in worker.objection("mv", "visitors")
    gauge = worker.names["gauge"]
    gauge.membrane = worker.names["gearbox"]
    for device in ("membrane", "gearbox"):
        with pytest.raises(InputError, match="squeezes the cell"):
            worker.run("measure_reference", group="visitors", gauge="gauge", at=[[device, 60]])
    with pytest.raises(InputError, match="squeezes the cell"):
        worker.run("go_to_pressure", group="visitors", **CELL, target_gpa=1, grating="membrane")
    assert worker.names["bl"].true_pressure_gpa.get() == 0
    gauge.membrane = None
    worker.run("measure_reference", group="visitors", gauge="gauge")
    worker.run("go_to_pressure", group="visitors", **CELL, target_gpa=1)
    assert worker.names["bl"].true_pressure_gpa.get() == pytest.approx(1, abs=0.07)


def test_the_simulated_profile_can_be_queued(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ruby_bluesky._loopback.pin_epics_to_loopback", lambda: None)  # it is so
    names = runpy.run_path(str(PROFILES / "simulated/startup/00-simulated.py"))
    worker = Worker(names, names["RE"])
    worker.run("new_cell", gauge="gauge", sample="laser")  # it happens to be a device's name too
    worker.run("scan_with_pressure", ["xrd"], "stage.x", -0.001, 0.001, 2)
    assert open_run(tmp_path / "runs").start["sample"] == "laser"
    assert len(replay(open_run(tmp_path / "runs"))) == 2


def test_both_profiles_ship_the_same_groups():
    one, other = PROFILES.glob("*/startup/user_group_permissions.yaml")
    assert one.read_text() == other.read_text()
