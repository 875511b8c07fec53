"""The commands that need no run: pressure, fit, calibrate, watch, scales and flags."""

import csv
import json
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ruby_bluesky.flags import Flag
from ruby_bluesky.sim._lamp import neon


@pytest.fixture
def save(ruby_spectrum, tmp_path):
    def save(name, *arguments, axis=lambda nm: nm, **options):
        spectrum = ruby_spectrum(*arguments, **options)
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        np.savetxt(path, np.column_stack([axis(spectrum.wavelength_nm), spectrum.counts]), "%.4f")
        return name

    return save


def test_pressure(cli):
    status, out, _ = cli("pressure", 699.25, "--scale", "mao1986", "--lambda0", 694.25, "--json")
    (row,) = json.loads(out)
    assert (status, row["ok"], row["flags"], row["temperature_k"]) == (0, True, [], None)
    assert row["pressure_gpa"] == pytest.approx(14.0463, abs=1e-4)
    _, out, _ = cli("pressure", 705, "--temperature", 500)
    assert "26.874" in out
    assert "assumed_lambda0: There is no reference" in out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("pressure 700 --scale ruby202", "nearest names are: ruby2020"),
        ("pressure 7000", "in nm"),
        ("pressure nan", "finite"),
        ("pressure 700 --temperature 0", "kelvin"),
        ("pressure 700 --lambda0 6942", "in nm"),
        ("pressure 700 --gauge opal", "Choose from: ruby"),
        ("pressure 700 --medium mud", "Choose from: he"),
        ("pressure 700 --lambda0 694 --reference a.txt", "not both"),
        ("pressure 700 --reference missing.txt", "missing.txt"),
        ("fit missing.txt", "no file missing.txt"),
        ("fit a.txt --plot a.docx", ".png"),
        ("demo a.txt", "put --spectra before it"),
        ("watch missing", "not a folder"),
    ],
)
def test_a_wrong_call_gets_one_message(cli, arguments, words):
    status, out, err = cli(*arguments.split())
    assert (status, out) == (2, "")
    assert words in err
    assert err.count("\n") == 1


def test_fit_goes_through_a_folder_in_natural_order_and_past_bad_files(cli, save):
    save("day/p10.txt", 10)
    save("day/p2.txt", 2)
    save("day/p3.txt", brightness=0)
    Path("day/p4.txt").write_text("no numbers here")
    status, out, err = cli("fit", "day", "--lambda0", 694.25, "--json", "--plot", "fits.png")
    rows = json.loads(out)
    assert status == 1
    assert [Path(row["file"]).stem for row in rows] == ["p2", "p3", "p4", "p10"]
    assert [row["flags"] for row in rows] == [[], ["no_line"], ["unreadable"], []]
    assert [row["pressure_gpa"] for row in rows] == pytest.approx([2, None, None, 10], abs=0.02)
    assert "p4.txt" in err
    assert Path("fits.png").read_bytes().startswith(b"\x89PNG")


def test_fit_with_a_reference_and_a_raman_axis(cli, save):
    def shift_cm(nm):
        return 1e7 / 532.1 - 1e7 / (nm - 0.3)

    files = save("zero.txt", 0, axis=shift_cm), save("high.txt", 20, axis=shift_cm)
    status, out, _ = cli("fit", files[1], "--reference", files[0], "--raman-laser", 532.1, "--json")
    assert status == 0
    assert json.loads(out)[0]["pressure_gpa"] == pytest.approx(20, abs=0.03)
    status, _, err = cli("fit", files[0], "--reference", files[1], "--raman-laser", 532.1)
    assert status == 2
    assert "not under pressure" in err


def test_a_csv_keeps_text_as_text_and_is_not_overwritten_unasked(cli, save):
    name = save("=cmd().txt", 5)
    assert cli("fit", name, "--out", "table.csv")[0] == 0
    (row,) = csv.DictReader(Path("table.csv").read_text().splitlines())
    assert (row["file"], row["temperature_k"]) == ("'=cmd().txt", "")
    assert float(row["pressure_gpa"]) == pytest.approx(5, abs=0.02)
    status, _, err = cli("fit", name, "--out", "table.csv")
    assert (status, "--overwrite" in err) == (2, True)
    assert cli("fit", name, "--out", "table.csv", "--overwrite")[0] == 0
    status, _, err = cli("fit", "table.csv", "--out", "table.csv", "--overwrite")
    assert (status, "both an input and an output" in err) == (2, True)


def test_a_lamp_calibrates_a_pixel_axis(cli, save):
    true_nm = np.arange(685, 760, 0.05)
    lamp = np.random.default_rng(0).poisson(3e4 * neon(true_nm) + 100)
    np.savetxt("neon.txt", np.column_stack([np.arange(true_nm.size), lamp]), "%d")
    name = save("pixels.txt", 8, axis=lambda nm: np.arange(nm.size))
    assert "--calibration" in cli("fit", name)[2]
    assert cli("calibrate", "neon.txt", "--centre", 720, "--span", 70, "--out", "axis.json")[0] == 0
    _, out, _ = cli("fit", name, "--calibration", "axis.json", "--json")
    assert json.loads(out)[0]["pressure_gpa"] == pytest.approx(8, abs=0.03)
    status, _, err = cli("calibrate", name, "--centre", 720, "--span", 70)
    assert (status, err.startswith("Refused")) == (1, True)


def test_watch_waits_for_a_half_written_file(cli, save, monkeypatch):
    whole = Path(save("whole.txt", 7)).read_bytes()
    Path("live").mkdir()
    Path("live/broken.spe").write_bytes(b"\0" * 100)
    # What each poll finds: growing, stalled before the line, then whole.
    sizes = [0, 500, 1000, 1000, 1000, *[len(whole)] * 6]

    def next_poll(*_):
        if not sizes:
            raise KeyboardInterrupt
        if not Path("live/a.txt").exists() or Path("live/a.txt").stat().st_size != sizes[0]:
            Path("live/a.txt").write_bytes(whole[: sizes[0]])
        sizes.pop(0)

    clock = SimpleNamespace(**vars(time) | {"sleep": next_poll})
    monkeypatch.setattr(sys.modules["ruby_bluesky.cli.watch"], "time", clock)
    status, out, err = cli("watch", "live", "--lambda0", 694.25)
    lines = [line for line in out.splitlines() if "a.txt" in line]
    assert [("no pressure" in line, "(changed)" in line) for line in lines] == [
        (True, False),
        (False, True),
    ]
    assert float(lines[1].split("±")[0].split()[-1]) == pytest.approx(7, abs=0.02)
    assert (status, err.count("broken.spe")) == (1, 1)


def test_the_listings(cli):
    assert len(json.loads(cli("scales", "--json")[1])) == 29
    assert "datchi2007" in cli("scales")[1]
    out = " ".join(cli("flags")[1].split())
    assert all(f"{flag}: {flag.advice}" in out for flag in Flag)


def test_the_file_commands_load_no_beamline_software(save, tmp_path):
    program = """
import sys
import ruby_bluesky.runs
from ruby_bluesky import fit_ruby, pressure, read_spectra
from ruby_bluesky.cli import main
try:
    main()
finally:
    print("loaded:", {"bluesky", "ophyd", "tiled"} & set(sys.modules))
"""
    command = [sys.executable, "-c", program, "fit", save("a.txt", 1)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "loaded: set()")
