"""A pause, a suspension or an end at every message of a point."""

import asyncio
import itertools
import threading

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
import pytest
from bluesky import Msg
from bluesky.plans import count, scan
from bluesky.utils import RunEngineInterrupted

from ruby_bluesky.plans import align, measure_reference, with_pressure
from ruby_bluesky.plans.common._messages import intercept
from ruby_bluesky.runs import replay


@pytest.fixture(autouse=True)
def quick(bl):
    bl.spectrometer.exposure_s.put(0.01)
    bl.xrd.exposure_s.put(0.0)


def two_points(bl):
    return with_pressure(scan([bl.xrd], bl.true_pressure_gpa, 3, 8, 2), bl.gauge)


def messages_of(engine, docs, plan):
    messages = []
    engine.msg_hook = messages.append
    engine(plan)
    engine.msg_hook = None
    docs.clear()
    return messages


def at_message(engine, number, action):
    """Act once, as that message is being handled."""
    counter = itertools.count()
    engine.msg_hook = lambda msg: next(counter) == number and action()


def pause_soon(engine):
    """Ask as Ctrl-C does: the pause lands inside the message, if that waits for anything."""
    engine.loop.create_task(engine._request_pause_coro())


def pause_before(plan, number):
    counter = itertools.count()

    def send(msg):
        if next(counter) == number:
            yield Msg("pause")
        return (yield msg)

    return intercept(plan, send)


def assert_whole(docs):
    assert [event["seq_num"] for event in docs.events()] == [1, 2]
    assert [event["seq_num"] for event in docs.events("ruby")] == [1, 2]
    assert [event["seq_num"] for event in docs.events("ruby_reference")] == [1, 2]
    assert docs.column("true_pressure_gpa") == [3, 8]
    assert docs.column("ruby_pressure_gpa") == pytest.approx([3, 8], abs=0.05)
    assert docs.column("ruby_spectrum_ids") == docs.column("ruby_spectrum_id", "ruby")
    assert [datum["indices"]["start"] for datum in docs.named("stream_datum")] == [0, 1]
    assert list(replay(docs)["difference_gpa"]) == [0, 0]
    docs.clear()


@pytest.mark.parametrize("where", ["before", "inside"])
def test_a_pause_at_every_message_then_resume(bl, engine, docs, where):
    messages = messages_of(engine, docs, two_points(bl))
    assert len(messages) > 40
    for number in range(len(messages) - 1):
        plan = two_points(bl)
        if where == "before":
            plan = pause_before(plan, number)
        else:
            at_message(engine, number, lambda: pause_soon(engine))
        with pytest.raises(RunEngineInterrupted):
            engine(plan)
        assert not bl.emitting.get(), messages[number]
        engine.resume()
        assert_whole(docs)


@pytest.mark.parametrize("turns", range(1, 6))
def test_a_pause_deep_inside_a_read_loses_no_key(bl, engine, docs, turns):
    async def pause_later():
        for _ in range(turns):
            await asyncio.sleep(0)
        await engine._request_pause_coro()

    messages = messages_of(engine, docs, two_points(bl))
    for number in [n for n, msg in enumerate(messages) if msg.command == "read"][:5]:
        at_message(engine, number, lambda: engine.loop.create_task(pause_later()))
        with pytest.raises(RunEngineInterrupted):
            engine(two_points(bl))
        engine.resume()
        assert_whole(docs)


def test_a_suspension_at_every_message_of_a_point(bl, engine, docs):
    commands = [msg.command for msg in messages_of(engine, docs, two_points(bl))]
    first, second = (n for n, command in enumerate(commands) if command == "checkpoint")
    for number in range(first, second + 1):
        lit = []

        async def beam_is_back(lit=lit):
            await asyncio.sleep(0.02)
            lit.append(bl.emitting.get())

        at_message(engine, number, lambda back=beam_is_back: engine.request_suspend(back))
        engine(two_points(bl))
        assert lit == [False]
        assert_whole(docs)


def when_lit(bl, action):
    """Act from another thread, once, in the middle of a spectrum that would last a minute."""
    bl.spectrometer.exposure_s.put(60)
    thread = threading.Thread(target=action)
    bl.emitting.subscribe(
        lambda value, **_: value and not thread.ident and thread.start(), run=False
    )
    return thread


PLANS = {
    "scan": two_points,
    "reference": lambda bl: measure_reference(bl.gauge),
    "align": lambda bl: align(bl.gauge),
    "plain count": lambda bl: count([bl.gauge]),
}


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("ending", ["request_pause", "abort", "halt", "stop"])
def test_the_laser_is_dark_however_a_spectrum_is_cut_short(bl, engine, plan, ending):
    thread = when_lit(bl, getattr(engine, ending))
    with pytest.raises(RunEngineInterrupted):
        engine(PLANS[plan](bl))
    assert not bl.emitting.get()
    thread.join()


def test_the_laser_is_dark_after_an_exception(bl, engine):
    lit = []

    def plan():
        yield from bps.trigger(bl.xrd)
        while not bl.emitting.get():
            yield from bps.sleep(0.005)
        lit.append(True)
        raise ZeroDivisionError

    bl.spectrometer.exposure_s.put(60)
    with pytest.raises(ZeroDivisionError):
        engine(with_pressure(bpp.run_wrapper(plan()), bl.gauge))
    assert lit
    assert not bl.emitting.get()


def test_a_halt_inside_an_event_leaves_the_next_plan_able_to_rewind(bl, engine, docs):
    commands = [msg.command for msg in messages_of(engine, docs, two_points(bl))]
    last_save = len(commands) - 1 - commands[::-1].index("save")
    with pytest.raises(RunEngineInterrupted):
        engine(pause_before(two_points(bl), last_save))
    engine.halt()
    docs.clear()
    triggers = []
    engine.msg_hook = lambda msg: msg.obj is bl.xrd and triggers.append(msg.command)
    with pytest.raises(RunEngineInterrupted):
        engine(pause_before(two_points(bl), commands.index("trigger") + 2))
    engine.resume()
    assert triggers.count("trigger") == 3
    assert_whole(docs)


def test_where_the_plan_cannot_rewind_the_spectrum_is_taken_again_and_says_so(bl, engine, docs):
    has_frame = threading.Event()

    def note_the_frame(msg):
        if msg.command == "create":
            has_frame.set()
        return (yield msg)

    plan = intercept(scan([bl.xrd], bl.true_pressure_gpa, 3, 8, 2), note_the_frame)
    thread = when_lit(bl, lambda: has_frame.wait() and engine.request_pause())
    with pytest.raises(RunEngineInterrupted):
        engine(bpp.rewindable_wrapper(with_pressure(plan, bl.gauge), False))
    thread.join()
    bl.spectrometer.exposure_s.put(0.01)
    engine.resume()
    assert docs.column("ruby_pressure_gpa") == pytest.approx([3, 8], abs=0.05)
    assert docs.column("ruby_combination") == ["after", "simultaneous"]
