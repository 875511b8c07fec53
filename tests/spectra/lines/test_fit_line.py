"""`fit_line` on made-up spectra of SrB4O7:Sm and cubic BN."""

import numpy as np
import pytest

from benchmarks.gauge_spectra import TO_ANSWER, TO_REFUSE, clean, only_spikes, weak
from benchmarks.instrument import Ruby, line
from benchmarks.other_gauges import tally
from ruby_bluesky.errors import InputError
from ruby_bluesky.spectra.files import read_spectra
from ruby_bluesky.spectra.lines import CBN, SRB4O7, LineShape, fit_line

X = np.linspace(680, 740, 2000)


def expose(light):
    return np.random.default_rng(0).poisson(light + 100).astype(float)


def samarium(centre_nm):
    return 5000 * line(X, centre_nm, 0.2, 0.7)


@pytest.mark.parametrize("gauge", ["srb4o7", "cbn"])
@pytest.mark.parametrize("kind", TO_ANSWER + TO_REFUSE)
def test_a_sample_of_each_kind(gauge, kind):
    total = tally(kind, gauge, range(4))
    assert total.wrong == 0
    assert total.answered >= 3 if kind in TO_ANSWER else total.answered == 0


@pytest.mark.parametrize(("gauge", "kind"), [("srb4o7", weak), ("cbn", clean)])
def test_sigma_is_honest(gauge, kind):
    total = tally(kind, gauge, range(50))
    assert 0.55 < total.within_sigma / total.answered < 0.82


def test_the_result_describes_the_line():
    fit = fit_line(X[::-1], expose(samarium(700))[::-1], SRB4O7)
    assert (fit.ok, fit.flags) == (True, ())
    assert fit.position == pytest.approx(700, abs=4 * fit.position_sigma)
    assert fit.fwhm == pytest.approx(0.2, abs=0.01)
    assert 250 < fit.snr < 600  # 500 on the bare background, which the wings add to
    assert fit.curve.wavelength_nm[fit.curve.model.argmax()] == pytest.approx(700, abs=0.03)


def test_a_raman_line_is_in_wavenumbers_and_its_curve_in_nm():
    shift = np.linspace(900, 1300, 800)
    x = 1e7 / (1e7 / 532 - shift)
    fit = fit_line(x, expose(5000 * line(shift, 1100, 6, 0.8)), CBN, laser_nm=532)
    assert (fit.position, fit.fwhm) == pytest.approx((1100, 6), abs=0.15)
    assert fit.curve.wavelength_nm[fit.curve.model.argmax()] == pytest.approx(565.07, abs=0.03)


def test_a_new_line_needs_only_a_shape():
    x = np.linspace(600, 640, 1000)
    fit = fit_line(x, expose(4000 * line(x, 620, 0.8, 0.5)), LineShape((615, 635), (0.3, 2)))
    assert fit.position == pytest.approx(620, abs=0.01)


@pytest.mark.parametrize(
    ("flag", "light"),
    [
        ("no_line", 0 * X),
        ("wrong_line", Ruby(700, 0.7, 5000).on(X)),
        ("wrong_line", Ruby(700, 0.12, 5000, area_ratio=0.04).on(X)),
        ("wrong_line", samarium(690) + samarium(693.5)),
        ("at_edge", np.where(X > 701, np.nan, samarium(700))),
    ],
)
def test_a_refusal_names_its_reason(flag, light):
    fit = fit_line(X, expose(np.nan_to_num(light)) + 0 * light, SRB4O7)
    assert (fit.ok, fit.flags) == (False, (flag,))
    assert np.isnan(fit.position)


def test_a_refusal_has_a_curve():
    assert fit_line(X, expose(Ruby(700, 0.7, 5000).on(X)), SRB4O7).curve is not None


@pytest.mark.parametrize(("level", "flag"), [(4000, "clipped"), (800, "saturated")])
def test_clipping_is_flagged(level, flag):
    counts = np.minimum(expose(samarium(700)), level)
    assert fit_line(X, counts, SRB4O7, saturation=level).flags == (flag,)


@pytest.mark.parametrize(("temperature_k", "flags"), [(5, ("lone_line",)), (77, ())])
def test_a_line_that_a_cold_ruby_could_make_warns(temperature_k, flags):
    assert fit_line(X, expose(samarium(700)), SRB4O7, temperature_k=temperature_k).flags == flags


def test_no_measured_ruby_or_lamp_passes(real_spectra):
    names = "pruby/test_data2.txt", "hezy/20190515-afterN1.csv", "trax/Ruby.spe"
    for name in *names, "fluorapressee/Neon_690_reference.json":
        [one] = read_spectra(real_spectra / name)
        for shape, laser_nm in (SRB4O7, None), (CBN, 647.1), (CBN, 655):
            assert not fit_line(one.wavelength_nm, one.counts, shape, laser_nm=laser_nm).ok, name


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: fit_line(X, X, "srb4o7"), "shape"),
        (lambda: fit_line(X, X[1:], SRB4O7), "counts"),
        (lambda: fit_line(X, X, CBN, laser_nm=-1), "laser_nm"),
        (lambda: LineShape((700, 690), (0.1, 1)), "search"),
        (lambda: LineShape((690, 700), 1), "fwhm"),
    ],
)
def test_a_wrong_call_names_its_argument(call, name):
    with pytest.raises(InputError, match=name):
        call()


@pytest.mark.parametrize(
    ("lorentzian", "weaker_line", "flag"),
    [(0.1, 0, "wrong_line"), (0.9, 0, "lone_line"), (0.1, 400, "lone_line")],
)
def test_a_line_on_one_of_neons_needs_a_sign_of_the_gauge(lorentzian, weaker_line, flag):
    x = np.linspace(686, 702, 800)  # neon has no other line here
    light = 5000 * line(x, 692.9467, 0.2, lorentzian) + weaker_line * line(x, 700.5, 0.35, 0.7)
    assert fit_line(x, expose(light), SRB4O7).flags == (flag,)


@pytest.mark.parametrize("seed", range(4))
def test_a_lamp_line_through_a_square_slit_never_passes_in_silence(seed):
    x = np.linspace(686, 716, 1024)
    light = 1500 * 0.5 ** (2 * (x - 706.5) / 0.85) ** 4  # helium's
    assert fit_line(x, np.random.default_rng(seed).poisson(light + 100), SRB4O7).flags


def test_a_weak_ray_of_three_pixels_is_no_line():
    assert tally(only_spikes, "srb4o7", range(3_000_034, 3_000_049, 14)).answered == 0
