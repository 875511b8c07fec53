import base64
import html
import json
import os
import re
import shutil
import subprocess

import pytest
from bluesky.plans import count, list_scan

from ruby_bluesky.errors import FileError, InputError, StoreError
from ruby_bluesky.plans import measure_reference, with_pressure
from ruby_bluesky.runs.internal import ReplayOptions
from ruby_bluesky.sim import SimulatedBeamline
from ruby_bluesky.views.report import write_report
from ruby_bluesky.views.report._data import report_data
from ruby_bluesky.views.report._methods import methods_section
from ruby_bluesky.views.report._scales import scales_section
from tests.runs.frames.scans import SAMPLE


def text_of(*markup):
    return html.unescape(re.sub(r"<[^>]*>", " ", "".join(markup)))


def methods_of(run, **options):
    return text_of(*methods_section(report_data(run, ReplayOptions(**options)), []).parts)


@pytest.fixture
def page(scan):
    path = scan.store.with_name("report.html")
    if not path.exists():
        write_report(scan.run, path)
    return path


def test_the_page_has_every_section_and_needs_no_other_file(page):
    markup = page.read_text("utf-8")
    assert {
        "Pressure per frame",
        "Flagged points",
        "Spectra and fits",
        "Width and splitting",
        "Spread between scales",
        "Methods",
    } <= set(re.findall("<h2>(.*?)</h2>", markup))
    assert re.search(r"no_line\s+refusal\s+1\s+4\s+No line stands", text_of(markup))
    assert re.search(r"past_hydrostatic_limit\s+warning\s+1\s+5\s", text_of(markup))
    assert all(re.match("data:|#", each) for each in re.findall(r'(?:src|href)="(.*?)"', markup))
    assert "<script" not in markup and SAMPLE in text_of(markup)
    for svg in re.findall(r"base64,([^\"]*)", markup):
        assert not re.search(rb'href="(?!#|data:)', base64.b64decode(svg))


# Runs in the page, from a frame around it: the page's own policy allows no script.
PROBE = """<iframe src="report.html" width="400" onload="
const page = this.contentDocument, root = page.documentElement;
document.body.textContent = JSON.stringify({
  title: page.querySelector('h1').textContent,
  scripts: page.scripts.length,
  images: [...page.images].map(image => image.naturalWidth),
  fetched: this.contentWindow.performance.getEntriesByType('resource').length,
  overflow: root.scrollWidth - root.clientWidth,
  lost: [...page.links].filter(link => !page.querySelector(link.hash)).length,
})"></iframe>"""


@pytest.mark.skipif(
    not shutil.which("chromium") and not os.environ.get("CI"),
    reason="the report is rendered by the system package chromium",
)
def test_chromium_shows_every_picture_with_no_network(page, tmp_path):
    shutil.copy(page, tmp_path)
    (tmp_path / "probe.html").write_text(PROBE)
    options = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking "
        "disable-component-update disable-sync allow-file-access-from-files dump-dom"
    )
    call = ["chromium", *(f"--{each}" for each in options.split())]
    call += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    call += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    call.append((tmp_path / "probe.html").as_uri())
    shown = subprocess.run(call, capture_output=True, text=True, check=True, timeout=300).stdout
    found = json.loads(text_of(shown))
    assert found.pop("title").startswith(SAMPLE)
    widths = found.pop("images")
    assert len(widths) >= 6 and min(widths) > 300
    assert found == {"scripts": 0, "fetched": 0, "overflow": 0, "lost": 0}


def test_the_methods_say_what_the_run_did(scan):
    text = methods_of(scan.run)
    for fact in (
        "with Ne as the pressure medium",
        "exposures of 0.05 s and a laser power of 5 mW",
        "was measured at 296 K as λ₀ = 694.33",
        "temperature measured with each spectrum (296 K)",
        "scale of Shen et al. 2020, P = A(Δλ/λ₀)[1 + B(Δλ/λ₀)]",
        "A = 1870 GPa and B = 5.63",
        "recorded during the exposure",
        "up to 0.50 GPa",  # Shen's 2.5 % of 20 GPa
        "At 1 point (20.0 GPa), the medium was beyond its hydrostatic limit",
        "no pressure is given for 1 of 5 points",
        "Datchi et al. 2007, High Press. Res. 27, 447",
    ):
        assert fact in text
    assert "dark" not in text and "lamp" not in text


def test_the_methods_follow_changed_settings(scan):
    changes = {"temperature_k": 350, "temperature_model": "ragan1992"}
    text = methods_of(scan.run, scale="mao1986", lambda0_nm=694.3, **changes)
    for fact in (
        "set to λ₀ = 694.3 nm",
        "For a temperature of 350 K",
        "Ragan, Gustavsen and Schiferl 1992",
        "taking the reference to hold at 296 K",
        "scale of Mao, Xu and Bell 1986, P = (A/B)[(λ/λ₀)^B − 1], with A = 1904 GPa and B = 7.665",
        "the reference (0.030 GPa; an allowance, as its position was typed)",
    ):
        assert fact in text
    assert "Shen" not in text and "Datchi" not in text


def test_the_methods_own_up_to_what_was_not_measured(fresh_bl, engine, docs):
    engine(with_pressure(count([]), fresh_bl.gauge))
    text = methods_of(docs)
    assert "not measured; λ₀ = 694.25 nm was assumed" in text
    assert "No temperature correction" in text and "medium" not in text


def test_the_spread_between_scales_is_that_of_their_formulas(scan):
    data = report_data(scan.run, ReplayOptions(temperature_k=296))
    top = data.points.iloc[-1]
    ratio = top["r1_nm"] / top["lambda0_nm"]
    text = text_of(*scales_section(data).parts)
    assert re.search(rf"mao1986\s+{1904 / 7.665 * (ratio**7.665 - 1):.2f}\s", text)
    assert re.search(rf"piermarini1975\s+{1904 * (ratio - 1):.2f}\s", text)


def test_a_killed_run_with_no_pressure_still_has_a_page(bl, engine, docs, tmp_path):
    bl.stage.x.set(0.2).wait()
    engine(with_pressure(count([]), bl.gauge))
    write_report(iter(docs[:-1]), tmp_path / "page.html")
    text = text_of((tmp_path / "page.html").read_text("utf-8"))
    assert "This run has no end" in text and "1 of 1 point." in text
    assert not re.search(r"\bnan\b", text)


def test_another_kind_of_gauge_gets_its_own_words(engine, docs, tmp_path):
    from ruby_bluesky.runs.frames import tag_frames

    bl = SimulatedBeamline(kind="diamond", frames_dir=tmp_path)
    engine(measure_reference(bl.gauge, 2))
    docs.clear()
    engine(with_pressure(list_scan([bl.xrd], bl.true_pressure_gpa, [60, 120]), bl.gauge))
    assert list(tag_frames(docs)["pressure_gpa"]) == pytest.approx([60, 120], abs=2)
    write_report(docs, tmp_path / "page.html")
    text = text_of((tmp_path / "page.html").read_text("utf-8"))
    assert "Akahama and Kawamura 2006" in text and "ν₀ = 133" in text
    assert "R1" not in text and "λ" not in text and "lmfit" not in text


def test_wrong_calls_write_nothing(scan, bl, engine, docs, tmp_path):
    (tmp_path / "mine.html").write_text("mine")
    with pytest.raises(FileError, match="--overwrite"):
        write_report(scan.run, tmp_path / "mine.html")
    with pytest.raises(InputError, match=r"\.html"):
        write_report(scan.run, tmp_path / "page.pdf")
    engine(measure_reference(bl.gauge, 2))
    with pytest.raises(StoreError, match="no points"):
        write_report(docs, tmp_path / "page.html")
    assert [path.read_text() for path in tmp_path.glob("*.*")] == ["mine"]


def test_the_command_names_the_page_after_the_run_and_says_what_changed(
    cli, scan, tmp_path, monkeypatch
):
    monkeypatch.setattr("ruby_bluesky.views.report._page.SECTIONS", ())  # drawing takes seconds
    status, out, _ = cli("report", "--store", scan.store, "--scale", "mao1986")
    (path,) = tmp_path.iterdir()
    assert (status, path.name) == (1, f"report-{scan.run.start['uid'][:8]}.html")
    assert "4 of 5 points" in out
    assert "taken with (scale ruby2020" in path.read_text("utf-8")
