"""The page in headless Chromium, through the real server."""

import csv
import re
import subprocess

import pytest
from playwright.sync_api import expect

from ruby_bluesky.runs import find_runs, list_amendments, open_run, replay
from ruby_bluesky.sim import CellResponse, SimulatedBeamline
from tests.console.consoles import LAMBDA0_NM, simulated_console, wait_for
from tests.site.stations import program, rehearsal, write

MARKUP = "=<img src=x onerror=alert(1)>"
PHONE = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True}


def test_watching_and_setting_up(window, tmp_path):
    with simulated_console(tmp_path, has_stage=True) as api:
        bl, screen = api.bl, window(api.url)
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
        screen.press("Apply", "Single")
        screen.shows("#notes", "Stored a reading")
        assert screen.pressure_gpa() == pytest.approx(7, abs=0.03)
        assert bl.laser.power_mw.get() == 4
        screen.type("Show where", "9")
        screen.shows("#spectrum", "target 9 GPa")
        screen["#spectrum"].click(position={"x": 560, "y": 80})
        screen.shows("#unguide", "Guided to 69")
        screen.look("guided")
        screen["#unguide"].click()
        wait_for(lambda: bl.gauge.settings.fit.guide is None)

        screen.type("Exposure", "0.25")
        screen.press("Apply", "Continuous")
        screen.shows("#flags", "Clipped")
        screen.look("warned")
        screen.page.get_by_label("Auto-exposure").check()
        expect(screen["#flags"]).to_be_hidden()
        bl.stage.x.move(0.1)
        screen.shows("#pressure", "No pressure")
        screen.shows("#flags", "No line")
        screen.look("refused")
        screen.press("STOP")
        screen.shows("#laser", "Laser dark")
        assert not bl.emitting.get()

        screen.tab("Set up")
        screen["summary:text('Switch to')"].click()
        screen.press("Switch")
        screen.shows("#limit", "limit 20 GPa")
        screen.shows("#pressure", "No reading yet")
        assert screen["main img"].count() == 0


def test_squeezing_through_a_reload_and_reviewing(api, window):
    bl, screen = api.bl, window(api.url, color_scheme="dark")
    screen.tab("Squeeze")
    screen.type("Pressures", "1, 25")
    screen.press("Run the scan")
    screen.shows("#list + .refusal", "above the limit, 20 GPa")
    screen.press("Range")
    for label, text in (("From", "0.5"), (re.compile("^To "), "1.5"), ("In steps", "0.5")):
        screen.type(label, text)
    screen.shows("#estimate", "0.5, 1, 1.5 GPa, with xrd. It takes about")
    screen.button("Run the scan").dblclick()
    screen.shows("#confirm", "Scan 3 points, up to 1.5 GPa?")
    screen.look("question")
    assert bl.membrane.position == 0
    screen.button("Start the scan").dblclick()
    screen.press("Pause")
    screen.shows("#activity", "Paused: Scan of 3 points")
    screen.page.reload()
    screen.shows("#activity", "Paused")
    screen.look("paused")
    assert not bl.emitting.get()
    screen.press("Resume")
    screen.shows("#target", "GPa")
    screen.page.reload()
    screen.shows("#notes", "Scan ended")
    (run,) = find_runs(api.store)
    assert list(replay(run)["pressure_gpa"]) == pytest.approx([0.5, 1, 1.5], abs=0.06)

    screen.tab("Review")
    screen.shows("#review-note", "3 stored points")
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


def test_a_scan_by_hand_and_a_hold_on_a_phone(window, tmp_path):
    weak = SimulatedBeamline(frames_dir=tmp_path, response=CellResponse(gasket_fails_gpa=1.6))
    with simulated_console(tmp_path, weak) as api:
        screen = window(api.url, **PHONE)
        screen.tab("Squeeze")
        screen.type("Pressures", "1")
        screen.page.get_by_label("Tighten by hand").check()
        screen.press("Run the scan", "Start the scan")
        screen.shows("#by-hand", "Your turn")
        screen.shows("#laser", "Laser dark")
        weak.true_pressure_gpa.put(1)
        screen.press("Measure")
        screen.shows("#sigma", "±")
        screen.shows("#by-hand", "Your turn")
        screen.look("phone-by-hand")
        screen.press("Take the frame")
        screen.shows("#notes", "Scan ended")
        assert list(replay(open_run(tmp_path))["pressure_gpa"]) == pytest.approx([1], abs=0.03)

        screen.type(re.compile("^Target"), "3")
        screen.press("Go")
        screen["#confirm-yes"].click()
        screen.shows("#alert", "HOLD")
        screen["#membrane-card"].scroll_into_view_if_needed()
        screen.look("phone-hold")
        for selector in ("#alert", "#stop", "#mode"):
            expect(screen[selector]).to_be_in_viewport(ratio=1)
        assert screen.page.title().startswith("HOLD")
        assert screen.page.evaluate("document.documentElement.scrollWidth") <= 375


def test_two_tabs_a_viewer_and_a_closed_tab(api, window):
    first, second = window(api.url), window(api.url)
    first.press("Continuous")
    second.shows("#other", "Another window is in control")
    expect(second.button("Single")).to_be_disabled()
    second.look("second-tab")
    second.page.keyboard.press("Alt+s")
    first.shows("#laser", "Laser dark")
    second.press("Take control", "Continuous")
    first.shows("#other", "Another window")
    wait_for(api.bl.emitting.get)
    second.page.close()
    first.shows("#notes", "the page that lit it has gone")
    wait_for(lambda: not api.bl.emitting.get())

    first.page.evaluate("localStorage.clear()")
    first.shows("#view-only", "View only")
    expect(first.button("STOP")).to_be_disabled()
    first.look("view-only")
    first.type("The address or its token", api.url)
    first.page.keyboard.press("Enter")
    expect(first.button("STOP")).to_be_enabled()


def test_the_command_on_the_ioc_until_it_dies(ioc, window, tmp_path):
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
        second = subprocess.run(
            [*command, write(tmp_path / "copy", text)], capture_output=True, text=True, timeout=90
        )
        assert second.returncode != 0
        assert f"ruby-bluesky console (process {server.pid} " in " ".join(second.stderr.split())
    finally:
        server.kill()
        server.communicate()
    screen.shows("#lost", "No connection")
    screen.shows("#age", "OLD")
    screen.shows("#laser", "Laser unknown")
    expect(screen.button("Run the scan")).to_be_disabled()
    screen.look("lost")
