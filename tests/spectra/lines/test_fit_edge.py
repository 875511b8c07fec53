"""`fit_edge` on made-up and measured spectra of a diamond anvil."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays
from scipy.special import erfc

from benchmarks.gauge_spectra import TO_ANSWER, TO_REFUSE, clean
from benchmarks.instrument import Ruby, line
from benchmarks.other_gauges import tally
from ruby_bluesky.errors import InputError
from ruby_bluesky.spectra.files import read_spectra
from ruby_bluesky.spectra.lines import CBN, SRB4O7, fit_edge, fit_line

SHIFT = np.linspace(1200, 2200, 1340)
X = 1e7 / (1e7 / 660 - SHIFT)


def expose(light):
    return np.random.default_rng(0).poisson(light + 100).astype(float)


def anvil(edge):
    band = erfc((1332 - SHIFT) / 3) * erfc((SHIFT - edge) / (6 * 2**0.5)) / 4
    return 2000 * band + 10000 * line(SHIFT, 1332.5, 5, 0.7)


@pytest.mark.parametrize("kind", TO_ANSWER + TO_REFUSE)
def test_a_sample_of_each_kind(kind):
    total = tally(kind, "diamond", range(3))
    assert total.wrong == 0
    assert total.answered >= 2 if kind in TO_ANSWER else total.answered == 0


def test_sigma_is_honest():
    total = tally(clean, "diamond", range(25))
    assert 0.55 < total.within_sigma / total.answered < 0.92


@pytest.mark.parametrize("edge", [1380, 1600, 2040])
def test_the_edge_is_found_and_not_the_sharp_line(edge):
    fit = fit_edge(X, expose(anvil(edge)), laser_nm=660)
    assert fit.flags == ()
    assert fit.position == pytest.approx(edge, abs=0.7)
    assert fit.fwhm == pytest.approx(14.1, rel=0.2)


def test_a_line_beyond_the_edge_is_not_the_edge():
    counts = expose(anvil(1600) + 5000 * line(SHIFT, 1800, 12, 0.7))
    assert fit_edge(X, counts, laser_nm=660).position == pytest.approx(1600, abs=0.7)


def test_a_ruby_at_the_place_of_diamonds_line_is_refused():
    fit = fit_edge(X, expose(Ruby(725.1, 0.8, 9000).on(X)), laser_nm=660)
    assert fit.flags == ("wrong_line",)
    assert fit.curve is not None


def test_a_neon_line_just_above_diamonds_is_refused():
    assert not fit_edge(X, expose(3000 * line(X, 724.5167, 0.2, 0.1)), laser_nm=660).ok


@pytest.mark.parametrize("stated", [True, False])
def test_a_clipped_edge_is_refused_but_a_clipped_line_is_not(stated):
    def clip_at(level):
        counts = np.minimum(expose(anvil(1600)), level)
        return fit_edge(X, counts, laser_nm=660, saturation=level if stated else None)

    assert clip_at(900).flags == ("saturated",)
    assert clip_at(5000).position == pytest.approx(1600, abs=0.7)


def test_an_edge_in_missing_pixels_is_refused():
    counts = np.where(np.abs(SHIFT - 1600) < 10, np.nan, expose(anvil(1600)))
    assert fit_edge(X, counts, laser_nm=660).flags == ("at_edge",)


def test_a_measured_edge(real_spectra):
    [one] = read_spectra(real_spectra / "mypgm" / "Example_diam_Raman.asc", raman_laser_nm=660)
    x, counts = one.wavelength_nm, one.counts
    assert fit_edge(x, counts, laser_nm=660).position == pytest.approx(1795, abs=2)
    for last_nm in 726, 730, 735, 740, 747:  # all short of the edge, at 748.7 nm
        assert not fit_edge(x[x < last_nm], counts[x < last_nm], laser_nm=660).ok


def test_a_measured_edge_is_found_before_the_detectors_ripples(real_spectra):
    [one] = read_spectra(real_spectra / "trax" / "spectroscopy_glue.spe")
    x, counts = one.wavelength_nm, one.counts
    fit = fit_edge(x, counts, laser_nm=659.7)
    steepest_nm = x[np.where(x > 730, np.gradient(counts), 0).argmin()]
    assert fit.position == pytest.approx(1e7 / 659.7 - 1e7 / steepest_nm, abs=1)


def test_the_laser_must_be_a_number():
    with pytest.raises(InputError, match="laser_nm"):
        fit_edge(X, X, laser_nm=None)


@given(arrays(float, st.integers(0, 120)), st.floats(0.01, 2), st.floats(690, 725))
def test_bad_data_never_raises(counts, pitch_nm, first_nm):
    x = first_nm + pitch_nm * np.arange(counts.size)
    for fit in (
        fit_edge(x, counts, laser_nm=660),
        fit_line(x, counts, SRB4O7),
        fit_line(x, counts, CBN, laser_nm=660),
    ):
        assert fit.ok == bool(np.isfinite(fit.position))
