"""The page in headless Chromium, through the real server."""

import csv
import re
import subprocess

import pytest
from bluesky.suspenders import SuspendBoolLow
from ophyd import Signal
from playwright.sync_api import expect

from ruby_bluesky.errors import DeviceError
from ruby_bluesky.runs import find_runs, list_amendments, open_run, replay
from ruby_bluesky.site import load_station, start_services
from tests.console.consoles import LAMBDA0_NM, simulated_console, wait_for
from tests.site.stations import program, rehearsal, write

MARKUP = "=<img src=x onerror=alert(1)>"
CLICK_AND_NAME_WHAT_IS_THEN_THERE = """(button) => {
    const { x, y } = button.getBoundingClientRect();
    button.click();
    return document.elementFromPoint(x, y).id;
}"""
PHONE = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True}


def test_watching_and_setting_up(window, tmp_path):
    with simulated_console(tmp_path, has_stage=True) as api:
        bl, screen = api.bl, window(api.url, plots=True)
        screen.shows("#mode", "SIMULATED")
        assert "token" not in screen.page.url
        screen.tab("Set up")
        screen["summary:text('New cell')"].click()
        screen.type("Sample", MARKUP)
        screen.type("Highest pressure", "12,5")
        screen.press("Mount the cell")
        screen.shows(".row:has([name=max_pressure_gpa]) + .refusal", "decimals with a point")
        screen.look("bad-entry")
        assert bl.gauge.cell.name == "Au"
        screen.type("Highest pressure", "12.5")
        screen.press("Mount the cell")
        screen.shows("#checklist .missing", "reference is not measured")
        screen.shows("#cell", MARKUP)
        screen.shows("#notes", "New cell")
        screen.press("Measure the reference", "Yes, measure it")
        screen.shows("#notes", "The reference is")
        assert bl.gauge.settings.reference.zero == pytest.approx(LAMBDA0_NM, abs=0.005)

        bl.true_pressure_gpa.put(7)
        bl.stage.x.move(0.012)
        screen["summary:text('Find the ruby')"].click()
        screen.press("Search")
        screen.shows("#notes", "Found the ruby")
        assert bl.gauge.ruby_at == pytest.approx((0, 0), abs=0.003)
        bl.gauge.keep_ruby_at(None)
        bl.stage.x.move(0)

        screen.tab("Watch")
        screen.type("Laser power", "11")
        screen.press("Apply")
        screen.shows("#watch .refusal", "cap is 10 mW")
        screen.type("Laser power", "4")
        screen.press("Apply")
        screen.shows("#notes", "at 4 mW")
        screen.press("Single")
        screen.shows("#notes", "Stored a reading")
        assert screen.pressure_gpa() == pytest.approx(7, abs=0.03)
        assert bl.laser.power_mw.get() == 4
        screen.type("Show where", "9")
        screen.shows("#lines .target span", "target 9 GPa")
        screen["#spectrum.drawn"].wait_for()
        screen["#spectrum"].click(position={"x": 560, "y": 80})
        screen.shows("#unguide", "Guided to 69")
        screen.look("guided")
        screen["#unguide"].click()
        expect(screen["#unguide"]).to_be_hidden()

        screen.type("Exposure", "0.25")
        screen.press("Apply")
        screen.shows("#notes", "The exposure is 0.25 s")
        screen.press("Continuous")
        screen.shows("#flags", "Clipped")
        screen.look("warned")
        screen.page.get_by_label("Auto-exposure").check()
        expect(screen["#flags li"]).to_have_count(0)
        bl.stage.x.move(0.1)
        screen.shows("#pressure", "No pressure")
        screen.shows("#flags", "No line")
        screen.shows("#sigma", "Last known")
        screen.look("refused")
        screen.press("STOP")
        screen.shows("#laser", "Laser dark")
        wait_for(lambda: not bl.emitting.get())

        screen.tab("Set up")
        screen["summary:text('Switch to')"].click()
        screen.press("Switch")
        screen.shows("#limit", "limit 20 GPa")
        screen.shows("#pressure", "No reading yet")
        assert screen["main img"].count() == 0


def test_squeezing_through_a_reload_and_reviewing(api, window):
    bl, screen = api.bl, window(api.url, plots=True, color_scheme="dark")
    bl.xrd.exposure_s.put(1000)  # the scan stays at its first frame until the test lets it go
    screen.tab("Squeeze")
    screen.type("Pressures", "1, 25")
    screen.press("Run the scan")
    screen.shows("#list + .refusal", "above the limit, 20 GPa")
    screen.press("Range")
    for label, text in (("From", "0.2"), (re.compile("^To "), "0.6"), ("In steps", "0.2")):
        screen.type(label, text)
    screen.shows("#estimate", "0.2, 0.4, 0.6 GPa, with xrd. It takes about")
    screen.button("Run the scan").dblclick()
    screen.shows("#confirm", "Scan 3 points, up to 0.6 GPa?")
    # The second half of a double click must not reach the spectrum, where it would guide the fit.
    assert screen["#confirm-no"].evaluate(CLICK_AND_NAME_WHAT_IS_THEN_THERE) == "shade"
    screen.press("Run the scan")
    screen.look("question")
    assert bl.membrane.position == 0
    screen.button("Start the scan").dblclick()
    screen.shows("#target", "0.2 GPa")
    screen.page.reload()
    screen.shows("#targets .present", "0.2")
    screen.shows("#progress-text", "0 of 3 stored")
    expect(screen.button("Run the scan")).to_be_disabled()
    screen.press("Pause")
    screen.shows("#activity", "Paused: Scan of 3 points")
    screen.look("paused")
    assert not bl.emitting.get()
    bl.xrd.exposure_s.put(0.01)
    screen.press("Resume")
    screen.shows("#notes", "Scan ended")
    (run,) = find_runs(api.store)
    assert list(replay(run)["pressure_gpa"]) == pytest.approx([0.2, 0.4, 0.6], abs=0.06)

    screen.tab("Review")
    screen.shows("#review-note", "3 stored points")
    screen["#by-time.drawn[data-points='3']"].wait_for()
    screen.press("1 · 2")
    screen["#spectrum.drawn[data-number=stored]"].wait_for()
    screen.shows("#spectrum-title", "Stored point 1 · 2")
    screen.press("Leave out")
    screen.shows("#point .refusal", "Say why")
    screen.type("Why leave", MARKUP)
    screen.press("Leave out")
    screen.shows("#amendments", MARKUP)
    screen.shows("tr.left-out", "1 · 2")
    screen.look("review")
    screen["summary:text('Correct a name')"].click()
    screen.type("Right sample", MARKUP)
    screen.type("Why?", "mislabelled")
    screen.press("Correct")
    screen.shows("#point-about", MARKUP)
    assert (bl.gauge.cell.name, bl.gauge.cell.sample) == ("Au", MARKUP)
    with screen.page.expect_download() as download:
        screen.press("Table")
    rows = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
    assert ["left_out" in row["flags"] for row in rows] == [False, True, False]
    assert rows[0]["sample"] == f"'{MARKUP}"
    with screen.page.expect_download() as download:
        screen.press("Report")
    report = download.value.path().read_text("utf-8")
    assert "mislabelled" in report
    assert MARKUP not in report
    screen.button("Undo").first.click()
    expect(screen["tr.left-out"]).to_have_count(0)
    assert [bool(each.withdrawn) for each in list_amendments(run)] == [True, False]


def test_a_scan_by_hand_and_a_hold_on_a_phone(api, window):
    bl, screen = api.bl, window(api.url, **PHONE)
    screen.tab("Squeeze")
    screen.type("Pressures", "1")
    screen.page.get_by_label("Tighten by hand").check()
    screen.press("Run the scan", "Start the scan")
    screen.shows("#by-hand", "Your turn")
    screen.shows("#laser", "Laser dark")
    bl.true_pressure_gpa.put(1)
    screen.press("Measure")
    screen.shows("#sigma", "±")
    screen.shows("#by-hand", "Your turn")
    screen.look("phone-by-hand")
    screen.press("Take the frame")
    screen.shows("#notes", "Scan ended")
    assert list(replay(open_run(api.store))["pressure_gpa"]) == pytest.approx([1], abs=0.03)

    bl.stage.x.move(0.1)  # the ruby is lost
    screen.type(re.compile("^Target"), "3")
    screen.press("Go")
    screen["#confirm-yes"].click()
    screen.shows("#alert", "HOLD")
    screen.shows("#activity", "Holding")
    screen.look("phone-hold")
    screen["#membrane-card"].scroll_into_view_if_needed()
    for selector in ("#alert", "#stop", "#mode"):
        expect(screen[selector]).to_be_in_viewport(ratio=0.99)
    wait_for(lambda: screen.page.title().startswith("HOLD"))
    assert screen.page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_suspended_scan_and_a_failed_one(api, window, monkeypatch):
    def trigger():
        raise TimeoutError("The detector gives no answer.")

    beam, screen = Signal(name="beam", value=1), window(api.url)
    api.engine.install_suspender(SuspendBoolLow(beam))
    api.bl.xrd.exposure_s.put(1000)
    api.start("scan", targets_gpa=[0.2, 0.4])
    screen.shows("#target", "0.2 GPa")
    # From another thread, bluesky would give its loop only 0.1 s to answer.
    api.engine.loop.call_soon_threadsafe(beam.put, 0)
    screen.shows("#suspended", "goes on by itself")
    screen.shows("#laser", "Laser dark")
    screen.look("suspended")
    monkeypatch.setattr(api.bl.xrd, "trigger", trigger)
    beam.put(1)
    screen.shows("#alert", "The detector gives no answer.")
    screen.shows("#activity", "Failed")
    screen.look("failed")
    screen.press("Acknowledge")
    screen.shows("#activity", "Idle")


def test_two_tabs_a_viewer_and_a_closed_tab(api, window, monkeypatch):
    first, second = window(api.url), window(api.url)
    first.press("Continuous")
    second.shows("#other", "Another window is in control")
    expect(second.button("Single")).to_be_disabled()
    second.look("second-tab")
    first.shows("#laser", "Laser on")
    second.page.keyboard.press("Alt+s")
    first.shows("#laser", "Laser dark")
    second.press("Take control", "Continuous")
    first.shows("#other", "Another window")
    wait_for(api.bl.emitting.get)
    second.page.close()
    # A page that closes says so, but a busy browser may end before it has.
    monkeypatch.setattr("ruby_bluesky.console._access.LIGHT_LEASE_S", 3.5)
    first.shows("#notes", "the page that lit it has gone")
    wait_for(lambda: not api.bl.emitting.get())

    first.page.evaluate("localStorage.clear()")
    first.shows("#view-only", "View only")
    expect(first.button("STOP")).to_be_disabled()
    first.look("view-only")
    first.type("The address or its token", api.url)
    first.page.keyboard.press("Enter")
    expect(first.button("STOP")).to_be_enabled()


def test_the_command_on_the_ioc_until_it_dies(ioc, engine, window, tmp_path):
    detector = '[detectors.truth]\ndriver = "ophyd:EpicsSignalRO"\nread_pv = "SIM:Truth:Pressure"\n'
    command = [program("ruby-bluesky"), "console", "--port", "0", "--no-browser"]
    text = f"{rehearsal()}\n{detector}"
    server = subprocess.Popen(
        [*command, write(tmp_path, text)], stdout=subprocess.PIPE, text=True, encoding="utf-8"
    )
    try:
        url = next(line.strip() for line in server.stdout if "http://127.0.0.1:" in line)
        screen = window(url, color_scheme="dark")
        screen.shows("#mode", "LIVE")
        screen.tab("Set up")
        screen.type("Sample", "NaCl")
        screen.type("Highest pressure", "5")
        screen.press("Mount the cell")
        screen.shows("#notes", "New cell")
        screen.press("Measure the reference", "Yes, measure it")
        screen.shows("#notes", "The reference is")
        screen.tab("Squeeze")
        screen.type("Pressures", "0.3")
        screen.press("Run the scan", "Start the scan")
        screen.shows("#notes", "Scan ended")
        documents = open_run(tmp_path / "runs").documents()
        (frame,) = [doc["data"] for _, doc in documents if "truth" in doc.get("data", ())]
        assert frame["truth"] == pytest.approx(0.3, abs=0.07)
        assert screen.pressure_gpa() == pytest.approx(frame["truth"], abs=0.05)
        assert ioc.get("SIM:Shutter:ShutterStatus_RBV") == "Closed"

        (tmp_path / "copy").mkdir()
        with pytest.raises(DeviceError, match=rf"ruby-bluesky console \(process {server.pid} "):
            start_services(load_station(write(tmp_path / "copy", text)), engine)
    finally:
        server.kill()
        server.communicate()
    screen.shows("#lost", "No connection")
    screen.shows("#age", "OLD")
    screen.shows("#laser", "Laser unknown")
    expect(screen.button("Run the scan")).to_be_disabled()
    screen.look("lost")
