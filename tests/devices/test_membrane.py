import math

import pytest

from ruby_bluesky.devices import Membrane
from ruby_bluesky.errors import DeviceError


class Regulator(Membrane):
    gas = 3.0
    is_stuck = False

    def __init__(self):
        super().__init__(name="gas", max_pressure=100, slew_per_s=1000, dwell_s=0)

    def read_pressure(self):
        return self.gas

    def write_setpoint(self, pressure):
        self.gas = self.gas if self.is_stuck else pressure


def test_the_setpoint_is_where_it_was_sent_or_held():
    membrane = Regulator()
    assert math.isnan(membrane.setpoint)
    membrane.set(5).wait(30)
    assert membrane.setpoint == 5
    membrane.is_stuck, membrane.timeout_s = True, 0.01
    with pytest.raises(DeviceError, match="did not reach 9"):
        membrane.set(9).wait(30)
    assert membrane.setpoint == 5


def test_a_driver_keeps_its_own_attribute_of_that_name():
    membrane = Regulator()
    membrane.setpoint = "a signal"
    membrane.set(5).wait(30)
    assert membrane.setpoint == "a signal"
