import sys

import pytest

from ruby_bluesky.devices.direct import ScpiPace
from ruby_bluesky.errors import DeviceError, InputError
from ruby_bluesky.sim.wire import PtyServer, SimulatedPace, TcpServer
from ruby_bluesky.testing import MembraneContract
from tests.devices.waits import wait_for

SETTINGS = {"name": "membrane", "max_pressure": 100, "slew_per_s": 10, "dwell_s": 0.05}


@pytest.fixture
def pace():
    return SimulatedPace(pressure_bar=10)


@pytest.fixture
def wire(pace, request):
    with getattr(request, "param", TcpServer)(pace) as server:
        yield server


def connect(wire, **changes):
    is_tcp = isinstance(wire, TcpServer)
    where = {"host": "127.0.0.1", "tcp_port": wire.tcp_port} if is_tcp else {"port": wire.port}
    return ScpiPace(**where, **SETTINGS | changes, reply_timeout_s=30)


@pytest.fixture
def membrane(wire):
    driver = connect(wire)
    yield driver
    driver.destroy()


both_wires = pytest.mark.parametrize(
    "wire", [TcpServer] if sys.platform == "win32" else [TcpServer, PtyServer], indirect=True
)


class TestContract(MembraneContract):
    step_s = 0.1

    @pytest.fixture
    def gas(self, pace):
        return pace.pressure_bar

    @pytest.fixture
    def jam(self, pace):
        return lambda: setattr(pace, "supply_bar", 0.0)


def test_two_modules_share_a_connection_and_move_apart(membrane, pace, wire):
    pace.second = SimulatedPace(pressure_bar=1)
    release = connect(wire, name="release", channel=2)
    release.set(3).wait(30)
    membrane.set(11).wait(30)
    assert (pace.pressure_bar(), pace.second.pressure_bar()) == pytest.approx((11, 3), abs=0.1)
    assert pace.second.highest_bar <= 3
    assert (release.read_supply_pressure(), release.read_effort_percent()) == (180, 0)


def test_the_gas_never_leaves_the_way_from_start_to_target(membrane, pace):
    pace.answer(":NONSENSE 1")  # another program's error, still in the queue
    membrane.set(12).wait(60)
    assert (pace.lowest_bar, pace.highest_bar) == pytest.approx((10, 12), abs=1e-4)
    assert (pace.mode, pace.overshoot, pace.slew_bar_per_s) == ("LIN", 0, pytest.approx(10))


def test_reading_sends_only_queries(membrane, wire):
    assert membrane.position == pytest.approx(10)  # though the panel shows psi
    assert [command for command in wire.heard if not command.endswith("?")] == []


def test_its_own_unit_governs_pressure_and_slew(wire, pace):
    membrane = connect(wire, unit="mpa", max_pressure=10, slew_per_s=2)
    membrane.set(1.2).wait(60)
    assert (pace.setpoint_bar, pace.slew_bar_per_s) == pytest.approx((12, 20))
    assert membrane.unit == "MPa"
    membrane.destroy()


def test_a_unit_changed_on_the_panel_scales_no_setpoint(membrane, pace):
    membrane.set(11).wait(60)
    pace.unit = "MPA"
    membrane.write_setpoint(11.5)
    assert pace.setpoint_bar == pytest.approx(11.5)


def test_an_unknown_unit_on_the_panel_is_named(membrane, pace):
    pace.unit = "ATM"
    with pytest.raises(DeviceError, match="shows ATM"):
        membrane.read()


@pytest.mark.parametrize(
    "header",
    [":UNIT:PRES", ":SOUR:PRES:SLEW:MODE", ":SOUR:PRES:SLEW", ":SOUR:PRES:SLEW:OVER", ":SOUR:PRES"],
)
def test_a_refused_setting_keeps_control_off(membrane, pace, header):
    pace.ignored = {header}
    with pytest.raises(DeviceError, match=f"did not take '{header} .*Data out of range"):
        membrane.set(12).wait(60)
    assert (pace.control, pace.pressure_bar()) == (0, 10)


def test_an_empty_bottle_is_named_and_the_gas_stays(membrane, pace):
    pace.supply_bar = 5
    with pytest.raises(DeviceError, match="supply of membrane has 5 bar"):
        membrane.set(20).wait(60)
    assert (pace.setpoint_bar, pace.lowest_bar) == pytest.approx((10, 10))


def test_it_vents_only_when_asked(membrane, pace):
    membrane.stage()
    membrane.set(11).wait(60)
    membrane.stop()
    membrane.unstage()
    assert pace.vent == 0
    membrane.vent()
    assert pace.pressure_bar() == 0
    membrane.set(1).wait(60)  # "finished" stays in its vent status for good
    assert pace.pressure_bar() == pytest.approx(1, abs=0.1)


def test_no_ramp_starts_during_a_vent(membrane, pace):
    pace.vent = 1
    with pytest.raises(DeviceError, match="is venting"):
        membrane.set(12).wait(60)


def test_the_front_panel_is_given_back(membrane, pace, wire):
    membrane.read()
    membrane.unstage()
    membrane.read()
    assert wire.heard[-3] == ":LOC"


@both_wires
def test_silence_and_a_lost_connection_are_survived(membrane, pace, wire):
    membrane.read()
    wire.stall_at, membrane._line._timeout_s = ":UNIT:PRES?", 0.1
    with pytest.raises(DeviceError, match="does not answer"):
        membrane.read()
    wait_for(lambda: wire.stalled)
    wire.stalled, membrane._line._timeout_s = False, 30
    assert membrane.position == pytest.approx(10)
    wire.unplug()
    with pytest.raises(DeviceError, match="does not answer"):
        membrane.read()
    wire.plug_in()
    membrane.set(11).wait(60)
    assert pace.pressure_bar() == pytest.approx(11, abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either a host"),
        ({"host": "127.0.0.1", "port": "COM4"}, "either a host"),
        ({"host": "127.0.0.1", "unit": "torr"}, "Unknown unit 'torr'"),
        ({"host": "127.0.0.1", "tcp_port": 70000}, "tcp_port"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        ScpiPace(**arguments, **SETTINGS)
