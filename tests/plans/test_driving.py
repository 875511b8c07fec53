"""The plans around the drive, through the RunEngine."""

import asyncio
import threading
import time
from types import SimpleNamespace

import bluesky.plan_stubs as bps
import numpy as np
import pytest
from bluesky.simulators import check_limits
from bluesky.utils import RunEngineInterrupted
from ophyd import SoftPositioner
from ophyd.status import Status
from ophyd.utils import LimitError

from ruby_bluesky.callbacks import Alerts
from ruby_bluesky.devices import Membrane
from ruby_bluesky.errors import HoldError, InputError
from ruby_bluesky.plans import (
    estimate_scan_s,
    go_to_pressure,
    hold_pressure,
    measure_reference,
    membrane_scan,
    new_cell,
    nudge_membrane,
    pressure_ramp,
    pressure_scan,
)
from ruby_bluesky.runs import replay
from ruby_bluesky.sim import CellResponse, SimulatedBeamline
from ruby_bluesky.testing import ModelCell, model_cell, rehearse_drive

QUICK = {"settle_s": 0.002, "max_gain_gpa": 0.6}


@pytest.fixture
def beamline(engine, docs, tmp_path):
    def make(limit_gpa=None, **options):
        bl = SimulatedBeamline(frames_dir=tmp_path, **options)
        bl.spectrometer.exposure_s.put(0.01)
        engine(new_cell(bl.gauge, max_pressure_gpa=limit_gpa))
        engine(measure_reference(bl.gauge, 2))
        docs.clear()
        return bl

    return make


def membrane_on(bl, curve=lambda bar: 0.4 * bar, bar=0.0):
    """A membrane whose cell answers at once."""
    membrane = SoftPositioner(name="gas", limits=(0, 200), init_pos=bar, egu="bar")
    membrane.subscribe(lambda value, **_: bl.true_pressure_gpa.put(curve(value)), run=False)
    bl.true_pressure_gpa.put(curve(bar))
    return membrane


class Gas(Membrane):
    """A controller that is sent its ramp in small steps."""

    ramps_itself, bar, supply_bar, effort_percent = False, 0.0, None, None

    def __init__(self, on_bar, slew_per_s=1000):
        super().__init__(name="gas", max_pressure=200, slew_per_s=slew_per_s, dwell_s=0)
        self.on_bar = on_bar

    def read_pressure(self):
        return self.bar

    def write_setpoint(self, bar):
        self.bar = bar
        self.on_bar(bar)

    def read_supply_pressure(self):
        return self.supply_bar

    def read_effort_percent(self):
        return self.effort_percent


class SlowPositioner(SoftPositioner):
    """Moves by a fixed amount for each spectrum, so that no test depends on a clock."""

    def __init__(self, bl, name, start, per_spectrum, on_move, **options):
        super().__init__(name=name, init_pos=start, **options)
        self.per_spectrum, self.on_move, self.status = per_spectrum, on_move, None
        self.setpoints = []
        bl.emitting.subscribe(lambda value, **_: value or self.advance(), run=False)

    def set(self, value):
        if not hasattr(self, "status"):  # the base class is setting its first position
            return super().set(value)
        self.setpoints.append(value)
        self.status = status = Status()
        return status

    def advance(self):
        if self.status:
            goal, reach = self.setpoints[-1], self.per_spectrum
            self._set_position(float(np.clip(goal, self.position - reach, self.position + reach)))
            self.on_move(self.position)
            if self.position == goal:
                self.stop()

    def stop(self, *, success=True):
        status, self.status = self.status, None
        if status:
            status.set_finished()


def slow_gas(bl, gain):
    def on_bar(bar):
        bl.true_pressure_gpa.put(gain * bar)

    return SlowPositioner(bl, "gas", 0.0, 0.1, on_bar, limits=(0, 200), egu="bar")


def slow_heater(bl):
    return SlowPositioner(bl, "cryostat", 296.0, 5, bl.heater.move)


def actions(docs):
    return docs.column("ruby_log_action", "ruby_log")


def near(pressures_gpa):
    """Within what the drive promises: twice its tolerance."""
    return pytest.approx(pressures_gpa, abs=0.1)


@pytest.mark.parametrize(
    "curve",
    [
        lambda bar: 0.4 * bar,
        lambda bar: 0.5 * min(bar, 3) + 0.03 * min(max(bar - 3, 0), 3) + 0.5 * max(bar - 6, 0),
        lambda bar: 0.3 * bar + 0.3 * max(bar - 5, 0),
    ],
    ids=["plain", "plateau", "freezing"],
)
def test_the_plan_and_the_rehearsal_agree(beamline, engine, docs, monkeypatch, curve):
    """The plan runs in virtual time, on a cell so slow that real delays don't count."""
    bl, cell, skipped_s = beamline(16), ModelCell(curve=curve, lag_s=60), [0.0]
    gas = SoftPositioner(name="gas", limits=(0, 200), init_pos=0.0, egu="bar")

    def skip(seconds):
        skipped_s[0] += seconds
        bl.true_pressure_gpa.put(cell(skipped_s[0], gas.position))

    async def sleep(msg):
        skip(msg.args[0])
        await asyncio.sleep(0)

    skip(0)
    clock = SimpleNamespace(monotonic=lambda: skipped_s[0] + time.monotonic())
    monkeypatch.setattr("ruby_bluesky.plans.drive_hardware._approach.time", clock)
    engine.register_command("sleep", sleep)
    bl.emitting.subscribe(lambda value, **_: skip(50), run=False)  # before and after each spectrum
    engine(pressure_scan([bl.true_pressure_gpa], bl.gauge, gas, [1, 2], settle_s=200))
    frames = rehearse_drive(
        ModelCell(curve=curve, lag_s=60),
        [1, 2],
        settle_s=200,
        spectrum_s=100,
        slew_per_s=1e6,
        frame_s=100,
    )
    assert docs.column("true_pressure_gpa") == near(list(frames.pressure_gpa))
    assert docs.column("gas") == pytest.approx(list(frames.position), abs=0.3)
    assert actions(docs).count("step") == pytest.approx(frames.attrs["steps"], rel=0.4)
    assert skipped_s[0] == pytest.approx(frames.end_s.max(), rel=0.4)


def test_a_step_is_stopped_in_its_middle(beamline, engine, docs):
    bl = beamline()
    gas = slow_gas(bl, 3)
    engine(go_to_pressure(bl.gauge, gas, 1.2, 0.3, **QUICK))
    assert "stop" in actions(docs)
    assert gas.position < gas.setpoints[0] / 2


def test_after_a_pause_the_old_setpoint_is_forgotten(beamline, engine):
    bl = beamline()
    gas = slow_gas(bl, 0.4)

    def pause_in_the_first_step(msg):
        if msg.command == "set" and msg.obj is gas and not gas.setpoints:
            engine.loop.create_task(engine._request_pause_coro())

    engine.msg_hook = pause_in_the_first_step
    with pytest.raises(RunEngineInterrupted):
        engine(go_to_pressure(bl.gauge, gas, 3, **QUICK))
    bl.true_pressure_gpa.put(3)  # it slipped during the pause
    engine.resume()
    assert len(gas.setpoints) == 1
    assert gas.position < gas.setpoints[0] / 2


def test_a_nudge_moves_by_its_amount_or_up_to_its_bound(beamline, engine, docs, caplog):
    bl = beamline(3)
    gas = membrane_on(bl)
    engine(nudge_membrane(bl.gauge, gas, 2, **QUICK))
    assert gas.position == pytest.approx(2)
    engine(nudge_membrane(bl.gauge, gas, 5, max_change_gpa=0.5, **QUICK))
    engine(nudge_membrane(bl.gauge, gas, 50, **QUICK))
    assert docs.column("ruby_pressure_gpa") == near([0.8, 1.3, 3])
    assert caplog.text.count("The nudge ended after") == 2
    with pytest.raises(InputError, match="decompress=True"):
        engine(nudge_membrane(bl.gauge, gas, -1))
    top = gas.position
    engine(nudge_membrane(bl.gauge, gas, -1, decompress=True, **QUICK))
    assert gas.position == pytest.approx(top - 1)


def test_plan_after_plan_does_not_wear_down_the_doubt_of_a_frozen_ruby(beamline, engine):
    bl = beamline(6)
    gas = membrane_on(bl, lambda bar: min(0.5 * bar, 3))
    for _ in range(3):
        with pytest.raises(HoldError, match="does not answer"):
            engine(go_to_pressure(bl.gauge, gas, 5, **QUICK))
    with pytest.raises(HoldError, match="does not answer"):
        engine(nudge_membrane(bl.gauge, gas, 5, **QUICK))
    assert 0.5 * gas.position < 6.6


@pytest.mark.parametrize("lowered_bar", [0, 1])
def test_a_restart_does_not_forget_unanswered_travel(beamline, engine, tmp_path, lowered_bar):
    bl = beamline(6, state_file=tmp_path / "state")
    bar = 0.0
    for _ in range(2):
        gas = membrane_on(bl, lambda bar: min(0.6 * bar, 2), bar)
        with pytest.raises(HoldError, match="does not answer"):
            engine(go_to_pressure(bl.gauge, gas, 5, **QUICK))
        assert 4 < 0.6 * gas.position < 1.1 * 6
        bl, bar = SimulatedBeamline(state_file=tmp_path / "state"), gas.position - lowered_bar


def test_a_rise_by_hand_between_two_plans_counts_as_an_answer(beamline, engine):
    bl = beamline(10)
    gas = membrane_on(bl)
    engine(go_to_pressure(bl.gauge, gas, 1, **QUICK))
    gas.move(22)
    engine(go_to_pressure(bl.gauge, gas, 9.5, **QUICK))
    assert bl.true_pressure_gpa.get() == near(9.5)


def test_a_frame_after_unanswered_travel_is_flagged_in_the_run(beamline, engine, docs):
    bl = beamline(16)
    gas = membrane_on(bl, lambda bar: min(0.6 * bar, 1.2 + 0.06 * (bar - 2)))
    engine(pressure_scan([], bl.gauge, gas, [1, 1.5], **QUICK))
    for flags in (docs.column("ruby_flags"), replay(docs)["flags"]):
        assert ["unanswered_travel" in each for each in flags] == [False, True]
    assert any("check it with X-rays" in text for text in docs.column("ruby_log_text", "ruby_log"))
    docs.clear()
    engine(pressure_ramp([], bl.gauge, gas, 1.6, 6000, frame_period_s=0.02, **QUICK))
    assert "unanswered_travel" in docs.column("ruby_flags")[-1]


@pytest.mark.parametrize("decompress", [False, True])
def test_the_start_document_keeps_its_keys(beamline, engine, docs, decompress):
    bl = beamline()
    gas = membrane_on(bl, bar=2.5)
    engine(go_to_pressure(bl.gauge, gas, 0.8 if decompress else 1, decompress=decompress, **QUICK))
    arguments = docs.named("start")[0]["plan_args"]
    assert (arguments["lowering"], arguments["retries"]) == (decompress, 3)


@pytest.mark.parametrize("caught", [InputError, TypeError])
def test_a_misspelt_option_is_named(fresh_bl, caught):
    gauge, gas = fresh_bl.gauge, fresh_bl.membrane
    for plan in (
        pressure_scan([], gauge, gas, [1], setle_s=1),
        go_to_pressure(gauge, gas, 1, setle_s=1),
        pressure_ramp([], gauge, gas, 1, 1, setle_s=1),
        hold_pressure([], gauge, gas, 1, fresh_bl.heater, [300], setle_s=1),
    ):
        with pytest.raises(caught, match=r"'setle_s'.*settle_s"):
            list(plan)


def test_a_supply_that_cannot_be_read_is_warned_of_once(beamline, engine, docs):
    bl = beamline()
    gas = Gas(lambda bar: bl.true_pressure_gpa.put(0.4 * bar))

    def no_reply():
        raise OSError("no reply")

    gas.read_supply_pressure = no_reply
    engine(go_to_pressure(bl.gauge, gas, 0.5, **QUICK))
    texts = docs.column("ruby_log_text", "ruby_log")
    assert sum("gas.read_supply_pressure failed (OSError: no reply)" in t for t in texts) == 1
    assert bl.true_pressure_gpa.get() == near(0.5)


def test_a_scan_in_even_steps_ends_at_its_pressure(beamline, engine, docs):
    bl = beamline()
    engine(membrane_scan([], bl.gauge, membrane_on(bl), 2, 2, **QUICK))
    assert docs.column("gas") == pytest.approx([0, 2, 4, 5], abs=0.25)
    assert docs.column("ruby_pressure_gpa") == near([0, 0.8, 1.6, 2])


def test_a_second_membrane_decompresses_once_the_first_is_empty(beamline, engine, docs):
    bl = beamline()
    first, second = (
        SoftPositioner(name=name, limits=(0, 200), init_pos=0.0, egu="bar") for name in "ab"
    )

    def follow(**_):
        assert min(first.position, second.position) == 0
        bl.true_pressure_gpa.put(4 + 0.5 * (first.position - second.position))

    for each in (first, second):
        each.subscribe(follow, run=False)
    follow()
    engine(
        pressure_scan(
            [], bl.gauge, first, [4.5, 3.5, 4.25], decompress=True, release=second, **QUICK
        )
    )
    assert docs.column("ruby_pressure_gpa") == near([4.5, 3.5, 4.25])
    assert docs.column("a") == pytest.approx([1, 0, 0.5], abs=0.2)
    assert docs.column("b") == pytest.approx([0, 1, 0], abs=0.2)
    assert docs.column("ruby_direction") == ["up", "down", "up"]


def test_a_cell_a_little_past_its_target_gets_a_flagged_frame(beamline, engine, docs):
    bl = beamline()
    engine(pressure_scan([], bl.gauge, membrane_on(bl, bar=5.5), [2, 2.5], **QUICK))
    assert ["past_target" in flags for flags in docs.column("ruby_flags")] == [True, False]
    assert ["past_target" in flags for flags in replay(docs)["flags"]] == [True, False]


def test_a_step_that_the_gas_never_ends_is_named_a_leak(beamline, engine):
    bl = beamline()
    gas = Gas(lambda bar: vars(gas).update(bar=0.0, effort_percent=100))
    gas.timeout_s = 0.05
    with pytest.raises(HoldError, match="leaks"):
        engine(pressure_ramp([], bl.gauge, gas, 4, 6000, frame_period_s=0.05, **QUICK))


def test_a_ramp_can_fall(beamline, engine, docs):
    bl = beamline()
    gas = membrane_on(bl, bar=10.0)
    engine(pressure_ramp([], bl.gauge, gas, 3, 200, decompress=True, frame_period_s=0.05, **QUICK))
    assert np.diff(docs.column("gas")).max() <= 0
    assert bl.true_pressure_gpa.get() == near(3)


def test_a_scan_goes_on_after_a_restart(beamline, engine, docs, tmp_path):
    bl, targets_gpa = beamline(state_file=tmp_path / "state"), [0.4, 0.8, 1.2, 0.8, 0.4]
    gas = membrane_on(bl)

    def fail_at_the_last(detectors, step, pos_cache):
        if len(docs.events()) == 4:
            raise OSError("power cut")
        yield from bps.one_nd_step(detectors, step, pos_cache)

    options = {"decompress": True, **QUICK}
    with pytest.raises(OSError, match="power cut"):
        engine(pressure_scan([], bl.gauge, gas, targets_gpa, per_step=fail_at_the_last, **options))
    bl = SimulatedBeamline(state_file=tmp_path / "state")
    engine(pressure_scan([], bl.gauge, membrane_on(bl, bar=gas.position), targets_gpa, **options))
    assert docs.column("ruby_target_gpa") == targets_gpa
    assert bl.gauge.memory.scan is None


def test_a_frame_that_a_pause_cost_is_taken_in_a_linked_run(beamline, engine, docs):
    bl, alerts, lost = beamline(), [], []
    engine.subscribe(pager := Alerts(alerts.append, long_scan_s=0))

    def fragile(detectors, step, pos_cache):
        if list(step.values()) == [1] and not lost:
            lost.append(True)
            yield from bps.checkpoint()
            engine.loop.create_task(engine._request_pause_coro())
            yield from bps.sleep(0.2)
            raise RuntimeError("the detector can't be triggered again")
        yield from bps.one_nd_step(detectors, step, pos_cache)

    with pytest.raises(RunEngineInterrupted):
        engine(pressure_scan([], bl.gauge, membrane_on(bl), [0, 1, 2], per_step=fragile, **QUICK))
    engine.resume()
    first, second = docs.named("start")
    pager.wait()
    assert second["continues"] == first["uid"]
    assert docs.column("ruby_target_gpa") == [0, 1, 2]
    assert [alert.kind for alert in alerts] == ["finished"]


@pytest.mark.parametrize(
    ("fault", "words"),
    [({"supply_bar": 3.0}, "bottle is empty"), ({"effort_percent": 60}, "leaks")],
)
def test_trouble_with_the_gas_is_a_named_hold_and_is_paged(beamline, engine, fault, words):
    bl, alerts = beamline(), []
    gas = Gas(lambda bar: bl.true_pressure_gpa.put(0.4 * bar))
    vars(gas).update(fault)
    engine.subscribe(pager := Alerts(alerts.append))
    with pytest.raises(HoldError, match=words) as held:
        engine(go_to_pressure(bl.gauge, gas, 4, **QUICK))
    pager.wait()
    assert (held.value.kind, [alert.kind for alert in alerts]) == ("gas", ["hold"])
    assert words in alerts[0].text
    assert gas.bar < 3


def test_a_pager_that_hangs_or_fails_costs_nothing(beamline, engine, caplog):
    bl, release = beamline(), threading.Event()

    def send(alert):
        release.wait(300)
        raise ConnectionError("no network")

    engine.subscribe(pager := Alerts(send, long_scan_s=0))
    engine(go_to_pressure(bl.gauge, bl.membrane, 0))
    assert "nobody was told" not in caplog.text
    release.set()
    pager.wait()
    assert "nobody was told: go_to_pressure" in caplog.text


def test_a_cell_that_cools_past_its_limit_stops_the_cryostat(beamline, engine, docs):
    bl = beamline(6, thermometer=True, response=CellResponse(thermal_gpa_per_k=-0.01))
    bl.true_pressure_gpa.put(5)
    heater, alerts = slow_heater(bl), []
    engine.subscribe(pager := Alerts(alerts.append))
    with pytest.raises(HoldError, match=r"above its limit of 6 GPa.*cryostat was stopped at"):
        engine(hold_pressure([], bl.gauge, bl.membrane, 5, heater, [290, 100]))
    pager.wait()
    assert 6 < bl.true_pressure_gpa.get() < 6.3
    assert [alert.kind for alert in alerts] == ["limit"]


def test_a_heater_that_jumps_past_the_limit_is_sent_back(beamline, engine):
    bl = beamline(6, thermometer=True, response=CellResponse(thermal_gpa_per_k=-0.01))
    bl.true_pressure_gpa.put(5)
    with pytest.raises(HoldError, match="sent back to 250"):
        engine(hold_pressure([], bl.gauge, bl.membrane, 5, bl.heater, [250, 150, 100]))
    assert bl.true_pressure_gpa.get() < 6


def test_the_pressure_is_corrected_while_the_temperature_moves(beamline, engine, docs):
    bl = beamline(thermometer=True, response=CellResponse(thermal_gpa_per_k=-0.004))
    bl.true_pressure_gpa.put(3)
    heater, seen_gpa = slow_heater(bl), []
    heater.subscribe(lambda **_: seen_gpa.append(bl.true_pressure_gpa.get()), run=False)

    def twice(detectors, step, pos_cache):
        for _ in range(2):
            yield from bps.one_nd_step([*detectors, bl.true_pressure_gpa], step, pos_cache)

    engine(hold_pressure([], bl.gauge, bl.membrane, 3, heater, [296, 496], 0.1, per_step=twice))
    assert docs.column("true_pressure_gpa") == pytest.approx([3] * 4, abs=0.2)
    assert min(seen_gpa) > 2.5  # left alone, it would fall to 2.2


def test_a_cell_that_was_lowered_to_its_target_is_on_the_way_down(beamline, engine, docs):
    bl = beamline(thermometer=True)
    gas = membrane_on(bl, bar=5.0)
    engine(hold_pressure([], bl.gauge, gas, 1.5, bl.heater, [296, 297], decompress=True, **QUICK))
    assert docs.column("ruby_direction") == ["down", "down"]


def test_a_ramp_keeps_a_rate_limit_that_is_below_its_rate(beamline, engine, docs):
    bl = beamline()
    engine(pressure_ramp([], bl.gauge, membrane_on(bl), 0.2, 900, max_rate_gpa_per_min=90, **QUICK))
    assert docs.named("start")[0]["plan_args"]["max_rate_gpa_per_min"] == 90


def test_a_dry_run_sees_the_moves_that_are_known(beamline):
    bl = beamline(thermometer=True)

    def too_far(detectors, step, pos_cache):
        yield from bps.one_nd_step(detectors, {**step, bl.stage.x: 99}, pos_cache)

    with pytest.raises(LimitError):
        check_limits(pressure_scan([], bl.gauge, bl.membrane, [1], per_step=too_far))
    with pytest.raises(LimitError):
        check_limits(nudge_membrane(bl.gauge, bl.membrane, 500))
    messages = list(hold_pressure([], bl.gauge, bl.membrane, 1, bl.heater, [300, 400]))
    assert [m.args[0] for m in messages if m.command == "set"] == [300, 400]
    assert (bl.heater.position, bl.membrane.position) == (296, 0)


def test_the_estimate_is_near_a_rehearsal_of_a_plain_cell(fresh_bl):
    gauge, gas, targets_gpa = fresh_bl.gauge, Gas(print, slew_per_s=0.5), list(range(1, 11))
    rehearsed_s = rehearse_drive(model_cell("plain"), targets_gpa).end_s.max()
    assert estimate_scan_s(gauge, gas, targets_gpa, frame_s=60) == pytest.approx(rehearsed_s, 0.4)
    assert estimate_scan_s(gauge, gas, [7], start_gpa=5, max_rate_gpa_per_min=0.01) == 12_000
