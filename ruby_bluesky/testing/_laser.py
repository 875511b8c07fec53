"""What the gauge relies on in a laser."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pytest

from ruby_bluesky.devices import Laser
from ruby_bluesky.errors import InputError

Meter = Callable[[], float]
_POLL_S = 0.002


class LaserContract:
    """Subclass it as ``Test...``, and define two fixtures. These tests light the laser.

    ``laser`` is the connected driver, dark. ``light_mw`` is a function that gives the power which
    reaches the sample now, from a simulator or a power meter, and never from the driver.
    With a simulator, override ``refuse_power`` too.

    Attributes:
        sets_power: False if the power is only declared, and the driver can't change it.
        patience_s: How long anything may take before it counts as hung.
    """

    sets_power = True
    patience_s = 60.0

    @pytest.fixture
    def refuse_power(self) -> Callable[[], object]:
        """Give a function after which the instrument keeps its power, whatever it is sent."""
        pytest.skip("the fixture refuse_power is not defined")

    def test_asking_lights_nothing(self, laser: Laser, light_mw: Meter) -> None:
        """Connecting, staging and reading leave it dark."""
        with _then_off(laser):
            laser.stage()
            try:
                assert laser.describe().keys() == laser.read().keys()
                assert not laser.is_lit()
                assert light_mw() == 0
            finally:
                laser.unstage()

    def test_done_means_done(self, laser: Laser, light_mw: Meter) -> None:
        """When a switch has finished, the light has come or gone, each time."""
        with _then_off(laser):
            for on in (True, False, True, False):
                laser.set(on).wait(self.patience_s)
                assert (light_mw() > 0) == on
                assert laser.is_lit() == on

    def test_power_is_in_mw(self, laser: Laser, light_mw: Meter) -> None:
        """The sample gets the power asked for, and the driver reports it."""
        full_mw = laser.power_mw.get()
        with _then_off(laser):
            for power_mw in (full_mw, full_mw / 2) if self.sets_power else (full_mw,):
                laser.power_mw.put(power_mw)
                laser.light()
                assert light_mw() == pytest.approx(power_mw, rel=0.1)
                assert laser.read_power_mw() == pytest.approx(power_mw, rel=0.1)
                laser.darken()

    def test_a_new_power_is_waited_for(self, laser: Laser, light_mw: Meter) -> None:
        """A warm source's readback may be from before the change, and is not believed."""
        if not self.sets_power:
            pytest.skip("its power is only declared")
        half_mw = laser.power_mw.get() / 2
        with _then_off(laser):
            laser.light()
            laser.power_mw.put(half_mw)
            laser.light()
            assert light_mw() == pytest.approx(half_mw, rel=0.1), "it is still at the old power"

    def test_a_refused_power_lights_nothing(
        self, laser: Laser, light_mw: Meter, refuse_power: Callable[[], object]
    ) -> None:
        """A write that was sent is not a write that was taken. The old power must not shine."""
        with _then_off(laser):
            laser.light()
            laser.switch_off()
            refuse_power()
            laser.power_mw.put(laser.power_mw.get() / 4)
            status, deadline = laser.set(True), time.monotonic() + self.patience_s
            while not status.done:
                assert light_mw() == 0, "it lit at the old power"
                assert time.monotonic() < deadline, "it neither lights nor fails"
                time.sleep(_POLL_S)
            assert not status.success, "the refusal went unnoticed"
            assert light_mw() == 0

    def test_power_above_the_cap_is_refused(self, laser: Laser) -> None:
        """The cap holds."""
        with _then_off(laser), pytest.raises(InputError):
            laser.power_mw.put(1.5 * laser.max_power_mw)

    @pytest.mark.parametrize("ending", ["stop", "pause", "unstage", "switch_off"])
    def test_every_ending_is_dark(self, laser: Laser, light_mw: Meter, ending: str) -> None:
        """However a plan or Python ends, the light is gone, and can come again."""
        with _then_off(laser):
            laser.light()
            getattr(laser, ending)()
            assert light_mw() == 0
            laser.light()
            assert light_mw() > 0

    def test_stop_overtakes_a_start(self, laser: Laser, light_mw: Meter) -> None:
        """A stop while the light is on its way leaves it dark."""
        with _then_off(laser):
            status = laser.set(True)
            laser.stop()
            status.wait(self.patience_s)
            assert light_mw() == 0


@contextmanager
def _then_off(laser: Laser) -> Iterator[None]:
    power_mw = laser.power_mw.get()
    try:
        yield
    finally:
        laser.switch_off()
        laser.power_mw.put(power_mw)
