"""A cell's table, and the error budget in it."""

import math

import h5py
import numpy as np
import pandas as pd
import pytest
from bluesky.plans import count, list_scan

from ruby_bluesky.errors import InputError
from ruby_bluesky.plans import measure_reference, new_cell, read_pressure, with_pressure
from ruby_bluesky.runs import (
    Journal,
    amend,
    eos_from_volumes,
    error_budget,
    find_cells,
    open_run,
    read_point,
    replay,
    replay_cell,
    tag_cell,
)
from ruby_bluesky.runs.export import write_nexus
from ruby_bluesky.views.spectra import stored_figure
from tests.runs.recording import events, stored, with_start
from tests.runs.shift import AU_GPA, FE_GPA, MISTYPED, shift_store
from tests.runs.test_format_1 import STORE as RELEASED_STORE

GPA_PER_K = 0.0074 / 0.363  # R1's shifts near room temperature: Datchi 2007, and Ruby2020


@pytest.fixture
def store(tmp_path):
    store = shift_store(tmp_path)
    amend(open_run(store, MISTYPED), temperature_k=296, why="typed 396 K")
    return store


@pytest.mark.parametrize("read", [replay_cell, tag_cell])
def test_a_cell_is_one_table_through_a_swap_and_a_decompression(store, read):
    table = read(store, "Fe", "ruby2020")
    assert list(table["pressure_gpa"]) == pytest.approx(FE_GPA, abs=0.02)
    assert list(table["scan_id"]) == [2, 2, 2, 4, 4, 5, 5]
    assert list(table["direction"]) == ["up"] * 5 + ["down"] * 2
    assert list(table["amended"] != "") == list(table["scan_id"] == MISTYPED)
    assert list(read(store, "gold 2")["pressure_gpa"]) == pytest.approx(AU_GPA, abs=0.02)


def test_a_first_look_with_no_reference_is_no_decompression(fresh_bl, engine, tmp_path):
    engine.subscribe(Journal(tmp_path / "runs"))
    gauge = fresh_bl.gauge
    engine(new_cell(gauge, "Fe"))
    for plan in (read_pressure(gauge), measure_reference(gauge, 2), read_pressure(gauge)):
        engine(plan)
    table = replay_cell(tmp_path / "runs", "Fe")
    assert table["pressure_gpa"].diff()[1] < -0.15
    assert list(table["direction"]) == ["up", "up"]


def test_runs_on_different_scales_are_put_on_the_latest(store):
    table = replay_cell(store, "Fe")
    assert set(table["scale"]) == {"mao1986"}
    assert (
        "on mao1986, that of the latest. Converted from ruby2020: 2 of 3" in table.attrs["notes"][0]
    )
    ratio = table["r1_nm"] / table["lambda0_nm"]
    assert list(table["pressure_gpa"]) == pytest.approx(list(1904 / 7.665 * (ratio**7.665 - 1)))


def test_an_unknown_cell_lists_the_nearest_names(store):
    with pytest.raises(InputError, match="nearest names are: 'gold 2', 'Fe'"):
        replay_cell(store, "Gold2")


def test_a_run_of_the_last_release_belongs_to_its_sample():
    ((name, runs),) = find_cells(RELEASED_STORE).items()
    assert name == runs[0].start["sample"]
    assert len(replay_cell(RELEASED_STORE, name)) == 3


def test_a_scan_whose_spectra_lack_the_membrane_has_it_from_its_events(tmp_path):
    documents = list(open_run(RELEASED_STORE).documents())
    for event in events(documents):
        event["data"]["gas"] = 10.0 * event["seq_num"]
    store = stored(tmp_path, with_start(documents, plan_name="pressure_scan", motors=["gas"]))
    (name,) = find_cells(store)
    assert list(replay_cell(store, name)["membrane"]) == [10, 20, 30]


def test_a_cell_is_one_nexus_file_with_an_entry_for_each_run(store, tmp_path):
    runs = {run.start["uid"]: run for run in find_cells(store)["Fe"]}
    write_nexus(tag_cell(store, "Fe", "ruby2020"), tmp_path / "fe.nxs", runs)
    with h5py.File(tmp_path / "fe.nxs") as file:
        found = np.concatenate([entry["sample/pressure"][()] for entry in file.values()])
        assert all("spectra" in entry for entry in file.values())
    assert found == pytest.approx(FE_GPA, abs=0.02)


def test_an_unknown_temperature_is_in_the_budget_and_not_in_the_precision(bl, engine, docs):
    engine(with_pressure(list_scan([], bl.true_pressure_gpa, [1.0]), bl.gauge))
    row = error_budget(docs).iloc[0]
    assert row["pressure_sigma_gpa"] == replay(docs)["pressure_sigma_gpa"][0] < 0.005
    assert row["sigma_temperature_gpa"] == pytest.approx(2 * GPA_PER_K, rel=0.1)
    assert math.isnan(row["sigma_reference_drift_gpa"])
    shares = row.filter(regex="^sigma_(fit|ref|temp|frame)").dropna()
    assert row["sigma_total_gpa"] == pytest.approx(math.hypot(*shares))
    assert row["sigma_absolute_gpa"] == pytest.approx(math.hypot(*shares, 0.025), rel=0.01)


def test_a_typed_value_has_the_sigma_that_it_is_given(bl, engine, docs):
    engine(with_pressure(count([]), bl.gauge))
    typed = {"temperature_k": 310, "reference_temperature_k": 310, "lambda0_nm": 694.33}
    row = error_budget(docs, temperature_sigma_k=5, lambda0_sigma_nm=0.05, **typed).iloc[0]
    assert row["sigma_temperature_gpa"] == pytest.approx(5 * GPA_PER_K, rel=0.1)
    assert row["sigma_reference_gpa"] == pytest.approx(0.05 / 0.371, rel=0.02)  # 694.25 nm / 1870
    assert row["sigma_fit_gpa"] == pytest.approx(row["r1_sigma_nm"] / 0.371, rel=0.02)


def test_a_reference_taken_afterwards_gives_the_drift(fresh_bl, engine, tmp_path):
    bl = fresh_bl
    engine.subscribe(Journal(tmp_path / "runs"))
    engine(new_cell(bl.gauge, "Fe"))
    engine(measure_reference(bl.gauge, 2))
    engine(with_pressure(list_scan([], bl.true_pressure_gpa, [3.0]), bl.gauge))
    bl.true_pressure_gpa.put(0.09)  # which moves the line as a drifting axis would
    engine(measure_reference(bl.gauge, 2))
    for table in (
        error_budget(open_run(tmp_path / "runs", 2)),
        replay_cell(tmp_path / "runs", "Fe"),
    ):
        assert table["sigma_reference_drift_gpa"][0] == pytest.approx(0.09 / 3**0.5, abs=0.005)
    amend(open_run(tmp_path / "runs", 2), reference=open_run(tmp_path / "runs", 3), why="later")
    drift_gpa = replay_cell(tmp_path / "runs", "Fe")["sigma_reference_drift_gpa"][0]
    assert drift_gpa == pytest.approx(0.09 / 3**0.5, abs=0.005)


def volumes_of(tags):
    """Murnaghan's volumes with K0 = 80 GPa, by the simulator's true pressures."""
    volume_a3 = 23.5 * (1 + 4 * np.array(FE_GPA) / 80) ** -0.25
    names = [f"C:\\fits\\{each.rpartition('/')[2].rpartition('.')[0]}.xy" for each in tags["file"]]
    return pd.DataFrame({"file": names, "frame_index": tags["frame_index"], "volume_a3": volume_a3})


def test_volumes_are_joined_to_their_frames_by_name(store):
    tags = tag_cell(store, "Fe", "ruby2020")
    volumes = volumes_of(tags).iloc[::-1]
    fit = eos_from_volumes(tags, volumes, form="birch_murnaghan")
    assert list(fit.pressure_gpa) == pytest.approx(FE_GPA[::-1], abs=0.02)
    assert fit.values["k0_gpa"] == pytest.approx(80, rel=0.01)
    assert "is amended: temperature 296 K" in fit.warnings[-1]
    up = eos_from_volumes(tags, volumes, direction="up", exclude=7, fixed={"k0_prime": 4})
    assert list(up.numbers) == [3, 4, 5, 6]

    strange = pd.concat([volumes, pd.DataFrame({"file": ["other.xy"], "volume_a3": [20.0]})])
    assert "1 of 8 volumes match no frame" in " ".join(eos_from_volumes(tags, strange).warnings)
    with pytest.raises(InputError, match="None of the table's 7 files"):
        eos_from_volumes(tags, volumes.assign(file="other.xy"))
    with pytest.raises(InputError, match="add a column frame_index"):
        eos_from_volumes(tags.assign(file="one.h5"), volumes.assign(file="one", frame_index=None))


def test_an_error_of_the_reference_moves_all_points_at_once(store):
    fits = []
    for sigma_nm in (0.0001, 0.1):
        tags = tag_cell(store, "Fe", "ruby2020", lambda0_sigma_nm=sigma_nm)
        volumes = volumes_of(tags).assign(volume_sigma_a3=0.002)
        fits.append(eos_from_volumes(tags, volumes, form="birch_murnaghan"))
    good, doubted = fits
    assert doubted.ok and doubted.reduced_chi2 == pytest.approx(good.reduced_chi2, rel=0.01)
    # K rises by K′ = 4 for each GPa, and 0.1 nm is 0.27 GPa.
    added_gpa = (doubted.sigmas["k0_gpa"] ** 2 - good.sigmas["k0_gpa"] ** 2) ** 0.5
    assert added_gpa == pytest.approx(4 * 0.27, rel=0.2)


def test_volumes_that_would_give_a_wrong_fit_are_refused(store):
    tags = tag_cell(store, "Fe")
    volumes = volumes_of(tags)
    with pytest.raises(InputError, match="counts from 0"):
        eos_from_volumes(tags, volumes.assign(frame_index=volumes["frame_index"] + 1))
    with pytest.raises(InputError, match="7 rows repeat"):
        eos_from_volumes(tags, pd.concat([volumes, volumes]))


def test_a_run_and_a_figure_show_in_jupyter(store):
    from IPython.core.formatters import DisplayFormatter

    run = open_run(store, MISTYPED)
    amend(run, sample="<b>Fe</b>", why="markup")
    shown = DisplayFormatter().format(run)[0]["text/html"]
    assert "&lt;b&gt;Fe" in shown and "<b>" not in shown and "typed 396 K" in shown
    assert "image/png" in DisplayFormatter().format(stored_figure(read_point(run, 1)))[0]
