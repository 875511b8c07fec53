import os
import signal
import subprocess
import sys
import textwrap
import threading

import bluesky.plan_stubs as bps
import pytest

from ruby_bluesky.devices import Laser, Shutter, ShutterOnlyLaser
from ruby_bluesky.errors import DeviceError, InputError


class FakeShutter(Shutter):
    is_open = is_stuck = False

    def write_open(self, is_open):
        self.is_open = self.is_open if self.is_stuck else is_open

    def read_open(self):
        return self.is_open


class FakeLaser(Laser):
    on = is_stuck = False
    excess = 1

    def write_emission(self, on):
        self.on = self.on if self.is_stuck else on

    def read_emission(self):
        return self.on

    def write_power_mw(self, power_mw):
        self.mw = power_mw

    def read_power_mw(self):
        return self.mw * self.excess


@pytest.fixture
def laser():
    laser = FakeLaser(name="laser", timeout_s=0.05)
    yield laser
    laser.is_stuck = False
    laser.shutter = None


def test_the_power_is_capped_at_10_mw_unless_raised(laser, engine):
    with pytest.raises(InputError, match="10 mW cap"):
        laser.power_mw.put(10.5)
    with pytest.raises(InputError, match="10 mW cap"):
        engine(bps.mv(laser.power_mw, 50))
    with pytest.raises(InputError, match="10 mW cap"):
        ShutterOnlyLaser(FakeShutter(name="shutter"), name="laser", power_mw=20)
    raised = FakeLaser(name="laser", power_mw=20, max_power_mw=25)
    raised.light()
    assert raised.mw == 20


def test_a_laser_that_gives_more_than_its_cap_goes_dark(laser):
    laser.excess = 10
    with pytest.raises(DeviceError, match="50 mW"):
        laser.light()
    assert not laser.on


@pytest.mark.parametrize("method", ["stop", "pause", "unstage"])
def test_it_goes_dark(laser, method):
    laser.set(True).wait(60)
    assert laser.on
    getattr(laser, method)()
    assert not laser.on


def test_a_plan_cannot_leave_it_on(laser, engine):
    engine(bps.mv(laser, True))
    assert not laser.on


def test_a_stop_right_after_set_wins(laser):
    for _ in range(100):
        status = laser.set(True)
        laser.stop()
        status.wait(60)
        assert not laser.on


def test_a_shutter_gates_the_light_and_the_source_stays_warm(laser):
    laser.shutter = FakeShutter(name="shutter")
    laser.light()
    assert laser.shutter.is_open
    laser.darken()
    assert (laser.on, laser.shutter.is_open) == (True, False)
    laser.switch_off()
    assert not laser.on


def test_a_stuck_shutter_takes_the_source_down(laser):
    laser.shutter = FakeShutter(name="shutter")
    laser.light()
    laser.shutter.is_stuck = True
    with pytest.raises(DeviceError, match="source was switched off"):
        laser.darken()
    assert not laser.on


def test_no_light_and_no_dark_are_both_loud(laser):
    laser.is_stuck = True
    with pytest.raises(DeviceError, match="interlock"):
        laser.light()
    laser.on = True
    with pytest.raises(DeviceError, match="MAY STILL BE ON"):
        laser.darken()


class PolledLaser(FakeLaser):
    """Its time goes by in reads of its power. The light is late, and the readback later still."""

    lit_shares = (0.5, 2.0)
    readback_lag_s = 60.0
    reads = on_for = 0
    shown_mw = 0.0

    def write_emission(self, on):
        self.on, self.on_for = on, 0

    def light_mw(self):
        return self.mw if self.on_for >= 2 else 0.0

    def read_power_mw(self):
        self.reads += 1
        self.on_for += self.on
        if self.reads % 5 == 0:
            self.shown_mw = self.light_mw()
        return self.shown_mw


def test_the_last_lights_reading_is_not_taken_for_the_next_light():
    laser = PolledLaser(name="laser", timeout_s=60)
    for power_mw in (5, 5, 4, 8):
        laser.power_mw.put(power_mw)
        laser.light()
        assert laser.light_mw() == laser.shown_mw == power_mw
        laser.darken()


def test_a_readback_that_never_falls_is_waited_for_only_once(laser):
    laser.mw, laser.readback_lag_s = 5, 0.01  # it shows the setpoint, lit or not
    laser.light()
    laser.darken()
    laser.readback_lag_s = 1e6
    laser.set(True).wait(60)
    assert laser.on


def test_a_stop_ends_the_wait_for_a_dark_reading(laser):
    asked = threading.Event()
    laser.readback_lag_s, laser.read_power_mw = 1e6, lambda: asked.set() or 5.0
    status = laser.set(True)
    assert asked.wait(60)
    laser.stop()
    status.wait(60)
    assert not laser.on


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to handle")
def test_it_is_switched_off_however_python_ends():
    program = textwrap.dedent("""
        import os, time
        from ruby_bluesky.devices import Shutter, ShutterOnlyLaser

        class Loud(Shutter):
            def write_open(self, is_open):
                self.is_open = is_open
                print(is_open, flush=True)

            def read_open(self):
                return self.is_open

        for ending in ("", "1 / 0", "os.kill(os.getpid(), 15); time.sleep(60)"):
            if not os.fork():  # one import serves all three
                ShutterOnlyLaser(Loud(name="shutter"), name="laser", power_mw=5).light()
                exec(ending)
                break
            print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
    """)
    no_threads = os.environ | {"OPHYD_CONTROL_LAYER": "dummy"}
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, env=no_threads, capture_output=True, text=True, check=True)
    assert done.stdout.split() == [
        word for status in (0, 1, -signal.SIGTERM) for word in ("True", "False", f"{status:d}")
    ]
