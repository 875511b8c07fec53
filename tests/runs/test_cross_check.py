"""The marker against the gauge: stored, live, and at the command line."""

import json
import math

import fabio
import h5py
import numpy as np
import pandas as pd
import pytest
from bluesky import RunEngine
from bluesky.plan_stubs import one_nd_step
from bluesky.plans import count, list_scan

from ruby_bluesky.callbacks import MarkerCheck
from ruby_bluesky.diffraction import Integrator
from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.plans import measure_reference, pressure_scan, with_pressure
from ruby_bluesky.runs import Journal, cross_check, eos_from_markers, open_run, scale_from_markers
from ruby_bluesky.sim import SimulatedBeamline
from ruby_bluesky.views.report import _page

PRESSURES_GPA = [0.0, 8.0, 20.0]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A scan, with the table that a live check wrote of it."""
    store = tmp_path_factory.mktemp("marker") / "runs"
    engine = RunEngine({}, context_managers=[])
    engine.subscribe(Journal(store))
    bl = SimulatedBeamline(seed=0, frames_dir=store / "frames")
    engine.subscribe(MarkerCheck("Au", bl.xrd.write_poni(), store / "checks"))
    engine(measure_reference(bl.gauge, 2))
    engine(with_pressure(list_scan([bl.xrd], bl.true_pressure_gpa, PRESSURES_GPA), bl.gauge))
    return store


@pytest.fixture(scope="module")
def poni(store):
    return store / "frames" / "xrd.poni"


@pytest.fixture(scope="module")
def checked(store, poni):
    return cross_check(open_run(store), "Au", poni)


def test_the_gold_agrees_with_the_ruby_live_and_afterwards(store, checked):
    table = checked
    assert list(table["marker_pressure_gpa"]) == pytest.approx(PRESSURES_GPA, abs=0.06)
    assert table["marker_difference_gpa"].abs().max() < 0.1
    assert set(table["marker_flags"]) == {""}
    (written,) = (store / "checks").iterdir()
    live = pd.read_csv(written)
    for name in ("seq_num", "marker_volume_a3", "marker_difference_gpa", "marker_disagrees"):
        assert list(live[name]) == pytest.approx(list(table[name]))


def test_a_wrong_reference_is_a_disagreement(store, poni):
    table = cross_check(open_run(store, "-1"), "Au", poni, lambda0_nm=694.0)
    assert table["marker_disagrees"].all()
    assert set(table["marker_flags"]) == {"marker_disagrees"}
    assert list(table["marker_pressure_gpa"]) == pytest.approx(PRESSURES_GPA, abs=0.06)
    assert (table["marker_difference_gpa"] < -0.8).all()
    lenient = cross_check(open_run(store, "-1"), "Au", poni, lambda0_nm=694.0, tolerance_gpa=2)
    assert not lenient["marker_disagrees"].any()


def test_a_calibration_that_does_not_suit_is_named(store, poni, tmp_path):
    other, text = tmp_path / "other.poni", poni.read_text()
    for changed, message in (
        (text.replace("512", "256"), "512 × 512 pixels"),
        (text.partition("Wavelength")[0], "no wavelength"),
        (text.partition("Rot2")[0], "lacks rot2, rot3"),
        (text.partition("Wavelength")[0] + "Wavelength: 0.3344", "not in metres"),
    ):
        other.write_text(changed)
        with pytest.raises(FileError, match=message):
            cross_check(open_run(store, "-1"), "Au", other)


def test_the_marker_takes_the_gauges_temperature_and_is_refused_without_it(engine, docs, tmp_path):
    bl = SimulatedBeamline(seed=0, frames_dir=tmp_path, thermometer=True)
    engine(measure_reference(bl.gauge, 2))
    bl.temperature_k.put(450)
    bl.true_pressure_gpa.put(10)
    docs.clear()
    engine(with_pressure(count([bl.xrd]), bl.gauge))
    (row,) = cross_check(docs, "Au", bl.xrd.write_poni()).to_dict("records")
    assert (row["marker_temperature_k"], row["marker_flags"]) == (450, "")
    assert row["marker_pressure_gpa"] == pytest.approx(10, abs=0.15)

    for event in docs.events("ruby"):
        event["data"]["ruby_sensor_temperature_k"] = math.nan
    (row,) = cross_check(docs, "Au", bl.xrd.write_poni(), refit=True).to_dict("records")
    assert (row["marker_ok"], row["marker_flags"]) == (False, "bad_temperature")
    assert math.isnan(row["marker_pressure_gpa"])
    assert row["marker_volume_a3"] > 60


def test_a_live_disagreement_is_logged(engine, bl, caplog):
    check = MarkerCheck("Au", bl.xrd.write_poni())
    bl.gauge.change(lambda0_nm=693.0)
    bl.true_pressure_gpa.put(5)
    engine(with_pressure(count([bl.xrd]), bl.gauge), check)
    assert "Point 1: Au gives 5.0" in caplog.text
    assert list(check.table["marker_disagrees"]) == [True]


def test_a_run_inside_another_does_not_end_the_outer_runs_check(engine, bl):
    def with_a_map(detectors, step, pos_cache):
        yield from count([bl.stage.x])
        yield from one_nd_step(detectors, step, pos_cache)

    check = MarkerCheck("Au", bl.xrd.write_poni())
    engine(pressure_scan([bl.xrd], bl.gauge, bl.membrane, [0], per_step=with_a_map), check)
    assert list(check.table["marker_pressure_gpa"]) == pytest.approx([0], abs=0.1)


def test_a_frame_that_is_late_is_checked_and_one_that_is_lost_ends_nothing(engine, docs, bl):
    engine(with_pressure(count([bl.xrd], 2), bl.gauge))
    poni = bl.xrd.write_poni()
    (path,) = poni.parent.glob("*.h5")
    hidden = path.rename(path.with_suffix(".late"))
    late, lost = MarkerCheck("Au", poni), MarkerCheck("Au", poni)
    for document in docs:
        lost(*document)
    for document in docs[:-1]:
        late(*document)
    hidden.rename(path)
    late(*docs[-1])
    assert list(lost.table["marker_flags"]) == ["no_pattern"] * 2
    assert list(late.table["marker_pressure_gpa"]) == pytest.approx([0, 0], abs=0.06)


def test_the_command_reads_frames_and_goes_on_past_a_bad_one(cli, store, poni, tmp_path):
    (stack,) = poni.parent.glob("*.h5")
    with h5py.File(stack) as file:
        fabio.tifimage.TifImage(file["/entry/data/data"][1]).write(tmp_path / "one.tif")
    (tmp_path / "bad.h5").write_text("no frames")
    status, out, err = cli(
        "marker", "bad.h5", "one.tif", stack, "--material", "gold", "--poni", poni, "--json"
    )
    bad, *rows = json.loads(out)
    assert (status, bad["flags"], bad["pressure_gpa"]) == (1, ["no_pattern"], None)
    assert "bad.h5" in err
    assert [row["pressure_gpa"] for row in rows] == pytest.approx([8, *PRESSURES_GPA], abs=0.06)


def test_replay_gives_the_marker_beside_each_point(cli, store, poni):
    options = ("--store", store, "--marker", "Au", "--poni", poni)
    status, out, _ = cli("replay", *options, "--lambda0", 694, "--json")
    rows = json.loads(out)
    assert (status, [row["marker_flags"] for row in rows]) == (0, [["marker_disagrees"]] * 3)
    for row, true_gpa in zip(rows, PRESSURES_GPA, strict=True):
        assert row["pressure_gpa"] + row["marker_difference_gpa"] == pytest.approx(
            true_gpa, abs=0.06
        )
    status, out, err = cli("replay", "-2", "-1", *options[:3], "MgO", *options[4:])
    assert (status, out.count("no_marker")) == (1, 4)
    assert "Replayed 1 of 2 runs" in err
    status, _, err = cli("replay", *options[:4])
    assert status == 2
    assert "--poni" in err


def test_eos_fits_the_marker_in_a_run_s_frames(cli, store, poni):
    options = ("--store", store, "--marker", "Au", "--poni", poni, "--fix", "k0_prime=6")
    (row,) = json.loads(cli("eos", *options, "--json")[1])
    assert row["k0_gpa"] == pytest.approx(166.7, rel=0.03)  # the simulator's gold
    assert (row["points"], row["fixed"], row["scale"]) == (3, ["k0_prime"], "ruby2020")


def test_a_saved_replay_lacks_the_marker_and_is_not_joined_to_its_source(cli, store, poni, checked):
    _, _, err = cli(
        "replay", "--store", store, "--save-to", "saved", "--marker", "Au", "--poni", poni
    )
    assert "marker's results are not in it" in err
    both = [checked, cross_check(open_run("saved"), "Au", poni)]
    for fit in (eos_from_markers, scale_from_markers):
        with pytest.raises(InputError, match="share 3 frames"):
            fit(both)


def test_the_report_has_the_cross_check(cli, store, poni, tmp_path, monkeypatch):
    monkeypatch.setattr(_page, "SECTIONS", (_page.marker_section,))  # drawing takes seconds
    options = ("--store", store, "--marker", "Au", "--poni", poni, "--lambda0", 694)
    assert cli("report", *options, "--out", "page.html")[0] == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "gave a pressure in 3 of 3 frames" in page
    assert "3 frames disagree" in page
    assert "Dorogokupets" in page.partition('id="methods"')[2]


@pytest.mark.parametrize(("dtype", "mark"), [("int32", -1), ("uint32", 2**32 - 1)])
def test_the_pixels_that_a_detector_marks_as_dead_are_left_out(poni, dtype, mark):
    integrator, image = Integrator(poni), np.full((512, 512), 100, dtype)
    whole = integrator.integrate(image)
    image[300:310], image[5, 7] = mark, mark
    assert integrator.integrate(image).intensity == pytest.approx(whole.intensity, rel=3e-3)
