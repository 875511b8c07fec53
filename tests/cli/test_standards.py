"""`eos` and `standards`, on tables and on the demo's run."""

import json
import re
from importlib import resources
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from bluesky import RunEngine
from bluesky.plans import count, list_scan

from ruby_bluesky.errors import InputError
from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.physics.standards import convert_pressure
from ruby_bluesky.plans import measure_reference, with_pressure
from ruby_bluesky.runs import (
    Journal,
    cross_check,
    eos_from_markers,
    open_run,
    replay,
    scale_from_markers,
)
from ruby_bluesky.sim import SimulatedBeamline
from ruby_bluesky.sim.demo_runs import TARGETS_GPA
from ruby_bluesky.views.report import _page, write_report
from ruby_bluesky.views.report._marker import eos_section

DATA = resources.files("ruby_bluesky.physics") / "data"
# Gold at 298 K in Dorogokupets and Oganov 2007, whose K0 is 166.7 GPa.
GOLD = [(0, 1), (9.96, 0.95), (23.98, 0.9), (43.65, 0.85), (71.21, 0.8), (109.98, 0.75)]
SIMULATED_K0_GPA = 166.7


def one_row(cli, *arguments, status=0):
    found, out, err = cli(*arguments, "--json")
    assert found == status, err
    (row,) = json.loads(out)
    return row


def gold(head, row="{},{}", v0=67.85):
    return head + "".join(row.format(p, round(v * v0, 4)) + "\n" for p, v in GOLD)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (gold("pressure_gpa,volume_a3\n").encode(), []),
        (
            gold("My gold, run 3\n\nP (GPa);V (Å³)\n", "{};{}").replace(".", ",").encode("cp1252"),
            [],
        ),
        (gold("# P [GPa]  V [A^3]\n", "{}  {}").encode("utf-16"), []),
        (gold("name,V/V0,P\n", "Au,{1},{0}", v0=1).encode(), []),
        (gold("", "7 {1} {0}").encode(), ["--columns", "3,2"]),
        (gold("P,V\nGPa,Å³\n# 1,2\n").encode(), []),
        (gold("P,V\n#DIV/0!,66\n").encode(), []),
        (gold("a,b\n").encode(), ["--columns", "a,b", "--fix", "k0_prime=6"]),
    ],
)
def test_eos_of_a_table(cli, content, options):
    Path("t.csv").write_bytes(content)
    row = one_row(cli, "eos", "t.csv", *options)
    assert (row["k0_gpa"], row["k0_prime"]) == pytest.approx((166.7, 6), rel=0.001)
    assert (row["points"], row["reduced_chi2"]) == (6, None)


@pytest.mark.parametrize("titles", ["pressure_sigma_gpa,volume_sigma_a3", "σP,dV", "P_err,sigma V"])
def test_eos_finds_both_errors_and_writes_its_files(cli, titles):
    Path("t.csv").write_text(gold(f"pressure_gpa,volume_a3,{titles}\n", "{},{},0.1,0.01"), "utf-8")
    status, out, _ = cli("eos", "t.csv", "--out", "o.csv", "--plot", "o.svg")
    assert status == 0
    assert "weighted by σ of P and V" in out
    points = np.genfromtxt("o.csv", delimiter=",", names=True)
    assert set(points["volume_sigma"]) == {0.01}
    assert np.abs(points["residual_gpa"]).max() < 0.01
    assert "K0 = 166." in Path("o.svg").read_text("utf-8")


@pytest.mark.parametrize("options", [[], ["--columns", "1,2,3"]])
@pytest.mark.parametrize(
    ("head", "per_gpa", "sigma"),
    [
        ("P (kbar),V,dP", 10, 1),
        ("P,V,σP\nkbar,A3,kbar", 10, 1),
        ("pressure_mpa,V,pressure_sigma_mpa", 1000, 100),
        ("P [Mbar],V,dP [GPa]", 0.01, 0.1),
    ],
)
def test_pressures_in_a_stated_unit_are_converted(cli, head, per_gpa, sigma, options):
    rows = "".join(f"{p * per_gpa:g},{v},{sigma}\n" for p, v in GOLD)
    Path("t.csv").write_text(f"{head}\n{rows}", "utf-8")
    row = one_row(cli, "eos", "t.csv", "--out", "o.csv", *options)
    assert row["k0_gpa"] == pytest.approx(166.7, rel=0.001)
    points = np.genfromtxt("o.csv", delimiter=",", names=True)
    assert points["pressure_sigma_gpa"] == pytest.approx([0.1] * 6)


def test_a_scale_is_calibrated_on_kbar(cli):
    # Ruby2020 at 1, 5 and 20 nm, with two more from its formula.
    Path("t.csv").write_text(
        "shift_nm,P (kbar)\n1,27.154\n2,54.745\n3,82.773\n5,140.139\n20,626.084"
    )
    row = one_row(cli, "standards", "calibrate", "t.csv")
    assert (row["a_gpa"], row["b"]) == pytest.approx((1870, 5.63), rel=0.005)


@pytest.mark.parametrize(("title", "span"), [("T", "25 to 825 K"), ("T (°C)", "298 to 1098 K")])
def test_a_table_of_several_temperatures_is_no_isotherm(cli, title, span):
    table = gold(f"P,V,{title}\n", "{},{},25")
    Path("t.csv").write_text(table + "5,,825\n", "utf-8")
    assert one_row(cli, "eos", "t.csv")["ok"]
    Path("t.csv").write_text(table + "5,66,825\n", "utf-8")
    assert span in one_row(cli, "eos", "t.csv", "--columns", "1,2", status=1)["warnings"][0]


@pytest.mark.parametrize("title", ["a", "a (Å)", "marker_lattice_angstrom"])
def test_a_lattice_parameter_is_no_volume(cli, title):
    Path("t.csv").write_text(gold(f"P,{title}\n"), "utf-8")
    status, _, err = cli("eos", "t.csv", "--columns", "1,2")
    assert status == 2
    assert "lattice parameter" in err


def test_a_row_that_lacks_only_its_error_is_kept(cli):
    Path("t.csv").write_text(gold("P,V,sigma_gpa\n", "{},{},") + "0,67.85,0.1\n0,67.85,0.3\n")
    row = one_row(cli, "eos", "t.csv")
    assert (row["points"], row["k0_gpa"]) == (8, pytest.approx(166.7, rel=0.001))
    assert "6 of 8 rows have no sigma_gpa" in row["warnings"][0]


def test_a_fit_that_is_not_constrained_ends_with_status_1(cli):
    Path("t.csv").write_text("P,V\n0,67.85\n0.5,67.66\n1,67.43\n1.5,67.28\n")
    assert "don't constrain" in one_row(cli, "eos", "t.csv", status=1)["warnings"][0]


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (None, ["eos"], "--marker Au --poni"),
        (None, ["eos", "t.csv"], "no file t.csv"),
        ("", ["eos", "t.csv"], "holds no table"),
        (gold("P (mbar),V\n"), ["eos", "t.csv"], "'P (mbar)' in t.csv is not clear"),
        (gold("P (10^8 Pa),V\n"), ["eos", "t.csv", "--columns", "1,2"], "is not clear"),
        (gold("load,V\n"), ["eos", "t.csv"], "no column pressure_gpa"),
        (gold("pressure_gpa,V,scale\n", "{},{},a") + "5,66,b\n", ["eos", "t.csv"], "scales: a, b"),
        (
            "r1_nm,P,T\n696,2,500\n697,5,500\n",
            ["standards", "calibrate", "t.csv", "--lambda0", 694.25],
            "heat would pass for pressure",
        ),
        (gold("P,V\n") + "5,6(1)\n", ["eos", "t.csv"], "line 8: '6(1)' is not"),
        (gold("P,V\n", "{},{},1"), ["eos", "t.csv"], "3 cells under 2 titles"),
        (gold("P,V\n"), ["eos", "t.csv", "--columns", "1,3"], "no 3"),
        (gold("P,V\n"), ["eos", "t.csv", "--fix", "4"], "NAME=NUMBER"),
        (gold("P,V\n"), ["eos", "t.csv", "--scale", "mao1986"], "--scale applies to runs"),
        (gold("P,V\n"), ["eos", "t.csv", "--run", "-1"], "no column file"),
        ("r1_nm,P\n695,2\n696,5\n", ["standards", "calibrate", "t.csv"], "give --lambda0"),
        (
            "r1_nm,pressure_gpa,scale_uncertainty_gpa\n695,2,0.1\n",
            ["standards", "calibrate", "t.csv"],
            "came from a ruby scale",
        ),
        (None, ["standards", "compare", "mao86"], "mao1986"),
        (None, ["standards", "convert", "nan", "--from", "mao1986"], "no pressure"),
    ],
)
def test_wrong_calls(cli, content, arguments, message):
    if content is not None:
        Path("t.csv").write_text(content)
    status, out, err = cli(*arguments)
    assert (status, out) == (2, "")
    assert message in err


def test_a_calibrated_scale_is_one_like_any_other(cli, bl, engine, docs):
    table = DATA / "ruby2020_calibration.csv"
    status, out, _ = cli("standards", "calibrate", table, "--out", "mine.json", "--plot", "c.png")
    assert status == 0
    assert "A = 1870.0" in out
    assert "B = 5.62" in out
    assert Path("c.png").exists()
    row = one_row(cli, "pressure", 714.25, "--scale", "mine.json")
    assert row["pressure_gpa"] == pytest.approx(62.6084, abs=0.03)

    bl.gauge.change(scale="mine.json")
    bl.true_pressure_gpa.put(5)
    engine(with_pressure(count([bl.xrd]), bl.gauge))
    Path("mine.json").unlink()  # the run holds the coefficients
    (point,) = replay(docs).to_dict("records")
    assert (point["scale"], point["pressure_gpa"]) == ("mine", pytest.approx(5, abs=0.1))


def test_calibrating_from_r1_and_a_markers_volumes(cli):
    copper = [row.split(",") for row in (DATA / "ruby2020_calibration.csv").read_text().split()]
    rows = [f"{694.3 + float(row[2])},{row[1]},{row[3]}\n" for row in copper if row[0] == "Cu"]
    Path("t.csv").write_text("r1_nm,v_over_v0,pressure_gpa\n" + "".join(rows))
    call = ("standards", "calibrate", "t.csv", "--lambda0", 694.3)
    tabulated, ours = (
        one_row(cli, *call),
        one_row(cli, *call, "--marker", "Cu", "--eos", "ruby2020"),
    )
    assert (ours["a_gpa"], ours["b"]) == pytest.approx(
        (tabulated["a_gpa"], tabulated["b"]), rel=1e-3
    )
    assert "against Cu on ruby2020" in ours["citation"]


def test_compare_and_convert(cli):
    # A shift of 40 nm on each scale.
    row = one_row(cli, "standards", "compare", "mao1986", "--at", 142.6914, "--plot", "s.png")
    assert row["pressure_gpa"] == pytest.approx(133.2167, abs=1e-3)
    assert row["flags"] == ["scale_extrapolated"]
    assert Path("s.png").exists()
    row = one_row(cli, "standards", "convert", 133.2167, "--from", "mao1986")
    assert (row["pressure_gpa"], row["flags"]) == (pytest.approx(142.6914, abs=1e-3), [])
    assert "-5.28*" in cli("standards", "compare")[1]
    assert "bi2011" in cli("standards", "list")[1]


def test_the_manual_has_the_figures_that_the_command_prints(cli):
    status, out, _ = cli("standards", "papers", "--plot", "papers.svg")
    page = (Path(__file__).parents[2] / "docs/explanations/standards.md").read_text("utf-8")
    listed = [line.replace("|", " ").split() for line in page.splitlines()]
    printed = [line.split() for line in out.splitlines()[1:]]
    assert (status, len(printed)) == (0, 29)
    assert [line for line in printed if line not in listed] == []
    assert "Scales against Ruby2020" in Path("papers.svg").read_text("utf-8")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The demo's ten frames, without the time that the drive takes."""
    pytest.importorskip("pyFAI")
    store = tmp_path_factory.mktemp("demo")
    bl = SimulatedBeamline(frames_dir=store / "frames")
    bl.xrd.write_poni()
    engine = RunEngine({}, context_managers=[])
    engine.subscribe(Journal(store))
    engine(measure_reference(bl.gauge))
    engine(with_pressure(list_scan([bl.xrd], bl.true_pressure_gpa, TARGETS_GPA), bl.gauge))
    return store


@pytest.fixture(scope="module")
def checked(store):
    return cross_check(open_run(store), "Au", store / "frames" / "xrd.poni")


def other_run(checked, **changes):
    """The same frames, as if taken again an hour later."""
    other = checked.assign(time=checked["time"] + 3600)
    other.attrs = checked.attrs | {"settings": checked.attrs["settings"] | changes}
    return other


def test_runs_on_different_scales_are_not_joined(checked):
    mao = other_run(checked, scale=GaugeSettings().changed(scale="mao1986").to_dict()["scale"])
    with pytest.raises(InputError, match=r"different scales: \w+ on ruby2020, \w+ on mao1986"):
        eos_from_markers([checked, mao])
    # A calibration takes the shifts, which no scale changes.
    mao["pressure_gpa"] = convert_pressure(checked["pressure_gpa"], "ruby2020", "mao1986")
    shifts_nm = scale_from_markers([checked, mao]).shift_nm
    assert shifts_nm[10:] == pytest.approx(shifts_nm[:10])


@pytest.mark.parametrize("fit", [eos_from_markers, scale_from_markers])
def test_a_marker_that_is_mostly_missing_is_named(checked, fit):
    def missing(absent):
        frames = checked.copy()
        names = ["marker_ok", "marker_flags", "marker_volume_a3", "marker_pressure_gpa"]
        frames.loc[10 - absent :, names] = [False, "no_marker", np.nan, np.nan]
        return frames

    assert any("Au was not found in 6 of 10" in each for each in fit(missing(6)).warnings)
    for absent in (9, 10):
        with pytest.raises(InputError, match=f"Au was not found in {absent} of 10"):
            fit(missing(absent))


def test_the_report_does_not_take_a_calibrations_fit_for_its_accuracy(
    store, checked, tmp_path, monkeypatch
):
    monkeypatch.setattr(_page, "SECTIONS", (_page.budget_section,))  # drawing takes seconds
    scale = scale_from_markers(checked, name="mine").scale
    write_report(open_run(store), tmp_path / "r.html", scale=scale)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "on the scale “mine”" in page
    assert re.search(r"procedure of Shen et al\. 2020 on 10 points of .* against Au on", page)
    assert "systematic uncertainty of the standard behind it" in page
    assert not re.search("uncertainty of the scale, up to|systematic ≤|Calibrated by", page)


def test_the_report_has_the_fit_and_its_methods(store, checked, tmp_path, monkeypatch):
    monkeypatch.setattr(_page, "SECTIONS", (eos_section,))
    write_report(open_run(store), tmp_path / "r.html", checked=checked)
    page = (tmp_path / "r.html").read_text("utf-8")
    in_section, in_methods = re.findall(r"K0 = ([\d.]+) ±", page)
    assert in_section == in_methods
    assert float(in_section) == pytest.approx(SIMULATED_K0_GPA, rel=0.03)


@pytest.mark.parametrize(
    ("change", "says", "is_quoted"),
    [
        (lambda frames: frames[:4], "K′ = 4 (fixed)", True),
        (lambda frames: frames[:2], "No isotherm was fitted", False),
        (lambda frames: frames.assign(pressure_sigma_gpa=5.0), "no isotherm to quote", False),
    ],
)
def test_the_report_says_what_the_frames_cannot_settle(checked, change, says, is_quoted):
    section = eos_section(SimpleNamespace(checked=change(checked), settings=GaugeSettings()))
    assert says in section.parts[0]
    assert bool(section.methods) is is_quoted


def test_the_demos_gold_calibrates_its_ruby(checked):
    scale = scale_from_markers(checked, name="mine").scale
    # Ruby2020, which the simulator follows, at 1 and 5 nm.
    assert scale.pressure_gpa([695.25, 699.25]) == pytest.approx([2.7154, 14.0139], rel=0.01)
    assert scale.a_gpa == pytest.approx(1870, abs=2 * scale.sigma_a_gpa)
    assert scale.range_gpa == pytest.approx(20, abs=0.2)


def test_what_would_bias_a_fit_from_runs_is_said(checked):
    heated = checked.assign(marker_temperature_k=np.linspace(300, 400, 10))
    assert not eos_from_markers(heated).ok
    assert "temperature model" in scale_from_markers(heated).warnings[-1]
    stressed = checked.assign(marker_flags=[""] * 8 + ["marker_stressed", "standard_extrapolated"])
    both = [stressed, other_run(checked)]
    assert "marker_stressed on 1 of 20" in eos_from_markers(both).warnings[-1]
    assert scale_from_markers(stressed).groups.size == 9
    with pytest.raises(InputError, match="has no reference"):
        scale_from_markers(checked.assign(flags="assumed_lambda0"))
    with pytest.raises(InputError, match="No frame has both"):
        eos_from_markers(checked.assign(marker_ok=False))
    with pytest.raises(InputError, match="table of cross_check"):
        eos_from_markers(checked[["pressure_gpa"]])
