"""Getting a good spectrum: moving optics, finding the ruby, exposure and laser power."""

import itertools
import math

import bluesky.plan_stubs as bps
import pytest
from bluesky import Msg
from bluesky.plans import count, list_scan
from bluesky.utils import RunEngineInterrupted
from ophyd import Signal

from ruby_bluesky.devices import AutoExposure
from ruby_bluesky.errors import InputError, MeasurementError
from ruby_bluesky.plans import (
    check_heating,
    find_ruby,
    measure_reference,
    new_cell,
    read_pressure,
    survey_rubies,
    with_pressure,
)
from ruby_bluesky.plans.common._messages import intercept
from ruby_bluesky.runs import replay
from ruby_bluesky.sim import SimulatedBeamline, SimulatedRuby

OPTICS_OUT_MM = 30


def beamline(tmp_path, *rubies, **options):
    bl = SimulatedBeamline(frames_dir=tmp_path, rubies=rubies or None, **options)
    bl.spectrometer.exposure_s.put(0.01)
    bl.xrd.exposure_s.put(0.0)
    bl.gauge.change(lambda0_nm=694.33)
    return bl


@pytest.fixture
def away(engine, docs, tmp_path):
    """A ruby 30 µm from the sample, behind optics that block the X-rays."""
    bl = beamline(tmp_path, SimulatedRuby(at_mm=(0.03, 0.0)), moving_optics=True)
    engine(find_ruby(bl.gauge, bl.stage.x, bl.stage.y, near=(0.028, 0.002)))
    docs.clear()
    bl.at_frames, trigger = [], bl.xrd.trigger

    def noting_trigger():
        bl.at_frames.append((bl.optics.position, bl.stage.x.position, bl.stage.y.position))
        return trigger()

    bl.xrd.trigger = noting_trigger
    return bl


def test_frames_are_bracketed_with_the_optics_out_and_the_sample_in_place(away, engine, docs):
    bl = away
    bl.optics.move(0)  # left in
    bl.true_pressure_gpa.put(10)
    bl.xrd.exposure_s.put(0.6)
    bl.xrd.total_counts.subscribe(
        lambda **_: bl.true_pressure_gpa.put(bl.true_pressure_gpa.get() + 0.4), run=False
    )
    engine(with_pressure(list_scan([bl.xrd], bl.stage.y, [0.1, 0.2]), bl.gauge))
    assert bl.at_frames == [(OPTICS_OUT_MM, 0, 0.1), (OPTICS_OUT_MM, 0, 0.2)]
    assert docs.column("stage_y") == [0.1, 0.2]
    assert docs.column("ruby_combination") == ["bracketed"] * 2
    assert docs.column("ruby_pressure_gpa") == pytest.approx([10.2, 10.6], abs=0.1)
    assert docs.column("ruby_drift_gpa") == pytest.approx([0.4, 0.4], abs=0.05)
    assert min(docs.column("ruby_pressure_sigma_gpa")) > 0.15
    assert list(replay(docs)["difference_gpa"]) == [0, 0]


def interrupted_at(plan, number, interruption):
    counter = itertools.count()

    def send(msg):
        if next(counter) == number:
            yield from interruption()
        return (yield msg)

    return intercept(plan, send)


def pause():
    yield Msg("pause")


@pytest.mark.parametrize("then", ["resume", "abort"])
def test_the_sample_comes_back_from_a_pause_at_any_message(away, engine, docs, then):
    bl, messages = away, []
    engine.msg_hook = messages.append
    engine(with_pressure(count([bl.xrd]), bl.gauge))
    for number in range(len(messages)):
        docs.clear()
        engine.msg_hook = None
        with pytest.raises(RunEngineInterrupted):
            engine(interrupted_at(with_pressure(count([bl.xrd]), bl.gauge), number, pause))
        getattr(engine, then)()
        place = (bl.optics.position, bl.stage.x.position, bl.stage.y.position)
        assert place == (OPTICS_OUT_MM, 0, 0), messages[number]
        if then == "resume":
            assert docs.column("ruby_pressure_gpa") == pytest.approx([0], abs=0.05)
    assert set(bl.at_frames) == {(OPTICS_OUT_MM, 0, 0)}


def test_optics_put_in_during_a_pause_are_out_for_the_repeated_frame(away, engine):
    def plan():
        yield from bps.open_run()
        yield from bps.trigger(away.xrd, wait=True)
        yield from bps.pause()
        yield from bps.close_run()

    with pytest.raises(RunEngineInterrupted):
        engine(with_pressure(plan(), away.gauge))
    away.optics.move(0)
    engine.resume()
    assert away.at_frames == [(OPTICS_OUT_MM, 0, 0)] * 2


def test_the_sample_comes_back_after_a_fault_and_the_frame_is_kept(away, engine, docs):
    away.spectrometer.acquire = lambda *_: 1 / 0
    with pytest.raises(RuntimeError, match="spectrometer"):
        engine(with_pressure(count([away.xrd], 3), away.gauge))
    assert (away.optics.position, away.stage.x.position) == (OPTICS_OUT_MM, 0)
    assert docs.column("ruby_flags") == ["no_spectrum"]


def test_every_plan_goes_to_the_ruby(away, engine, docs):
    engine(measure_reference(away.gauge, 1))
    docs.clear()
    engine(read_pressure(away.gauge))
    assert away.gauge.reading.pressure_gpa == pytest.approx(0, abs=0.05)
    assert len(docs.events("ruby")) == 1
    engine(new_cell(away.gauge))
    assert away.gauge.ruby_at is None


def test_a_reading_is_published_before_each_exposure(bl, engine):
    header, flags, seen = Signal(name="header", value=-1.0), Signal(name="flags", value="?"), []
    bl.gauge.publish = {"pressure_gpa": header, "flags": flags}
    engine.msg_hook = lambda msg: (
        msg.command == "trigger" and msg.obj is bl.xrd and seen.append((header.get(), flags.get()))
    )
    plan = list_scan([bl.xrd], bl.true_pressure_gpa, [3, 5, 7], bl.stage.x, [0, 0, 0.2])
    engine(with_pressure(plan, bl.gauge))
    pressures_gpa, texts = zip(*seen, strict=True)
    assert pressures_gpa == pytest.approx([3, 5, math.nan], abs=0.05, nan_ok=True)
    assert texts == ("", "", "no_line")


def test_a_ruby_is_found_to_a_fraction_of_a_step(engine, tmp_path):
    bl = beamline(tmp_path, SimulatedRuby(at_mm=(0.0205, -0.009)))
    engine(find_ruby(bl.gauge, bl.stage.x, bl.stage.y))
    assert bl.gauge.ruby_at == pytest.approx((0.0205, -0.009), abs=0.0004)
    assert (bl.stage.x.position, bl.stage.y.position) == (0, 0)


def test_a_ruby_at_the_sample_keeps_spectra_simultaneous(engine, docs, tmp_path):
    bl = beamline(tmp_path, SimulatedRuby(at_mm=(0.001, 0.0)))
    engine(find_ruby(bl.gauge, bl.stage.x, bl.stage.y))
    engine(with_pressure(count([bl.xrd]), bl.gauge))
    assert docs.column("ruby_combination") == ["simultaneous"]


def test_no_ruby_nearby_says_so(engine, tmp_path):
    bl = beamline(tmp_path, SimulatedRuby(at_mm=(0.1, 0.0)))
    with pytest.raises(MeasurementError, match=r"No ruby within 0\.008"):
        engine(find_ruby(bl.gauge, bl.stage.x, bl.stage.y, radius=0.008))
    assert (bl.stage.x.position, bl.gauge.ruby_at) == (0, None)


def test_several_rubies_give_a_mean_and_a_gradient(engine, docs, tmp_path):
    places_mm = [(-0.016, -0.008), (0.016, -0.008), (0.0, 0.016)]
    # 20 GPa at the middle, rising 10 GPa/mm along x and falling 5 GPa/mm along y.
    rubies = [SimulatedRuby(at_mm=(x, y), pressure_ratio=1 + x / 2 - y / 4) for x, y in places_mm]
    bl, surveys = beamline(tmp_path, *rubies), []
    bl.true_pressure_gpa.put(20)
    bl.laser.power_mw.put(10)

    def plan():
        survey = survey_rubies(bl.gauge, bl.stage.x, bl.stage.y, step=0.006, radius=0.024)
        surveys.append((yield from survey))

    engine(plan())
    (survey,) = surveys
    assert (survey.count, len(docs.events())) == (3, 3)
    assert survey.mean_gpa == pytest.approx(20, abs=0.02)
    assert (survey.gradient_x, survey.gradient_y) == pytest.approx((10, -5), abs=1.2)
    assert (bl.stage.x.position, bl.stage.y.position) == (0, 0)


def test_exposure_follows_the_fading_light_at_the_same_power(bl, engine, docs):
    bl.gauge.auto_exposure = AutoExposure(sigma_gpa=0.02, min_s=0.001, max_s=2)
    engine(with_pressure(list_scan([], bl.true_pressure_gpa, [0, 0, 100, 100, 100]), bl.gauge))
    exposures_s = docs.column("ruby_exposure_s", "ruby")
    assert exposures_s[1] < 0.01 < 0.05 < exposures_s[-1] <= 2
    assert 0.008 < docs.column("ruby_pressure_sigma_gpa")[-1] < 0.04
    assert all(docs.column("ruby_ok"))
    assert set(docs.column("ruby_laser_power_mw", "ruby")) == {5}


def test_a_clipped_spectrum_is_taken_again(bl, engine, docs):
    bl.gauge.auto_exposure = AutoExposure()
    bl.spectrometer.exposure_s.put(0.4)
    engine(with_pressure(count([bl.xrd]), bl.gauge))
    peaks = [max(counts) for counts in docs.column("ruby_counts", "ruby")]
    assert peaks[0] == 65535 > peaks[-1]
    assert docs.column("ruby_flags") == [""]
    assert docs.column("ruby_spectrum_ids") == docs.column("ruby_spectrum_id", "ruby")[-1:]


def test_exposure_stays_inside_its_limits(bl, engine, docs):
    bl.gauge.auto_exposure = AutoExposure(sigma_gpa=1e-5, min_s=0.04, max_s=0.07)
    engine(with_pressure(list_scan([], bl.stage.x, [0, 0.2, 0]), bl.gauge))
    assert max(docs.column("ruby_exposure_s", "ruby")) == 0.07


@pytest.mark.parametrize(("k_per_mw", "safe_mw"), [(0.0, (9, 10)), (0.5, (1.5, 2.0))])
def test_the_heating_check_finds_the_safe_power(engine, docs, tmp_path, k_per_mw, safe_mw):
    # 0.5 K/mW is 0.00373 nm/mW, or 0.01 GPa/mW.
    bl, results = beamline(tmp_path, SimulatedRuby(heating_k_per_mw=k_per_mw)), []
    bl.spectrometer.exposure_s.put(0.04)

    def plan():
        results.append((yield from check_heating(bl.gauge)))

    engine(plan())
    assert results[0].slope_gpa_per_mw == pytest.approx(k_per_mw * 0.0201, abs=1.1e-3)
    assert safe_mw[0] <= results[0].safe_power_mw <= safe_mw[1]
    assert max(docs.column("laser_power_mw")) == 10
    assert (bl.laser.power_mw.get(), bl.spectrometer.exposure_s.get()) == (5, 0.04)


def test_the_heating_check_keeps_to_the_cap(bl, engine):
    with pytest.raises(InputError, match="cap"):
        engine(check_heating(bl.gauge, [5, 50]))
