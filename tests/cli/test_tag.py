import csv
import json

import pytest

from ruby_bluesky.runs import replay
from tests.runs.frames.scans import SAMPLE, scan  # noqa: F401
from tests.runs.frames.test_outside import tiff

# ruff: noqa: F811


def state_of(folder):
    return {p: (p.stat().st_mtime_ns, p.read_bytes()) for p in folder.rglob("*") if p.is_file()}


def test_one_call_writes_every_export_and_changes_no_stored_file(cli, scan, tmp_path):
    before = state_of(scan.store)
    call = ["tag", "--store", scan.store, "--detector", "xrd_image", "--poni", scan.poni]
    status, out, _ = cli(*call, "--json", "--out", "tags.csv", "--out", "run.nxs")
    rows = json.loads(out)
    assert status == 1  # for the refused point
    assert [row["pressure_gpa"] for row in rows[::3]] == pytest.approx(
        [2, 6, 9, None, 20], abs=0.03
    )
    assert [row["frame_index"] for row in rows] == list(range(15))
    assert all((tmp_path / row["pattern"]).is_file() for row in rows)
    with (tmp_path / "tags.csv").open() as file:
        assert {row["sample"] for row in csv.DictReader(file)} == {f"'{SAMPLE}"}
    assert {path.name for path in tmp_path.iterdir()} == {"tags.csv", "run.nxs", "patterns"}
    assert state_of(scan.store) == before


def test_the_table_explains_each_frame_without_a_pressure(cli, scan):
    _, out, _ = cli("tag", "-1", "--store", scan.store, "--scale", "mao1986")
    assert "Scale mao1986" in out and "no_line: " in out
    assert "4 of 39 frames: The plan abandoned" in out


def test_the_files_that_a_shell_expands_are_all_frames(cli, scan, tmp_path):
    moment = replay(scan.run)["reading_time"][1]
    frames = [tiff(tmp_path / f"{n}.tif", moment - 10) for n in range(3)]
    call = ["tag", "--store", scan.store, "--json", "--clock-offset", 10, "--frames", *frames]
    status, out, _ = cli(*call)
    assert status == 0
    assert [row["pressure_gpa"] for row in json.loads(out)] == pytest.approx([6] * 3, abs=0.03)


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["--out", "frames.h5"], ".nxs"),
        (["--out", "mine.csv"], "--overwrite"),
        (["--mask", "mine.csv"], "--poni"),
        (["--poni", "mine.csv"], "no calibration"),
        (["--spectra", "."], "--frames"),
        (["--frames", "nothing"], "no frames at"),
        (["--clock-offset", "nan"], "clock offset"),
        (["--scael", "mao1986"], "no option --scael"),
        (["1", "2"], "one run"),
    ],
)
def test_a_wrong_call_is_one_message(cli, scan, tmp_path, arguments, cure):
    (tmp_path / "mine.csv").write_text("mine")
    status, out, err = cli("tag", "--store", scan.store, *arguments)
    assert (status, out) == (2, "")
    assert cure in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
