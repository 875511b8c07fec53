"""What the drive relies on in a membrane controller."""

import time
from collections.abc import Callable

import pytest

from ruby_bluesky.devices import Membrane
from ruby_bluesky.errors import InputError

Gauge = Callable[[], float]
_POLL_S = 0.005


class MembraneContract:
    """Subclass it as ``Test...``, and define two fixtures. Never run it with a cell attached.

    ``membrane`` is the connected driver, with room for six steps above its present pressure.
    ``gas`` is a function that gives the true pressure, in the driver's unit, from a simulator or
    a second gauge. Start a simulator as a controller wakes up: control off, a setpoint of 0, full
    speed, overshoot allowed, and some gas in the line. With a simulator, override ``jam`` too.

    Attributes:
        step_s: Each step is what the ramp covers in this time. It must be many tolerances.
        patience_s: How long anything may take before it counts as hung.
    """

    step_s = 0.5
    patience_s = 60.0

    @pytest.fixture
    def jam(self) -> Callable[[], object]:
        """Give a function after which the gas stays where it is, as with an empty bottle."""
        pytest.skip("the fixture jam is not defined")

    def test_asking_moves_nothing(self, membrane: Membrane, gas: Gauge) -> None:
        """Staging, reading and a stop at rest leave the gas alone, and the reading is true."""
        start = gas()
        membrane.stage()
        reading = membrane.read()[membrane.name]["value"]
        membrane.stop()
        membrane.unstage()
        assert membrane.describe()[membrane.name]["dtype"] == "number", "0.5 would be stored as 0"
        assert reading == pytest.approx(start, abs=membrane.tolerance)
        assert self._after_a_while(gas) == pytest.approx(start, abs=membrane.tolerance)

    def test_ramp_goes_from_here_to_there(self, membrane: Membrane, gas: Gauge) -> None:
        """It never dips, outruns the slew rate or overshoots, and done means there."""
        start, step = gas(), self._step(membrane)
        target, began_s = start + step, time.monotonic()
        status = membrane.set(target)
        try:
            while not status.done:
                now, elapsed_s = gas(), time.monotonic() - began_s
                assert elapsed_s < self.patience_s, "the move does not end"
                assert now >= start - membrane.tolerance, "it first went to an old setpoint"
                assert now <= target + membrane.tolerance, "it overshot"
                # A ramp sent in pieces leads the straight line by one piece.
                ahead = now - start - membrane.slew_per_s * elapsed_s
                assert ahead <= max(step / 3, membrane.tolerance), "it is faster than its slew rate"
                time.sleep(_POLL_S)
            status.wait()
            assert gas() == pytest.approx(target, abs=membrane.tolerance)
        finally:
            membrane.stop()

    def test_end_of_a_plan_keeps_the_pressure(self, membrane: Membrane, gas: Gauge) -> None:
        """The RunEngine stops and unstages after a success too. That must not vent."""
        target = gas() + self._step(membrane)
        membrane.stage()
        membrane.set(target).wait(self.patience_s)
        membrane.stop(success=True)
        membrane.unstage()
        assert self._after_a_while(gas) == pytest.approx(target, abs=2 * membrane.tolerance)

    @pytest.mark.parametrize("ending", ["stop", "pause"])
    def test_interrupted_ramp_holds(self, membrane: Membrane, gas: Gauge, ending: str) -> None:
        """The ramp ends where it is, and its status succeeds, so that the plan can resume."""
        start, step = gas(), self._step(membrane)
        deadline = time.monotonic() + self.patience_s
        status = membrane.set(start + 6 * step)
        try:
            while gas() < start + step:
                assert time.monotonic() < deadline, "the gas does not move"
                time.sleep(_POLL_S)
            reached = gas()
            getattr(membrane, ending)()
            stopped = gas()
            held = self._after_a_while(gas)
            assert held < stopped + step / 2, "it ramps on"
            assert held > reached - step / 4, "it let gas out: is it held at an old reading?"
            status.wait(self.patience_s)
        finally:
            membrane.stop()

    def test_a_move_that_never_happens_fails(
        self, membrane: Membrane, gas: Gauge, jam: Callable[[], object]
    ) -> None:
        """A setpoint that was sent, or even read back, is not a pressure that was reached."""
        timeout_s, membrane.timeout_s = membrane.timeout_s, self.step_s
        try:
            jam()
            status = membrane.set(gas() + self._step(membrane))
            assert status.exception(self.patience_s), "it counts as done, and the gas has not moved"
        finally:
            membrane.timeout_s = timeout_s
            membrane.stop()

    def test_limits_hold(self, membrane: Membrane) -> None:
        """A setpoint outside the limits is refused before anything is sent."""
        try:
            for pressure in (-1.0, 1.01 * membrane.limits[1], float("nan")):
                with pytest.raises(InputError):
                    membrane.set(pressure)
        finally:
            membrane.stop()

    def _step(self, membrane: Membrane) -> float:
        step = membrane.slew_per_s * self.step_s
        assert step >= 5 * membrane.tolerance, "a step is lost in the tolerance: raise step_s"
        return step

    def _after_a_while(self, gas: Gauge) -> float:
        time.sleep(self.step_s)
        return gas()
