"""The standards, against the papers' tables and against peritheos."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, strategies as st

from ruby_bluesky.errors import InputError, MissingExtraError
from ruby_bluesky.physics import RangeWarning, marker_pressure
from ruby_bluesky.physics._tables import published_rows
from ruby_bluesky.physics.standards import get_standard, list_standards

PARAMETERS = published_rows("do2007_parameters")


def test_all_304_isochor_values():
    rows = published_rows("do2007_isochors")
    assert len(rows) == 304
    for row in rows:
        state = float(row["v_over_v0"]), float(row["temperature_k"])
        ours = marker_pressure(row["material"], *state, eos="dorogokupets2007")
        assert ours == pytest.approx(float(row["pressure_gpa"]), abs=0.25), row


@pytest.mark.parametrize("row", PARAMETERS, ids=lambda row: row["material"])
def test_standard_entropy_and_bulk_modulus(row):
    found = get_standard(row["material"]).properties()
    assert found.entropy_j_mol_k == pytest.approx(float(row["entropy298_j_mol_k"]), abs=0.05)
    assert found.kt_gpa == pytest.approx(float(row["k0_gpa"]), rel=1e-6)


@pytest.mark.parametrize(
    ("material", "cp", "linear_expansivity", "ks_gpa"),
    # The CRC Handbook; K_S from the ultrasonic elastic constants.
    [("Au", 25.42, 14.2e-6, 173), ("Cu", 24.44, 16.5e-6, 137), ("MgO", 37.2, 10.5e-6, 162.5)],
)
def test_ambient_properties_are_the_handbooks(material, cp, linear_expansivity, ks_gpa):
    found = get_standard(material).properties()
    assert found.cp_j_mol_k == pytest.approx(cp, rel=0.01)
    assert found.expansivity_per_k == pytest.approx(3 * linear_expansivity, rel=0.04)
    assert found.ks_gpa == pytest.approx(ks_gpa, rel=0.01)


def test_heat_capacity_and_expansivity_follow_an_isobar():
    gold, t = get_standard("Au"), np.array([1499.0, 1500, 1501])
    v = gold.v_over_v0(40, t)
    found = gold.properties(v, t)
    entropy = found.entropy_j_mol_k
    assert found.expansivity_per_k[1] == pytest.approx((v[2] - v[0]) / 2 / v[1], rel=1e-5)
    assert found.cp_j_mol_k[1] == pytest.approx(1500 * (entropy[2] - entropy[0]) / 2, rel=1e-5)


@pytest.mark.parametrize("row", published_rows("shock_standards")[:6], ids=lambda r: r["material"])
def test_the_hugoniot_follows_the_measured_shock_velocities(row):
    v = np.array([0.9, 0.85, 0.8, 0.75])
    rho0, c, s = (float(row[key]) for key in ("rho0_g_cm3", "c_km_s", "s"))
    pressure_gpa, temperature_k = get_standard(row["material"]).hugoniot(v)
    assert pressure_gpa == pytest.approx(rho0 * c**2 * (1 - v) / (1 - s * (1 - v)) ** 2, rel=0.045)
    assert np.all(np.diff([298.15, *temperature_k]) > 0)


@pytest.mark.parametrize(("material", "within"), [("Mo", 0.01), ("Cu", 0.01), ("diamond", 0.25)])
def test_the_isotherms_behind_ruby2020(material, within):
    rows = [row for row in published_rows("ruby2020_calibration") if row["calibrant"] == material]
    v, expected = np.array([[r["v_over_v0"], r["pressure_gpa"]] for r in rows], dtype=float).T
    assert get_standard(material, "ruby2020").pressure_gpa(v) == pytest.approx(expected, abs=within)


@pytest.mark.parametrize("standard", list_standards(), ids=lambda s: f"{s.material}-{s.name}")
def test_every_standard_inverts_and_agrees_with_its_materials_default(standard):
    pressure_gpa = np.linspace(0, standard.range_gpa[1], 7)[:, None]
    t = np.array([standard.range_k[0], min(standard.range_k[1], 900)])
    back_gpa = standard.pressure_gpa(standard.v_over_v0(pressure_gpa, t), t)
    assert back_gpa == pytest.approx(np.broadcast_to(pressure_gpa, (7, 2)), abs=1e-7)
    default = get_standard(standard.material)
    assert standard.pressure_gpa(0.85) == pytest.approx(default.pressure_gpa(0.85), rel=0.03)
    assert standard.v0_a3 == pytest.approx(default.v0_a3, rel=0.004)


@pytest.mark.parametrize(
    ("material", "a_angstrom"),
    {"gold": 4.0786, "w": 3.1652, "MgO": 4.2117, "C": 3.5668, "Mo": 3.1472}.items(),
)
def test_v0_is_the_conventional_cell(material, a_angstrom):
    assert get_standard(material).v0_a3 ** (1 / 3) == pytest.approx(a_angstrom, abs=1e-3)


@pytest.mark.parametrize(
    "arguments",
    [("Au", 0.6), ("Au", 1.05), ("Au", 0.9, 4000), ("Au", 0.9, 4), ("Mo", 0.9, 500), ("Au", 1.9)],
)
def test_outside_the_range_is_warned_of(arguments):
    with pytest.warns(RangeWarning, match="holds from 0 to"):
        marker_pressure(*arguments)


def test_floats_arrays_and_nan():
    assert type(marker_pressure("Au", 1.0005)) is float
    found = marker_pressure("Au", [0.9, np.nan], [[298.15], [2000]])
    np.testing.assert_allclose(found, [[23.98, np.nan], [35.12, np.nan]], atol=0.01)


@given(st.sampled_from(list_standards()), st.floats(1.05, 1e3) | st.floats(1e-3, 0.3))
def test_an_absurd_volume_never_gives_a_pressure_within_range(standard, v):
    assert not standard.covers(standard.pressure_gpa(v))


def test_a_state_that_does_not_exist_is_nan():
    assert np.isnan(get_standard("Au").v_over_v0([-100, 0], [300, 2500])).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("Au", 60.0), "Divide the volume"),
        (("Au", -1), "ratio near 1"),
        (("Au", 0.9, -196), "kelvin"),
        (("Au", [0.9, 0.8], [300, 400, 500]), "one for each"),
        (("Au", "big"), "must be a number"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        marker_pressure(*arguments)


def test_an_isotherm_has_no_entropy():
    with pytest.raises(InputError, match="pressure only"):
        get_standard("Mo").properties()


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "peritheos", None)
    with pytest.raises(MissingExtraError, match=r"not built in \(dorogokupets2007, .*'xrd'"):
        get_standard("Ta", "dewaele2004")


def test_a_built_in_marker_loads_nothing_heavy():
    code = (
        "import sys; from ruby_bluesky.physics import marker_pressure; marker_pressure('Au', 0.9);"
        "print({'scipy', 'lmfit', 'peritheos', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


class TestPeritheos:
    @pytest.fixture(autouse=True)
    def peritheos(self):
        return pytest.importorskip("peritheos")

    def test_its_platinum_is_ours(self):
        theirs = get_standard("Pt", "platinum_dorogokupets_oganov_2007_vinet_4")
        v, t = np.meshgrid(np.linspace(0.7, 1, 13), np.linspace(300, 3000, 10))
        assert get_standard("Pt").pressure_gpa(v, t) == pytest.approx(
            theirs.pressure_gpa(v, t), abs=0.01
        )

    @pytest.mark.parametrize("material", ["Ag", "Al", "Au", "Cu", "Ta", "W", "MgO", "diamond"])
    def test_the_later_fit_of_the_same_group_is_close(self, material):
        later = get_standard(material, "sokolova2013")
        assert later.structure == get_standard(material).structure
        ours = marker_pressure(material, 0.9, 1000)
        assert ours == pytest.approx(later.pressure_gpa(0.9, 1000), rel=0.04)

    def test_feis_gold(self):
        found = marker_pressure("Au", 56 / 67.85, [300, 1000], eos="Fei2007")
        assert found == pytest.approx([56.174, 61.583], abs=0.01)

    @pytest.mark.parametrize(
        ("material", "structure"),
        {
            "Ne": "fcc",
            "neon": "fcc",
            "NaCl": "rocksalt",
            "nacl-b2": "cscl",
            "cBN": "zincblende",
        }.items(),
    )
    def test_other_markers(self, material, structure):
        standard = get_standard(material)
        assert standard.structure == structure
        assert standard.pressure_gpa(standard.v_over_v0(30)) == pytest.approx(30)
        assert not standard.covers(400)
        assert not standard.covers(30, 4000)

    def test_a_phase_is_flagged_below_its_transition(self):
        assert get_standard("NaCl-B2").covers([10, 50]).tolist() == [False, True]

    @pytest.mark.parametrize(
        ("arguments", "message"),
        [
            (("Xx",), "Unknown marker 'Xx'. Choose from: Ne"),
            (("Au", "fei2070"), "nearest names are: fei2007"),
            (("Fe",), "several phases"),
            (("Re",), "Name one: rhenium"),
        ],
    )
    def test_unknown_and_ambiguous_names(self, arguments, message):
        with pytest.raises(InputError, match=message):
            get_standard(*arguments)
