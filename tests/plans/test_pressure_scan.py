import itertools
import math
import threading

import bluesky.plan_stubs as bps
import numpy as np
import pytest
from bluesky.utils import RunEngineInterrupted
from ophyd import Signal, SoftPositioner

from ruby_bluesky.devices import RubyStage
from ruby_bluesky.errors import DeviceError, InputError, MeasurementError
from ruby_bluesky.plans import (
    PressurePreprocessor,
    calibrate_axis,
    go_to_pressure,
    measure_reference,
    new_cell,
    pressure_ramp,
    pressure_scan,
)
from ruby_bluesky.runs import replay
from ruby_bluesky.sim import CellResponse, SimulatedBeamline, SimulatedRuby


def beamline(engine, docs, tmp_path, exposure_s=0.02, **options):
    bl = SimulatedBeamline(frames_dir=tmp_path, **options)
    bl.spectrometer.exposure_s.put(exposure_s)
    bl.xrd.exposure_s.put(0.01)
    engine(measure_reference(bl.gauge, 2))
    docs.clear()
    return bl


def scan_to(bl, targets_gpa, **options):
    return pressure_scan(
        [bl.xrd, bl.true_pressure_gpa], bl.gauge, bl.membrane, targets_gpa, **options
    )


def setpoints_of(engine, bl):
    sent = []
    engine.msg_hook = lambda m: (
        m.command == "set" and m.obj is bl.membrane and sent.append(m.args[0])
    )
    return sent


def near(pressures_gpa):
    """Within what the drive promises: twice its tolerance."""
    return pytest.approx(pressures_gpa, abs=0.1)


def assert_is_true(docs):
    off_gpa = np.subtract(docs.column("ruby_pressure_gpa"), docs.column("true_pressure_gpa"))
    assert (np.abs(off_gpa) < 0.01 + 5 * np.array(docs.column("ruby_pressure_sigma_gpa"))).all()


def log_of(docs, action):
    rows = zip(
        *(docs.column(f"ruby_log_{k}", "ruby_log") for k in ("action", "value")), strict=True
    )
    return [value for each, value in rows if each == action]


def test_each_target_is_reached_from_below_and_every_spectrum_is_stored(bl, engine, docs):
    engine.preprocessors.append(PressurePreprocessor(bl.gauge))
    sent, flashes = setpoints_of(engine, bl), []
    bl.emitting.subscribe(lambda value, **_: value and flashes.append(value), run=False)
    engine(scan_to(bl, [0, 1, 2]))
    assert docs.column("true_pressure_gpa") == near([0, 1, 2])
    assert_is_true(docs)
    assert docs.column("ruby_target_gpa") == [0, 1, 2]
    assert sent == sorted(sent) == log_of(docs, "step")
    assert len(docs.events("ruby")) == len(flashes)
    assert list(replay(docs)["difference_gpa"]) == [0, 0, 0]


def with_backlash():
    motor = SoftPositioner(name="gearbox", limits=(0, 10), init_pos=0)
    motor.backlash_distance = Signal(name="backlash", value=0.1)
    return motor


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"targets_gpa": [2, 4, 3]}, "fall from 4 to 3"),
        ({"targets_gpa": [2, 61]}, "above the cell's maximum, 60"),
        ({"targets_gpa": [2, math.nan]}, "finite"),
        ({"targets_gpa": []}, "no targets"),
        ({"targets_gpa": 5}, "in a list"),
        ({"membrane": SoftPositioner(name="free", init_pos=0)}, "free has no limits"),
        ({"membrane": SoftPositioner(name="free", limits=(0, math.inf))}, "no limits"),
        ({"membrane": Signal(name="bare")}, "no limits"),
        ({"membrane": with_backlash()}, "backlash"),
        ({"tolerance_gpa": 0}, "above 0"),
        ({"direction": 0}, "1 or -1"),
        ({"allow_assumed_lambda0": False}, "measure_reference"),
        ({"grating": Signal(name="centre")}, "calibrate_axis"),
    ],
)
def test_it_is_refused_before_anything_moves(fresh_bl, engine, docs, changes, words):
    bl = fresh_bl
    engine(new_cell(bl.gauge, max_pressure_gpa=60))
    commands = []
    engine.msg_hook = lambda msg: commands.append(msg.command)
    arguments = {"membrane": bl.membrane, "targets_gpa": [2], "allow_assumed_lambda0": True}
    with pytest.raises(InputError, match=words):
        engine(pressure_scan([bl.xrd], bl.gauge, **arguments | changes))
    assert not {"set", "trigger", "open_run"} & set(commands)


def test_the_maximum_is_by_default_the_range_of_the_scale(bl, engine):
    bl.gauge.change(scale="mao1986")
    with pytest.raises(InputError, match="range of the scale, 80"):
        engine(scan_to(bl, [81]))


def test_a_jump_is_recorded_and_passed_targets_are_skipped(engine, docs, tmp_path):
    bl = beamline(engine, docs, tmp_path, response=CellResponse(jumps_gpa=((0.8, 1.6),)))
    engine(scan_to(bl, [1, 2, 3]))
    assert docs.column("ruby_target_gpa") == [1, 3]
    assert 2.3 < docs.column("ruby_pressure_gpa")[0] < 2.7
    assert log_of(docs, "skip") == [2]
    assert len(log_of(docs, "jump")) == 1


def test_a_cell_above_every_target_is_not_touched(bl, engine):
    bl.true_pressure_gpa.put(10)
    with pytest.raises(MeasurementError, match="above every target"):
        engine(scan_to(bl, [2, 4]))
    assert bl.membrane.position == 0


def lose_ruby(bl):
    bl.stage.x.move(0.2)


def kill_laser(bl):
    bl.laser.timeout_s = 0.05  # it only has to fail
    bl.laser.write_emission = lambda on: None


def freeze_spectrometer(bl):
    bl.laser.light()
    old = bl.spectrometer.acquire(0.02, threading.Event())
    bl.laser.darken()
    bl.spectrometer.acquire = lambda *_: old


def move_grating(bl):
    bl.spectrometer.centre_nm.put(712.0)


def break_gasket(bl):
    bl.true_pressure_gpa.put(1.2)


@pytest.mark.parametrize(
    ("fault", "error", "words"),
    [
        (lose_ruby, MeasurementError, "refused.*no_line"),
        (kill_laser, DeviceError, "no light"),
        (freeze_spectrometer, MeasurementError, "stale"),
        (move_grating, MeasurementError, "void_reference"),
        (break_gasket, MeasurementError, "fell from"),
    ],
)
def test_after_a_fault_the_membrane_rises_no_further(engine, docs, tmp_path, fault, error, words):
    bl = beamline(engine, docs, tmp_path)
    bl.gauge.go_on_without_spectra = True
    bl.gauge.stage_xy = RubyStage(bl.stage.x, bl.stage.y, radius=0.004)
    bl.true_pressure_gpa.put(2)
    at_fault = []

    def per_step(detectors, step, pos_cache):
        yield from bps.one_nd_step(detectors, step, pos_cache)
        at_fault.append(bl.membrane.position)
        fault(bl)

    with pytest.raises(error, match=words):
        engine(scan_to(bl, [2.2, 4], per_step=per_step))
    assert [bl.membrane.position] == at_fault
    assert list(replay(docs)["pressure_gpa"]) == near([2.2])
    assert not bl.emitting.get()


def test_pauses_never_send_an_older_setpoint_or_repeat_a_point(engine, docs, tmp_path):
    bl = beamline(engine, docs, tmp_path)
    sent, counter = [], itertools.count(1)

    def hook(msg):
        if msg.command == "set" and msg.obj is bl.membrane:
            sent.append(msg.args[0])
        if next(counter) % 53 == 0 and engine.state == "running" and not docs.named("stop"):
            engine.loop.create_task(engine._request_pause_coro())

    engine.msg_hook = hook
    pauses, go_on = 0, lambda: engine(scan_to(bl, [1, 2]))
    while not pauses or engine.state == "paused":
        try:
            go_on()
        except RunEngineInterrupted:
            pauses, go_on = pauses + 1, engine.resume
            assert not bl.emitting.get()
    assert pauses > 5
    assert sent == sorted(set(sent))
    assert docs.column("true_pressure_gpa") == near([1, 2])
    for stream in ("primary", "ruby", "ruby_log"):
        numbers = [event["seq_num"] for event in docs.events(stream)]
        assert numbers == list(range(1, len(numbers) + 1))


def test_decompression_is_explicit(engine, docs, tmp_path):
    bl = beamline(engine, docs, tmp_path)
    engine(scan_to(bl, [1, 0.7], decompress=True))
    assert docs.column("true_pressure_gpa") == near([1, 0.7])


def test_any_plan_can_run_at_each_pressure(engine, docs, tmp_path):
    bl = beamline(engine, docs, tmp_path)

    def small_map(detectors, step, pos_cache):
        for y_mm in (-0.001, 0.001):
            yield from bps.one_nd_step(detectors, {**step, bl.stage.y: y_mm}, pos_cache)

    engine(scan_to(bl, [0, 1], per_step=small_map))
    assert docs.column("stage_y") == [-0.001, 0.001] * 2
    assert docs.column("ruby_pressure_gpa") == near([0, 0, 1, 1])


def test_the_drive_is_a_plan_of_its_own(engine, docs, tmp_path):
    bl = beamline(engine, docs, tmp_path)
    engine(go_to_pressure(bl.gauge, bl.membrane, 0.5, max_step=4))
    assert bl.true_pressure_gpa.get() == near(0.5)
    assert docs.named("start")[0]["plan_name"] == "go_to_pressure"


def test_by_hand_it_waits_in_the_dark_for_each_word(bl, engine, docs):
    script = [(1.0, "measure"), (2.0, "what"), (2.0, "m"), (2.0, "go"), (2.0, "skip")]
    script += [(6.1, "measure"), (6.1, "go"), (6.1, "stop")]
    questions = []

    def answer(value, **_):
        if value:
            assert not bl.emitting.get()
            questions.append(value)
            pressure_gpa, word = script.pop(0)
            bl.true_pressure_gpa.put(pressure_gpa)
            bl.gauge.word.put(word)

    bl.gauge.word.put("go")  # left over from earlier, so it must not count
    bl.gauge.question.subscribe(answer, run=False)
    engine(pressure_scan([bl.xrd], bl.gauge, None, [2, 4, 6, 8, 10]))
    assert script == []
    assert docs.column("ruby_target_gpa") == [2, 6]
    assert docs.column("ruby_pressure_gpa") == pytest.approx([2, 6.1], abs=0.06)
    assert docs.column("ruby_role", "ruby") == ["approach"] * 2 + ["frame", "approach", "frame"]
    assert "Target 1 of 5: 2 GPa" in questions[0]
    assert "GPa below" in questions[1]
    assert "PAST" in questions[6]


def test_to_150_gpa_with_a_fading_drifting_ruby_and_a_grating_move(engine, docs, tmp_path):
    ruby = SimulatedRuby(drift_mm_per_gpa=(1.5e-4, -1e-4))
    bl = SimulatedBeamline(frames_dir=tmp_path, rubies=[ruby])
    bl.gauge.stage_xy = RubyStage(bl.stage.x, bl.stage.y)
    bl.laser.power_mw.put(10)
    bl.lamp.put(True)
    for centre_nm in (718.0, 682.0):
        bl.spectrometer.centre_nm.put(centre_nm)
        engine(calibrate_axis(bl.gauge))
    bl.lamp.put(False)
    bl.spectrometer.exposure_s.put(0.01)
    engine(measure_reference(bl.gauge))
    docs.clear()
    targets_gpa = [30, 150]
    engine(scan_to(bl, targets_gpa, tolerance_gpa=1, grating=bl.spectrometer.centre_nm))
    assert docs.column("true_pressure_gpa") == pytest.approx(targets_gpa, abs=2)
    assert_is_true(docs)
    assert log_of(docs, "grating") == [718]
    assert math.dist(bl.gauge.ruby_at, (0.0225, -0.015)) < 0.005
    assert (bl.stage.x.position, bl.stage.y.position) == (0, 0)
    assert set(docs.column("ruby_laser_power_mw", "ruby")) == {10}
    assert bl.spectrometer.exposure_s.get() == 0.01
    assert list(replay(docs)["difference_gpa"]) == [0, 0]


def test_a_target_out_of_view_is_warned_of_and_never_approached(engine, docs, tmp_path, caplog):
    bl = SimulatedBeamline(frames_dir=tmp_path)
    bl.spectrometer.centre_nm.put(666.0)  # the detector ends at 699.3 nm
    engine(measure_reference(bl.gauge, 1))
    with pytest.raises(MeasurementError, match="end of the detector"):
        engine(scan_to(bl, [1, 20]))
    assert "out of view at 1 of the targets, from 20 GPa" in caplog.text
    assert docs.column("ruby_target_gpa") == [1]
    assert bl.true_pressure_gpa.get() < 1.1


@pytest.mark.parametrize(("spectrum_s", "frame_s"), [(0.02, 0.1), (0.1, 0.005)])
def test_a_ramp_gives_each_frame_the_pressure_of_its_moment(
    engine, docs, tmp_path, spectrum_s, frame_s
):
    import h5py

    bl = beamline(engine, docs, tmp_path, exposure_s=spectrum_s)
    bl.xrd.exposure_s.put(frame_s)
    sent = setpoints_of(engine, bl)
    engine(pressure_ramp([bl.xrd], bl.gauge, bl.membrane, 1, 30, 0.1, frame_period_s=0.03))
    table = replay(docs)
    with h5py.File(next(tmp_path.glob("*.h5"))) as file:
        truth_gpa = file["/entry/simulation/pressure_gpa"][:]
    assert len(table) == len(truth_gpa) > 4
    assert table["ok"].all()
    # A busy computer reports some frames late, so only most of them can be this good.
    off_gpa = np.abs(table["pressure_gpa"] - truth_gpa)
    assert np.median(off_gpa / np.hypot(table["pressure_sigma_gpa"], 0.01)) < 2
    assert (off_gpa < 0.1 + 5 * table["pressure_sigma_gpa"])[table["flags"] == ""].all()
    live = np.array(docs.column("ruby_ok"))
    assert list(table["difference_gpa"][live]) == [0] * live.sum()
    # A frame waits for the next spectrum if that takes less time than the frame did.
    frames_s = table["frame_end_time"] - table["frame_start_time"]
    assert not any("pending" in flags for flags in table["flags"])
    assert (frames_s[~live] < max(docs.column("ruby_exposure_s", "ruby"))).all()
    assert sent == sorted(sent)
    assert bl.true_pressure_gpa.get() == pytest.approx(1, abs=0.2)
    (start,), (stop,) = docs.named("start"), docs.named("stop")
    assert truth_gpa[-1] / (stop["time"] - start["time"]) * 60 < 30


def test_a_ramp_holds_when_the_ruby_is_lost_and_keeps_its_frames(engine, docs, tmp_path):
    bl = beamline(engine, docs, tmp_path)
    at_loss = []

    def lose(name, doc):
        is_spectrum = name == "event" and "ruby_role" in doc["data"]
        if is_spectrum and bl.true_pressure_gpa.get() > 0.5 and not at_loss:
            lose_ruby(bl)
            at_loss.append(len(docs.events("ruby")))

    engine.subscribe(lose)
    with pytest.raises(MeasurementError, match="no_line"):
        engine(pressure_ramp([bl.xrd], bl.gauge, bl.membrane, 10, 60))
    assert bl.true_pressure_gpa.get() < 1.5
    assert len(docs.events()) == len(docs.named("stream_datum")) > 3
    assert not bl.emitting.get()
