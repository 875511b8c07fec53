"""Seeded spectra of stressed ruby, and of the light that is most easily taken for it.

Lines are true Voigt profiles. A pressure gradient is a sum of shifted rubies.
"""

import zlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.hard_spectra import ANSWER, EITHER, REFUSE
from benchmarks.instrument import Case, Floats, Rng, draw_case, line, log_uniform, with_ruby

# Wavelength in air and relative intensity, from the NIST Atomic Spectra Database.
DISCHARGES = {
    "argon": {
        660.485: 15, 667.728: 100, 675.283: 150, 676.661: 15, 687.129: 150, 688.817: 10,
        693.766: 50, 696.543: 10000, 703.025: 150, 706.722: 10000, 706.874: 100, 710.748: 25,
        712.582: 25, 714.704: 1000, 715.884: 15, 720.698: 70, 726.517: 15, 727.294: 2000,
        731.172: 35, 731.601: 25, 735.329: 70, 737.212: 200, 738.398: 10000, 739.298: 20,
        741.234: 15, 742.529: 10, 743.537: 25, 743.630: 10, 750.387: 20000, 751.465: 15000,
        763.511: 25000, 772.376: 15000, 772.421: 10000, 789.107: 10,
    },
    "krypton": {
        665.223: 40, 669.923: 60, 674.010: 20, 681.311: 50, 684.640: 20, 686.963: 20, 690.468: 100,
        722.410: 100, 728.726: 80, 742.554: 60, 748.686: 100, 749.358: 20, 749.415: 30,
        758.741: 1000, 760.155: 2000, 768.525: 400, 769.454: 500, 774.683: 50, 777.628: 40,
        780.652: 50, 785.482: 200, 786.391: 20, 788.176: 30,
    },
    "xenon": {
        663.246: 50, 666.697: 60, 666.892: 150, 672.801: 200, 677.757: 50, 677.860: 40,
        682.731: 200, 684.661: 60, 684.882: 50, 686.019: 40, 686.684: 50, 687.211: 100,
        688.216: 300, 692.553: 100, 693.562: 50, 697.618: 100, 711.960: 500, 725.794: 60,
        728.396: 40, 728.530: 60, 731.627: 70, 732.145: 80, 733.648: 50, 735.558: 40, 738.600: 100,
        739.379: 150, 747.201: 40, 755.979: 40, 758.468: 200, 764.202: 500, 764.391: 100,
        774.031: 40, 778.366: 50, 780.265: 100, 788.132: 100, 788.739: 300,
    },
    "mercury": {
        671.634: 600, 690.746: 1000, 708.190: 1000, 709.186: 800,
    },
    "nitrogen": {742.364: 30, 744.230: 60, 746.831: 90},
}  # fmt: skip


def _squeezed(rng: Rng, fwhm_nm: float, splitting_nm: float | None = None) -> Case:
    """Draw a ruby at 15 to 130 GPa, with room on the axis for a tail."""
    pitch = log_uniform(rng, 0.02, min(0.2, fwhm_nm / 4))
    case = draw_case(rng, fwhm_nm + 1.5, pitch, rng.uniform(699.5, 732))
    with_ruby(case, fwhm_nm=fwhm_nm, lorentz=rng.uniform(0.1, 0.8))
    return with_ruby(case, splitting_nm=splitting_nm or rng.uniform(1.4, 2.2))


def _with_tail(rng: Rng, case: Case, mean_nm: float) -> Floats:
    """Give the light of a gradient, and set the truth to the span from R1's mean to its top."""
    steps = np.linspace(0, 1, 25)
    shares = (np.exp(-5 * steps), 1.02 - steps, np.exp(-4 * steps**2))[rng.integers(3)]
    shares /= shares.sum()
    shifts = steps * rng.choice([-1, -1, 1]) * mean_nm / (shares @ steps)
    ruby, fine = case.ruby, case.ruby.r1_nm + np.linspace(-4, 4, 801)
    grid = np.arange(case.x[0] - 8, case.x[-1] + 8, case.pitch_nm / 2)
    whole, r1 = ruby.on(grid), line(grid, ruby.r1_nm, ruby.fwhm_nm, ruby.lorentz)
    top = fine[(shares @ np.interp(fine - shifts[:, None], grid, r1)).argmax()]
    case.truths_nm = tuple(np.linspace(top, ruby.r1_nm + shares @ shifts, 41))
    return shares @ np.interp(case.x - shifts[:, None], grid, whole)


def _exposed(rng: Rng, case: Case, light: Floats) -> Case:
    truths_nm = case.truths_nm or (case.ruby.r1_nm,)
    case.expose(rng, np.maximum(light, 0), lit=False).truths_nm = truths_nm
    return case


def _fringes(rng: Rng, case: Case) -> Floats:
    phase = 2 * np.pi * case.ruby.r1_nm**2 / log_uniform(rng, 0.5, 6) / case.x
    return rng.uniform(0.02, 0.08) * np.sin(phase + rng.uniform(0, 7))


def wide_splitting(rng: Rng) -> Case:
    """R1 and R2 are 2.2 to 3.5 nm apart."""
    return _squeezed(rng, rng.uniform(0.7, 2.5), rng.uniform(2.2, 3.5)).expose(rng)


def wide_lines(rng: Rng) -> Case:
    """Lines 2.5 to 5 nm wide, at any splitting."""
    return _squeezed(rng, rng.uniform(2.5, 5), rng.uniform(1.4, 3.2)).expose(rng)


def tail(rng: Rng) -> Case:
    """A gradient moves R1's mean by 0.2 to 1.2 nm."""
    case = _squeezed(rng, rng.uniform(0.6, 2))
    return _exposed(rng, case, _with_tail(rng, case, rng.uniform(0.2, 1.2)))


def etalon(rng: Rng) -> Case:
    """All the light, with a continuum, is modulated by 2 to 8 %."""
    case = _squeezed(rng, rng.uniform(0.6, 2.5))
    light = case.ruby.on(case.x) + case.ruby.height * rng.choice([0, rng.uniform(0, 1)])
    return _exposed(rng, case, light * (1 + _fringes(rng, case)))


def added_fringes(rng: Rng) -> Case:
    """Fringes of 2 to 8 % of R1's height lie under the lines."""
    case = _squeezed(rng, rng.uniform(0.6, 2.5))
    return case.expose(rng, case.ruby.height * (0.08 + _fringes(rng, case)))


def no_medium(rng: Rng) -> Case:
    """Wide lines, a wide splitting, a tail and fringes at once."""
    case = _squeezed(rng, rng.uniform(1.5, 4), rng.uniform(1.5, 3.2))
    light = _with_tail(rng, case, rng.uniform(0.1, 1))
    return _exposed(rng, case, light * (1 + rng.choice([0, 1]) * _fringes(rng, case)))


def on_a_slope(rng: Rng) -> Case:
    """Lines with a tail lie on a continuum that slopes, and fringes modulate both."""
    case = _squeezed(rng, rng.uniform(0.8, 3), rng.uniform(1.5, 3.5))
    slope = rng.uniform(-0.9, 0.9) * np.linspace(-1, 1, case.x.size)
    continuum = case.ruby.height * rng.uniform(0, 1) * (1 + slope)
    light = _with_tail(rng, case, rng.uniform(0.3, 1.5)) + continuum
    return _exposed(rng, case, light * (1 + _fringes(rng, case)))


def cold_untold(rng: Rng) -> Case:
    """A ruby at 5 to 150 K, whose temperature is not given."""
    pitch = log_uniform(rng, 0.01, 0.1)
    case = draw_case(rng, max(3 * pitch, log_uniform(rng, 0.05, 0.5)), pitch)
    ratio = 0.65 * np.exp(-41.7 / log_uniform(rng, 5, 150))
    with_ruby(case, area_ratio=ratio, splitting_nm=rng.uniform(1.38, 1.6))
    return with_ruby(case, height=case.noise * log_uniform(rng, 100, 5000)).expose(rng)


def weak_r2(rng: Rng) -> Case:
    """A warm ruby whose R2 has 0 to 15 % of R1's area."""
    case = draw_case(rng)
    with_ruby(case, height=case.noise * log_uniform(rng, 100, 5000))
    return with_ruby(case, area_ratio=rng.uniform(0, 0.15)).expose(rng)


def only_side_bands(rng: Rng) -> Case:
    """The detector starts 1 to 16 nm to the red of a bright R1, which may be cold."""
    is_cold = rng.random() < 0.3
    case = draw_case(rng, rng.uniform(0.2, 0.5) if is_cold else rng.uniform(0.6, 2), 0.05)
    with_ruby(case, height=case.noise * log_uniform(rng, 500, 2e4), chromium=rng.uniform(0.5, 2))
    case.x = case.ruby.r1_nm + rng.uniform(1, 16) + 0.05 * np.arange(rng.choice([256, 512, 1024]))
    case.temperature_k = 30.0 if is_cold else None
    return replace(case.expose(rng), truths_nm=())


def only_discharge(rng: Rng) -> Case:
    """Argon, krypton, xenon, mercury or nitrogen, with their faint lines, through any slit."""
    case = draw_case(rng, r1_nm=rng.uniform(695, 755))
    fwhm = max(log_uniform(rng, 0.1, 1.5), 2.5 * case.pitch_nm)
    lines = DISCHARGES[rng.choice(list(DISCHARGES))]
    shift, shape = rng.choice([0, rng.uniform(-0.25, 0.25)]), rng.uniform(0, 0.6)
    light = sum(
        strength * rng.lognormal(0, 0.4) * line(case.x, centre + shift, fwhm, shape)
        for centre, strength in lines.items()
    )
    brightest = max(light.max(), min(lines.values()))
    return case.expose(rng, case.ruby.height * light / brightest, lit=False)


KINDS: dict[str, tuple[str, Callable[[Rng], Case]]] = {
    maker.__name__: (duty, maker)
    for duty, makers in {
        ANSWER: (wide_splitting, wide_lines, tail, etalon, added_fringes, no_medium, on_a_slope),
        EITHER: (cold_untold, weak_r2),
        REFUSE: (only_side_bands, only_discharge),
    }.items()
    for maker in makers
}


def make(kind: str, seed: int) -> Case:
    """Give the spectrum of this kind and seed."""
    return KINDS[kind][1](np.random.default_rng([zlib.crc32(kind.encode()), seed, 3]))
