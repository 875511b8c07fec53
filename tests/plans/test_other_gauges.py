import bluesky.plan_stubs as bps
import numpy as np
import pytest
from bluesky.plans import count, list_scan
from bluesky.utils import RunEngineInterrupted

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import InputError, MeasurementError
from ruby_bluesky.plans import (
    calibrate_thermometer,
    hold_pressure,
    measure_reference,
    new_cell,
    pressure_ramp,
    pressure_scan,
    read_pressure,
    with_pressure,
)
from ruby_bluesky.runs import Journal, replay
from ruby_bluesky.sim import CellResponse, SimulatedBeamline


@pytest.fixture
def beamline(engine, docs, tmp_path):
    def build(kind, **options):
        bl = SimulatedBeamline(kind=kind, frames_dir=tmp_path / "runs" / "frames", **options)
        engine(measure_reference(bl.gauge, 3, temperature_k=296))
        docs.clear()
        return bl

    return build


@pytest.fixture
def two_gauges(beamline, engine, docs):
    bl = beamline("ruby+srb4o7")
    gauges = [RubyGauge(bl.spectrometer, bl.laser, kind=kind) for kind in ("ruby", "srb4o7")]
    for gauge in gauges:
        engine(measure_reference(gauge, 2))
    docs.clear()
    return bl, *gauges


def test_the_diamond_gauge_drives_from_150_to_300_gpa(beamline, engine, docs, tmp_path, cli):
    bl = beamline("diamond")
    bl.true_pressure_gpa.put(148)
    engine.subscribe(Journal(tmp_path / "runs"))
    targets = [150, 225, 300]
    engine(pressure_scan([bl.xrd, bl.true_pressure_gpa], bl.gauge, bl.membrane, targets))
    truth = docs.column("true_pressure_gpa")
    assert truth == pytest.approx(targets, abs=2)
    assert docs.column("diamond_pressure_gpa") == pytest.approx(truth, abs=1.2)
    assert list(replay(docs)["pressure_gpa"]) == docs.column("diamond_pressure_gpa")
    assert replay(docs, scale="eremets2023")["difference_gpa"].between(-10, -4).all()
    for command in ("replay", "tag"):
        status, out, _ = cli(command, "--json")
        assert (status, out.count('"edge_per_cm"')) == (0, 3)
    assert cli("report", "--out", "page.html")[0] == 0
    assert "Akahama" in (tmp_path / "page.html").read_text("utf-8")


def test_two_gauges_share_one_spectrum(two_gauges, engine, docs):
    bl, ruby, borate = two_gauges
    engine(with_pressure(list_scan([bl.xrd], bl.true_pressure_gpa, [1, 3, 5]), ruby, borate))
    for name in ("ruby", "srb4o7"):
        assert docs.column(f"{name}_pressure_gpa") == pytest.approx([1, 3, 5], abs=0.06)
        assert list(replay(docs, gauge_name=name)["difference_gpa"]) == [0, 0, 0]
    assert docs.column("ruby_spectrum_ids") == docs.column("srb4o7_spectrum_ids")
    assert not bl.emitting.get()


def test_a_pause_costs_neither_gauge_its_point(two_gauges, engine, docs):
    bl, ruby, borate = two_gauges

    def plan():
        yield from bps.open_run()
        yield from bps.checkpoint()
        yield from bps.trigger(bl.xrd, group="frame")
        yield from bps.pause()
        yield from bps.wait("frame")
        yield from bps.create()
        yield from bps.read(bl.true_pressure_gpa)
        yield from bps.save()
        yield from bps.close_run()

    with pytest.raises(RunEngineInterrupted):
        engine(with_pressure(plan(), ruby, borate))
    assert not bl.emitting.get()
    bl.true_pressure_gpa.put(4)
    engine.resume()
    for name in ("ruby", "srb4o7"):
        assert docs.column(f"{name}_pressure_gpa") == pytest.approx([4], abs=0.06)


def test_one_gauge_drives_and_the_other_reads(two_gauges, engine, docs):
    bl, ruby, borate = two_gauges
    engine(with_pressure(pressure_scan([], borate, bl.membrane, [1], 0.1), ruby))
    assert docs.column("ruby_pressure_gpa") == pytest.approx([1], abs=0.12)


def test_a_new_cell_limits_both_gauges(two_gauges, engine):
    bl, ruby, borate = two_gauges
    with pytest.raises(InputError, match="own gauge only"):
        engine(with_pressure(pressure_ramp([bl.xrd], borate, bl.membrane, 1, 30), ruby))
    engine(new_cell(ruby, max_pressure_gpa=1))
    assert borate.settings.reference.origin == "assumed"
    with pytest.raises(InputError, match="above the cell's maximum"):
        engine(pressure_scan([], borate, bl.membrane, [2], allow_assumed_lambda0=True))
    assert bl.membrane.position == 0


def test_another_laser_voids_a_raman_reference(beamline, engine, tmp_path):
    bl = beamline("cbn", state_file=tmp_path / "state.json")
    options = {"kind": "cbn", "raman_laser_nm": 659.8, "state_file": tmp_path / "state.json"}
    gauge = RubyGauge(bl.spectrometer, bl.laser, **options)
    engine(read_pressure(gauge))
    assert "void_reference" in gauge.reading.flags


def test_two_gauges_need_two_names(bl, engine):
    with pytest.raises(InputError, match="Two gauges are named 'ruby'"):
        engine(with_pressure(count([bl.xrd]), bl.gauge, RubyGauge(bl.spectrometer, bl.laser)))


@pytest.mark.parametrize(("gpa_per_k", "decompress"), [(-0.004, False), (0.003, True)])
def test_a_pressure_is_held_while_heating(beamline, engine, docs, gpa_per_k, decompress):
    bl = beamline("ruby+srb4o7", response=CellResponse(thermal_gpa_per_k=gpa_per_k))
    bl.membrane.move(10)
    bl.true_pressure_gpa.put(5)
    kelvins = [300, 400]
    truth = [bl.true_pressure_gpa]
    engine(
        hold_pressure(
            truth, bl.gauge, bl.membrane, 5, bl.heater, kelvins, 0.1, decompress=decompress
        )
    )
    assert docs.column("true_pressure_gpa") == pytest.approx([5, 5], abs=0.2)
    assert docs.column("ruby_temperature_k") == pytest.approx(kelvins, abs=10)


def test_the_hold_stops_at_a_large_fall(beamline, engine, docs):
    bl = beamline("srb4o7", thermometer=True, response=CellResponse(thermal_gpa_per_k=-0.03))
    bl.true_pressure_gpa.put(5)
    with pytest.raises(MeasurementError, match=r"fell from (4\.9|5\.0)\d to"):
        engine(hold_pressure([], bl.gauge, bl.membrane, 5, bl.heater, [296, 400]))
    assert (len(docs.events()), bl.membrane.position) == (1, 0)


def test_the_hold_needs_a_temperature(bl, engine):
    with pytest.raises(InputError, match="take heat for pressure"):
        engine(hold_pressure([], bl.gauge, bl.membrane, 5, bl.heater, [400]))
    assert bl.heater.position == 296


def test_the_thermometer_is_calibrated_in_place(engine):
    bl = SimulatedBeamline(kind="ruby+ratio")
    engine(measure_reference(bl.gauge, 2, at={bl.stage.x: 0.5}, temperature_k=296))
    bl.true_pressure_gpa.put(3)
    bl.heater.move(77)
    bl.spectrometer.exposure_s.put(0.02)
    engine(read_pressure(bl.gauge))
    assert "no_temperature" in bl.gauge.reading.flags
    engine(calibrate_thermometer(bl.gauge, 77, 3))
    bl.heater.move(30)
    engine(read_pressure(bl.gauge))
    reading = bl.gauge.reading
    assert np.allclose([reading.temperature_k, reading.pressure_gpa], [30, 3], rtol=0.04)
