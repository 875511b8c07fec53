"""The solver, against finite differences and against a plain use of lmfit."""

from pathlib import Path

import lmfit
import numpy as np
import pytest
from lmfit.lineshapes import gaussian, lorentzian
from scipy.optimize import approx_fprime

from benchmarks.hard_spectra import make
from ruby_bluesky.spectra._engine import solver
from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.solver import (
    CENTRE,
    Prior,
    Problem,
    by_lmfit,
    by_scipy,
    polynomial_basis,
)
from ruby_bluesky.spectra.fit import fit_ruby

X = np.linspace(682, 689, 200)
BASIS = polynomial_basis(X, 1)
WEIGHT = np.full(X.size, 50.0)
START = PseudoVoigt(0.7, 685.3, 0.6, 0.5)


def shape(height, centre, fwhm, mix):
    bell, cauchy = gaussian(X, 1, centre, fwhm / 2.35482), lorentzian(X, 1, centre, fwhm / 2)
    peaks = gaussian(0, 1, 0, fwhm / 2.35482), lorentzian(0, 1, 0, fwhm / 2)
    return height * ((1 - mix) * bell / peaks[0] + mix * cauchy / peaks[1])


Y = shape(1, 685.41, 0.4, 0.6) + 0.3 + np.random.default_rng(0).normal(0, 1 / WEIGHT)


@pytest.mark.parametrize("skewed", [0, 1, 2])
def test_the_jacobian_is_the_derivative_of_the_residual(skewed):
    problem = Problem(X, Y, WEIGHT, BASIS, 2, [Prior(CENTRE, 1.4, 0.2, (0,), (1,))], skewed)
    values = np.array([0.1, 685.5, -0.7, 0.4, -0.6, 684.2, -0.9, 1.1] + [0.4] * bool(skewed))
    numerical = approx_fprime(values, problem.residual, 1e-7)
    np.testing.assert_allclose(problem.jacobian(values).T, numerical, atol=1e-3)


@pytest.mark.parametrize("minimise", [by_lmfit, by_scipy])
def test_one_line_and_its_sigma_are_those_of_stock_lmfit(minimise):
    def residual(p):
        line = shape(p["height"].value, p["centre"].value, p["fwhm"].value, p["mix"].value)
        return (line + p["level"] + p["slope"] * BASIS[1] - Y) * WEIGHT

    start = dict(zip(PseudoVoigt._fields[:4], START, strict=False))
    stock = lmfit.minimize(
        residual, lmfit.create_params(**start, level=0.1, slope=0.1), scale_covar=False
    )
    ours = minimise(Problem(X, Y, WEIGHT, BASIS, 1, []), (START,), 1e-10)
    assert ours.converged
    assert ours.lines[0][:4] == pytest.approx([stock.params[n].value for n in start], abs=1e-4)
    assert ours.sigma(0, CENTRE) == pytest.approx(stock.params["centre"].stderr, rel=1e-2)


@pytest.mark.parametrize("minimise", [by_lmfit, by_scipy])
def test_running_out_of_steps_is_reported(monkeypatch, minimise):
    monkeypatch.setattr(solver, "_MAX_EVALUATIONS", 2)
    assert not minimise(Problem(X, Y, WEIGHT, BASIS, 1, []), (START,), 1e-10).converged


def test_the_mix_stays_physical():
    flat_top = np.exp(-(((X - 685.4) / 0.4) ** 4))
    problem = Problem(X, flat_top, WEIGHT, BASIS, 1, [])
    [line] = by_scipy(problem, (PseudoVoigt(1, 685.4, 0.7, 0.5),), 1e-8).lines
    assert line.mix == 0
    assert line.area == pytest.approx(flat_top.sum() * (X[1] - X[0]), rel=0.2)


def test_a_skewed_line_keeps_its_width_middle_and_area():
    x = np.linspace(-300, 300, 600001)
    line = PseudoVoigt(1.0, 0.0, 2.0, 0.3, 0.5)
    y = line.on(x)
    assert x[y >= 0.5][[0, -1]] == pytest.approx([-1, 1], abs=2e-3)
    assert x[y.argmax()] == pytest.approx(line.top, abs=2e-3)
    assert y.sum() * 1e-3 == pytest.approx(line.area, rel=2e-3)


def test_the_reported_r1_is_lmfits(monkeypatch):
    results, leastsq = [], lmfit.Minimizer.leastsq

    def recorded(self, **options):
        results.append(leastsq(self, **options))
        return results[-1]

    monkeypatch.setattr(lmfit.Minimizer, "leastsq", recorded)
    case = make("clean", 0)
    r1_nm = fit_ruby(case.x, case.counts).r1_nm
    assert r1_nm in results[-1].params.valuesdict().values()


def test_no_private_name_of_lmfit_is_used():
    instance = lmfit.Minimizer(None, None)
    private = [name for name in dir(instance) if name.startswith("_") and not name.endswith("__")]
    source = Path(solver.__file__).read_text(encoding="utf-8")
    assert private
    assert [
        name for name in private if f"minimizer.{name}" in source or f"def {name}(" in source
    ] == []
