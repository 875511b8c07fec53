import pytest

from ruby_bluesky.errors import DeviceError
from tests.devices.waits import PATIENCE_S, timing_out, wait_for


def test_the_power_is_set_before_the_light_comes(rig):
    assert rig.get("SIM:Laser:PowerOut") == 200
    rig.ventus(power_mw=3.0).light()
    assert rig.truth("Light") == 3.0


def test_a_power_pv_can_be_in_watts(rig):
    laser = rig.ventus(power_unit="W", power_readback_pv=None)
    laser.light()
    assert rig.get("SIM:Laser:PowerOut") == 0.005
    assert laser.read_power_mw() == 5.0


def test_a_measured_power_above_the_cap_never_passes_the_shutter(rig):
    laser = rig.ventus(power_pv=None, power_mw=5.0, shutter=rig.shutter())
    with pytest.raises(DeviceError, match="200 mW, above its 10 mW cap"):
        laser.light()
    assert rig.get("SIM:Shutter:ShutterStatus_RBV") == "Closed"


def test_an_open_interlock_is_named(rig):
    rig.fault("InterlockOpen")
    with pytest.raises(
        DeviceError, match="interlock of laser is open: SIM:Laser:Interlock is Open"
    ):
        rig.ventus().light()


def test_an_interlock_that_opens_later_is_named_too(rig):
    laser = rig.ventus()
    laser.light()
    rig.fault("InterlockOpen")
    wait_for(lambda: rig.truth("Light") == 0)
    with pytest.raises(DeviceError, match="SIM:Laser:Interlock is Open"):
        laser.is_lit()
    laser.darken()


def test_a_laser_that_ignores_off_fails_loudly(rig):
    laser = rig.ventus()
    laser.light()
    rig.fault("LaserStuck")
    with timing_out("still reports"), pytest.raises(DeviceError, match="MAY STILL BE ON"):
        laser.darken()


def test_a_status_that_the_ioc_cannot_read_is_not_taken_for_dark(rig):
    laser = rig.ventus()
    rig.fault("LaserUnplugged")
    wait_for(
        lambda: rig.get("SIM:Laser:Status") and rig.ioc._signal("SIM:Laser:Status").alarm_severity
    )
    with pytest.raises(DeviceError, match=r"MAY STILL BE ON \(SIM:Laser:Status is in INVALID"):
        laser.darken()


def test_a_stuck_shutter_has_the_source_switched_off(rig):
    laser = rig.ventus(shutter=rig.shutter())
    laser.light()
    rig.fault("ShutterStuck")
    with timing_out("stays open"), pytest.raises(DeviceError, match="did not close"):
        laser.darken()
    assert rig.truth("Light") == 0


def test_a_misspelt_label_lights_nothing(rig):
    rig.put("SIM:Shutter:ShutterControl", "Close")
    with pytest.raises(DeviceError, match="no state 'Shut', only 'Close', 'Open'"):
        rig.shutter(close_value="Shut").write_open(True)
    assert rig.get("SIM:Shutter:ShutterControl") == "Close"


def test_a_status_that_is_neither_label_is_shown(rig):
    laser = rig.ventus(off_status="OFF")
    words = "'DISABLED', which is neither 'ENABLED' nor 'OFF'"
    with timing_out(words), pytest.raises(DeviceError, match=words):
        laser.is_lit()


def test_only_an_enable_given_here_is_taken_back(rig):
    laser = rig.plc()
    laser.light()
    laser.switch_off()
    assert rig.get("SIM:PLC:LQ_Enable_Control") == "Off"
    rig.put("SIM:PLC:LQ_Enable_Control", "On")
    wait_for(lambda: rig.get("SIM:PLC:LQ_Enable_Status") == "On")
    laser.light()
    laser.switch_off()
    assert rig.get("SIM:PLC:LQ_Enable_Control") == "On"


def test_a_refused_power_is_named_and_the_old_one_never_shines(rig):
    rig.fault("LaserRefusesPower")
    with pytest.raises(DeviceError, match="PowerOut went into INVALID alarm at the value 5"):
        rig.ventus().light()
    assert rig.get("SIM:Laser:On") == 0


def test_a_warm_source_is_not_judged_by_the_reading_from_before(rig):
    rig.put("SIM:Shutter:ShutterControl", "Close")
    rig.put("SIM:Laser:On", 1)
    wait_for(lambda: rig.get("SIM:Laser:PowerIn") == 200)
    rig.fault("LaserPoll", 0.5)
    assert rig.ventus(shutter=rig.shutter()).light()
    assert rig.truth("Light") == 5


def test_the_last_lights_reading_is_not_taken_for_the_next_light(rig):
    rig.fault("LaserPoll", 0.4)
    rig.fault("LaserDelay", 0.2)
    laser = rig.ventus()
    laser.readback_lag_s = PATIENCE_S
    for _ in range(2):  # the gap is much shorter than the poll
        laser.light()
        assert rig.truth("Light") == 5
        laser.darken()
