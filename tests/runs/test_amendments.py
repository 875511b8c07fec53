import shutil
from contextlib import suppress

import numpy as np
import pytest
from bluesky.plan_stubs import trigger_and_read
from bluesky.plans import count
from bluesky.preprocessors import run_decorator, stage_wrapper

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import InputError, StoreError
from ruby_bluesky.plans import with_pressure
from ruby_bluesky.runs import (
    Journal,
    amend,
    find_cells,
    find_runs,
    list_amendments,
    open_run,
    read_point,
    read_spectrum,
    replay,
    replay_cell,
    replay_many,
    withdraw_amendment,
)
from ruby_bluesky.runs.amendments._records import read_json, write_json
from ruby_bluesky.runs.frames import tag_frames
from tests.runs.recording import events, with_start
from tests.runs.shift import MISTYPED, MISTYPED_GPA, journal_bytes, shift_store


@pytest.fixture
def store(tmp_path):
    return shift_store(tmp_path)


@pytest.fixture
def run(store):
    return open_run(store, MISTYPED)


def test_a_mended_temperature_gives_the_truth_until_it_is_withdrawn(store, run):
    before, wrong_gpa = journal_bytes(store), replay(run)["pressure_gpa"]
    assert (MISTYPED_GPA - wrong_gpa > 1.5).all()
    made = amend(run, temperature_k=296, why="typed 396 K")
    table = replay(open_run(store, MISTYPED))
    assert list(table["pressure_gpa"]) == pytest.approx(MISTYPED_GPA, abs=0.02)
    assert set(table["amended"]) == {"temperature 296 K (typed 396 K)"}
    assert replay(run, as_recorded=True)["pressure_gpa"].equals(wrong_gpa)
    assert read_point(run, 2)[0].reading.pressure_gpa == pytest.approx(MISTYPED_GPA[1], abs=0.02)

    withdraw_amendment(run, made.number, why="it was hot after all")
    assert replay(run)["pressure_gpa"].equals(wrong_gpa)
    assert [each.withdrawn for each in list_amendments(run)] == ["it was hot after all"]
    with pytest.raises(InputError, match="no amendment 1 in force"):
        withdraw_amendment(run, 1, why="again")
    assert journal_bytes(store) == before


def test_the_later_amendment_counts_and_an_option_beats_both(run):
    amend(run, temperature_k=350, scale="mao1986", why="a guess")
    amend(run, temperature_k=296, why="the logbook")
    expected = replay(run, "mao1986", temperature_k=296, as_recorded=True)["pressure_gpa"]
    assert replay(run)["pressure_gpa"].equals(expected)
    assert list(replay(run, "ruby2020")["pressure_gpa"]) == pytest.approx(MISTYPED_GPA, abs=0.02)


def test_a_reference_from_another_run_needs_that_run_no_longer(store, run):
    other = find_runs(store, plan="measure_reference")[-1]
    expected = replay(run, reference=other)
    assert expected["lambda0_nm"][0] != replay(run)["lambda0_nm"][0]
    amend(run, reference=other, why="the first was on a strained ruby")
    other.path.unlink()
    assert replay(run)["pressure_gpa"].equals(expected["pressure_gpa"])


def test_amendments_travel_with_a_copied_store(store, run, tmp_path):
    amend(run, exclude=2, why="the beam was lost")
    table = replay(open_run(shutil.copytree(store, tmp_path / "copy"), MISTYPED))
    assert list(table["ok"]) == [True, False]
    assert "left_out" in table["flags"][1] and np.isnan(table["pressure_gpa"][1])


def test_a_point_is_left_out_of_its_own_stream_alone(bl, engine, tmp_path):
    @run_decorator()
    def plan():
        for stream in ("primary", "side", "side"):
            yield from trigger_and_read([bl.xrd], stream)

    engine.subscribe(Journal(tmp_path / "store"))
    engine(with_pressure(stage_wrapper(plan(), [bl.xrd]), bl.gauge))
    run = open_run(tmp_path / "store")
    amend(run, exclude=1, stream="side", why="shutter")
    assert list(replay(run)["ok"]) == list(tag_frames(run)["ok"]) == [True, False, True]
    (found,) = {each.record.role for each in read_point(run, 2, stream="side")}
    assert found == "frame"
    with pytest.raises(InputError, match="primary, side"):
        amend(run, exclude=1, stream="dark", why="shutter")


def test_an_amendment_of_one_gauge_names_it(bl, engine, tmp_path, caplog):
    rim = RubyGauge(bl.spectrometer, bl.laser, name="rim")
    engine.subscribe(Journal(tmp_path / "store"))
    engine(with_pressure(with_pressure(count([]), bl.gauge), rim))
    run = open_run(tmp_path / "store")
    amend(run, temperature_k=290, gauge_name="rim", why="cold")
    assert "ruby needs its own amendment" in caplog.text
    assert replay(run, gauge_name="ruby")["amended"][0].startswith("for rim alone")


def test_searches_go_by_the_amended_names_and_pressures(store, run):
    assert find_runs(store, cell="Fe", min_pressure_gpa=11.5) == []
    amend(run, temperature_k=296, why="typed 396 K")
    assert find_runs(store, cell="Fe", min_pressure_gpa=11.5) == [run]
    amend(run, sample="Co", why="the wrong cell was named")
    assert find_cells(store)["Co"] == find_runs(store, sample="co") == [run]
    assert run in find_cells(store, as_recorded=True)["Fe"]
    assert set(replay_cell(store, "Co")["sample"]) == {"Co"}


def test_a_saved_replay_holds_the_amendments_and_no_frame_comes_twice(store, run):
    amend(run, temperature_k=296, exclude=[1], why="typed 396 K")
    saved = open_run(store, replay(run, save=store).attrs["saved_uid"])
    for refit in (True, False):
        table = replay(saved, refit=refit)
        assert list(table["ok"]) == [False, True]
        assert table["pressure_gpa"][1] == pytest.approx(MISTYPED_GPA[1], abs=0.02)
    assert saved not in find_runs(store, sample="Fe")
    assert len(replay_many([run, saved], progress=False)) == 2
    points = len(replay_cell(store, "Fe"))
    run.path.unlink()  # the copy then stands for it
    assert len(replay_cell(store, "Fe")) == points


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"temperature_k": 296, "why": " "}, "needs its reason"),
        ({"exclude": 3}, "points 1 to 2, and no point 3"),
        ({"exclude": "1"}, "seq_num"),
        ({"temperature_k": -4}, "temperature"),
        ({"lambda0_nm": 720}, "below zero|λ0"),
        ({"scale": "ruby2002"}, "Unknown"),
        ({"sample": ""}, "some text"),
        ({"temprature_k": 296}, "temperature_k"),
        ({"kind": "srb4o7"}, "no point"),
    ],
)
def test_a_refused_amendment_writes_nothing(store, run, change, message):
    with pytest.raises(InputError, match=message):
        amend(run, **{"why": "a reason"} | change)
    assert not (store / "amendments").exists()


@pytest.mark.parametrize("damage", ["", "[]", {"format": 2}, {"settings": {"scale": 3}}])
def test_a_damaged_amendment_never_gives_the_recorded_pressures(store, run, damage):
    amend(run, temperature_k=296, why="typed 396 K")
    (path,) = store.glob("amendments/*/0*.json")
    if isinstance(damage, str):
        path.write_text(damage)
    else:
        write_json(path, read_json(path) | damage, overwrite=True)
    with pytest.raises(StoreError, match="--as-recorded"):
        replay(run)
    assert replay(run, as_recorded=True)["ok"].all()
    assert list(replay_cell(store, "Fe").attrs["failed"]) == [run.start["uid"]]


def test_no_flipped_bit_changes_an_amendment_unnoticed(store, run):
    made = amend(run, temperature_k=296, exclude=2, why="typed 396 K")
    (path,) = store.glob("amendments/*/0*.json")
    whole = path.read_bytes()
    for at, byte in enumerate(whole):
        path.write_bytes(whole[:at] + bytes([byte ^ 1 << at % 4]) + whole[at + 1 :])
        with suppress(StoreError):
            assert list_amendments(run) == [made]
    path.write_bytes(whole.replace(b"\n", b"\r\n"))  # as a copy to Windows may
    assert list_amendments(run) == [made]


def test_the_temperature_of_a_reference_run_is_that_of_its_reference(store):
    reference, scan = open_run(store, 1), open_run(store, 2)
    before_gpa = replay(scan)["pressure_gpa"]
    amend(reference, temperature_k=306, why="the lamp was on")
    assert replay(scan, reference=reference, as_recorded=True)["pressure_gpa"].equals(before_gpa)
    amend(scan, reference=reference, why="the lamp was on")
    # 10 K is 0.074 nm (Datchi 2007), and a GPa 0.365 nm.
    assert list(replay(scan)["pressure_gpa"] - before_gpa) == pytest.approx([0.2] * 3, abs=0.02)


def test_a_stored_spectrum_has_the_flags_of_its_point(run):
    documents = list(run.documents())
    for event in events(documents, "ruby"):
        event["data"]["ruby_history_flags"] = "jumped,of_a_later_release"
    assert "jumped" in replay(documents)["flags"][1]
    assert "jumped" in read_point(documents, 2)[-1].reading.flags


def test_text_that_was_typed_in_another_encoding_spoils_no_table(run):
    latin_1 = b"caf\xe9".decode(errors="surrogateescape")
    amend(run, exclude=1, why=latin_1)
    assert replay(run)["reason"][0] == "Left out: caf?"
    assert set(tag_frames(with_start(list(run.documents()), sample=latin_1))["sample"]) == {"caf?"}


def test_a_stored_spectrum_is_saved_as_text_that_can_be_fitted_again(run, tmp_path):
    from ruby_bluesky.spectra.files import read_spectra

    found = read_point(run, 1)[0]
    found.save(tmp_path / "point.txt")
    (read,) = read_spectra(tmp_path / "point.txt", columns=(1, 2))
    assert read.counts == pytest.approx(found.spectrum.counts)
    fitted = found.table().dropna()
    assert fitted["residual"].abs().max() < 0.05 * fitted["counts"].max()
    assert read_spectrum(run, 1).record.role == "reference"
    with pytest.raises(InputError, match="points 1 to 2"):
        read_point(run, 3)
