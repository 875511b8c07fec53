"""The drive's decisions, on model cells in virtual time."""

import itertools
import math

import numpy as np
import pytest

from benchmarks.drive import HONEST, LYING, driven
from ruby_bluesky.errors import InputError
from ruby_bluesky.plans.drive_logic import Arrived, Drive, DriveRules, Hold, Step, Stop, Wait
from ruby_bluesky.testing import ModelCell, model_cell, rehearse_drive

RULES = DriveRules(limits=(0.0, 200.0), tolerance_gpa=0.05, unit="bar")
NOISE_GPA = 0.004


def cell_with(curve=lambda bar: 0.4 * bar, **changes):
    return ModelCell(**{"curve": curve, "lag_s": 3, "creep": [(0.1, 30)]} | changes)


def truth_of(cell):
    """Give the times, the membrane's values and the true pressures."""
    return np.array(cell.history).T


@pytest.mark.parametrize("kind", HONEST)
def test_no_honest_cell_passes_a_target(kind):
    for seed in (500, 501):
        outcome = driven(kind, seed)
        assert (outcome.held, len(outcome.errors_gpa)) == ("", 10)
        assert outcome.past_gpa <= 0.1
        assert np.abs(outcome.errors_gpa).max() <= 0.12


@pytest.mark.parametrize("kind", LYING)
def test_a_ruby_that_lies_keeps_the_cell_within_its_limit(kind):
    for seed in (500, 501):
        outcome = driven(kind, seed, max_pressure_gpa=10)
        assert "Before you open any valve, lower the setpoint" in outcome.held
        assert outcome.highest_gpa < 11


@pytest.mark.parametrize("share", [0, 0.1])
@pytest.mark.parametrize("from_gpa", [0.4, 1.4, 3.6, 12])
def test_a_far_target_does_not_hide_where_the_ruby_began_to_lie(from_gpa, share):
    def shown(gpa):
        return min(gpa, from_gpa + share * (gpa - from_gpa))

    cell = cell_with(lambda bar: 0.6 * bar, shown=shown)
    assert "does not answer" in rehearse_drive(cell, [16]).attrs["held"]
    assert truth_of(cell)[2].max() < 1.1 * 16


def test_a_ruby_that_follows_by_a_tenth_after_a_soft_start_is_not_believed():
    cell = cell_with(
        lambda bar: 0.15 * bar + 0.45 * max(bar - 20, 0),
        shown=lambda gpa: min(gpa, 3 + (gpa - 3) / 10),
    )
    assert "does not answer" in rehearse_drive(cell, range(1, 11)).attrs["held"]
    assert truth_of(cell)[2].max() < 1.1 * 16


@pytest.mark.parametrize("share", [0, 0.1])
@pytest.mark.parametrize(
    ("curve", "from_gpa"),
    [
        (lambda bar: 0.6 * bar + 0.6 * max(bar - 10, 0), 6),
        (lambda bar: 0.6 * bar + 0.6 * max(bar - 20, 0), 12.3),
        (lambda bar: 0.6 * bar, 0.1),
        (lambda bar: 0.03 * bar + 0.57 * max(bar - 20, 0), 0.4),
        (lambda bar: 0.12 * bar + 0.48 * max(bar - 20, 0), 2.4),
        (lambda bar: 0.09 * bar + 0.51 * max(bar - 20, 0), 1.8),
    ],
    ids=["doubles", "doubles just before", "at once", "in a soft start", "at its end", "softer"],
)
def test_a_ruby_that_lies_at_the_worst_moment(curve, from_gpa, share):
    cell = cell_with(curve, shown=lambda gpa: min(gpa, from_gpa + share * (gpa - from_gpa)))
    assert "does not answer" in rehearse_drive(cell, [15]).attrs["held"]
    assert curve(truth_of(cell)[1].max()) < 1.07 * 16


def test_a_tenth_of_a_doubled_gain_does_not_pass_for_stiffening():
    cell = ModelCell(
        curve=lambda bar: 0.6 * max(bar - 3, 0) + 0.6 * max(bar - 6.63, 0),
        gas_lag_s=6,
        shown=lambda gpa: min(gpa, 2.18 + (gpa - 2.18) / 10),
    )
    assert "does not answer" in rehearse_drive(cell, [9], max_pressure_gpa=10).attrs["held"]
    assert truth_of(cell)[2].max() < 1.1 * 10


def test_with_no_limit_a_frozen_ruby_costs_at_most_8_gpa_past_the_target():
    cell = cell_with(lambda bar: 0.6 * bar, shown=lambda gpa: min(gpa, 3.5))
    frames = rehearse_drive(cell, [3, 4], max_pressure_gpa=None)
    assert "does not answer" in frames.attrs["held"]
    assert 4 < truth_of(cell)[2].max() < 4 + 8


def test_a_ruby_that_follows_by_a_tenth_is_warned_of_when_it_still_arrives():
    cell = cell_with(shown=lambda gpa: min(gpa, 3.6 + (gpa - 3.6) / 10))
    frames = rehearse_drive(cell, [3, 4])
    assert "check it with X-rays" in frames.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("kind", "words"), [("stick-slip", "sticks and slips"), ("lag of minutes", "settle_s")]
)
def test_what_no_controller_can_avoid_is_named(kind, words):
    frames = rehearse_drive(model_cell(kind, 1), [1, 2])
    assert words in frames.attrs["warnings"][0]


def test_a_lag_of_minutes_is_safe_once_it_is_told():
    outcome = driven("lag of minutes", 3, settle_s=25, targets=[1, 2])
    assert (outcome.held, len(outcome.errors_gpa)) == ("", 2)
    assert outcome.past_gpa <= 0.1


def test_the_dead_zone_has_an_option():
    def cell():
        return cell_with(lambda bar: 5 + 0.4 * max(bar - 70, 0))

    held = cell()
    assert "dead_zone" in rehearse_drive(held, [6]).attrs["held"]
    assert truth_of(held)[1].max() == pytest.approx(50, abs=0.5)
    assert list(rehearse_drive(cell(), [6], dead_zone=80).pressure_gpa.round(1)) == [6]


@pytest.mark.parametrize("sigma_gpa", [0.004, 0.03])
def test_a_ruby_outside_the_chamber_keeps_the_cell_within_its_limit(sigma_gpa):
    cell = cell_with(lambda bar: 0.6 * bar, shown=lambda gpa: 0.0)
    assert "dead_zone" in rehearse_drive(cell, [3], sigma_gpa=sigma_gpa).attrs["held"]
    assert truth_of(cell)[2].max() < 1.06 * 16


def test_the_softest_start_after_a_long_dead_zone_is_crossed():
    cell = cell_with(lambda bar: 0.0075 * max(bar - 20, 0) + 0.1425 * max(bar - 40, 0))
    assert rehearse_drive(cell, [1]).attrs["held"] == ""


@pytest.mark.parametrize("lag", ["lag_s", "gas_lag_s"])
def test_noise_does_not_make_a_long_lag_look_short(lag):
    for seed in range(12):
        cell = cell_with(lambda bar: 0.6 * max(bar - 4, 0), **{"lag_s": 0, lag: 45})
        rehearse_drive(cell, [1], sigma_gpa=0.03, seed=seed)
        assert truth_of(cell)[2].max() < 1.1


def test_a_gain_that_was_given_far_too_low_does_not_break_the_cell():
    cell = cell_with(lambda bar: 0.5 * bar, lag_s=0)
    options = {"max_gain_gpa": 0.001, "max_step": 60, "slew_per_s": 1000}
    rehearse_drive(cell, [1.5], max_pressure_gpa=2, **options)
    assert 1.4 < truth_of(cell)[2].max() < 1.7


def test_a_cell_that_is_found_under_load_gets_no_new_dead_zone():
    drive = Drive(DriveRules(**vars(RULES) | {"max_pressure_gpa": 10}), 14.0)
    for time_s in itertools.count(0, 5):
        decision = drive.decide(time_s, 3.0, NOISE_GPA)
        if isinstance(decision, Hold):
            break
        if isinstance(decision, Arrived):
            drive.aim(9, time_s)
        elif isinstance(decision, Step):
            drive.stopped(time_s)
    assert 0 < 0.6 * (drive.position - 14) < 10 - 3 + 0.1


def test_a_preloaded_cell_on_a_small_membrane():
    cell = cell_with(lambda bar: 5 + 0.4 * max(bar - 45, 0))
    assert list(rehearse_drive(cell, [6, 7], limits=(0, 60)).pressure_gpa.round(1)) == [6, 7]


def test_it_only_raises_in_bounded_steps():
    cell = cell_with()
    frames = rehearse_drive(cell, [15], max_step=1.0, slew_per_s=1000)
    steps = np.diff(truth_of(cell)[1])
    assert (len(frames), steps.min()) == (1, 0)
    assert steps.max() == pytest.approx(1.0)


def test_a_step_is_stopped_when_the_cell_is_steeper_than_feared():
    drive = Drive(RULES, 0.0)
    drive.aim(10, 0)
    decisions = (drive.decide(time_s, 0.0, NOISE_GPA) for time_s in itertools.count())
    step = next(each for each in decisions if isinstance(each, Step))
    assert isinstance(drive.decide(100, 0.1, NOISE_GPA, step.setpoint / 10), Wait)
    assert isinstance(drive.decide(101, 4.0, NOISE_GPA, step.setpoint / 5), Stop)


def test_a_gearbox_that_turns_the_other_way():
    cell = cell_with()
    options = {"limits": (-200, 0), "direction": -1, "unit": "turns", "slew_per_s": 1000}
    drive_cell = lambda time_s, position: cell(time_s, -position)  # noqa: E731
    frames = rehearse_drive(drive_cell, [5], **options)
    assert frames.pressure_gpa[0] == pytest.approx(5, abs=0.05)
    assert np.diff(truth_of(cell)[1]).min() >= 0


def test_an_up_and_down_list_says_which_way_each_frame_is():
    frames = rehearse_drive(cell_with(friction=0.4), [3, 5, 4, 4, 6], decompress=True, frame_s=5)
    assert list(frames.direction) == ["up", "up", "down", "down", "up"]
    assert list(frames.pressure_gpa) == pytest.approx([3, 5, 4, 4, 6], abs=0.08)


def test_a_list_that_rises_first_is_joined_on_its_way_up():
    frames = rehearse_drive(cell_with(lambda bar: 8 + 0.4 * bar), [6, 8, 10, 9], decompress=True)
    assert list(frames.target_gpa) == [8, 10, 9]


def test_a_cell_a_little_past_its_only_target_gets_a_frame_and_a_warning():
    frames = rehearse_drive(cell_with(lambda bar: 5.2 + 0.4 * bar), [5])
    assert list(frames.target_gpa) == [5]
    assert "went past 5 GPa" in frames.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"limits": (0.0, 10.0)}, "at its limit"),
        ({"stop_at": 10.0}, "at its limit"),
        ({"timeout_s": 20.0}, "not reached in 20 s"),
    ],
)
def test_limits_hold(changes, words):
    cell = cell_with()
    assert words in rehearse_drive(cell, [15], **changes).attrs["held"]
    assert truth_of(cell)[1].max() <= (20 if "timeout_s" in changes else 10)


@pytest.mark.parametrize("kind", ["plain", "freezing", "plateau", "lag", "decompression"])
def test_no_minute_passes_the_rate_limit(kind):
    cell = model_cell(kind, 2)
    targets = [8, 5] if kind == "decompression" else [8]
    frames = rehearse_drive(cell, targets, decompress=True, max_rate_gpa_per_min=0.5)
    times_s, _, truth_gpa = truth_of(cell)
    fastest = np.abs(np.interp(times_s + 60, times_s, truth_gpa) - truth_gpa).max()
    assert len(frames) == len(targets)
    assert 0.2 < fastest <= 0.5


def test_refused_readings_are_retried_and_never_stepped_on():
    drive = Drive(RULES, 0.0)
    drive.aim(5, 0)
    drive.decide(0, 0.0, NOISE_GPA)
    readings = [(math.nan, math.nan), (0.0, math.nan), (0.0, 0.0), (math.inf, NOISE_GPA)]
    decisions = [drive.decide(5.0 * (n + 1), *reading) for n, reading in enumerate(readings)]
    assert [type(decision) for decision in decisions] == [Wait, Wait, Wait, Hold]


@pytest.mark.parametrize("wild_gpa", [-3, -0.25, 0.5, 40])
@pytest.mark.parametrize("every", [7, 11, 30])
def test_wild_readings_neither_overshoot_nor_end_the_approach(wild_gpa, every):
    count = itertools.count(1)
    cell = cell_with(shown=lambda gpa: gpa + (next(count) % every == 0) * wild_gpa)
    assert rehearse_drive(cell, [4]).attrs["held"] == ""
    assert 3.94 < truth_of(cell)[2][-1] < 4.1


def test_a_jump_is_reported_as_it_is_and_does_not_spoil_the_next_target():
    frames = rehearse_drive(cell_with(lambda bar: 0.4 * bar + 2 * (bar > 4)), [2, 5])
    assert frames.pressure_gpa[0] > 2.5
    assert frames.pressure_gpa[1] == pytest.approx(5, abs=0.05)


def test_a_failed_gasket_stops_the_drive():
    cell = cell_with(lambda bar: 0.4 * bar if bar < 15 else 2, lag_s=0, creep=())
    assert "gasket" in rehearse_drive(cell, [10]).attrs["held"]
    assert truth_of(cell)[1].max() < 15.6  # stopped in mid-step


def test_one_poor_reading_does_not_end_the_approach():
    drive = Drive(RULES, 0.0)
    drive.aim(10, 0)
    decisions = [drive.decide(5 * n, 3.0, sigma) for n, sigma in enumerate((0.01, 8.0, 0.01))]
    assert not any(isinstance(each, Arrived) for each in decisions)


def test_a_rehearsal_keeps_its_contract():
    cell = cell_with()
    frames = rehearse_drive(cell, [1, 2], limits=(2, 200), frame_s=30, seed=1)
    times_s, bars, _ = truth_of(cell)
    assert (times_s[0], bars[0]) == (0, 2)
    assert 0 < np.diff(times_s).min() <= np.diff(times_s).max() <= 1 + 1e-9
    assert (np.diff(bars) <= 0.5 * np.diff(times_s) + 1e-9).all()
    assert list(frames.end_s - frames.start_s) == pytest.approx([30, 30])
    assert frames.equals(rehearse_drive(cell_with(), [1, 2], limits=(2, 200), frame_s=30, seed=1))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"targets_gpa": [2, 1]}, "decompress=True"),
        ({"targets_gpa": [17]}, "above the cell's maximum"),
        ({"targets_gpa": range(10**9)}, "at most 10,000"),
        ({"targets_gpa": "12"}, "in a list"),
        ({"limits": (5, 5)}, "low and a high"),
        ({"dead_zone": -1}, "dead_zone"),
        ({"cell": "plain"}, "function of time and position"),
    ],
)
def test_a_wrong_rehearsal_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        rehearse_drive(**{"cell": cell_with(), "targets_gpa": [1]} | changes)
