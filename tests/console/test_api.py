"""The JSON API, and what it refuses."""

import time

import pytest
from hypothesis import given, strategies as st

from ruby_bluesky.console import _review_worker
from ruby_bluesky.console._access import AccessCheck, Refusal
from ruby_bluesky.console._form import MAX_TARGETS, Form
from ruby_bluesky.console._options import ConsoleOptions
from ruby_bluesky.gauge.record import recorded_gauges
from ruby_bluesky.runs import find_runs, open_run, replay
from ruby_bluesky.sim import SimulatedBeamline
from tests.console.consoles import LAMBDA0_NM, Script, simulated_console, wait_for

STRANGERS = [
    ({"authorization": ""}, 401),
    ({"authorization": "Bearer wrong"}, 401),
    ({"host": "elsewhere.example"}, 403),
    ({"host": "127.0.0.1.elsewhere.example"}, 403),
    ({"origin": "http://elsewhere.example"}, 403),
    ({"origin": "http://127.0.0.1:1"}, 403),
    ({"origin": "null"}, 403),
]
WRONG_ENTRIES = [
    ("go_to", {"target_gpa": "20.1"}, "target_gpa"),
    ("go_to", {"target_gpa": "nan"}, "target_gpa"),
    ("go_to", {"target_gpa": True}, "target_gpa"),
    ("go_to", {"target_gpa": 1, "max_step": 100}, "max_step"),
    ("scan", {"targets_gpa": "1,5 2,5"}, "targets_gpa"),
    ("scan", {"targets_gpa": [2, 1]}, "targets_gpa"),
    ("scan", {"targets_gpa": [2, 2]}, "targets_gpa"),
    ("scan", {"from_gpa": 1, "to_gpa": 2, "step_gpa": 1e-9}, "step_gpa"),
    ("scan", {"targets_gpa": [1], "detectors": ["other"]}, "detectors"),
    ("light", {"power_mw": 10.5}, "power_mw"),
    ("light", {"exposure_s": 0, "power_mw": 1}, "exposure_s"),
    ("new_cell", {"sample": "Fe", "max_pressure_gpa": 51}, "max_pressure_gpa"),
    ("new_cell", {"sample": " ", "max_pressure_gpa": 5}, "sample"),
    ("typed_reference", {"zero": 69.4}, "zero"),
    ("conversion", {"scale": "none"}, "scale"),
    ("conversion", {"temperature_k": -5}, "temperature_k"),
    ("guide", {"position": 5}, "position"),
]


def untouched(api):
    bl = api.bl
    facts = (bl.membrane.position, bl.emitting.get(), bl.laser.power_mw.get(), bl.gauge.cell.name)
    return facts == (0, False, 5, "Au") and api.state()["plan"] is None


def test_a_stranger_changes_nothing(api):
    ticket = api.ask("go_to", target_gpa=1).json()["ticket"]
    requests = {
        "confirm": {"ticket": ticket},
        "actions/continuous": {"on": True},
        "actions/light": {"power_mw": 1},
        "take": {"from_another": True},
        "stop": {},
    }
    for headers, status in STRANGERS:
        for path, values in requests.items():
            assert api.post(path, json=values, headers=headers).status_code == status, headers
        assert api.get("state", headers=headers).status_code == (200 if status == 401 else 403)
        assert untouched(api), headers


@pytest.mark.parametrize("viewers", [False, True])
def test_another_computer_watches_only_if_the_station_allows_it(viewers):
    gate = AccessCheck(ConsoleOptions(viewers=viewers))
    visitor = gate.admit({"host": "localhost:8694"}, "192.0.2.1")
    if viewers:
        gate.require_view(visitor)
    with pytest.raises(Refusal, match="needs the token"):
        gate.require_token(visitor) if viewers else gate.require_view(visitor)


def test_a_wrong_entry_is_refused_by_its_field(tmp_path):
    with simulated_console(tmp_path, max_pressure_gpa=50) as api:
        settings = api.bl.gauge.settings
        for action, values, field in WRONG_ENTRIES:
            answer = api.ask(action, **values)
            assert (answer.status_code, answer.json()["field"]) == (422, field), answer.text
        assert api.ask("vent").status_code == 404
        assert api.post("actions/light", content=b"[").status_code == 400
        assert untouched(api)
        assert api.bl.gauge.settings == settings


ANY = st.none() | st.booleans() | st.floats() | st.text("0123456789.,-e ;x", max_size=12)


@given(st.dictionaries(st.sampled_from(["targets_gpa", "from_gpa", "to_gpa", "step_gpa"]), ANY))
def test_any_entry_gives_targets_or_a_refusal(values):
    try:
        _, targets_gpa = Form(values).targets()
    except Refusal as refusal:
        assert refusal.field.endswith("_gpa")
    else:
        assert 0 < len(targets_gpa) <= MAX_TARGETS
        assert all(0 < each < float("inf") for each in targets_gpa)


def test_a_ticket_serves_once_and_only_while_nothing_has_changed(api):
    def confirm(ticket):
        return api.post("confirm", json={"ticket": ticket}).status_code

    for change in (lambda: api.post("stop"), lambda: api.do("conversion", scale="mao1986")):
        ticket = api.ask("go_to", target_gpa=0.3).json()["ticket"]
        change()
        assert confirm(ticket) == 409
    assert untouched(api)
    ticket = api.ask("go_to", target_gpa=0.3).json()["ticket"]
    assert [confirm(ticket), confirm(ticket)] == [200, 409]
    api.post("release")  # as when the page closes
    api.idle()
    assert api.bl.true_pressure_gpa.get() == pytest.approx(0.3, abs=0.06)


def test_a_nudge_moves_by_its_amount_and_no_more_than_the_stations(tmp_path):
    with simulated_console(tmp_path, max_nudge=1) as api:
        assert api.ask("nudge", amount=1.1, way="raise").json()["field"] == "amount"
        assert api.ask("nudge", amount=-1, way="lower").json()["field"] == "amount"
        for amount, way, expected_bar in ((0.6, "raise", 0.6), (0.2, "lower", 0.4)):
            assert "ticket" in api.ask("nudge", amount=amount, way=way).json()
            api.do("nudge", amount=amount, way=way)
            assert api.bl.membrane.position == pytest.approx(expected_bar)
        columns = api.get("points").json()["columns"]
        assert columns["membrane"] == pytest.approx([0.6, 0.4])


def test_a_corrected_name_keeps_the_cell_whole_and_merges_only_if_confirmed(api):
    api.do("single")
    api.do("rename", cell="Au", name="Au 2", why="typo")
    api.do("single")
    points = api.get("points").json()
    assert (points["cell"], points["count"], points["cells"]) == ("Au 2", 2, ["Au 2"])
    point = {"uid": points["uids"][0], "seq_num": 1, "why": "bump"}
    assert [api.ask("leave_out", **point).status_code for _ in "12"] == [200, 422]
    assert "± 0.00" in api.ask("go_to", target_gpa=1).json()["question"]["lines"][0]
    api.do("new_cell", sample="Fe", max_pressure_gpa=5)
    assert "Merge" in api.ask("rename", cell="Fe", name="Au 2", why="x").json()["question"]["title"]


def test_each_change_of_the_cell_or_its_settings_is_a_run_of_that_cell(api):
    assert "past the end" in api.ask("new_cell", sample="Fe", max_pressure_gpa=500).text
    api.do("new_cell", sample="Fe", name="Fe 1", max_pressure_gpa=50)
    assert api.get("points").json()["count"] == 0
    api.do("typed_reference", zero=694.3)
    api.do("conversion", scale="mao1986", temperature_k=300)
    api.do("switch_cell", name="Au")
    new, typed, converted = (run.start for run in find_runs(api.store, cell="Fe 1"))
    assert (new["plan_name"], new["plan_args"]["max_pressure_gpa"]) == ("new_cell", 50)
    assert recorded_gauges(typed)["ruby"].reference.zero == 694.3
    assert converted["plan_args"] == {"scale": "mao1986", "temperature_k": 300}
    assert [run.start["plan_name"] for run in find_runs(api.store, cell="Au")] == ["switch_cell"]


def test_a_run_is_read_again_only_when_it_or_its_scale_has_changed(api, monkeypatch):
    def points():
        read.clear()
        return api.get("points").json()

    read, replayed = [], _review_worker.replayed
    monkeypatch.setattr(_review_worker, "replayed", lambda c: read.extend(c.runs) or replayed(c))
    api.bl.true_pressure_gpa.put(15)
    for count in (1, 2):
        api.do("single")
        before = points()
        assert (before["count"], len(read)) == (count, 1)
    assert api.get("points", params={"after": before["changes"]}).status_code == 204
    api.do("leave_out", uid=before["uids"][0], seq_num=1, why="bump")
    assert (["left_out" in each for each in points()["columns"]["flags"]], len(read)) == ([1, 0], 1)
    api.do("conversion", scale="mao1986")
    after = points()
    ratio = 1 + (1 + 4 * 5.63 * 15 / 1870) ** 0.5 / (2 * 5.63) - 1 / (2 * 5.63)  # λ/λ0 on ruby2020
    on_mao1986_gpa = 1904 / 7.665 * (ratio**7.665 - 1)
    assert after["scales"] == ["mao1986"]
    assert after["columns"]["pressure_gpa"][1] == pytest.approx(on_mao1986_gpa, abs=0.03)


def test_the_reader_is_a_process_that_passes_its_refusals_on(api, reader_process):
    api.do("single")
    (uid,) = api.get("points").json()["uids"]
    assert len(api.get(f"points/{uid}/1").json()["spectra"][0]["counts"]) == 1340
    assert "No run" in api.get("points/none/1").json()["error"]


def test_anyone_with_the_token_stops_and_the_points_stay(api):
    api.start("scan", targets_gpa=[0.3, 19])
    with Script(api.url, "other") as other:
        assert "in control" in other.ask("single").json()["error"]
        wait_for(lambda: (other.state()["plan"] or {}).get("target_gpa") == 19, 0.05)
        other.post("stop")
    held_bar = api.bl.membrane.position
    assert not api.bl.emitting.get()
    assert api.idle()["alert"] is None
    assert api.bl.membrane.position == held_bar
    run = open_run(api.store)
    assert run.stop["exit_status"] == "abort"
    assert list(replay(run)["pressure_gpa"]) == pytest.approx([0.3], abs=0.06)


@pytest.mark.parametrize("moving_optics", [False, True])
def test_light_ends_when_its_client_falls_silent(tmp_path, monkeypatch, moving_optics):
    bl = SimulatedBeamline(frames_dir=tmp_path, moving_optics=moving_optics)
    bl.optics.move(30 * moving_optics)
    with simulated_console(tmp_path, bl) as api:
        api.start("continuous", on=True)
        wait_for(lambda: api.state() and bl.emitting.get())
        monkeypatch.setattr("ruby_bluesky.console._access.LIGHT_LEASE_S", 0.1)
        wait_for(lambda: not bl.emitting.get())
        assert not api.idle()["light"]["continuous"]


def test_light_ends_after_the_stations_time_though_the_page_stays(tmp_path):
    with simulated_console(tmp_path, light_s=0.5) as api:
        began_s = time.monotonic()
        api.start("continuous", on=True)
        wait_for(lambda: not api.state()["light"]["continuous"])
        assert time.monotonic() - began_s >= 0.5  # no load can make it sooner
        wait_for(lambda: not api.bl.emitting.get())


def test_the_laser_is_not_called_dark_unless_it_says_so(api, monkeypatch):
    api.bl.laser.write_emission(True)  # as from its own panel
    wait_for(lambda: api.state()["light"]["laser"] == "on")
    api.post("stop")
    wait_for(lambda: api.state()["light"]["laser"] == "dark")
    monkeypatch.setattr(api.bl.laser, "is_lit", lambda: 1 / 0)
    wait_for(lambda: api.state()["light"]["laser"] == "unknown")


def test_a_lamp_calibration_voids_the_reference_and_so_forbids_a_rise(api):
    api.bl.lamp.put(True)
    state = api.do("calibrate", lamp="neon")
    assert "Calibrated" in state["notes"][-1]["text"]
    assert "reference is void" in api.ask("go_to", target_gpa=1).json()["error"]
    api.bl.lamp.put(False)
    api.do("reference")
    assert api.bl.gauge.settings.reference.zero == pytest.approx(694.25, abs=0.01)


def test_the_target_line_is_where_ruby2020_puts_it(api):
    shift = 0.01
    pressure_gpa = 1870 * shift * (1 + 5.63 * shift)  # Shen et al. 2020, equation 3
    position = api.get("position", params={"pressure_gpa": pressure_gpa}).json()["position"]
    assert position == pytest.approx(LAMBDA0_NM * (1 + shift), abs=0.001)
