import threading
from dataclasses import replace

import bluesky.plan_stubs as bps
import pytest
from bluesky.suspenders import SuspendBoolLow
from bluesky.utils import RunEngineInterrupted
from ophyd import Signal

from ruby_bluesky.callbacks.state import LiveState
from ruby_bluesky.console import Monitor
from ruby_bluesky.devices import Cell
from ruby_bluesky.devices.internal import announce
from ruby_bluesky.errors import InputError
from ruby_bluesky.plans import new_cell
from tests.console.consoles import wait_for


@pytest.fixture
def monitor(bl, engine):
    monitor = Monitor(bl.gauge, engine)
    yield monitor
    monitor.stop()
    assert not bl.emitting.get()


def test_it_reads_and_publishes_but_stores_nothing(bl, monitor, docs):
    published = bl.gauge.publish["pressure_gpa"] = Signal(name="published", value=0.0)
    bl.true_pressure_gpa.put(4)
    monitor.start(num=2)
    monitor.wait()
    assert published.get() == monitor.reading.pressure_gpa == pytest.approx(4, abs=0.03)
    assert (docs, bl.emitting.get()) == ([], False)


def test_it_warns_of_a_cell_above_its_limit(bl, monitor):
    bl.gauge.keep_cell(Cell(sample="Au", max_pressure_gpa=3))
    bl.true_pressure_gpa.put(4)
    monitor.start(num=1)
    monitor.wait()
    assert "above_limit" in monitor.reading.flags


def test_it_is_dark_for_a_plans_first_message_and_comes_back(bl, engine, monitor):
    def plan():
        yield from bps.null()
        seen.append(bl.emitting.get())
        yield from bps.sleep(0.2)
        seen.append(bl.emitting.get())

    seen = []
    bl.spectrometer.exposure_s.put(1000)
    monitor.start()
    wait_for(bl.emitting.get)
    engine(plan())
    assert seen == [False, False]
    wait_for(bl.emitting.get)


def test_it_reads_while_a_suspender_waits_for_beam(bl, engine, monitor):
    beam = Signal(name="beam", value=1)
    engine.install_suspender(SuspendBoolLow(beam))

    def read_then_restore_beam():
        try:
            monitor.start()
            wait_for(lambda: monitor.reading)
        finally:
            beam.put(1)

    def plan():
        yield from bps.checkpoint()
        beam.put(0)  # from another thread, bluesky would give its loop only 0.1 s to answer
        threading.Thread(target=read_then_restore_beam).start()
        while not (monitor.reading and beam.get()):
            yield from bps.checkpoint()
            yield from bps.sleep(0.02)
        yield from bps.null()
        assert not bl.emitting.get()

    engine(plan())
    assert monitor.reading.ok


@pytest.mark.parametrize("cause", ["pause", "new cell", "laser stopped"])
def test_it_ends_when_hands_may_be_on_the_cell(bl, engine, monitor, cause):
    monitor.start()
    wait_for(bl.emitting.get)
    if cause == "pause":
        with pytest.raises(RunEngineInterrupted):
            engine(bps.pause())
    elif cause == "new cell":
        engine(new_cell(bl.gauge, "Fe"))
    else:
        bl.laser.stop()
    wait_for(lambda: not monitor.is_on and not bl.emitting.get())


def test_a_fault_ends_it_in_the_dark(bl, monitor, monkeypatch):
    monkeypatch.setattr(bl.spectrometer, "acquire", lambda *_: 1 / 0)
    monitor.start()
    monitor.wait()
    assert "division by zero" in str(monitor.error)


def test_it_moves_no_optics(bl, monitor):
    bl.gauge.optics = {bl.optics: (0, 30)}
    bl.optics.move(30)
    with pytest.raises(InputError, match="moves nothing"):
        monitor.start()
    assert bl.optics.position == 30


def test_the_trail_stays_short_and_keeps_its_first_reading(bl, engine, monitor):
    state = LiveState(bl.gauge, engine)
    monitor.start(num=1)
    monitor.wait()
    last = state.pressure
    for second in range(1, 9000):
        times = dict.fromkeys(("start_time", "end_time"), last.record.end_time + second)
        announce(bl.gauge, replace(last.record, **times), last.reading)
    assert len(state.trail) <= 2000
    assert state.trail[-1].time - state.trail[0].time == pytest.approx(8999, abs=1)
