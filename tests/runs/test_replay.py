import copy
import dataclasses
import inspect
import math
import random
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from bluesky.plans import count
from event_model import pack_event_page

from ruby_bluesky.errors import InputError, StoreError
from ruby_bluesky.plans import measure_reference, with_pressure
from ruby_bluesky.runs import open_run, replay
from ruby_bluesky.runs.internal import ReplayOptions
from ruby_bluesky.sim import SimulatedBeamline
from tests.runs.recording import (
    AXIS_ERROR_NM,
    ON_MAO_GPA,
    TRUE_GPA,
    beamtime,
    events,
    record,
    scan_at,
    with_start,
)


def pressures(table):
    return list(table["pressure_gpa"])


@pytest.fixture(scope="module")
def hard_run():
    """A run with darks and a sensor, whose points are warm, refused, and of a lost sensor."""
    bl = SimulatedBeamline(thermometer=True)
    bl.gauge.taker.dark_max_age_s = 100
    record(measure_reference(bl.gauge, 1))
    bl.temperature_k.put(400)
    run = scan_at(bl, [3, 30, 200, 3])
    events(run, "ruby")[-1]["data"]["ruby_sensor_temperature_k"] = math.nan
    return run


def test_an_unchanged_replay_fits_again_and_gives_every_recorded_field():
    run = beamtime().scan
    table = replay(run)
    assert table.attrs["spectra_fitted"] == 3
    for row, event in zip(table.to_dict("records"), events(run), strict=True):
        recorded = {k[5:]: v for k, v in event["data"].items() if k.startswith("ruby_")}
        np.testing.assert_equal({key: row[key] for key in recorded}, recorded)


def test_another_scale_needs_no_fit():
    run = copy.deepcopy(beamtime().scan)
    for event in events(run, "ruby"):
        event["data"]["ruby_counts"] = np.zeros_like(event["data"]["ruby_counts"])
    assert pressures(replay(run, "mao1986")) == pytest.approx(ON_MAO_GPA, abs=0.05)
    assert not replay(run, "mao1986", refit=True)["ok"].any()


@pytest.mark.parametrize(
    "change",
    [
        {"scale": "mao1986"},
        {"lambda0_nm": 694.5},
        {"reference_temperature_k": 280},
        {"medium": "Ar"},
    ],
)
def test_converting_gives_what_a_new_fit_gives(hard_run, change):
    converted = replay(hard_run, **change)
    assert converted.attrs["spectra_fitted"] == 0
    assert list(converted["ok"]) == [True, True, False, False]
    assert converted.equals(replay(hard_run, **change, refit=True))


def test_a_typed_temperature_takes_the_place_of_a_lost_sensor(hard_run):
    assert "bad_temperature" in replay(hard_run)["flags"][3]
    assert replay(hard_run, temperature_k=400)["pressure_gpa"][3] == pytest.approx(3, abs=0.05)


def test_frames_between_two_spectra_are_fitted_even_for_another_scale():
    bl = SimulatedBeamline(moving_optics=True)
    bl.gauge.change(lambda0_nm=694.25 + AXIS_ERROR_NM)
    bl.true_pressure_gpa.put(TRUE_GPA[1])
    table = replay(record(with_pressure(count([bl.xrd]), bl.gauge)), "mao1986")
    assert (table["combination"][0], table.attrs["spectra_fitted"]) == ("bracketed", 2)
    assert pressures(table) == pytest.approx(ON_MAO_GPA[1:2], abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_any_order_and_event_pages_give_the_same_table(hard_run, seed):
    start, *rest = [pair for pair in hard_run if pair[0] != "event"]
    rest += [("event_page", pack_event_page(*events(hard_run)))]
    rest += [("event", e) for s in ("ruby", "ruby_reference") for e in events(hard_run, s)]
    random.Random(seed).shuffle(rest)
    assert replay(iter([start, *rest])).equals(replay(hard_run))


def test_a_repeated_point_counts_once_and_a_missing_spectrum_is_flagged():
    run = beamtime().scan
    third = events(run)[2]
    again = third | {"seq_num": 1, "time": third["time"] + 1}
    lost = events(run, "ruby")[1]
    changed = [run[0], ("event", again), *(pair for pair in run[1:] if pair[1] is not lost)]
    for scale in (None, "ruby2020", "dewaele2008"):
        table = replay(changed, scale)
        assert list(table["flags"])[1] == "no_spectrum"
        assert pressures(table)[0] == pressures(table)[2] > 60


def test_the_reference_of_another_run_or_of_a_file(tmp_path):
    runs = beamtime()
    assert replay(runs.unreferenced)["pressure_gpa"][1] > 0.15  # the axis is off
    data = events(runs.reference, "ruby")[0]["data"]
    np.savetxt(tmp_path / "ambient.txt", np.c_[data["ruby_wavelength_nm"], data["ruby_counts"]])
    for reference in (runs.reference, iter(runs.scan), tmp_path / "ambient.txt"):
        table = replay(runs.unreferenced, reference=reference)
        assert pressures(table) == pytest.approx([5, 0], abs=0.02)
        assert list(table["flags"]) == ["", ""]
    with pytest.raises(InputError, match="has no reference"):
        replay(runs.scan, reference=runs.unreferenced)


def test_a_reference_run_keeps_the_temperature_that_was_typed_for_it():
    bl = SimulatedBeamline()
    bl.temperature_k.put(310)
    bl.gauge.change(temperature_k=296)
    reference = record(measure_reference(bl.gauge, 2, temperature_k=310))
    bl.temperature_k.put(296)
    table = replay(scan_at(bl, TRUE_GPA), reference=reference)
    assert table.attrs["settings"]["reference"]["temperature_k"] == 310
    assert pressures(table) == pytest.approx(TRUE_GPA, abs=0.05)


def test_the_reference_of_another_setting_is_flagged():
    bl = SimulatedBeamline()
    bl.spectrometer.centre_nm.put(712.0)
    table = replay(beamtime().scan, reference=record(measure_reference(bl.gauge, 1)))
    assert all("void_reference" in flags for flags in table["flags"])


def test_a_calibration_moves_the_spectra_and_their_reference():
    runs = beamtime()
    table = replay(runs.scan, calibration=runs.calibration)
    assert list(table["r1_nm"]) == pytest.approx([695.25, 699.25, 714.25], abs=0.02)
    assert table["lambda0_nm"][0] == pytest.approx(694.25, abs=0.01)
    assert pressures(table) == pytest.approx(TRUE_GPA, abs=0.05)
    assert "void_reference" not in table["flags"][0]


def test_a_calibration_of_something_else_is_refused():
    runs = beamtime()
    good = runs.calibration
    moved = (good.coefficients_nm[0] + 5, *good.coefficients_nm[1:])
    for changes, words in [
        ({"setting": {"centre_nm": 650}}, "is for the setting"),
        ({"pixels": 512}, "calibration is for 512"),
        ({"coefficients_nm": moved}, "grating may have moved"),
    ]:
        with pytest.raises(InputError, match=words):
            replay(runs.scan, calibration=replace(good, **changes))
    with pytest.raises(InputError, match="needs a new fit"):
        replay(runs.scan, calibration=good, refit=False)


def test_fit_options_apply_to_the_frames_and_not_to_the_reference():
    runs = beamtime()
    table = replay(runs.scan, fit={"search_nm": (697, 705)}, reference=runs.reference)
    assert list(table["ok"]) == [False, True, False]
    with pytest.raises(InputError, match="search_nm, min_snr"):
        replay(runs.scan, fit={"window": 3})


def test_another_kind_of_gauge_in_the_same_spectra(tmp_path):
    bl = SimulatedBeamline(kind="ruby+srb4o7")
    record(measure_reference(bl.gauge, 2))
    bl.temperature_k.put(500)
    run = scan_at(bl, [5])
    table = replay(run, kind="srb4o7", save=tmp_path)
    assert pressures(table) == pytest.approx([5], abs=0.2)
    assert table.attrs["settings"]["reference"]["origin"] == "measured"
    assert "ruby_r1_nm" not in events(list(open_run(tmp_path).documents()))[0]["data"]
    assert pressures(replay(run, kind="ruby", temperature_k=500)) == pytest.approx([5], abs=0.1)
    with pytest.raises(InputError, match="needs a new fit"):
        replay(run, kind="ruby", refit=False)
    with pytest.raises(InputError, match="--raman-laser"):
        replay(run, kind="diamond")


def test_a_raman_gauge_replays_and_its_reference_follows_the_laser():
    bl = SimulatedBeamline(kind="diamond")
    record(measure_reference(bl.gauge, 2))
    run = scan_at(bl, [50, 100])
    assert list(replay(run)["difference_gpa"]) == [0, 0]
    assert replay(run, lambda0_nm=1333).equals(replay(run, nu0_per_cm=1333, refit=True))
    # 0.1 nm of the laser moves the edge by 3.5 cm⁻¹, which alone would be 2 GPa.
    moved = replay(run, raman_laser_nm=bl.gauge.settings.raman_laser_nm + 0.1)
    assert list(moved["difference_gpa"]) == pytest.approx([0, 0], abs=0.5)
    with pytest.raises(InputError, match="ruby's line, not diamond's"):
        replay(run, reference=beamtime().scan)


def test_a_newer_format_is_refused_by_name():
    run = with_start(beamtime().scan, ruby={"format": 2, "version": "7.0", "gauges": []})
    with pytest.raises(StoreError, match=r"format 2, from ruby-bluesky 7\.0"):
        replay(run)


def test_a_damaged_event_is_an_error_of_the_store():
    run = copy.deepcopy(beamtime().scan)
    del events(run, "ruby")[1]["data"]["ruby_counts"]
    with pytest.raises(StoreError, match=r"ruby_counts.*damaged"):
        replay(run)


def test_every_argument_of_replay_reaches_its_options(monkeypatch):
    names = list(inspect.signature(replay).parameters)[1:]
    assert set(names) == {each.name for each in dataclasses.fields(ReplayOptions)}
    options = Mock(side_effect=StopIteration)
    monkeypatch.setattr("ruby_bluesky.runs.replaying._replay.ReplayOptions", options)
    with pytest.raises(StopIteration):
        replay([], **{name: name for name in names})
    options.assert_called_once_with(**{name: name for name in names})
