import math
import sys
import time

import pytest
from bluesky import RunEngine
from bluesky.plans import count

from ruby_bluesky.devices import RubyGauge, Shutter
from ruby_bluesky.devices.direct import CoboltLaser, ObisLaser
from ruby_bluesky.errors import DeviceError, MissingExtraError
from ruby_bluesky.plans import with_pressure
from ruby_bluesky.runs import Journal, open_run
from ruby_bluesky.sim import SimulatedBeamline
from ruby_bluesky.sim.wire import PtyServer, SimulatedCobolt, SimulatedObis
from ruby_bluesky.testing import LaserContract
from tests.devices.waits import wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")

DRIVERS = {SimulatedCobolt: CoboltLaser, SimulatedObis: ObisLaser}
MEASURED = {SimulatedCobolt: "pa?", SimulatedObis: "SOURce:POWer:LEVel?"}
cobolt_only = pytest.mark.parametrize("source", [SimulatedCobolt], indirect=True)
obis_only = pytest.mark.parametrize("source", [SimulatedObis], indirect=True)


@pytest.fixture(params=DRIVERS)
def source(request):
    return request.param()


@pytest.fixture
def wire(source):
    with PtyServer(source) as server:
        yield server


@pytest.fixture
def laser(source, wire, monkeypatch):
    # Python's exit would otherwise look for lasers that are long gone.
    monkeypatch.setattr("ruby_bluesky.devices.base._exit._lit", set())
    driver = DRIVERS[type(source)](wire.port, name="laser", reply_timeout_s=30, command_gap_s=0)
    yield driver
    driver.destroy()


def patience(laser, seconds):
    """Be impatient only while nothing will come, so that a busy computer fails no test."""
    laser._line._timeout_s = seconds


class TestContract(LaserContract):
    @pytest.fixture
    def light_mw(self, source):
        return source.light_mw

    @pytest.fixture
    def refuse_power(self, source):
        return lambda: setattr(source, "keeps_power", True)


class Flap(Shutter):
    is_open = False

    def write_open(self, is_open):
        self.is_open = is_open

    def read_open(self):
        return self.is_open


def test_a_shutter_keeps_the_source_warm(laser, source):
    laser.shutter = Flap(name="flap")
    for power_mw in (5, 2):
        laser.power_mw.put(power_mw)
        laser.light()
        assert (source.light_mw(), laser.shutter.is_open) == (pytest.approx(power_mw), True)
        laser.darken()
        assert not laser.shutter.is_open
    assert source.starts == 1
    laser.switch_off()
    assert not source.on


def test_an_acknowledgement_is_not_light(laser, source):
    source.delay_s, laser.timeout_s = math.inf, 0.2
    with pytest.raises(DeviceError, match="did not settle at 5 mW"):
        laser.light()
    assert source.starts == 1
    assert not source.on


def test_an_open_interlock_is_named(laser, source):
    source.interlock_open = True
    with pytest.raises(DeviceError, match="interlock is open"):
        laser.light()
    assert source.starts == 0  # or closing the door would light it
    source.interlock_open = False
    assert laser.light()


def test_a_fault_is_named(laser, source):
    source.fault = 1
    with pytest.raises(DeviceError, match=r"holds fault 0*1"):
        laser.light()


@obis_only
def test_a_key_at_standby_is_named(laser, source):
    source.key_at_standby = True
    with pytest.raises(DeviceError, match="key is at standby"):
        laser.light()


@obis_only
def test_handshake_and_prompt_shift_no_reply(laser, source):
    laser.light()
    for source.handshake, source.prompt in [(True, True), (False, True), (True, False)]:
        assert [laser.read_power_mw(), laser.is_lit(), laser.read_fault()] == [5, True, ""]


@obis_only
def test_the_fault_word_of_a_healthy_remote_is_no_fault(laser, source):
    assert source.answer("SYSTem:FAULt?").startswith("80000000")
    assert laser.read_fault() == ""


@cobolt_only
def test_a_source_that_only_its_key_starts_is_held_at_zero_between_spectra(laser, source, wire):
    source.has_key, source.constant_power = True, True
    source.setpoint_w = 0.005
    source.turn_key()
    for _ in range(3):
        assert laser.light()
        assert source.light_mw() == pytest.approx(5)
        laser.darken()
        assert (source.light_mw(), laser.is_lit()) == (0, False)
    assert "@cob1" not in wire.heard
    laser.switch_off()
    assert not source.on


@cobolt_only
def test_a_source_that_waits_for_its_key_says_so(laser, source):
    source.has_key, laser.timeout_s = True, 0.2
    with pytest.raises(DeviceError, match="turn its key off and on"):
        laser.light()


@cobolt_only
def test_a_cobolt_gets_its_commands_100_ms_apart(wire):
    laser = CoboltLaser(wire.port, name="laser", reply_timeout_s=30)
    began_s = time.monotonic()
    laser.is_lit()
    assert time.monotonic() - began_s >= 0.1 * (len(wire.heard) - 1) >= 0.2
    laser.destroy()


@cobolt_only
def test_without_autostart_it_starts_directly(laser, source, wire):
    source.autostart = False
    laser.light()
    assert "l1" in wire.heard
    assert "@cob1" not in wire.heard


def test_a_power_out_of_its_range_lights_nothing(laser, source):
    laser.max_power_mw = 500
    laser.power_mw.put(300)
    with pytest.raises(DeviceError, match=r"refused .* own range"):
        laser.light()
    assert source.starts == 0


def test_a_laser_left_on_at_full_current_is_switched_off(laser, source):
    source.on = True
    with pytest.raises(DeviceError, match="100 mW, above its 10 mW cap"):
        laser.light()
    assert source.light_mw() == 0


def test_failing_to_go_dark_is_loud(laser, source):
    laser.light()
    source.stuck_on, laser.timeout_s = True, 0.1
    with pytest.raises(DeviceError, match="MAY STILL BE ON"):
        laser.darken()


def test_a_silent_laser_is_still_told_off_and_late_replies_shift_nothing(laser, source, wire):
    laser.light()
    wire.stall_at = MEASURED[type(source)]
    patience(laser, 0.1)
    with pytest.raises(DeviceError, match=f"{wire.port} does not answer .no reply in 0.1 s"):
        laser.read_power_mw()
    for _ in range(2):
        with pytest.raises(DeviceError, match="MAY STILL BE ON"):
            laser.darken()
    wait_for(lambda: wire.stalled)
    wire.stalled = False
    patience(laser, 30)
    assert laser.read_power_mw() < 0.2  # the late reply says 5
    assert not source.on
    laser.power_mw.put(3)
    laser.light()
    assert laser.read_power_mw() == source.light_mw() == pytest.approx(3)


def test_it_is_found_again_after_unplugging(laser, source, wire):
    assert not laser.is_lit()
    wire.unplug()
    for _ in range(2):
        with pytest.raises(DeviceError, match=r"does not answer .*cable"):
            laser.is_lit()
    wire.plug_in()
    laser.light()
    assert source.light_mw() == pytest.approx(5)


def test_a_port_in_use_is_left_alone(laser, source, wire):
    laser.light()
    with pytest.raises(DeviceError, match="no other program"):
        type(laser)(wire.port, name="second").is_lit()
    assert laser.is_lit()


@cobolt_only
def test_another_instrument_on_the_port_is_never_lit(source, wire):
    with pytest.raises(DeviceError, match="does not answer"):
        ObisLaser(wire.port, name="laser", reply_timeout_s=0.1).light()
    assert source.starts == 0


@cobolt_only
def test_a_scan_keeps_its_points_and_the_next_one_works(laser, source, wire, tmp_path):
    bl = SimulatedBeamline(frames_dir=tmp_path)
    bl.true_pressure_gpa.put(5)
    bl.laser.light()  # the simulated ruby sees only this one
    gauge = RubyGauge(bl.spectrometer, laser)
    gauge.change(lambda0_nm=694.33)
    RE = RunEngine()
    RE.subscribe(Journal(tmp_path))

    def hang_after_two_points(name, doc):
        if doc["seq_num"] == 2 and "ruby_pressure_gpa" in doc["data"]:
            wire.stalled = True
            patience(laser, 0.1)

    def pressures_gpa():
        events = [doc["data"] for name, doc in open_run(tmp_path).documents() if name == "event"]
        return [data["ruby_pressure_gpa"] for data in events if data.get("ruby_ok")]

    with pytest.raises(Exception, match="does not answer"):
        RE(with_pressure(count([bl.xrd], 5), gauge), {"event": hang_after_two_points})
    assert pressures_gpa() == pytest.approx([5, 5], abs=0.1)
    wire.stalled = False
    patience(laser, 30)
    RE(with_pressure(count([bl.xrd], 3), gauge))
    assert pressures_gpa() == pytest.approx([5, 5, 5], abs=0.1)
    assert not source.on


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "serial", None)
    with pytest.raises(MissingExtraError, match="'serial' extra"):
        CoboltLaser("COM3", name="laser")
