"""Each frame gets the pressure of its own exposure, whatever the plan does around it."""

import math
import time

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
import pytest
from bluesky import Msg
from bluesky.plans import count, list_scan
from bluesky.utils import RunEngineInterrupted
from hypothesis import given, settings, strategies as st
from ophyd import Component, Device, Signal, SoftPositioner
from ophyd.sim import SynSignal, det

from benchmarks.generated_plans import HARMLESS, Camera, Sweep, verdicts
from ruby_bluesky.errors import MeasurementError
from ruby_bluesky.plans import PressurePreprocessor, new_cell, pressure_scan, with_pressure
from ruby_bluesky.runs import open_run, replay
from ruby_bluesky.runs.frames import tag_frames
from ruby_bluesky.sim import CellResponse, SimulatedBeamline


def run(engine, bl, plan):
    engine(with_pressure(bpp.run_wrapper(plan), bl.gauge))


def save(stream, *devices):
    yield from bps.create(stream)
    for device in devices:
        yield from bps.read(device)
    yield from bps.save()


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_generated_plans(seed):
    assert {verdict for verdict, _ in verdicts(range(seed, seed + 1))} <= HARMLESS


def test_a_long_frame_has_the_mean_and_the_change(bl, engine, docs, caplog):
    def plan():
        yield from bps.mv(bl.true_pressure_gpa, 2)
        yield from bps.trigger(bl.xrd, group="frame")
        yield from bps.sleep(1)
        yield from bps.mv(bl.true_pressure_gpa, 3)
        yield from bps.wait("frame")
        yield from save("primary", bl.xrd)

    bl.xrd.exposure_s.put(2)
    run(engine, bl, plan())
    (row,) = replay(docs).to_dict("records")
    assert row["pressure_gpa"] == pytest.approx(2.5, abs=0.2)
    assert row["drift_gpa"] == pytest.approx(1, abs=0.03)
    assert (row["combination"], row["flags"]) == ("averaged", "pressure_changed")
    assert row["difference_gpa"] == 0
    assert "pressure_changed" in caplog.text


@pytest.mark.parametrize("as_signal", [False, True])
def test_a_frame_just_after_a_move_is_not_given_a_much_later_pressure(engine, docs, as_signal):
    bl = SimulatedBeamline(response=CellResponse(lag_s=0.15))
    bl.gauge.change(lambda0_nm=694.33)
    bl.laser.power_mw.put(0.2)
    bl.spectrometer.exposure_s.put(1.0)
    membrane = bl.membrane
    if as_signal:
        membrane = Signal(name="membrane_setpoint", value=0.0)
        membrane.subscribe(lambda value, **_: bl.membrane.move(value), run=False)
    camera = Camera("camera", bl.true_pressure_gpa)
    engine(with_pressure(list_scan([camera], membrane, [4]), bl.gauge))
    (row,) = replay(docs).to_dict("records")
    assert (row["combination"], "large_sigma" in row["flags"]) == ("unsettled", True)
    assert [row["flags"]] == docs.column("ruby_flags")


def test_moves_that_a_pause_repeats_in_a_frame_are_noticed(bl, engine, docs):
    camera = Camera("camera", bl.true_pressure_gpa)

    def plan():
        yield from bps.checkpoint()
        yield from bps.trigger(camera, group="frame")
        for gpa in (1, 5):
            yield from bps.mv(bl.true_pressure_gpa, gpa)
        yield from bps.wait("frame")
        yield Msg("pause")
        yield from save("primary", camera)

    camera.exposure_s.put(0.3)
    with pytest.raises(RunEngineInterrupted):
        run(engine, bl, plan())
    engine.resume()
    assert {"pressure_changed", "unread_move"} & {*docs.column("ruby_flags")[0].split(",")}


def test_a_second_stream_is_tagged_and_a_diode_is_not(bl, engine, docs, tmp_path):
    def plan():
        for gpa in (4, 8):
            yield from bps.mv(bl.true_pressure_gpa, gpa)
            yield from bps.trigger_and_read([det], name="i0")
            yield from bps.trigger_and_read([bl.xrd], name="wide")

    run(engine, bl, plan())
    assert docs.column("ruby_pressure_gpa", "wide") == pytest.approx([4, 8], abs=0.05)
    assert set(docs.events("i0")[0]["data"]) == {"det"}
    assert list(tag_frames(docs)["pressure_gpa"]) == docs.column("ruby_pressure_gpa", "wide")
    replay(docs, "Mao1986", save=tmp_path / "saved")
    saved = replay(open_run(tmp_path / "saved"))
    assert (list(saved["stream"]), list(saved["difference_gpa"])) == (["wide"] * 2, [0, 0])


@pytest.mark.parametrize("stream", ["wide", "dark_field", "dark"])
def test_a_declared_stream_of_images_is_tagged_unless_they_are_darks(bl, engine, docs, stream):
    camera = Camera("camera", bl.true_pressure_gpa)

    def plan():
        yield from bps.declare_stream(camera, name=stream)
        yield from bps.trigger_and_read([camera], name=stream)

    run(engine, bl, plan())
    assert ["ruby_ok" in event["data"] for event in docs.events(stream)] == [stream != "dark"]


def test_a_move_of_the_membrane_s_setpoint_is_a_move_of_the_membrane(bl, engine, docs):
    class Controller(Device):
        setpoint = Component(Signal, value=0.0)

    bl.gauge.membrane = pace = Controller(name="pace")
    bl.gauge.optics, bl.gauge.trips = {bl.optics: (0, 30)}, "block"
    pace.setpoint.subscribe(lambda value, **_: bl.true_pressure_gpa.put(value), run=False)
    engine(with_pressure(list_scan([det], pace.setpoint, [2, 5, 2]), bl.gauge))
    table = replay(docs)
    assert list(table["pressure_gpa"]) == pytest.approx([2, 5, 2], abs=0.05)
    assert list(table["direction"])[1:] == ["up", "down"]


@pytest.mark.parametrize("how", ["preprocessor", "named membrane"])
def test_a_run_s_first_frame_knows_of_the_move_before_the_run(engine, docs, how):
    bl = SimulatedBeamline(response=CellResponse(lag_s=2))
    bl.gauge.change(lambda0_nm=694.33)
    if how == "preprocessor":
        engine.preprocessors.append(PressurePreprocessor(bl.gauge))
    else:
        bl.gauge.membrane = bl.membrane
    camera = Camera("camera", bl.true_pressure_gpa)
    camera.exposure_s.put(0.4)
    engine(bps.mv(bl.membrane, 8))
    engine(with_pressure(count([camera]), bl.gauge))
    assert len(docs.events("ruby")) > 1
    assert "pressure_changed" in docs.column("ruby_flags")[0]


def test_runs_at_each_pressure_leave_the_station_s_monitors_running(bl, engine, docs):
    current = Signal(name="current", value=100.0)
    engine.preprocessors.append(bpp.SupplementalData(monitors=[current]))
    engine(pressure_scan([det], bl.gauge, bl.membrane, [0.3], per_step=lambda d, *_: count(d)))
    assert [stop["exit_status"] for stop in docs.named("stop")] == ["success"] * 2
    assert "current_monitor" in docs.named("stop")[-1]["num_events"]


def test_the_user_can_say_which_detectors_make_frames(bl, engine, docs):
    bl.gauge.detectors = [det]

    def plan():
        yield from bps.trigger_and_read([det], name="i0")
        yield from bps.trigger_and_read([bl.xrd], name="camera")

    run(engine, bl, plan())
    assert list(replay(docs)["stream"]) == ["i0"]


def test_a_dark_frame_that_an_outer_wrapper_puts_first_is_not_the_frame(bl, engine, docs):
    frame = SynSignal(bl.true_pressure_gpa.get, name="frame")

    def dark_first(msg):
        def dark():
            yield from bps.sleep(0.5)
            bl.true_pressure_gpa.put(0.4)
            return (yield msg)

        return dark() if msg.command == "trigger" and msg.obj is frame else None, None

    engine(bpp.plan_mutator(with_pressure(count([frame]), bl.gauge), dark_first))
    assert docs.column("ruby_pressure_gpa") == pytest.approx([0.4], abs=0.05)


def test_a_trigger_that_blocks_is_timed_from_its_start(bl, engine, docs):
    camera = Camera("camera", bl.true_pressure_gpa)
    trigger = camera.trigger
    camera.trigger = lambda: time.sleep(0.9) or trigger()
    engine(with_pressure(count([camera]), bl.gauge))
    (row,) = replay(docs).to_dict("records")
    assert row["frame_end_time"] - row["frame_start_time"] >= 0.9


@pytest.mark.parametrize("stamps", [True, False])
def test_a_sweep_at_each_pressure(bl, engine, docs, stamps):
    sweep = Sweep(bl.true_pressure_gpa, stamps=stamps)

    def plan():
        for gpa in (2, 5):
            yield from bps.mv(bl.true_pressure_gpa, gpa)
            yield from bps.kickoff(sweep, wait=True)
            yield from bps.complete(sweep, wait=True)
            yield from bps.collect(sweep)

    run(engine, bl, plan())
    table = replay(docs)
    assert list(table["pressure_gpa"]) == pytest.approx([2] * 4 + [5] * 4, abs=0.05)
    assert set(table["flags"]) == {""}


def test_frames_that_are_stamped_at_their_end_are_not_taken_for_later(bl, engine, docs):
    sweep = Sweep(bl.true_pressure_gpa, stamps=True)

    def plan():
        yield from bps.kickoff(sweep, wait=True)
        yield from bps.complete(sweep, wait=True)
        yield from bps.collect(sweep)

    run(engine, bl, plan())
    table = replay(docs)
    stamps = [s for page in docs.named("event_page") for s in page["timestamps"]["sweep_truth"]]
    assert (table["frame_start_time"] - stamps <= -0.14).all()
    assert (table["frame_end_time"] - stamps >= -0.01).all()


def test_flights_that_are_collected_together_keep_their_own_pressures(bl, engine, docs):
    sweep, kept = Sweep(bl.true_pressure_gpa, stamps=True), []

    def plan():
        for gpa in (2, 5):
            yield from bps.mv(bl.true_pressure_gpa, gpa)
            yield from bps.kickoff(sweep, wait=True)
            yield from bps.complete(sweep, wait=True)
            kept.extend(sweep.collect())
        sweep.collect = lambda: iter(kept)
        yield from bps.collect(sweep)

    run(engine, bl, plan())
    table = replay(docs)
    assert list(table["pressure_gpa"]) == pytest.approx([2] * 4 + [5] * 4, abs=0.05)


def test_frames_of_a_flight_from_before_a_pause_keep_their_pressure(bl, engine, docs):
    sweep, kept = Sweep(bl.true_pressure_gpa, stamps=True), []

    def plan():
        yield from bps.checkpoint()
        yield from bps.kickoff(sweep, wait=True)
        yield from bps.complete(sweep, wait=True)
        yield Msg("pause")
        kept.extend(sweep.collect())
        sweep.collect = lambda: iter(kept)
        yield from bps.collect(sweep)

    with pytest.raises(RunEngineInterrupted):
        run(engine, bl, plan())
    kept.extend(sweep.collect())
    bl.true_pressure_gpa.put(0.4)
    time.sleep(0.3)  # longer than a frame, as any real pause is
    engine.resume()
    table = replay(docs)
    errors_gpa = abs(table["pressure_gpa"] - ([0] * 4 + [0.4] * 4))
    assert (errors_gpa < 0.05 + 3 * table["pressure_sigma_gpa"]).all()
    assert table["pressure_gpa"][0] < 0.2


def test_a_step_of_the_wall_clock_changes_nothing(bl, engine, docs, monkeypatch):
    real = time.time

    def plan():
        yield from bps.one_shot([bl.xrd])
        monkeypatch.setattr(time, "time", lambda: real() - 3600)
        yield from bps.mv(bl.true_pressure_gpa, 6)
        yield from bps.one_shot([bl.xrd])

    run(engine, bl, plan())
    assert list(replay(docs)["pressure_gpa"]) == pytest.approx([0, 6], abs=0.05)
    first, second = docs.column("ruby_start_time", "ruby")[-2:]
    assert first < second
    assert docs.column("ruby_clock_offset_s", "ruby")[-1] == pytest.approx(-3600, abs=1)


def test_a_pause_in_an_exposure_inside_an_event_takes_it_again(bl, engine):
    def plan():
        yield from bps.checkpoint()
        yield from bps.create()
        yield from bps.trigger(bl.xrd, wait=True)
        yield Msg("pause")
        yield from bps.read(bl.xrd)
        yield from bps.save()

    messages = []
    engine.msg_hook = messages.append
    with pytest.raises(RunEngineInterrupted):
        run(engine, bl, plan())
    engine.resume()
    assert [msg.obj for msg in messages if msg.command == "trigger"] == [bl.xrd] * 2


def test_a_shutter_that_closed_in_a_pause_opens_again_for_any_frame_of_a_point(bl, engine):
    shutter, seen = SoftPositioner(name="shutter", init_pos=0), []
    engine.msg_hook = lambda m: m.command == "trigger" and seen.append(shutter.position)

    def plan():
        yield from bps.checkpoint()
        yield from bps.mv(shutter, 1)
        yield from bps.trigger_and_read([det])
        yield from bps.trigger(det, wait=True)
        yield Msg("pause")

    with pytest.raises(RunEngineInterrupted):
        run(engine, bl, plan())
    shutter.move(0)
    engine.resume()
    assert seen == [1, 1, 1]


def test_settings_that_change_in_a_pause_wait_for_the_next_run(bl, engine, docs):
    bl.gauge.publish = {"scale": (scale := Signal(name="scale", value=""))}

    def plan():
        yield from bps.mv(bl.true_pressure_gpa, 50)
        yield from bps.checkpoint()
        yield Msg("pause")
        yield from bps.one_shot([bl.xrd])

    with pytest.raises(RunEngineInterrupted):
        run(engine, bl, plan())
    bl.gauge.change(scale="Mao1986")
    engine.resume()
    assert scale.get() == "ruby2020"
    assert docs.column("ruby_pressure_gpa") == pytest.approx([50], abs=0.1)


@pytest.mark.parametrize("where", ["call", "plan", "engine"])
def test_the_users_metadata_stays_beside_ours(bl, engine, docs, where):
    engine(new_cell(bl.gauge, sample="Au"))
    bl.gauge.change(lambda0_nm=694.33)
    docs.clear()
    md = {"ruby": "sphere 2", "sample": {"name": "FeO"}}
    engine.md.update(md if where == "engine" else {})
    plan = count([bl.xrd], md=md if where == "plan" else None)
    engine(with_pressure(plan, bl.gauge), **(md if where == "call" else {}))
    assert docs.named("start")[0].items() >= md.items()
    assert list(replay(docs)["ok"]) == [True]
    assert set(tag_frames(docs)["sample"]) == {"FeO"}


def test_a_jump_is_flagged_until_it_is_confirmed_and_replay_agrees(bl, engine, docs):
    def plan():
        for gpa in (3, 3, 9, 3, 9, 9, 9, 9):
            bl.true_pressure_gpa.put(gpa)  # with no message, so nothing explains it
            yield from bps.one_shot([det])

    run(engine, bl, plan())
    flags = docs.column("ruby_flags")
    assert (flags[:3], "jumped" in flags[3], "jumped" in flags[4]) == (["", "", "jumped"], 0, 1)
    assert flags[-1] == ""
    for refit in (True, False):
        table = replay(docs, refit=refit)
        assert (list(table["flags"]), list(table["reason"])) == (flags, docs.column("ruby_reason"))


def test_runs_are_compared_if_the_membrane_is_known_and_the_settings_are_the_same(bl, engine, docs):
    bl.gauge.membrane = bl.membrane
    for change in ({}, {"temperature_k": 400}, {"temperature_k": 296}):
        bl.gauge.change(**change)
        engine(with_pressure(count([det]), bl.gauge))
    assert not any("jumped" in flags for flags in docs.column("ruby_flags"))
    bl.true_pressure_gpa.put(5)
    engine(with_pressure(count([det]), bl.gauge))
    assert "jumped" in docs.column("ruby_flags")[-1]


def test_a_plan_that_takes_the_cell_past_its_limit_goes_no_further(bl, engine, docs):
    engine(new_cell(bl.gauge, max_pressure_gpa=5))
    bl.gauge.change(lambda0_nm=694.33)
    docs.clear()
    with pytest.raises(MeasurementError, match="above its limit"):
        engine(with_pressure(list_scan([], bl.true_pressure_gpa, [4, 6, 8]), bl.gauge))
    assert docs.column("ruby_flags") == ["", "above_limit"]
    with pytest.raises(MeasurementError, match="above its limit"):
        engine(with_pressure(list_scan([], bl.true_pressure_gpa, [8]), bl.gauge))
    assert bl.true_pressure_gpa.get() == 6
    engine(with_pressure(list_scan([], bl.true_pressure_gpa, [5.5, 5.3, 4]), bl.gauge))
    assert bl.true_pressure_gpa.get() == 4


def test_the_membrane_is_stored_with_each_spectrum(bl, engine, docs):
    engine(with_pressure(list_scan([], bl.membrane, [4, 2]), bl.gauge))
    assert docs.column("ruby_membrane") == pytest.approx([4, 2])
    assert docs.column("ruby_direction") == ["up", "down"]
    assert docs.column("ruby_membrane_setpoint", "ruby")[-1] == 2
    assert not any(map(math.isnan, docs.column("ruby_membrane_readback", "ruby")))
