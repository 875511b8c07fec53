import math

import pytest
from hypothesis import given, strategies as st

from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import Reading
from ruby_bluesky.gauge.internal import get_kind
from ruby_bluesky.gauge.join import TimedReading, around, join, join_untimed
from ruby_bluesky.gauge.record import Interval

RUBY = get_kind("ruby")


def at(time, gpa, **fields):
    flags = (Flag.NO_LINE,) if math.isnan(gpa) else ()
    reading = Reading(pressure_gpa=gpa, pressure_sigma_gpa=0.03, noise_gpa=0.002, flags=flags)
    return TimedReading(reading, f"at {time}", time - 0.01, time + 0.01, **fields)


def test_a_moment_between_two_readings_owns_up_to_their_difference():
    tag = join([at(0, 10), at(10, 10.08)], Interval.at(5), RUBY)
    reading = tag.reading
    assert (reading.pressure_gpa, reading.pressure_sigma_gpa) == pytest.approx((10.04, 0.05))
    assert tag.drift_gpa == pytest.approx(0.08)
    assert not join([at(0, 10), at(10, math.nan)], Interval.at(1), RUBY).reading.ok


def test_a_creeping_cell_gives_its_mean_and_its_change():
    readings = [at(time, 5 - math.exp(-time / 20)) for time in range(0, 61, 2)]
    tag = join(readings, Interval(0, 60), RUBY, "averaged")
    assert tag.reading.pressure_gpa == pytest.approx(5 - (1 - math.exp(-3)) / 3, abs=0.001)
    assert tag.drift_gpa == pytest.approx(1 - math.exp(-3))
    assert tag.reading.flags == ("pressure_changed",)


@given(st.floats(1, 5), st.floats(0.3, 1), st.floats(0.5, 1))
def test_two_sigma_reach_back_along_a_cell_that_is_settling(lag_s, first_lags, share):
    def gpa(time):
        return 5 - 2 * math.exp(-time / lag_s)

    first_s = first_lags * lag_s
    readings = [at(first_s, gpa(first_s), move_time=0), at(4 * first_s, gpa(4 * first_s))]
    reading = join(readings, Interval.at(share * first_s), RUBY, "averaged").reading
    assert abs(reading.pressure_gpa - gpa(share * first_s)) <= 2 * reading.pressure_sigma_gpa


def test_a_quiet_cell_stays_put_until_the_move():
    readings = [at(0, 2), at(5.1, 4, move_time=5), at(10, 4)]
    assert join(readings, Interval(0, 10), RUBY).reading.pressure_gpa == pytest.approx(3, abs=0.02)


def test_a_frame_between_a_move_and_its_undoing_has_no_pressure():
    readings = [at(0, 2), at(10, 2, move_time=1, turn_time=9)]
    reading = join(readings, Interval(2, 8), RUBY).reading
    assert (reading.flags, math.isnan(reading.pressure_gpa)) == (("unread_move",), True)
    assert join(readings, Interval(0.2, 0.8), RUBY).reading.flags == ()


def test_one_refused_spectrum_does_not_cost_a_long_frame_and_a_lost_ruby_does():
    gpa = [3, 3, math.nan, 3, 3]
    assert join([*map(at, range(5), gpa)], Interval(0, 4), RUBY).reading.pressure_gpa == 3
    lost = [3, 3, math.nan, math.nan, math.nan]
    assert join([*map(at, range(5), lost)], Interval(0, 4), RUBY).reading.flags == ("no_line",)


def test_a_reading_long_after_the_frame_is_of_little_use():
    assert join([at(100, 3)], Interval(0, 1), RUBY, "after").reading.flags == ("large_sigma",)


def test_a_frame_with_no_time_is_refused_if_the_cell_was_squeezed_meanwhile():
    assert (
        join_untimed([at(0, 2), at(5, 5), at(9, 8)], RUBY).reading.flags[-1] == "unknown_exposure"
    )
    assert join_untimed([at(0, 2), at(5, 2), at(9, 2)], RUBY).reading.pressure_gpa == 2


@given(st.floats(0, 10), st.floats(0, 9), st.floats(0.001, 1), st.floats(-20, 20))
def test_three_sigma_reach_a_jump_at_any_moment(jump_time, start, share, jump_gpa):
    frame = Interval(start, start + share * (10 - start))
    true_gpa = 30 + jump_gpa * Interval(jump_time, 10).share_of(frame)
    reading = join([at(0, 30), at(10, 30 + jump_gpa)], frame, RUBY).reading
    assert abs(reading.pressure_gpa - true_gpa) <= 3 * reading.pressure_sigma_gpa


def test_the_readings_around_an_interval_must_span_it():
    times = [0, 1, 2, 3, 4]
    assert list(around(times, Interval(1.5, 2.5))) == [1, 2, 3]
    assert not around(times, Interval(3.5, 4.5))
    assert not around(times, Interval.at(-1))
