import epics
import pytest

from ruby_bluesky.devices.epics import RecordMotor
from ruby_bluesky.errors import DeviceError
from ruby_bluesky.sim import CellResponse
from tests.devices.waits import PATIENCE_S, timing_out, wait_for


def settled_gpa(gas_bar):
    return CellResponse(dead_zone_bar=2.0).settled_gpa(gas_bar)


def test_the_pace_is_told_not_to_overshoot(rig):
    rig.pace().set(8.0).wait()
    assert rig.truth("HighestPressure") <= settled_gpa(8.0) + 1e-9
    assert rig.get("SIM:PACE:SlewMode_RBV") == "LIN"


def test_the_pace_stays_put_if_overshoot_cannot_be_switched_off(rig):
    rig.put("SIM:PACE:Asyn.OEOS", "")
    with pytest.raises(DeviceError, match="front panel, and set overshoot_is_off"):
        rig.pace().set(8.0).wait()
    assert (rig.truth("PaceGas"), rig.get("SIM:PACE:Control")) == (2.0, "Off")


def test_left_to_itself_the_pace_overshoots(rig):
    rig.pace(overshoot_is_off=True, slew_per_s=100.0).set(8.0).exception(PATIENCE_S)
    wait_for(lambda: rig.truth("HighestPressure") > settled_gpa(9.0))
    assert rig.truth("HighestPressure") < settled_gpa(10.0)  # by 0.3 of the step


def test_an_overshoot_that_happens_anyway_is_loud(rig):
    rig.fault("PaceBottleEmpty")  # the test moves the gas, so that the driver can't miss the peak
    membrane = rig.pace(overshoot_is_off=True, slew_per_s=100.0)
    status = membrane.set(12.0)
    wait_for(lambda: rig.get("SIM:PACE:Setpoint_RBV") == 12)
    rig.put("SIM:PACE:Control", "Off")
    rig.put("SIM:Truth:PaceGas", 13.0)
    wait_for(lambda: membrane._highest == 13)
    rig.put("SIM:Truth:PaceGas", 12.0)
    with pytest.raises(DeviceError, match="overshot 12 bar, to 13"):
        status.wait(PATIENCE_S)


def test_the_pace_may_be_in_another_unit(rig):
    rig.put("SIM:PACE:Units", "PSI")
    membrane = rig.pace(unit="MPa", max_pressure=10.0, slew_per_s=2.0, tolerance=0.001)
    assert membrane.position == pytest.approx(0.2)
    membrane.set(0.5).wait()
    assert rig.truth("PaceGas") == pytest.approx(5.0, abs=0.01)
    assert rig.get("SIM:PACE:Slew_RBV") == pytest.approx(290.1, abs=0.1)


def test_a_setpoint_that_the_pace_refuses_is_an_error(rig):
    membrane = rig.pace(max_pressure=300.0)
    membrane.set(3.0).wait()
    words = "refused 250 for SIM:PACE:Setpoint"
    with timing_out(words), pytest.raises(DeviceError, match=words):
        membrane.set(250.0).wait()
    assert rig.truth("PaceGas") == pytest.approx(3.0, abs=0.05)


def test_an_unplugged_pace_gives_no_old_pressure(rig):
    rig.fault("PaceUnplugged")
    with pytest.raises(DeviceError, match="SIM:PACE:Pressure_RBV is in INVALID alarm"):
        rig.pace().read()


def test_the_pace_vents_when_asked(rig):
    rig.pace().vent()
    wait_for(lambda: rig.truth("PaceGas") == 0)
    assert rig.truth("PaceGas") == 0


def test_a_clamped_setpoint_is_an_error(rig):
    rig.put("SIM:Pump:A:PressureSP", 149.0)
    membrane = rig.pump(max_pressure=200.0, slew_per_s=100.0)
    wait_for(lambda: membrane.position == 149)
    words = "PressureSP did not take 155"
    with timing_out(words), pytest.raises(DeviceError, match=words):
        membrane.set(155.0).wait()


@pytest.mark.parametrize(("fault", "words"), [("Frozen", "s old"), ("Unplugged", "INVALID")])
def test_a_pump_with_a_stale_readback_is_not_moved(rig, fault, words):
    membrane = rig.pump(max_age_s=0.2 if fault == "Frozen" else None)
    rig.fault("Pump", fault)

    def is_refused():
        try:
            membrane.read()
        except DeviceError:
            return True

    wait_for(is_refused)
    with pytest.raises(DeviceError, match=words):
        membrane.set(5.0).wait()
    assert rig.truth("PumpGas") == 0


def test_a_reading_during_the_iocs_own_poll_is_not_the_old_one(rig):
    membrane = rig.pace()
    membrane.read_pressure()
    rig.fault("PacePoll", 0.4)
    membrane._pvs.poll.put(1)  # as its own scan does
    rig.put("SIM:PACE:Control", "On")  # at a setpoint of 0
    wait_for(lambda: rig.truth("PaceGas") == 0)
    assert membrane.read_pressure() == 0


def test_a_pace_in_mbar_is_told_from_a_silent_one(rig):
    rig.fault("PaceInMbar")
    with pytest.raises(DeviceError, match=r"such as mbar: set SIM:PACE:Units"):
        rig.pace().set(3.0).wait()
    rig.fault("PaceUnplugged")
    with pytest.raises(DeviceError, match="check the instrument's power and cable"):
        rig.pace().set(3.0).wait()


def test_the_pace_gives_its_supply_and_its_effort(rig):
    membrane = rig.pace()
    assert (membrane.read_supply_pressure(), membrane.read_effort_percent()) == (230, 0)
    rig.fault("PaceBottleEmpty")
    membrane.set(5.0)
    wait_for(lambda: membrane.read_effort_percent() == 100)
    assert membrane.read_supply_pressure() == 0
    membrane.stop()


def test_a_field_that_connected_while_pyepics_made_it_can_be_read(rig):
    done_moving = epics.get_pv("SIM:m3.DMOV", connect=True, timeout=PATIENCE_S)
    done_moving.ftype = epics.ca.promote_fieldtype(-1, use_time=True)  # as that race leaves it
    RecordMotor("SIM:m3", name="y")
    assert done_moving.get(use_monitor=False, timeout=PATIENCE_S) == 1


def test_a_field_that_was_half_connected_when_ophyd_opened_it_connects(rig):
    limit = epics.get_pv("SIM:m3.HLM", connect=True, timeout=PATIENCE_S)
    limit.connected = False  # as it still is just after pyepics has announced the connection
    motor = RecordMotor("SIM:m3", name="y", timeout_s=PATIENCE_S)
    limit.connected = True
    assert motor.limits[1] == rig.get("SIM:m3.HLM")


@pytest.mark.parametrize(
    ("pv", "bad", "words"),
    [
        ("m2.SPMG", "Stop", "SIM:m2.SPMG is Stop, so x stays: set it to Go"),
        ("m2.SET", "Set", "would only relabel"),
        ("Fault:Motors", "Limit switch", "x is at 0.05 and not at 0.1: it is on its high limit"),
        ("Fault:Motors", "Stopped", "at 0.05 and not at 0.1: another program stopped"),
        ("Fault:Motors", "Stalled", "its move did not end"),
    ],
)
def test_a_motor_that_does_not_arrive_says_why(rig, pv, bad, words):
    motor = RecordMotor("SIM:m2", name="x", timeout_s=PATIENCE_S)
    motor.check_ready()
    rig.put(f"SIM:{pv}", bad)
    if bad == "Stalled":
        longest_s = motor._longest_s
        motor._longest_s = lambda distance: longest_s(distance) / 1000
    with pytest.raises(DeviceError, match=words):
        motor.set(0.1).wait(PATIENCE_S)
