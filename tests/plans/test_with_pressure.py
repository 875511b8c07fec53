import math

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
import pytest
from bluesky import Msg, RunEngine
from bluesky.callbacks.best_effort import BestEffortCallback
from bluesky.plans import count, fly, grid_scan, scan
from bluesky.simulators import summarize_plan
from ophyd import Signal
from ophyd.sim import MockFlyer, SynAxis, det

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import InputError
from ruby_bluesky.plans import (
    PressurePreprocessor,
    measure_reference,
    new_cell,
    read_pressure,
    with_pressure,
    with_pressure_decorator,
)
from ruby_bluesky.runs import replay
from ruby_bluesky.sim import SimulatedBeamline


def assert_true_to_each_point(docs, points):
    truth_gpa = docs.column("true_pressure_gpa")
    assert len(truth_gpa) == points
    assert docs.column("ruby_pressure_gpa") == pytest.approx(truth_gpa, abs=0.05)
    ids = ",".join(docs.column("ruby_spectrum_ids"))  # a frame that is slow has more than one
    assert ids.split(",") == docs.column("ruby_spectrum_id", "ruby")


def test_count(bl, engine, docs):
    bl.true_pressure_gpa.put(12)
    engine(with_pressure(count([bl.xrd, bl.true_pressure_gpa], 3), bl.gauge))
    assert_true_to_each_point(docs, 3)
    assert docs.column("ruby_combination") == ["simultaneous"] * 3


def test_scan(bl, engine, docs):
    engine(with_pressure(scan([bl.xrd], bl.true_pressure_gpa, 0, 60, 5), bl.gauge))
    assert_true_to_each_point(docs, 5)


def test_grid_scan(bl, engine, docs):
    plan = grid_scan([bl.xrd], bl.stage.x, -0.001, 0.001, 2, bl.true_pressure_gpa, 1, 21, 3)
    engine(with_pressure(plan, bl.gauge))
    assert_true_to_each_point(docs, 6)


def test_the_documents_hold_all_that_a_run_needs(fresh_bl, engine, docs):
    bl = fresh_bl
    engine(new_cell(bl.gauge, sample="Au", medium="Ne", max_pressure_gpa=60))
    (reference_uid,) = engine(measure_reference(bl.gauge, 3))
    docs.clear()
    engine(with_pressure(count([bl.xrd]), bl.gauge))
    (start,) = docs.named("start")
    gauge = start["ruby"]["gauges"]["ruby"]
    assert (start["sample"], start["ruby"]["format"], gauge["kind"]) == ("Au", 1, "ruby")
    assert (gauge["scale"]["a_gpa"], gauge["medium"]) == (1870, "Ne")
    assert gauge["reference"]["source"] == reference_uid
    assert gauge["temperature_source"] == "none"
    assert len(docs.events("ruby_reference")) == 3
    (spectrum,) = (event["data"] for event in docs.events("ruby"))
    assert spectrum["ruby_end_time"] - spectrum["ruby_start_time"] >= spectrum["ruby_exposure_s"]
    assert (spectrum["ruby_full_scale"], spectrum["ruby_laser_power_mw"]) == (65535, 5)


def test_the_users_own_sample_name_wins(bl, engine, docs):
    engine(new_cell(bl.gauge, sample="Au"))
    engine(with_pressure(count([bl.xrd], md={"sample": "FeO"}), bl.gauge))
    assert docs.named("start")[0]["sample"] == "FeO"


def test_a_live_table_shows_the_pressure(bl, engine, capsys):
    table = BestEffortCallback()
    table.disable_plots()
    bl.true_pressure_gpa.put(7.35)
    engine(with_pressure(count([bl.xrd]), bl.gauge), table)
    shown = capsys.readouterr().out
    assert "ruby_pressure_gpa" in shown
    assert " 7.3" in shown


def test_the_light_is_off_between_the_spectra_of_a_long_frame(bl, engine):
    order = []
    bl.emitting.subscribe(lambda value, **_: order.append(value), run=False)
    bl.xrd.total_counts.subscribe(lambda **_: order.append("frame"), run=False)
    bl.xrd.exposure_s.put(2.0)
    engine(with_pressure(count([bl.xrd]), bl.gauge))
    assert order[: order.index("frame")][:3] == [True, False, True]
    assert not bl.emitting.get()


def test_no_ruby_gives_nan_and_a_flag_and_keeps_the_frame(bl, engine, docs):
    engine(with_pressure(scan([bl.xrd], bl.stage.x, 0, 0.1, 2), bl.gauge))
    assert docs.column("ruby_flags") == ["", "no_line"]
    assert math.isnan(docs.column("ruby_pressure_gpa")[1])
    assert len(docs.named("stream_datum")) == 2


def test_an_error_in_the_fit_is_never_the_previous_pressure(bl, engine, docs, monkeypatch):
    def plan():
        yield from bps.one_shot([bl.xrd])
        monkeypatch.setattr("ruby_bluesky.gauge.kinds._ruby.fit_ruby", lambda *_, **__: 1 / 0)
        yield from bps.one_shot([bl.xrd])

    engine(with_pressure(bpp.run_wrapper(plan()), bl.gauge))
    assert docs.column("ruby_flags") == ["", "fit_failed"]
    assert math.isnan(docs.column("ruby_pressure_gpa")[1])


@pytest.mark.parametrize("way", ["twice", "listed", "decorator", "engine-wide", "all at once"])
def test_every_way_of_asking_takes_one_spectrum_per_point(bl, engine, docs, way):
    flashes = []
    bl.emitting.subscribe(lambda value, **_: flashes.append(value), run=False)
    listed = [bl.gauge] if way in ("listed", "all at once") else []
    arguments = ([bl.xrd, *listed], bl.true_pressure_gpa, 1, 2, 2)
    if way in ("engine-wide", "all at once"):
        engine.preprocessors.append(PressurePreprocessor(bl.gauge))
    plan = with_pressure_decorator(bl.gauge)(scan) if way != "engine-wide" else scan
    engine(with_pressure(plan(*arguments), bl.gauge) if way == "twice" else plan(*arguments))
    assert_true_to_each_point(docs, 2)
    assert flashes == [True, False] * 2
    assert len(docs.events("ruby_reference")) == 2


def test_a_triggered_baseline_does_not_give_the_first_point_its_spectrum(bl, engine, docs):
    plan = bpp.baseline_wrapper(scan([bl.xrd], bl.true_pressure_gpa, 5, 6, 2), [det])
    engine(with_pressure(plan, bl.gauge))
    assert_true_to_each_point(docs, 2)


def test_the_gauge_in_a_baseline_is_measured(bl, engine, docs):
    plan = bpp.baseline_wrapper(scan([bl.xrd], bl.true_pressure_gpa, 5, 6, 2), [bl.gauge])
    engine(with_pressure(plan, bl.gauge))
    assert docs.column("ruby_pressure_gpa", "baseline") == pytest.approx([0, 6], abs=0.05)


def test_with_nothing_triggered_it_measures_just_before_the_event(bl, engine, docs):
    def plan():
        for pressure_gpa in (3, 4):
            yield from bps.mv(bl.true_pressure_gpa, pressure_gpa)
            yield from bps.create()
            yield from bps.read(bl.true_pressure_gpa)
            yield from bps.save()

    engine(with_pressure(bpp.run_wrapper(plan()), bl.gauge))
    assert_true_to_each_point(docs, 2)
    assert docs.column("ruby_combination") == ["before"] * 2


def test_a_test_shot_and_a_move_do_not_lend_their_spectrum(bl, engine, docs):
    def plan():
        yield from bps.trigger(bl.xrd, wait=True)
        yield from bps.mv(bl.true_pressure_gpa, 9)
        yield from bps.trigger_and_read([bl.xrd, bl.true_pressure_gpa])

    engine(with_pressure(bpp.run_wrapper(plan()), bl.gauge))
    assert_true_to_each_point(docs, 1)


def test_a_move_between_exposure_and_event_waits_for_the_spectrum(bl, engine, docs):
    def plan():
        yield from bps.trigger(det, wait=True)
        yield from bps.mv(bl.true_pressure_gpa, 9)
        yield from bps.create()
        yield from bps.read(det)
        yield from bps.save()

    bl.spectrometer.exposure_s.put(0.12)
    engine(with_pressure(bpp.run_wrapper(plan()), bl.gauge))
    assert docs.column("ruby_pressure_gpa") == pytest.approx([0], abs=0.05)


def test_streams_declared_in_advance(bl, docs):
    def plan():
        yield from bps.declare_stream(bl.xrd, bl.true_pressure_gpa, name="primary")
        yield from bps.one_shot([bl.xrd, bl.true_pressure_gpa])

    strict = RunEngine({}, context_managers=[])
    strict._require_stream_declaration = True
    strict(with_pressure(bpp.run_wrapper(plan()), bl.gauge), docs)
    assert_true_to_each_point(docs, 1)


def test_nested_runs_each_get_their_own(bl, engine, docs):
    def outer():
        yield from bps.one_shot([bl.true_pressure_gpa])
        yield from bpp.set_run_key_wrapper(scan([det], bl.true_pressure_gpa, 3, 4, 2), "inner")
        yield from bps.one_shot([bl.true_pressure_gpa])

    engine(with_pressure(bpp.run_wrapper(outer()), bl.gauge))
    assert_true_to_each_point(docs, 4)


def test_two_gauges_keep_to_their_own_names(bl, engine, docs):
    other = SimulatedBeamline(seed=1)
    second = RubyGauge(other.spectrometer, other.laser, name="rim")
    second.change(lambda0_nm=694.33)
    other.true_pressure_gpa.put(4)
    engine(with_pressure(with_pressure(count([bl.xrd], 2), bl.gauge), second))
    assert docs.column("ruby_pressure_gpa") == pytest.approx([0, 0], abs=0.05)
    assert docs.column("rim_pressure_gpa") == pytest.approx([4, 4], abs=0.05)
    assert docs.column("rim_combination") == ["simultaneous"] * 2
    assert list(replay(docs, gauge_name="rim")["difference_gpa"]) == [0, 0]


def test_an_ophyd_async_detector_and_motor_share_the_scan(bl, engine, docs, tmp_path):
    from ophyd_async.core import StaticPathProvider, UUIDFilenameProvider, init_devices
    from ophyd_async.sim import SimBlobDetector, SimMotor

    with init_devices():
        blob = SimBlobDetector(StaticPathProvider(UUIDFilenameProvider(), tmp_path), name="blob")
        omega = SimMotor(name="omega")
    plan = scan([blob, bl.xrd], omega, 0, 1, bl.true_pressure_gpa, 2, 4, 3)
    engine(with_pressure(plan, bl.gauge))
    assert_true_to_each_point(docs, 3)
    assert docs.column("omega") == [0, 0.5, 1]


def test_a_fly_scan_gets_a_warning_and_is_tagged_by_time(bl, engine, docs, caplog):
    bl.true_pressure_gpa.put(5)
    flyer = MockFlyer("primary", Signal(name="diode", value=1.0), SynAxis(name="phi"), 0, 1, 3)
    engine(with_pressure(fly([flyer]), bl.gauge))
    assert "fly scan" in caplog.text
    table = replay(docs)
    assert list(table["pressure_gpa"]) == pytest.approx([5] * 3, abs=0.05)
    assert set(table["combination"]) == {"interpolated"}


def test_the_plans_result_comes_through(bl, engine):
    results = []

    def plan():
        results.append((yield from with_pressure(count([det]), bl.gauge)))
        results.append((yield from read_pressure(bl.gauge)))

    uids = engine(plan())
    assert results[0] == uids[0]
    assert results[1].pressure_gpa == pytest.approx(0, abs=0.05)


def test_listing_a_plan_changes_nothing(bl, capsys):
    reference = bl.gauge.settings.reference
    for plan in (new_cell(bl.gauge), measure_reference(bl.gauge)):
        summarize_plan(plan)
    summarize_plan(with_pressure(scan([bl.xrd], bl.stage.x, 0, 1, 2), bl.gauge))
    assert "stage_x -> 1.0" in capsys.readouterr().out
    assert bl.gauge.settings.reference == reference


def test_arguments_in_the_wrong_order_are_named(bl, engine):
    with pytest.raises(InputError, match="order of the arguments"):
        engine(with_pressure(bl.gauge, [Msg("null")]))
