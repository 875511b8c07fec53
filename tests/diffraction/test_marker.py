import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.marker import outcome
from benchmarks.mixtures import lattice_angstrom, mixture
from ruby_bluesky.diffraction import Pattern, measure_marker, read_pattern
from ruby_bluesky.errors import InputError

SAMPLE = [(3.31, 60), (2.71, 150), (2.47, 40), (1.73, 90), (1.56, 30), (1.27, 45), (1.06, 20)]
GOLD_40 = lattice_angstrom("Au", 40)


@pytest.mark.parametrize(
    ("material", "structure", "pressure_gpa"),
    [
        ("Au", "fcc", 0),
        ("Au", "fcc", 200),
        ("Pt", "fcc", 60),
        ("Ta", "bcc", 30),
        ("W", "bcc", 120),
        ("MgO", "B1", 25),
        ("NaCl", "B1", 10),
        ("NaCl-B2", "B2", 60),
        ("Ne", "fcc", 40),
    ],
)
def test_a_marker_is_found_among_a_samples_lines(powder, card, material, structure, pressure_gpa):
    a = lattice_angstrom(material, pressure_gpa)
    reading = measure_marker(powder(card(structure, a) + SAMPLE), material)
    could_be_neon = material in ("Au", "Pt") and a < lattice_angstrom("Ne", 4.8)
    assert reading.flags == ("few_marker_lines",) * bool(could_be_neon)
    assert reading.lattice_angstrom == pytest.approx(a, abs=2 * reading.lattice_sigma_angstrom)
    assert reading.volume_a3 == pytest.approx(a**3, rel=3e-4)
    # The generator's isotherms are other authors'.
    assert reading.pressure_gpa == pytest.approx(pressure_gpa, rel=0.04, abs=0.1)


def test_diamond_is_found(powder, card):
    reading = measure_marker(powder(card("diamond", 3.5), top_deg=32), "diamond")
    assert reading.lattice_angstrom == pytest.approx(3.5, abs=1e-4)


def test_the_measured_gold_gives_the_pressure_it_was_saved_at(real_spectra):
    reading = measure_marker(read_pattern(real_spectra / "peakpo/hSiO2_404_009.chi", 0.3344), "Au")
    assert (reading.pressure_gpa, reading.flags) == (pytest.approx(39.6, abs=0.3), ())
    assert reading.differential_stress_gpa > 2 * reading.differential_stress_sigma_gpa
    assert reading.as_row()["lines"].startswith("111 200 220 311 222")


@pytest.mark.parametrize("material", ["Au", "Mo", "NaCl", "NaCl-B2"])
def test_the_measured_ceria_is_no_marker(real_spectra, material):
    reading = measure_marker(read_pattern(real_spectra / "dioptas/CeO2_Pilatus1M.xy"), material)
    assert reading.flags == ("no_marker",)
    assert math.isnan(reading.pressure_gpa)


def test_what_is_not_the_marker_is_refused(powder, card):
    rhenium = [(2.392, 32), (2.23, 34), (2.108, 100), (1.631, 11), (1.381, 22), (1.263, 16)]
    rhenium += [(1.196, 3), (1.174, 20), (1.155, 15), (1.115, 2)]
    cases = {
        "nothing": ([], "Au"),
        "one line": ([(2.25, 100)], "Au"),
        "one line and a sample": ([(2.25, 100), *SAMPLE], "Au"),
        "111 and 200 by chance": ([*card("fcc", 3.9)[:2], *SAMPLE], "Au"),
        "the gasket, which has all of gold's lines but 200": (rhenium, "Au"),
        "gold as MgO": (card("fcc", 3.9), "MgO"),
        "MgO as gold": (card("B1", 3.9), "Au"),
        "gold, whose even lines are those of a bcc": (card("fcc", 4.05), "W"),
    }
    for name, (lines, material) in cases.items():
        reading = measure_marker(powder(lines), material)
        assert (reading.ok, reading.flags) == (False, ("no_marker",)), name
        assert reading.note, name


@pytest.mark.parametrize("intensity", [np.zeros(500), np.full(500, np.nan), np.arange(500.0)])
def test_a_blank_pattern_is_refused(intensity):
    assert not measure_marker(Pattern(np.linspace(2, 20, 500), intensity, 0.4), "Au").ok


def test_two_lines_alone_give_a_pressure_with_a_warning(powder, card):
    reading = measure_marker(powder(card("fcc", GOLD_40), top_deg=15), "Au")
    assert (reading.pressure_gpa, reading.flags) == (
        pytest.approx(40, abs=0.3),
        ("few_marker_lines",),
    )
    assert math.isnan(reading.differential_stress_gpa)


def test_lines_may_end_at_the_cells_opening(powder, card):
    reading = measure_marker(powder(card("fcc", GOLD_40)[:3], top_deg=35, noise=0), "Au")
    assert (reading.pressure_gpa, reading.flags) == (pytest.approx(40, abs=0.3), ())


def test_neon_at_the_golds_pressure_is_not_taken_for_gold(powder, card):
    lines = card("fcc", lattice_angstrom("Au", 8), 0.3) + card("fcc", lattice_angstrom("Ne", 8))
    gold = measure_marker(powder(lines), "Au")
    assert (gold.pressure_gpa, gold.flags) == (pytest.approx(8, abs=0.1), ())
    assert measure_marker(powder(lines), "Ne").pressure_gpa == pytest.approx(8, abs=0.1)


def test_neon_alone_does_not_pass_for_gold_without_a_warning(powder, card):
    pytest.importorskip("peritheos")
    pattern = powder(card("fcc", lattice_angstrom("Ne", 8)))
    reading = measure_marker(pattern, "Au")
    assert reading.flags[0] == "few_marker_lines"
    assert "neon's at 8.0 GPa" in reading.note
    assert "few_marker_lines" not in measure_marker(pattern, "Au", near_gpa=170).flags
    assert measure_marker(pattern, "Ne").flags == ()


def test_platinum_beside_gold_leaves_a_doubt_until_a_hint_ends_it(powder, card):
    pattern = powder(
        card("fcc", lattice_angstrom("Au", 70)) + card("fcc", lattice_angstrom("Pt", 70))
    )
    for hint, flags in ((None, ("few_marker_lines",)), (65, ())):
        reading = measure_marker(pattern, "Au", near_gpa=hint)
        assert (reading.pressure_gpa, reading.flags) == (pytest.approx(70, abs=0.5), flags)


def test_two_unexplained_lattices_need_a_hint_which_never_forces(powder, card):
    pattern = powder(card("fcc", GOLD_40) + card("fcc", lattice_angstrom("Au", 3)))
    reading = measure_marker(pattern, "Au")
    assert reading.flags == ("ambiguous_marker",)
    assert "3.0 or " in reading.note
    assert measure_marker(pattern, "Au", near_gpa=35).pressure_gpa == pytest.approx(40, abs=0.3)
    assert not measure_marker(pattern, "Au", near_gpa=20).ok
    alone = measure_marker(powder(card("fcc", GOLD_40)), "Au", near_gpa=10)
    assert (alone.pressure_gpa, alone.flags) == (pytest.approx(40, abs=0.3), ("marker_disagrees",))


def test_a_line_that_another_has_pulled_is_left_out(powder, card):
    intruder = (GOLD_40 / 8**0.5 * 1.0016, 40)
    reading = measure_marker(powder([*card("fcc", GOLD_40), intruder]), "Au")
    assert [line.name for line in reading.lines if not line.used] == ["220"]
    assert reading.lattice_angstrom == pytest.approx(GOLD_40, abs=1e-4)


def test_stress_is_measured_flagged_and_taken_out(powder, card):
    # Singh's Eq. 27 at t = 0.8 GPa, with gold's C11 - C12 = 61.5 and C44 = 99.1 GPa at 40 GPa.
    gammas, lines = (1 / 3, 0, 1 / 4, 19 / 121, 1 / 3, 0), []
    for (d, height), gamma in zip(card("fcc", GOLD_40), gammas, strict=True):
        compliance = (1 - 3 * gamma) / 61.5 + 3 * gamma / (2 * 99.1)
        lines.append((d * (1 + (1 - 3 * (0.4133 / 2 / d) ** 2) * 0.8 / 3 * compliance), height))
    reading = measure_marker(powder(lines + SAMPLE), "Au")
    assert reading.flags == ("marker_stressed",)
    assert reading.differential_stress_gpa == pytest.approx(0.8, rel=0.05)
    assert reading.hydrostatic_lattice_angstrom == pytest.approx(GOLD_40, abs=5e-4)
    assert reading.hydrostatic_pressure_gpa - reading.pressure_gpa > 2


def test_the_temperature_and_the_standards_range_count(powder, card):
    pattern = powder(card("fcc", 56 ** (1 / 3)))
    hot = measure_marker(pattern, "Au", eos="fei2007", temperature_k=1000)
    assert (hot.pressure_gpa, hot.flags) == (pytest.approx(61.583, abs=0.05), ())
    assert measure_marker(pattern, "Au", temperature_k=4000).flags == ("standard_extrapolated",)
    for a in (4.11, 3.49):
        assert measure_marker(powder(card("fcc", a)), "Au").flags[-1] == "standard_extrapolated"


def test_gaps_spikes_and_the_order_of_the_points_do_no_harm(powder, card):
    pattern = powder(card("fcc", GOLD_40))
    intensity = pattern.intensity.copy()
    intensity[np.abs(pattern.two_theta_deg - 17.3) < 0.3] = 0  # over 220
    intensity[[300, 900]], intensity[400:410] = 5000, np.nan
    spoilt = Pattern(pattern.two_theta_deg[::-1], intensity[::-1], pattern.wavelength_angstrom)
    reading = measure_marker(spoilt, "Au")
    assert reading.lattice_angstrom == pytest.approx(GOLD_40, abs=1e-4)
    assert reading.as_row()["lines"] == "111 200 311 222 400"


def test_a_wrong_call_says_what_to_give(powder):
    pattern = powder([])
    with pytest.raises(InputError, match="wavelength is not known"):
        measure_marker(replace(pattern, wavelength_angstrom=math.nan), "Au")
    with pytest.raises(InputError, match="is in Å"):
        measure_marker(replace(pattern, wavelength_angstrom=37.0), "Au")
    with pytest.raises(InputError, match="one intensity for each angle"):
        measure_marker(replace(pattern, intensity=np.ones(3)), "Au")
    with pytest.raises(InputError, match="kelvin"):
        measure_marker(pattern, "Au", temperature_k=-20)
    with pytest.raises(InputError, match="a marker must have"):
        measure_marker(pattern, "Re", eos="anzellini2014")


def test_a_sample_of_the_benchmarks_mixtures():
    def tally(kind):
        return Counter(outcome(mixture(kind, seed)) for seed in range(8))

    found = tally("in a cell")
    assert found["right"] + found["right, flagged"] >= 7
    assert found["silently wrong"] == 0
    assert tally("absent") + tally("one line") == {"refused": 16}


@pytest.mark.parametrize("material", ["NaCl-B2", "KCl", "MgO", "NaCl"])
def test_the_measured_ringwoodite_is_no_marker(real_spectra, material):
    pattern = read_pattern(real_spectra / "peakpo/ringwoodite_ambient.chi", 1.5406)
    reading = measure_marker(pattern, material)
    assert reading.flags == ("no_marker",)
    assert "a spinel, with a = 8.08" in reading.note


def test_a_salt_is_found_beside_a_spinel_that_has_a_salts_lines(powder, card):
    strengths = {3: 5, 8: 45, 11: 100, 12: 8, 16: 55, 24: 12, 27: 30, 32: 60, 43: 8, 48: 6}
    spinel = [(7.9 / square**0.5, height) for square, height in strengths.items()]
    assert not measure_marker(powder(spinel), "NaCl-B2").ok
    a = lattice_angstrom("NaCl-B2", 40)
    reading = measure_marker(powder(spinel + card("B2", a)), "NaCl-B2")
    assert reading.lattice_angstrom == pytest.approx(a, abs=1e-3)
