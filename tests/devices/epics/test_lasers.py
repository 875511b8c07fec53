import pytest

from ruby_bluesky.errors import DeviceError

SHORT_S = 1.0


def hurry(laser, timeout_s=SHORT_S):
    """Connect at leisure, and only then shorten the time-out."""
    laser.light()
    laser.timeout_s = timeout_s
    return laser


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
    rig.until(lambda: rig.truth("Light") == 0)
    with pytest.raises(DeviceError, match="SIM:Laser:Interlock is Open"):
        laser.is_lit()
    laser.darken()


def test_a_laser_that_ignores_off_fails_loudly(rig):
    laser = hurry(rig.ventus(), 0.1)
    rig.fault("LaserStuck")
    with pytest.raises(DeviceError, match="MAY STILL BE ON"):
        laser.darken()


def test_a_status_that_the_ioc_cannot_read_is_not_taken_for_dark(rig):
    laser = rig.ventus()
    rig.fault("LaserUnplugged")
    rig.until(
        lambda: rig.get("SIM:Laser:Status") and rig.ioc._signal("SIM:Laser:Status").alarm_severity
    )
    with pytest.raises(DeviceError, match=r"MAY STILL BE ON \(SIM:Laser:Status is in INVALID"):
        laser.darken()


def test_a_stuck_shutter_has_the_source_switched_off(rig):
    laser = hurry(rig.ventus(shutter=rig.shutter()))
    rig.fault("ShutterStuck")
    with pytest.raises(DeviceError, match="did not close"):
        laser.darken()
    assert rig.truth("Light") == 0


def test_a_misspelt_label_lights_nothing(rig):
    rig.put("SIM:Shutter:ShutterControl", "Close")
    with pytest.raises(DeviceError, match="no state 'Shut', only 'Close', 'Open'"):
        rig.shutter(close_value="Shut").write_open(True)
    assert rig.get("SIM:Shutter:ShutterControl") == "Close"


def test_a_status_that_is_neither_label_is_shown(rig):
    laser = rig.ventus(off_status="OFF")
    laser._link.connect(laser._emission._status)
    laser._link.timeout_s = SHORT_S
    with pytest.raises(DeviceError, match="'DISABLED', which is neither 'ENABLED' nor 'OFF'"):
        laser.is_lit()


def test_only_an_enable_given_here_is_taken_back(rig):
    laser = rig.plc()
    laser.light()
    laser.switch_off()
    assert rig.get("SIM:PLC:LQ_Enable_Control") == "Off"
    rig.put("SIM:PLC:LQ_Enable_Control", "On")
    rig.until(lambda: rig.get("SIM:PLC:LQ_Enable_Status") == "On")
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
    rig.until(lambda: rig.get("SIM:Laser:PowerIn") == 200)
    rig.fault("LaserPoll", 1.0)
    assert rig.ventus(shutter=rig.shutter()).light()
    assert rig.truth("Light") == 5
