import shutil
import time
from dataclasses import replace
from pathlib import Path

import pytest

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import keep_scan
from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.plans import calibrate_axis, measure_reference, new_cell, read_pressure
from ruby_bluesky.plans._cells import switch_cell
from ruby_bluesky.sim import SimulatedBeamline
from ruby_bluesky.spectra.fit import FitOptions


@pytest.fixture(autouse=True)
def _no_wait(monkeypatch):
    monkeypatch.setattr("ruby_bluesky.plans._cells._SHORTEST_PLAN_S", 0)


@pytest.fixture
def start(tmp_path):
    """Start a process's gauge, on the one state file."""
    return lambda: SimulatedBeamline(state_file=tmp_path / "cell.json").gauge


def test_each_cell_keeps_its_own_through_swaps_and_a_restart(start, engine, docs):
    gauge = start()
    engine(new_cell(gauge, "Fe", "He", 60, name="A", culet_um=300, gasket="rhenium"))
    engine(measure_reference(gauge, 2))
    gauge.keep_ruby_at((0.02, 0.01))
    keep_scan(gauge, [1, 2], 1)
    first = gauge.settings
    engine(new_cell(gauge, "MgO", "Ne", 10))
    assert (gauge.settings.reference.origin, gauge.ruby_at) == ("assumed", None)
    gauge.change(lambda0_nm=694.3, lambda0_sigma_nm=0.01)

    gauge = start()
    assert list(gauge.cells) == ["MgO", "A"]
    engine(switch_cell(gauge, "A"))
    assert (gauge.settings, gauge.max_pressure_gpa, gauge.ruby_at) == (first, 60, (0.02, 0.01))
    assert gauge.memory.scan == ((1, 2), 1)
    gauge.keep_ruby_at(None)
    docs.clear()
    engine(read_pressure(gauge))
    cell = docs.named("start")[0]["ruby"]["gauges"]["ruby"]["cell"]
    assert cell == {"name": "A", "sample": "Fe", "culet_um": 300, "gasket": "rhenium", "notes": ""}
    assert len(docs.events("ruby_reference")) == 2
    engine(switch_cell(gauge, "MgO"))
    reference = gauge.settings.reference
    assert (reference.lambda0_nm, reference.sigma_nm, gauge.max_pressure_gpa) == (694.3, 0.01, 10)


def test_an_unknown_cell_lists_the_names_and_changes_nothing(start, engine):
    engine(new_cell(gauge := start(), "Fe"))
    with pytest.raises(InputError, match=r"Unknown cell 'fe'.*Fe"):
        engine(switch_cell(gauge, "fe"))
    assert gauge.cell.name == "Fe"


def test_a_new_cell_says_what_it_set_and_dropped(bl, engine, capsys):
    gauge, measured = bl.gauge, bl.gauge.settings.reference
    gauge.change(fit=FitOptions(guide=700.0, min_snr=4))
    engine(new_cell(gauge, "Fe", "He", 60, keep_reference=True))
    assert gauge.settings.reference == measured
    assert gauge.settings.fit == FitOptions(min_snr=4)
    assert "'Fe': medium 'He', up to 60 GPa" in capsys.readouterr().out
    engine(new_cell(gauge, "Fe", "He", 20))
    said = capsys.readouterr().out
    assert "replaces the earlier 'Fe', and drops its reference and its limit of 60 GPa" in said
    with pytest.raises(InputError, match="no reference to keep"):
        engine(new_cell(gauge, "Pt", keep_reference=True))


def test_one_gauge_never_raises_the_limit_that_another_was_given(fresh_bl, engine, capsys):
    one = fresh_bl.gauge
    two = RubyGauge(fresh_bl.spectrometer, fresh_bl.laser, name="two")
    engine(new_cell(one, "small", max_pressure_gpa=10))
    engine(new_cell(two, "large", max_pressure_gpa=80))
    assert (one.max_pressure_gpa, two.max_pressure_gpa) == (10, 80)
    assert "ruby keeps its own, lower limit" in capsys.readouterr().out
    engine(switch_cell(one, "small", alone=True))
    engine(new_cell(two, "larger", max_pressure_gpa=100))
    assert (one.cell.name, one.max_pressure_gpa) == ("small", 10)
    assert "ruby stays on the cell 'small'" in capsys.readouterr().out


def test_the_scale_and_the_power_survive_a_restart(start, caplog, tmp_path):
    gauge = start()
    gauge.change(scale="mao1986", temperature_k=300, temperature_sigma_k=0.5)
    gauge.laser.power_mw.put(2)
    again = start()
    assert again.settings == gauge.settings
    assert again.laser.power_mw.get() == 2
    assert "scale of ruby is still mao1986" in caplog.text
    bl = SimulatedBeamline()
    bl.laser.power_mw.put(3)
    other = RubyGauge(bl.spectrometer, bl.laser, scale="mao1978", state_file=tmp_path / "cell.json")
    assert (other.settings.scale.name, bl.laser.power_mw.get()) == ("mao1978", 3)
    assert "was mao1986 before the restart" in caplog.text
    assert "was 2 mW before the restart" in caplog.text


def test_a_second_process_follows_the_cell_and_cannot_bring_back_the_last(start, engine):
    first = start()
    engine(new_cell(first, "old", "Ne", 60))
    first.change(lambda0_nm=694.10)
    left_open = start()
    engine(new_cell(first, "new", "He", 10))
    first.change(lambda0_nm=694.33)
    left_open.change(temperature_k=297)
    for gauge in (first, left_open, start()):
        settings = gauge.settings
        assert (gauge.cell.name, gauge.max_pressure_gpa) == ("new", 10)
        assert (settings.reference.lambda0_nm, settings.temperature_k) == (694.33, 297)


def test_a_write_that_fails_changes_nothing(start, engine, monkeypatch):
    engine(new_cell(gauge := start(), "Fe", max_pressure_gpa=10))
    before = gauge.settings

    def full_disk(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full_disk)
        with pytest.raises(FileError, match="No space"):
            gauge.change(scale="mao1986", lambda0_nm=694.3, temperature_k=200)
        with pytest.raises(FileError, match="No space"):
            engine(new_cell(gauge, "Pt", max_pressure_gpa=80))
    for each in (gauge, start()):
        assert (each.settings, each.cell.name, each.max_pressure_gpa) == (before, "Fe", 10)


def test_a_state_file_of_format_1_opens_whole(start, tmp_path, engine):
    shutil.copy(Path(__file__).parents[1] / "devices" / "format1" / "cell.json", tmp_path)
    engine(new_cell(start(), "Au"))
    engine(switch_cell(gauge := start(), "Pt"))
    assert (gauge.cell.medium, gauge.max_pressure_gpa, gauge.ruby_at) == ("Ne", 40, (0.02, 0))
    assert gauge.settings.temperature_k == 300
    assert gauge.settings.reference.lambda0_nm == pytest.approx(694.33, abs=0.01)
    assert gauge.memory.spectra[0].counts.max() > 1000


def test_the_latest_calibration_stays_the_latest_when_the_clock_steps_back(tmp_path, engine):
    bl = SimulatedBeamline(calibrations_dir=tmp_path)
    bl.lamp.put(True)
    engine(calibrate_axis(bl.gauge))
    earlier = replace(bl.spectrometer.calibration, time=time.time() - 3600, residual_nm=0.001)
    latest = bl.spectrometer.keep_calibration(earlier)
    assert SimulatedBeamline(calibrations_dir=tmp_path).spectrometer.calibration.id == latest.id


def test_a_corrected_cell_keeps_its_limit_and_its_reference(fresh_bl, engine):
    gauge = fresh_bl.gauge
    engine(new_cell(gauge, "Fe", max_pressure_gpa=20))
    gauge.change(lambda0_nm=694.3)
    engine(new_cell(gauge, "Au", name="B"))
    gauge.correct_cell("Fe", sample="Co")
    gauge.correct_cell("B", sample="Pt")
    assert {name: cell.sample for name, cell in gauge.cells.items()} == {"B": "Pt", "Co": "Co"}
    with pytest.raises(InputError, match="another cell's"):
        gauge.correct_cell("B", name="Co")
    engine(switch_cell(gauge, "Co"))
    assert (gauge.max_pressure_gpa, gauge.settings.reference.lambda0_nm) == (20, 694.3)
