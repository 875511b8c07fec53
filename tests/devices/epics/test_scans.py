"""Whole plans, over Channel Access."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from bluesky.plans import count, list_scan
from ophyd import EpicsMotor, EpicsSignal, EpicsSignalRO

from ruby_bluesky.devices import Thermometer
from ruby_bluesky.devices.epics import RecordMotor
from ruby_bluesky.errors import DeviceError, InputError, MeasurementError
from ruby_bluesky.plans import pressure_scan, read_pressure, with_pressure
from ruby_bluesky.runs import Journal, open_run, replay
from tests.devices.waits import PATIENCE_S, wait_for


def connected(device):
    device.wait_for_connection(timeout=PATIENCE_S)
    return device


def plain_motor():
    RecordMotor("SIM:m1", name="first")  # which opens its PVs past a race in pyepics
    return connected(EpicsMotor("SIM:m1", name="gearbox"))


@pytest.fixture
def truth(rig):
    return connected(EpicsSignal("SIM:Truth:Pressure", name="truth", timeout=PATIENCE_S))


def test_each_point_holds_its_own_spectrum(rig, engine, docs, truth):
    gauge = rig.gauge(rig.spectrometer("LF"), rig.ventus(power_mw=10.0))
    assert rig.get("SIM:Fault:PluginLag") >= 0.02
    docs.clear()
    pressures_gpa = [point * 37 % 100 / 25 for point in range(12)]  # neighbours are 1.5 apart
    engine(with_pressure(list_scan([], truth, pressures_gpa), gauge))
    assert docs.column("ruby_pressure_gpa") == pytest.approx(pressures_gpa, abs=0.02)
    assert min(np.max(counts) for counts in docs.column("ruby_counts", "ruby")) > 32767


def test_a_region_changed_in_mid_run_is_refused(rig, engine, docs):
    gauge = rig.gauge()
    docs.clear()
    size = connected(EpicsSignal("SIM:Andor:cam1:SizeX", name="size"))
    with pytest.raises(DeviceError, match=r"(?i)setting|region"):
        engine(with_pressure(list_scan([], size, [1340, 1000, 1000]), gauge))
    assert {len(counts) for counts in docs.column("ruby_counts", "ruby")} == {1340}


def test_the_sensors_temperature_is_used(rig, engine):
    sensor = connected(EpicsSignalRO("SIM:LS336:KRDG0", name="sensor", timeout=PATIENCE_S))
    gauge = rig.gauge(temperature=Thermometer(sensor))
    rig.put("SIM:Truth:Pressure", 10.0)
    rig.put("SIM:Truth:Temperature", 250.0)
    wait_for(lambda: sensor.get() == 250)
    engine(read_pressure(gauge))
    assert gauge.reading.pressure_gpa == pytest.approx(10.0, abs=0.05)


@pytest.mark.parametrize("fault", ["Broken", "Frozen", "Unplugged", "lost"])
def test_a_bad_sensor_refuses_the_reading_and_the_drive_holds(rig, engine, fault):
    thermometer = Thermometer(
        connected(EpicsSignalRO("SIM:LS336:KRDG0", name="sensor", timeout=PATIENCE_S))
    )
    gauge = rig.gauge(temperature=thermometer)
    if fault == "lost":
        thermometer.signal = EpicsSignalRO("ABSENT:KRDG0", name="sensor")
    else:
        rig.fault("Sensor", fault)
        thermometer.max_age_s = 0.3 if fault == "Frozen" else 60.0
    wait_for(lambda: thermometer.read_k()[1])
    with pytest.raises(MeasurementError, match=r"Holding membrane.*temperature"):
        engine(pressure_scan([], gauge, rig.pace(), [2.0]))
    assert not gauge.reading.ok
    assert (rig.truth("PaceGas"), rig.truth("HighestPressure")) == (2.0, 0.0)


@pytest.mark.parametrize(
    ("field", "value", "words"), [("BDST", -0.05, "backlash"), ("HLM", 0.0, "no limits")]
)
def test_an_unsafe_motor_is_refused(rig, engine, field, value, words):
    gauge = rig.gauge()
    rig.put(f"SIM:m1.{field}", value)
    with pytest.raises(InputError, match=words):
        engine(pressure_scan([], gauge, plain_motor(), [1.0]))
    assert rig.truth("HighestPressure") == 0


def test_a_motor_without_backlash_is_driven(rig, engine, docs, truth):
    gauge, motor = rig.gauge(), plain_motor()
    engine(pressure_scan([truth], gauge, motor, [0.5], 0.1, settle_s=0.02, max_gain_gpa=80))
    assert docs.column("truth") == pytest.approx([0.5], abs=0.1)
    assert rig.truth("HighestPressure") < 0.6


def test_the_ioc_is_killed_in_mid_exposure(rig, engine, docs, tmp_path):
    thermometer = Thermometer(
        connected(EpicsSignalRO("SIM:LS336:KRDG0", name="sensor", timeout=PATIENCE_S))
    )
    gauge = rig.gauge(temperature=thermometer)
    engine.subscribe(Journal(tmp_path / "runs"))
    rig.put("SIM:Truth:Pressure", 3.0)
    rig.ioc.load()
    docs.clear()

    def kill_in_the_fourth(name, doc):
        if name == "event" and len(docs.events()) == 3 and gauge.spectrometer.exposure_s.get() < 1:
            gauge.spectrometer.exposure_s.put(3600)  # longer than a test may take
            killer.start()

    def kill():
        wait_for(lambda: rig.get("SIM:Andor:cam1:DetectorState_RBV") == "Acquire")
        rig.ioc.kill()

    # With a laser on another IOC, this is the error that the user gets.
    alone = ThreadPoolExecutor().submit(rig.spectrometer("LF", exposure_s=3600).take)
    wait_for(lambda: rig.get("SIM:LF:cam1:DetectorState_RBV") == "Acquire")
    killer = threading.Thread(target=kill)
    token = engine.subscribe(kill_in_the_fourth)
    try:
        with pytest.raises(Exception, match=r"(?s)MAY STILL BE ON.*no answer from SIM:"):
            engine(with_pressure(count([], 10), gauge))
        with pytest.raises(DeviceError, match="no answer from SIM:LF:cam1:"):
            alone.result(timeout=60)
        assert np.isnan(thermometer.read_k()[0])
    finally:
        killer.join()
        rig.ioc.start()
    engine.unsubscribe(token)
    table = replay(open_run(tmp_path / "runs", docs.named("start")[0]["uid"]))
    assert list(table["pressure_gpa"][:3]) == pytest.approx([3.0] * 3, abs=0.02)

    gauge.spectrometer.exposure_s.put(0.04)
    rig.put("SIM:Truth:Pressure", 7.0)
    engine(read_pressure(gauge))
    assert gauge.reading.pressure_gpa == pytest.approx(7.0, abs=0.02)
    assert rig.truth("Light") == 0
