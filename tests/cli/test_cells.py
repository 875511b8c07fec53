"""`amend`, `spectrum`, and the commands that take `--cell`."""

import json
import os
import re
from pathlib import Path

import pandas as pd
import pytest

from ruby_bluesky.runs import open_run, replay, replay_many
from ruby_bluesky.runs.frames import tag_files, tag_frames
from tests.runs.recording import stored, with_start
from tests.runs.shift import FE_GPA, MISTYPED, MISTYPED_GPA, journal_bytes, shift_store
from tests.runs.test_cell_tables import volumes_of
from tests.views.test_report import text_of

WHY = ("--why", "typed 396 K for 296 K")
ON_RUBY2020 = ("--scale", "ruby2020")


@pytest.fixture
def store(tmp_path):
    return shift_store(tmp_path)  # as ./runs


@pytest.fixture
def quick_report(monkeypatch):
    from ruby_bluesky.views.report import _page

    monkeypatch.setattr(_page, "SECTIONS", (_page.runs_section, _page.budget_section))


def rows_of(cli, *arguments, status=0):
    found, out, err = cli(*arguments, "--json")
    assert found == status, err
    return pd.DataFrame(json.loads(out)), err


def test_after_an_amendment_all_give_the_same_pressures_and_say_so(cli, store, quick_report):
    before = journal_bytes(store)
    status, out, _ = cli("amend", MISTYPED, "--temperature", 296, *WHY)
    assert status == 0 and re.search(r"move by up to \+2\.\d+ GPa", out)
    run = open_run(store, MISTYPED)
    expected = list(replay(run)["pressure_gpa"])
    assert expected == pytest.approx(MISTYPED_GPA, abs=0.02)
    for table in (tag_frames(run), replay_many([run], progress=False)):
        assert list(table["pressure_gpa"]) == expected

    for call in (
        ("replay", MISTYPED),
        ("tag", MISTYPED),
        ("replay", "--sample", "Fe"),
        ("replay", "--cell", "Fe", *ON_RUBY2020),
        ("tag", "--cell", "Fe", *ON_RUBY2020),
    ):
        rows, said = rows_of(cli, *call)
        assert list(rows["pressure_gpa"][rows["amended"] != ""]) == expected
        assert WHY[1] in said and WHY[1] in cli(*call)[1]
        recorded, said = rows_of(cli, *call, "--as-recorded")
        assert recorded["pressure_gpa"].max() < 10.5 and WHY[1] not in said
    listed, _ = rows_of(cli, "runs", "--cell", "Fe")
    assert listed["max_pressure_gpa"].max() == expected[1]
    spectra, _ = rows_of(cli, "spectrum", MISTYPED, "--point", 1)
    assert spectra["pressure_gpa"].min() - 1e-9 < expected[0] < spectra["pressure_gpa"].max() + 1e-9

    volumes_of(rows).to_csv("v.csv", index=False)
    for which in (("--cell", "Fe"), ("--run", 2, "--run", MISTYPED)):
        fit, _ = rows_of(cli, "eos", "v.csv", *which, *ON_RUBY2020, "--out", "e.csv", "--overwrite")
        assert list(pd.read_csv("e.csv")["pressure_gpa"][3:5]) == pytest.approx(expected, abs=1e-9)
        assert WHY[1] in fit["warnings"][0][-1]
    for which in ([MISTYPED], ["--cell", "Fe", *ON_RUBY2020]):
        assert WHY[1] in cli("report", *which, "--out", "r.html", "--overwrite")[1]
        page = text_of(Path("r.html").read_text("utf-8"))
        assert WHY[1] in page and f"–{expected[1]:.2f} GPa" in page
    assert journal_bytes(store) == before


def test_frames_that_are_tagged_by_time_follow_the_amendments(cli, store):
    run = open_run(store, MISTYPED)
    Path("frame.tif").write_bytes(b"")
    moment = replay(run)["reading_time"][1] - 0.001  # just before the last point's spectrum
    os.utime("frame.tif", (moment, moment))
    wrong_gpa = tag_files("frame.tif", run)["pressure_gpa"][0]
    cli("amend", MISTYPED, "--temperature", 296, *WHY)
    assert tag_files("frame.tif", run)["pressure_gpa"][0] - wrong_gpa == pytest.approx(2.1, abs=0.2)
    cli("amend", MISTYPED, "--exclude", 2, *WHY)
    assert "left_out" in tag_files("frame.tif", run)["flags"][0]


def test_amendments_are_listed_and_withdrawn(cli, store):
    cli("amend", 2, MISTYPED, "--cell", "first loading", "--why", "=two cells of iron")
    cli("amend", 2, "--exclude", 1, "--exclude", 3, "--why", "shutter")
    rows, _ = rows_of(cli, "tag", "--cell", "first loading", status=1)
    assert list(rows["ok"]) == [False, True, False, True, True]
    assert cli("amend", 2, "--withdraw", 2, "--why", "it was open")[0] == 0
    listed, _ = rows_of(cli, "amend", "--list")
    assert list(listed["withdrawn"]) == ["", "it was open", ""]
    assert listed["what"][1] == "points 1, 3 left out"
    assert rows_of(cli, "tag", 2)[0]["ok"].all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (("amend", 2, "--temperature", 300), "needs its reason"),
        (("amend", "--temperature", 300, *WHY), "Name the run"),
        (("amend", 2, "--exclude", 9, *WHY), "points 1 to 3"),
        (("amend", 2, 99, "--sample", "Co", *WHY), "No run '99'"),
        (("amend", MISTYPED, 2, "--temperature", 700, *WHY), "below zero"),  # only for the second
        (("amend", 2, "--lambda0", 680, *WHY), "far from both"),
        (("amend", 2, "--raman-laser", 532, *WHY), "no Raman laser"),
        (("amend", 2, "--withdraw", 1, *WHY), "It has none"),
        (("amend", 2, "--list", "--sample", "Co"), "take no corrections"),
        (("tag", 2, "--cell", "Fe"), "Either name a run"),
        (("spectrum", 2, "--out", "s.txt"), "Say which spectrum"),
        *(
            ((name, "--cell", "fe"), "names are: 'Fe'")
            for name in ("runs", "replay", "tag", "report")
        ),
        (("eos", "--cell", "fe", "--marker", "Au"), "names are: 'Fe'"),
    ],
)
def test_a_wrong_call_writes_nothing(cli, store, call, message):
    status, _, err = cli(*call)
    assert status == 2 and message in err
    assert not (store / "amendments").exists()


def test_an_amendment_says_what_it_leaves_as_it_was(cli, store):
    def said(*call):
        return " ".join("".join(cli("amend", *call, *WHY)[1:]).split())

    user = open_run(store, 2).start["uid"][:8]
    assert f"amend {user} " in said(1, "--reference-temperature", 300)
    assert "keeps its own medium" in said(2, "--cell", "gold 2")
    assert "which has 'Fe'" in said(5, "--cell", "fe")
    said(MISTYPED, "--temperature", 296)
    assert "move by up to -2.0" in said(MISTYPED, "--withdraw", 1)


def test_a_scan_number_that_two_runs_share_is_not_amended(cli, store):
    stored(store, with_start(list(open_run(store, 2).documents()), uid="after-a-restart"))
    status, _, err = cli("amend", 2, "--temperature", 300, *WHY)
    assert status == 2 and "could be any of" in err
    assert not (store / "amendments").exists()


def test_commands_tell_of_a_saved_replay_and_no_search_gives_it_too(cli, store, quick_report):
    assert "has a saved replay" not in cli("replay", MISTYPED, "--temperature", 296, "--save")[1]
    saved = open_run(store).start["uid"][:8]
    for call in (
        *((name, MISTYPED) for name in ("replay", "tag", "report")),
        *((name, "--cell", "Fe") for name in ("runs", "replay", "tag", "report")),
        ("replay", "--sample", "Fe"),
    ):
        assert f"has a saved replay, {saved}" in "".join(cli(*call)[1:])
    for search in (("--sample", "Fe"), ("--cell", "Fe")):
        assert len(rows_of(cli, "replay", *search)[0]) == len(FE_GPA)
    assert "so amend it too" in " ".join(cli("amend", saved, *WHY)[1].split())
    cli("amend", MISTYPED, "--exclude", 1, "--why", "shutter")
    assert "doesn't follow them" in " ".join(cli("tag", saved)[1].split())


def test_a_cell_has_one_methods_paragraph_that_agrees_with_its_page(cli, store, quick_report):
    cli("amend", MISTYPED, "--temperature", 296, "--exclude", 1, "--why", "the shutter stuck")
    status, out, _ = cli("report", "--cell", "Fe")
    assert status == 1 and "All are given on mao1986" in out
    markup = Path("report-Fe.html").read_text("utf-8")
    (methods,) = map(text_of, re.findall('<p class="methods">(.*?)</p>', markup))
    for fact in (
        "culets of 300 µm and a gasket of rhenium. It was a foil.",
        "a grating of 600 lines/mm",
        "For a temperature of 296 K",
        "scale of Mao, Xu and Bell 1986",
        "an allowance of 1 K",
        "a second reference read",
        "Of the 7 points, 1 was left out (the shutter stuck)",
    ):
        assert fact in methods
    assert re.search(r"2 \(3\.[01] to 8\.1 GPa\) were taken on decompression", methods)
    total = re.search(r"uncertainty \(1σ\) is (0\.0[12]\d.*? GPa)", methods)[1]
    assert f"1σ {total}" in markup and re.search(rf"Total\s+{total}", text_of(markup))
    assert "usable reading" not in methods


def test_one_point_is_drawn_and_written(cli, store):
    status, out, _ = cli("spectrum", 2, "--point", 2, "--out", "p.csv", "--plot", "p.svg")
    assert status == 0 and re.search(r"point 2 .* (4\.0[01]|3\.9[89])", out)
    written = min(Path().glob("p*.csv"))
    assert list(pd.read_csv(written, comment="#")) == ["wavelength_nm", "counts", "fit", "residual"]
    assert "point 2" in Path("p.svg").read_text("utf-8")
    assert list(rows_of(cli, "spectrum", 2)[0]["role"].unique()) == ["reference", "frame"]


def test_the_spectrum_of_a_point_that_is_left_out_has_no_pressure_either(cli, store):
    cli("amend", 2, "--exclude", 3, "--why", "shutter")
    listed, _ = rows_of(cli, "spectrum", 2)
    used = replay(open_run(store, 2))["spectrum_ids"][2].split(",")
    number = listed["number"][listed["spectrum_id"].isin(used)].max()
    for which in (("--point", 3), ("--number", number)):
        rows, _ = rows_of(cli, "spectrum", 2, *which, status=1)
        assert rows["pressure_gpa"].isna().all() and "Left out: shutter" in rows["reason"][0]
        assert rows_of(cli, "spectrum", 2, *which, "--as-recorded")[0]["ok"].all()
    assert rows_of(cli, "spectrum", 2, "--point", 1)[0]["ok"].all()


def test_a_cell_s_page_names_each_run_that_it_lacks(cli, store, quick_report):
    first, mistyped, gold = (open_run(store, number) for number in (2, MISTYPED, 3))
    cli("amend", 3, "--cell", "Fe", *WHY)
    (amendment,) = store.glob("amendments/*/0*.json")
    amendment.write_text("{")
    first.path.write_bytes(bytes(512) + first.path.read_bytes()[512:])
    whole = mistyped.path.read_bytes()
    at = whole.rindex(b"data_keys")  # of the primary stream, whose descriptor comes last
    mistyped.path.write_bytes(whole[:at] + bytes(9) + whole[at + 9 :])
    stored(store, [("start", {"uid": "no-gauge", "time": 1e9, "sample": "Fe"})])

    assert cli("report", "--cell", "Fe")[0] == 1
    page = text_of(Path("report-Fe.html").read_text("utf-8"))
    uids = [run.start["uid"][:8] for run in (first, gold, mistyped)]
    assert f"may belong to this cell: {uids[0]}, {uids[1]}." in page
    assert f"damaged, and give no points: {uids[2]}." in page
    assert "hold no spectra, and are left out: no-gauge." in page


def test_a_frame_whose_event_is_damaged_is_not_blamed_on_a_pause(store):
    path = open_run(store, 2).path
    whole = path.read_bytes()
    at = whole.rindex(b"ruby_pressure_gpa")
    path.write_bytes(whole[:at] + bytes(9) + whole[at + 9 :])
    tags = tag_frames(open_run(store, 2))
    assert list(tags["ok"]) == [True, True, False]
    assert "journal is damaged" in tags["note"][2]
