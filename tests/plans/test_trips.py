"""Trips to the ruby, when something must move for a spectrum."""

import itertools
import math

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
import pytest
from bluesky import Msg
from bluesky.plans import count, grid_scan, list_scan, scan
from bluesky.utils import RunEngineInterrupted
from ophyd import Signal, SoftPositioner
from ophyd.sim import MockFlyer, SynAxis, det

from ruby_bluesky.errors import InputError
from ruby_bluesky.plans import find_ruby, with_pressure
from ruby_bluesky.runs import replay
from ruby_bluesky.sim import CellResponse, SimulatedBeamline, SimulatedRuby


def beamline(tmp_path, *rubies, **options):
    bl = SimulatedBeamline(frames_dir=tmp_path, rubies=rubies or None, **options)
    bl.spectrometer.exposure_s.put(0.01)
    bl.xrd.exposure_s.put(0.0)
    bl.gauge.change(lambda0_nm=694.33)
    return bl


@pytest.fixture
def bl(tmp_path):
    return beamline(tmp_path, moving_optics=True)


def moves_of(*motors):
    moves = []
    for motor in motors:
        motor.subscribe(lambda value, obj, **_: moves.append((obj.name, value)), run=False)
    return moves


def test_a_map_at_each_pressure_costs_two_trips(bl, engine, docs):
    bl.gauge.trips, x, y = "block", bl.stage.x, bl.stage.y
    plan = grid_scan([det], bl.true_pressure_gpa, 3, 7, 2, x, 0, 0.001, 5, y, 0, 0.001, 5)
    engine(with_pressure(plan, bl.gauge))
    assert len(docs.events("ruby")) == 4
    table = replay(docs)
    assert list(table["pressure_gpa"]) == pytest.approx([3] * 25 + [7] * 25, abs=0.05)
    assert set(table["flags"]) == {""}


def test_trips_can_be_limited_in_time(bl, engine, docs):
    bl.gauge.trips = 0.5
    engine(with_pressure(count([det], 12, delay=0.1), bl.gauge))
    times = docs.column("ruby_start_time", "ruby")
    assert len(times) >= 3
    assert all(later - time > 0.5 for time, later in itertools.pairwise(times[:-1]))
    assert replay(docs)["ok"].all()


def test_frames_of_a_block_that_was_aborted_keep_a_pressure_and_a_warning(bl, engine, docs):
    def plan():
        yield from bps.one_shot([bl.xrd])
        yield Msg("pause")

    bl.gauge.trips = "block"
    with pytest.raises(RunEngineInterrupted):
        engine(with_pressure(bpp.run_wrapper(plan()), bl.gauge))
    engine.stop()
    assert len(docs.events("ruby")) == 1  # hands may be on the cell
    assert replay(docs)[["ok", "flags"]].to_numpy().tolist() == [[True, "large_sigma"]]
    assert replay(docs)["pressure_sigma_gpa"][0] >= 0.25


def test_a_wrong_value_of_trips_is_refused(bl, engine):
    bl.gauge.trips = "often"
    with pytest.raises(InputError, match="'frame', 'block' or seconds"):
        engine(with_pressure(count([det]), bl.gauge))


def test_a_parked_motor_goes_first_and_comes_back_last(bl, engine, docs):
    omega = SoftPositioner(name="omega", egu="deg", init_pos=0.0)
    bl.optics.move(30)
    bl.gauge.park, moves = {omega: 0}, moves_of(omega, bl.optics)
    engine(with_pressure(list_scan([det], omega, [20]), bl.gauge))
    trip = [("omega", 0), ("optics", 0), ("optics", 30), ("omega", 20)]
    assert (moves[1:5], moves[-4:]) == (trip, trip)
    assert docs.column("omega") == [20]


def test_no_trip_is_made_while_a_frame_exposes(bl, engine, docs):
    def plan():
        status = yield from bps.trigger(bl.xrd, group="frame")
        moves = moves_of(bl.optics)
        while not status.done:
            yield from bps.trigger_and_read([det], name="i0")
            assert status.done or not moves
        yield from bps.wait("frame")
        yield from bps.create()
        yield from bps.read(bl.xrd)
        yield from bps.save()

    bl.xrd.exposure_s.put(0.4)
    engine(with_pressure(bpp.run_wrapper(plan()), bl.gauge))
    assert docs.column("ruby_combination") == ["bracketed"]


def test_a_frame_with_no_trip_before_it_owns_up_to_a_cell_that_is_settling(engine, docs, tmp_path):
    bl = beamline(tmp_path, moving_optics=True, response=CellResponse(lag_s=5))

    def plan():
        yield from bps.trigger(bl.xrd, group="long")
        yield from bps.mv(bl.membrane, 2)
        yield from bps.trigger(det, wait=True)
        yield from bps.wait("long")
        yield from bps.create()
        yield from bps.read(det)
        yield from bps.save()

    bl.xrd.exposure_s.put(1.0)
    engine(with_pressure(bpp.run_wrapper(plan()), bl.gauge))
    assert docs.column("ruby_combination") == ["unsettled"]
    assert list(replay(docs)["flags"]) == ["large_sigma"]


def test_a_motor_that_never_arrives_does_not_cost_the_pressures(bl, engine, docs):
    spinner = SoftPositioner(name="spinner", egu="deg", init_pos=0.0)
    spinner._setup_move = lambda *_: None

    def plan():
        yield from bps.abs_set(spinner, 1e6)
        yield from bps.repeat(lambda: bps.one_shot([det]), 2)

    engine(with_pressure(bpp.run_wrapper(plan()), bl.gauge))
    assert docs.column("ruby_ok") == [True, True]


def test_a_listed_plan_shows_two_trips_for_a_frame(bl):
    moves = [msg.args for msg in with_pressure(count([det]), bl.gauge) if msg.command == "set"]
    assert moves.count((0,)) == 2


def test_a_frame_that_is_taken_again_begins_where_it_began(bl, engine):
    omega, at_triggers = SoftPositioner(name="omega", egu="deg", init_pos=0.0), []
    engine.msg_hook = lambda msg: msg.obj is bl.xrd and at_triggers.append(omega.position)

    def plan():
        yield from bps.checkpoint()
        yield from bps.mv(omega, -10)
        yield from bps.trigger(bl.xrd, group="frame")
        yield from bps.mv(omega, 10)
        yield Msg("pause")

    with pytest.raises(RunEngineInterrupted):
        engine(with_pressure(bpp.run_wrapper(plan()), bl.gauge))
    engine.resume()
    assert at_triggers == [-10, -10]


def test_a_motor_that_stops_short_does_not_walk(engine, tmp_path):
    class Sloppy(SoftPositioner):
        def _setup_move(self, position, status):
            here = self.position or 0.0
            there = position - math.copysign(0.0002, position - here)
            there = there if abs(position - here) > 0.0003 else here
            bl.stage.x.move(there)
            super()._setup_move(there, status)

    bl = beamline(tmp_path, SimulatedRuby(at_mm=(0.02, 0.0)))
    x = Sloppy(name="x", egu="mm", init_pos=0.0)
    engine(find_ruby(bl.gauge, x, bl.stage.y, near=(0.02, 0)))
    engine(with_pressure(count([det], 10), bl.gauge))
    assert abs(x.position) < 0.0005


@pytest.mark.parametrize("wrapper", [bpp.relative_set_wrapper, bpp.reset_positions_wrapper])
def test_blueskys_wrappers_leave_our_moves_alone(bl, engine, docs, wrapper):
    bl.optics.move(5)
    bl.true_pressure_gpa.put(10)
    bl.gauge.publish = {"pressure_gpa": (header := Signal(name="header", value=1.0))}
    engine(wrapper(with_pressure(scan([det], bl.stage.x, -0.001, 0.001, 2), bl.gauge)))
    assert docs.column("ruby_pressure_gpa") == pytest.approx([10, 10], abs=0.05)
    assert (bl.optics.position, header.get()) == pytest.approx((30, 10), abs=0.05)


def test_a_gauge_in_the_engines_baseline_goes_to_the_ruby(bl, engine, docs):
    bl.optics.move(30)
    engine.preprocessors.append(bpp.SupplementalData(baseline=[bl.gauge]))
    engine(with_pressure(list_scan([det], bl.true_pressure_gpa, [5, 6]), bl.gauge))
    assert docs.column("ruby_pressure_gpa", "baseline") == pytest.approx([0, 6], abs=0.05)
    assert set(docs.column("ruby_spectrum_ids", "baseline")) <= {
        *docs.column("ruby_spectrum_id", "ruby")
    }


def test_the_place_of_a_ruby_at_the_sample_is_kept_for_a_map(engine, docs, tmp_path):
    bl = beamline(tmp_path)
    engine(find_ruby(bl.gauge, bl.stage.x, bl.stage.y))
    docs.clear()
    engine(with_pressure(list_scan([det], bl.stage.x, [0, 0.05]), bl.gauge))
    assert docs.column("ruby_combination") == ["simultaneous", "bracketed"]
    assert docs.column("ruby_flags") == ["", ""]


def test_a_ruby_at_the_sample_is_followed_when_it_drifts(engine, docs, tmp_path):
    bl = beamline(tmp_path, SimulatedRuby(drift_mm_per_gpa=(0.003, 0.0)))
    engine(find_ruby(bl.gauge, bl.stage.x, bl.stage.y))
    docs.clear()
    engine(with_pressure(list_scan([det], bl.true_pressure_gpa, [0, 2, 4, 6]), bl.gauge))
    assert docs.column("ruby_pressure_gpa") == pytest.approx([0, 2, 4, 6], abs=0.05)
    assert list(replay(docs)["difference_gpa"]) == [0] * 4
    assert bl.stage.x.position == 0


def test_the_edge_of_a_neighbour_does_not_pass_for_the_ruby_at_the_sample(engine, docs, tmp_path):
    neighbour = SimulatedRuby(at_mm=(-0.008, 0.0), pressure_ratio=1.2)
    bl = beamline(tmp_path, SimulatedRuby(drift_mm_per_gpa=(0.05, 0.0)), neighbour)
    engine(find_ruby(bl.gauge, bl.stage.x, bl.stage.y))
    docs.clear()
    engine(with_pressure(list_scan([det], bl.true_pressure_gpa, [0, 10]), bl.gauge))
    assert "ruby_found_again" in docs.column("ruby_flags")[1]


def test_a_flyer_that_is_no_detector_does_not_keep_us_from_the_ruby(bl, engine, docs):
    bl.gauge.detectors = [det]
    encoder = MockFlyer("encoder", Signal(name="count", value=1.0), SynAxis(name="phi"), 0, 1, 2)
    plan = bpp.fly_during_wrapper(list_scan([det], bl.true_pressure_gpa, [2, 3]), [encoder])
    engine(with_pressure(plan, bl.gauge))
    assert docs.column("ruby_pressure_gpa") == pytest.approx([2, 3], abs=0.05)


@pytest.mark.parametrize(("ratio", "flag"), [(1.0, "ruby_found_again"), (0.3, "another_ruby")])
def test_a_ruby_that_is_found_again_must_fit(engine, docs, tmp_path, ratio, flag):
    drifting = SimulatedRuby(at_mm=(0.03, 0.0), drift_mm_per_gpa=(0.1, 0.0))
    other = SimulatedRuby(at_mm=(0.43, 0.018), pressure_ratio=ratio)
    bl = beamline(tmp_path, drifting, other)
    bl.true_pressure_gpa.put(4)
    engine(find_ruby(bl.gauge, bl.stage.x, bl.stage.y, near=(0.43, 0), radius=0.012))
    docs.clear()
    engine(with_pressure(list_scan([], bl.true_pressure_gpa, [4, 5]), bl.gauge))
    first, second = docs.column("ruby_flags")
    assert (first, flag in second) == ("", True)
    assert docs.column("ruby_ok") == [True, ratio == 1]
