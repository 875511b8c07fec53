"""The Cobolt driver against another project's mock, which was modelled on a real Jive."""

import pytest

from ruby_bluesky.devices.direct import CoboltLaser
from ruby_bluesky.errors import DeviceError
from ruby_bluesky.sim.wire import PtyServer
from ruby_bluesky.testing import LaserContract

# It is under the GPL, so it is no dependency: only this test's own environment has it.
mocks = pytest.importorskip(
    "microscope.testsuite.mock_devices", reason="it needs python-microscope: make test-stacks"
)


class Jive(mocks.CoboltLaserMock):
    def answer(self, command):
        try:
            self.write(command.encode() + self.eol)
        except NotImplementedError:  # the mock lacks cp, as models with one mode do
            self.out_pending_bytes = 0
            return "Syntax error: illegal command\r\n"
        return self.readline().decode()


@pytest.fixture
def jive():
    return Jive()


@pytest.fixture
def laser(jive, monkeypatch):
    monkeypatch.setattr("ruby_bluesky.devices.base._exit._lit", set())
    with PtyServer(jive) as server:
        driver = CoboltLaser(server.port, name="laser", reply_timeout_s=30, command_gap_s=0)
        yield driver
        driver.destroy()


class TestContract(LaserContract):
    @pytest.fixture
    def light_mw(self, jive):
        return lambda: jive.power * jive.light


def test_in_autostart_it_asks_for_the_key_and_then_gives_many_spectra(laser, jive):
    jive.auto_start, laser.timeout_s = True, 0.2
    with pytest.raises(DeviceError, match="turn its key off and on"):
        laser.light()
    jive.light, laser.timeout_s = True, 30  # the key is turned
    for _ in range(3):
        laser.light()
        assert jive.power * jive.light == 5
        laser.darken()
        assert jive.power * jive.light == 0
    laser.switch_off()
    assert not jive.light
