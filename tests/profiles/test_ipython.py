import os
import re
import runpy
import subprocess

import pytest

from ruby_bluesky.runs import open_run, replay
from tests.site.stations import PATIENCE_S, PROFILES, copy_of_profile, program, rehearsal, write


def ipython(profile, folder, code, **variables):
    command = [program("ipython"), f"--profile-dir={copy_of_profile(profile, folder)}", "-c", code]
    environment = os.environ | {"IPYTHONDIR": str(folder), "RUBY_BLUESKY_STATION": ""} | variables
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=PATIENCE_S
    )
    said = done.stdout + done.stderr
    assert done.returncode == 0, said
    assert "Traceback" not in said, said
    return said


def test_the_simulated_profile_does_what_it_suggests(tmp_path):
    startup = (PROFILES / "simulated/startup/00-simulated.py").read_text(encoding="utf-8")
    suggestions = re.findall(r"(?m)^    (\S.*)$", startup.partition("Try:")[2])
    code = [*suggestions, "import os", "print('to', os.environ['EPICS_CA_ADDR_LIST'], 'only')"]
    said = ipython("simulated", tmp_path, "\n".join(code), EPICS_CA_ADDR_LIST="127.0.0.1:1")
    assert "to 127.0.0.1 only" in said
    assert "ruby_pressure_gpa |" in said
    table = replay(open_run(tmp_path / "runs", -2))
    assert list(table["pressure_gpa"]) == pytest.approx([2, 4, 6], abs=0.06)


def test_the_beamline_profile_as_shipped_says_what_to_edit(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("RUBY_BLUESKY_STATION", raising=False)
    startup = copy_of_profile("beamline", tmp_path) / "startup"
    names = runpy.run_path(str(startup / "00-station.py"))
    assert f"{startup / 'station.toml'} has no [spectrometer]" in capsys.readouterr().out
    assert ("RE" in names, "pressure_scan" in names) == (False, True)
    assert not list(tmp_path.rglob("runs"))


def test_the_beamline_profile_reads_the_ioc_and_switches_its_source_off(ioc, tmp_path):
    ioc.put("SIM:Truth:Pressure", 7.0)
    station = write(tmp_path, rehearsal())
    ipython("beamline", tmp_path, "RE(read_pressure(gauge))", RUBY_BLUESKY_STATION=str(station))
    assert ioc.get("SIM:Laser:Status") == "DISABLED"
    table = replay(open_run(tmp_path / "runs"))
    assert list(table["pressure_gpa"]) == pytest.approx([7], abs=0.3)  # it has no reference
