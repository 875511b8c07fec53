"""Optics, the stage and PVs for others, from the station's file to the simulated IOC."""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from bluesky.plans import count
from ophyd import Signal

from ruby_bluesky.errors import DeviceError
from ruby_bluesky.plans import find_ruby, pressure_scan, read_pressure, with_pressure
from ruby_bluesky.sim._optics import AXIS_ERROR_NM
from ruby_bluesky.sim._ruby import true_r1_nm
from ruby_bluesky.site import load_station, start_session
from tests.devices.waits import PATIENCE_S, timing_out, wait_for
from tests.site.stations import rehearsal, write


@pytest.fixture
def station(ioc, tmp_path):
    def load(*tables):
        station = load_station(write(tmp_path, rehearsal(*tables)))
        station.gauge.change(lambda0_nm=true_r1_nm(0) + AXIS_ERROR_NM, reference_temperature_k=296)
        return station

    ioc.put("SIM:Truth:Pressure", 6.0)
    return load


class Frame(Signal):
    """Notes some PVs at each exposure."""

    def __init__(self, ioc, *pvs):
        super().__init__(name="frame")
        self.look, self.seen = lambda: [ioc.get(pv) for pv in pvs], []

    def trigger(self):
        self.seen.append(self.look())
        return super().trigger()


def test_a_frame_finds_the_optics_out_and_its_pressure_published(ioc, station, engine, docs):
    ioc.put("SIM:Mirror:Select", "Xray")
    gauge = station("optics", "publish").gauge
    frame = Frame(ioc, "SIM:m4.RBV", "SIM:Mirror:Select_RBV", "SIM:User:Pressure")
    engine(with_pressure(count([frame]), gauge))
    assert frame.seen == [[30, "Xray", pytest.approx(6, abs=0.05)]]
    assert docs.column("ruby_pressure_gpa") == pytest.approx([6], abs=0.05)


def test_a_refusal_is_published_and_long_text_is_cut(ioc, station):
    publish = station("publish").gauge.publish
    publish["pressure_gpa"].put(math.nan)
    publish["flags"].put("µ" + 50 * "x")
    assert math.isnan(ioc.get("SIM:User:Pressure"))
    assert ioc.get("SIM:User:Flags") == "?" + 38 * "x"


def test_no_frame_is_taken_past_a_stuck_mirror(ioc, station, engine):
    gauge, frame = station("optics.mirror").gauge, Frame(ioc)
    engine(read_pressure(gauge))
    ioc.put("SIM:Mirror:Select", "Ruby")
    ioc.put("SIM:Fault:MirrorStuck", "Yes")
    words = "optics_mirror did not move out"
    with timing_out(words), pytest.raises(Exception, match=words):
        engine(with_pressure(count([frame]), gauge))
    assert (frame.seen, ioc.get("SIM:Truth:Light")) == ([], 0)


def test_a_mirror_that_is_called_back_is_not_taken_to_be_there_at_once(ioc, station):
    (mirror,) = station("optics.mirror").gauge.optics
    ioc.put("SIM:Fault:MirrorStuck", "Yes")  # its status stays "in", as a slow poll's would
    leaving = mirror.set("out")
    wait_for(lambda: ioc.get("SIM:Mirror:Select") == "Xray")
    returning = mirror.set("in")
    with pytest.raises(TimeoutError):
        returning.wait(0.2)
    ioc.put("SIM:Fault:MirrorStuck", "No")
    ioc.put("SIM:Mirror:Select", "Xray")
    for status in (leaving, returning):
        status.wait(PATIENCE_S)
    assert ioc.get("SIM:Mirror:Select_RBV") == "Ruby"


def test_the_ruby_is_found_with_the_stage_which_then_goes_back(ioc, station, engine):
    ioc.put("SIM:m2.VAL", 0.1)
    gauge = station("stage").gauge
    engine(find_ruby(gauge, near=(0.004, -0.002)))
    assert gauge.ruby_at == pytest.approx((0, 0), abs=0.001)
    assert ioc.get("SIM:m2.RBV") == 0.1


def test_a_scan_by_hand_asks_and_listens_through_pvs(ioc, station, engine, docs):
    gauge = station("by_hand").gauge

    def answer():
        for asked, word in [("Target 1 of 1: 6 GPa", "measure"), ("+/-", "go")]:
            wait_for(lambda asked=asked: asked in bytes(ioc.get("SIM:User:Question")).decode())
            assert ioc.get("SIM:Truth:Light") == 0
            ioc.put("SIM:User:Word", word)

    ioc.put("SIM:User:Word", "stop")  # from before the question, so it doesn't count
    with ThreadPoolExecutor() as pool:
        person = pool.submit(answer)
        engine(pressure_scan([], gauge, None, [6]))
    person.result()
    assert docs.column("ruby_pressure_gpa") == pytest.approx([6], abs=0.05)
    assert gauge.question.get() == ""


def test_the_session_has_the_motors_and_feeds_the_live_view(station, tmp_path, monkeypatch):
    seen = []

    def view(picture):
        seen.append(picture)
        return lambda name, doc: seen.append(name)

    monkeypatch.setattr("ruby_bluesky.site._session.LiveView", view)
    session = start_session(station("optics", "stage", "live_view"))
    session["RE"](count([session["stage_x"]]))
    assert {"optics_objective", "optics_mirror", "stage_y", "view"} <= session.keys()
    assert seen == [tmp_path / "live.png", "start", "descriptor", "event", "stop"]


def test_a_move_that_starts_as_the_last_one_ends_ends_too(ioc, station):
    (motor,) = station("optics.objective").gauge.optics
    forget = motor._reset_sub

    def forget_late(event):  # as on a busy computer
        if threading.current_thread() is not threading.main_thread():
            time.sleep(0.1)
        forget(event)

    motor._reset_sub = forget_late
    for place in (30, 0):
        motor.set(place).wait(PATIENCE_S)
    assert ioc.get("SIM:m4.RBV") == 0


def test_an_absent_motor_is_named(ioc, tmp_path):
    text = rehearsal("optics.objective").replace('"SIM:m4"', '"SIM:m9"\ntimeout_s = 0.1')
    (motor,) = load_station(write(tmp_path, text)).gauge.optics
    with pytest.raises(DeviceError, match=r"optics_objective gets no answer from SIM:m9\.RBV"):
        motor.set(0)
