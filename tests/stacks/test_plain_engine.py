"""The manual's recipe for a RunEngine of one's own, and ophyd-async's signals."""

import math

import pytest
from bluesky import plan_stubs as bps
from bluesky.plans import count

from ruby_bluesky.devices import RubyGauge, Thermometer
from ruby_bluesky.plans import measure_reference, read_pressure, with_pressure
from tests.stacks.recipes import block

core = pytest.importorskip("ophyd_async.core")


def test_the_profiles_own_writer_gets_the_pressures_and_its_baseline(tmp_path, monkeypatch, docs):
    monkeypatch.chdir(tmp_path)
    exec(block("python"), names := {})
    docs.extend(names["documents"])
    pressures_gpa = docs.column("ruby_pressure_gpa")[-3:]
    assert pressures_gpa == pytest.approx([0.5, 1, 1], abs=0.1)
    assert docs.column("ring_current", "baseline") == [200] * 6


def test_an_async_temperature_is_used_and_refused_as_ophyds_is(fresh_bl, engine, docs):
    bl = fresh_bl
    celsius = core.soft_signal_rw(float, 22.85, name="celsius")
    gauge = RubyGauge(bl.spectrometer, bl.laser, temperature=Thermometer(celsius, unit="C"))
    engine(measure_reference(gauge, 2))
    bl.true_pressure_gpa.put(5)
    bl._world.temperature_k = 396.0
    engine(bps.mv(celsius, 122.85))
    docs.clear()
    engine(with_pressure(count([bl.xrd]), gauge))
    assert docs.column("ruby_pressure_gpa") == pytest.approx([5], abs=0.15)  # 7 if it were ignored
    assert gauge.reading.temperature_k == pytest.approx(396)
    engine(bps.mv(celsius, -273.15))
    engine(read_pressure(gauge))
    assert math.isnan(gauge.reading.pressure_gpa)
