"""`eos` on published tables, as peritheos ships them."""

from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.cli.test_standards import gold, one_row

IRON_COLUMNS = ("--columns", "reported_pressure_gpa,atomic_volume_a3_per_atom")


def published(name):
    pytest.importorskip("peritheos")
    return resources.files("peritheos") / "data" / "datasets" / f"{name}-compression.csv"


def test_iron_is_refused_across_its_transition(cli):
    iron = published("iron-dewaele-2006-epaps")
    assert "bcc, hcp" in one_row(cli, "eos", iron, *IRON_COLUMNS, status=1)["warnings"][0]
    pd.read_csv(iron).drop(columns="phase").to_csv("t.csv", index=False)
    assert "not noise" in one_row(cli, "eos", "t.csv", *IRON_COLUMNS, status=1)["warnings"][0]


@pytest.mark.parametrize("choice", [("--phase", "HCP"), ("--min-pressure", 17)])
def test_hcp_iron_has_the_published_bulk_modulus(cli, choice):
    row = one_row(cli, "eos", published("iron-dewaele-2006-epaps"), *IRON_COLUMNS, *choice)
    # Dewaele et al. 2006, Phys. Rev. Lett. 97, 215504: 163.4 ± 7.9 GPa.
    assert row["k0_gpa"] == pytest.approx(163.4, abs=min(7.9, row["k0_sigma_gpa"]))
    assert row["points"] == 53


def test_the_ambient_point_of_mgo_keeps_its_weight(cli):
    table = published("mgo-jacobsen-2008-table1-helium")
    row = one_row(cli, "eos", table, "--columns", "4,6,5,7", "--form", "birch_murnaghan")
    # Jacobsen et al. 2008, Am. Mineral. 93, 1823.
    assert (row["k0_gpa"], row["k0_sigma_gpa"]) == pytest.approx((159.6, 0.6), abs=0.3)


def test_a_stray_point_is_named_and_can_be_left_out(cli):
    Path("t.csv").write_text(gold("P,V,dP,dV,file\n", "{0},{1},0.05,0.01,au_{0}.tif"))
    with Path("t.csv").open("a") as file:
        file.write("9.96,64.8,0.05,0.01,stray.tif\n")
    status, out, _ = cli("eos", "t.csv")
    assert status == 1 and "point 7 (stray.tif)" in out and "reduced χ² is" in out
    for name in (7, "stray", "stray.tif"):
        row = one_row(cli, "eos", "t.csv", "--exclude", name)
        assert row["k0_gpa"] == pytest.approx(166.7, rel=0.001)
    for wrong in (("--exclude", 8), ("--phase", "fcc"), ("--min-pressure", 200)):
        assert cli("eos", "t.csv", *wrong)[0] == 2


def test_a_table_is_converted_and_written_for_eosfit(cli):
    # Shifts of 0, 1, 5 and 20 nm on Mao et al. 1986.
    rows = zip([0, 2.7557, 14.0463, 60.4127], [67.85, 66.8, 63.36, 55.58], strict=True)
    Path("t.csv").write_text("P,V,dP\n" + "".join(f"{p},{v},0.1\n" for p, v in rows))
    call = ("--from-scale", "mao1986", "--eosfit", "t.dat", "--fix", "k0_prime=6")
    assert one_row(cli, "eos", "t.csv", *call)["scale"] == "ruby2020"
    assert Path("t.dat").read_text().splitlines()[2] == "FORMAT 1 P SIGP V"
    pressure_gpa = np.loadtxt("t.dat", skiprows=3)[:, 0]
    assert pressure_gpa == pytest.approx([0, 2.7154, 14.0139, 62.6084], abs=0.001)


def test_one_calibrant_may_be_spelt_in_any_case(cli):
    rows = "1,2.7154,Au\n2,5.4745,AU\n3,8.2773, au\n5,14.0139,Pt\n20,62.6084,Pt\n"
    Path("t.csv").write_text(f"shift_nm,pressure_gpa,calibrant\n{rows}")
    assert one_row(cli, "standards", "calibrate", "t.csv")["weights"] == {"Au": 0.5, "Pt": 0.5}
    weights = ("--weight", "AU=3", "--weight", "pt=1")
    assert one_row(cli, "standards", "calibrate", "t.csv", *weights)["weights"]["Au"] == 0.75
