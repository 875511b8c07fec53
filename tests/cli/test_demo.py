import json
import re
from pathlib import Path

import numpy as np
import pytest

from ruby_bluesky.runs import open_catalog, replay

SIMULATED_K0_GPA = 166.7


def test_the_demo_does_the_whole_job_and_says_where_it_went(cli):
    status, out, _ = cli("demo")
    assert status == 0
    assert "Through databroker: <BlueskyRun" in out
    picture = Path(re.search(r"The picture is +(\S+)", out)[1])
    assert picture.read_bytes().startswith(b"\x89PNG")
    truth_gpa = open_catalog("ruby-demo")[-1].primary["true_pressure_gpa"].read()
    assert len(truth_gpa) == 10
    rows = json.loads(cli("replay", "--json")[1])
    assert [row["pressure_gpa"] for row in rows] == pytest.approx(truth_gpa, abs=0.05)
    for line in out.partition("Try next:")[2].strip().splitlines():
        assert cli(*line.split()[1:])[0] == 0, line
    marker = ("--marker", "Au", "--poni", "ruby-demo/frames/xrd.poni")
    (fit,) = json.loads(cli("eos", *marker, "--json")[1])
    assert fit["k0_gpa"] == pytest.approx(SIMULATED_K0_GPA, rel=0.03)
    assert (fit["points"], fit["fixed"], fit["scale"]) == (10, [], "ruby2020")


def test_without_the_extras_the_demo_uses_the_journal_and_suggests_what_runs(cli, monkeypatch):
    monkeypatch.setattr("ruby_bluesky.sim.demo_runs.TARGETS_GPA", [0.5])
    monkeypatch.setattr("ruby_bluesky.runs.catalog._open.find_spec", lambda name: None)
    for module in ("cli.demo", "_imports"):
        monkeypatch.setattr(f"ruby_bluesky.{module}.find_spec", lambda name: name != "pyFAI")
    out = cli("demo")[1]
    assert "Replaying from the journal" in out
    lines = out.partition("Try next:")[2].strip().splitlines()
    assert any(" report " in line for line in lines)
    for line in lines:
        assert cli(*line.split()[1:])[0] == 0, line


def test_nine_measured_spectra_go_through_the_store_and_back(cli, real_spectra):
    paths = sorted((real_spectra / "bousige").glob("*.txt"))
    assert cli("demo", "--spectra", *paths, "--raman-laser", 568.189)[0] == 0
    named_gpa = [int(path.stem[-2:]) for path in paths]
    assert len(named_gpa) == 9
    table = replay(open_catalog("ruby-demo")[-1])
    assert list(table["pressure_gpa"]) == pytest.approx(named_gpa, abs=0.5)


def test_spectra_of_several_lengths_and_a_refused_one_are_played(cli, ruby_spectrum, monkeypatch):
    monkeypatch.setattr("ruby_bluesky.runs.catalog._open.find_spec", lambda name: None)
    for name, pixels, options in (("a", 1500, {}), ("b", 700, {}), ("c", 900, {"brightness": 0})):
        spectrum = ruby_spectrum(6, **options)
        np.savetxt(
            f"{name}.txt", np.column_stack([spectrum.wavelength_nm, spectrum.counts])[:pixels]
        )
    status, _, _ = cli("demo", "--spectra", "a.txt", "b.txt", "c.txt", "--store", "here")
    assert status == 1
    rows = json.loads(cli("replay", "--store", "here", "--json")[1])
    assert [row["pressure_gpa"] for row in rows] == pytest.approx([6, 6, None], abs=0.03)
