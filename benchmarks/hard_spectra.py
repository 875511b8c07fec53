"""Seeded ruby spectra of every hard kind, with their truth.

Every kind varies the pixel size, the number of pixels, pressure, widths, splitting, R2/R1, side
bands, gain, bias and read noise.
"""

import zlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from benchmarks.instrument import (
    LAMP_LINES_NM,
    Case,
    Rng,
    add_rays,
    draw_case,
    glow_light,
    lamp_light,
    line,
    log_uniform,
    narrow_nm,
    process,
    smooth,
    with_ruby,
)

ANSWER, EITHER, REFUSE = "answer", "either", "refuse"


def _cold(rng: Rng, kelvin: float) -> Case:
    pitch = log_uniform(rng, 0.01, 0.25)
    case = draw_case(rng, max(rng.uniform(2.5, 5) * pitch, log_uniform(rng, 0.03, 0.6)), pitch)
    case.temperature_k = kelvin
    boltzmann = np.exp(41.7 / 296 - 41.7 / kelvin)
    return with_ruby(
        case, area_ratio=case.ruby.area_ratio * boltzmann, chromium=rng.uniform(0, 0.5)
    )


def clean(rng: Rng) -> Case:
    """A good spectrum."""
    return draw_case(rng).expose(rng)


def weak(rng: Rng) -> Case:
    """A peak 7 to 10 times the noise."""
    case = draw_case(rng)
    return with_ruby(case, height=case.noise * rng.uniform(7, 10)).expose(rng)


def cosmic_rays(rng: Rng) -> Case:
    """Rays and bad pixels anywhere."""
    case = clean(rng)
    return add_rays(rng, case, case.ruby.height, rng.integers(1, 12))


def ray_on_r1(rng: Rng) -> Case:
    """A ray within R1's width."""
    case = clean(rng)
    return add_rays(rng, case, case.ruby.height, rng.integers(1, 4), on_r1=True)


def curved_background(rng: Rng) -> Case:
    """A glow up to ten times as tall as R1."""
    case = draw_case(rng)
    with_ruby(case, height=max(case.ruby.height, 3000))
    return case.expose(rng, glow_light(rng, case, case.ruby.height * rng.uniform(1, 10)))


def lamp_in_view(rng: Rng) -> Case:
    """Narrow lamp lines up to ten times as tall as R1."""
    case = draw_case(rng)
    height = case.ruby.height * log_uniform(rng, 0.5, 10)
    return case.expose(
        rng, lamp_light(rng, case, height, min(narrow_nm(rng, case), case.ruby.fwhm_nm))
    )


def wide_lamp_in_view(rng: Rng) -> Case:
    """Lamp lines nearly or fully as wide as ruby's."""
    case = draw_case(rng)
    fwhm = max(case.ruby.fwhm_nm * rng.uniform(0.6, 1), 2 * case.pitch_nm)
    return case.expose(
        rng, lamp_light(rng, case, case.ruby.height * log_uniform(rng, 0.5, 5), fwhm)
    )


def neon_on_r2(rng: Rng) -> Case:
    """Neon's 692.95 nm line on the R2 of a ruby near ambient pressure."""
    case = draw_case(rng, r1_nm=rng.uniform(694.2, 694.8))
    with_ruby(case, splitting_nm=1.43)
    height, fwhm = case.ruby.height * log_uniform(rng, 0.3, 5), narrow_nm(rng, case)
    lines = (line(case.x, centre, fwhm, 0.1) for centre in LAMP_LINES_NM["neon"])
    return case.expose(rng, height * sum(rng.uniform(0.3, 1) * one for one in lines))


def broad(rng: Rng) -> Case:
    """Lines 1.1 to 2.5 nm wide."""
    return draw_case(rng, rng.uniform(1.1, 2.5)).expose(rng)


def hot(rng: Rng) -> Case:
    """A merged doublet at 400 to 700 K, on a thermal slope."""
    kelvin = rng.uniform(400, 700)
    case = draw_case(
        rng, np.interp(kelvin, [400, 600, 700], [1.2, 3.0, 3.9]) * rng.uniform(0.8, 1.05)
    )
    case.temperature_k = kelvin
    with_ruby(case, lorentz=rng.uniform(0.7, 1), splitting_nm=rng.uniform(1.35, 1.65))
    return case.expose(
        rng, 0.2 * case.ruby.height * np.exp(np.minimum(case.x - case.ruby.r1_nm, 50) / 40)
    )


def cold(rng: Rng) -> Case:
    """A ruby at 4 to 20 K, with next to no R2."""
    return _cold(rng, rng.uniform(4, 20)).expose(rng)


def cool(rng: Rng) -> Case:
    """A ruby at 20 to 150 K, with narrow lines and a weak R2."""
    return _cold(rng, rng.uniform(20, 150)).expose(rng)


def odd_axis(rng: Rng) -> Case:
    """An axis that descends, is rounded, or lacks some of its points."""
    case = clean(rng)
    keep = rng.random(case.x.size) > rng.choice([0, 0.15])
    step = rng.choice([1, -1])
    case.x, case.counts = case.x[keep][::step].round(rng.choice([2, 6])), case.counts[keep][::step]
    return case


def nan_pixels(rng: Rng) -> Case:
    """Up to a tenth of the pixels missing, and a short run of them."""
    case = clean(rng)
    case.counts[rng.random(case.x.size) < rng.uniform(0.005, 0.1)] = np.nan
    start = rng.integers(case.x.size)
    case.counts[start : start + 5] = np.nan
    return case


def smoothed(rng: Rng) -> Case:
    """Box, Gaussian or Savitzky-Golay smoothing."""
    case = draw_case(rng)
    with_ruby(case, height=case.noise * log_uniform(rng, 10, 1000)).expose(rng)
    return smooth(rng, case, 0.7 * case.ruby.fwhm_nm / case.pitch_nm)


def processed(rng: Rng) -> Case:
    """Dark-subtracted or normalised counts."""
    return process(rng, clean(rng))


def _clipped(rng: Rng) -> Case:
    case = draw_case(rng)
    with_ruby(case, height=max(case.ruby.height, 5000)).expose(rng)
    level = case.bias + case.gain * (case.dark + case.ruby.height * log_uniform(rng, 0.05, 0.95))
    case.counts = np.minimum(case.counts, np.round(level))
    return case


def clipped(rng: Rng) -> Case:
    """Clipped at 5 to 95 % of the height, with or without the full scale given."""
    case = _clipped(rng)
    case.saturation = float(case.counts.max()) if rng.random() < 0.5 else None
    return case


def clipped_then_processed(rng: Rng) -> Case:
    """Clipped, then dark-subtracted or normalised."""
    return process(rng, _clipped(rng))


def _two(rng: Rng, low: float, high: float) -> Case:
    case = draw_case(rng)
    first = case.ruby
    second = replace(
        first,
        r1_nm=first.r1_nm + rng.choice([-1, 1]) * log_uniform(rng, low, high) * first.fwhm_nm,
        height=first.height * rng.uniform(0.1, 1),
        fwhm_nm=first.fwhm_nm * rng.uniform(0.9, 1.15),
    )
    case.expose(rng, second.on(case.x))
    case.truths_nm = (first.r1_nm, second.r1_nm)
    return case


def two_rubies(rng: Rng) -> Case:
    """Two rubies 0.7 to 12 line widths apart."""
    return _two(rng, 0.7, 12)


def two_rubies_blended(rng: Rng) -> Case:
    """Two rubies 0.1 to 0.7 line widths apart, which look like one broader ruby."""
    return _two(rng, 0.1, 0.7)


def gradient(rng: Rng) -> Case:
    """Lines with a tail from a pressure gradient. Right is the mode or the mean pressure."""
    case = draw_case(rng)
    ruby = case.ruby
    shifts = rng.choice([-1, 1]) * rng.uniform(0.2, 1.2) * ruby.fwhm_nm * np.linspace(0, 1, 6)
    shares = np.exp(-2.5 * np.linspace(0, 1, 6))
    parts = (
        replace(ruby, r1_nm=ruby.r1_nm + shift, height=ruby.height * share).on(case.x)
        for shift, share in zip(shifts[1:], shares[1:], strict=True)
    )
    case.expose(rng, sum(parts))
    mean = ruby.r1_nm + np.average(shifts, weights=shares)
    case.truths_nm = tuple(np.linspace(ruby.r1_nm, mean, 9))
    return case


def _cut(case: Case, keep: NDArray[np.bool_]) -> Case:
    case.x, case.counts = case.x[keep], case.counts[keep]
    return case


def at_edge(rng: Rng) -> Case:
    """R1 from half a width outside either end of the detector to two widths inside."""
    case = draw_case(rng, rng.uniform(0.65, 2) if rng.random() < 0.3 else None).expose(rng)
    inside = rng.choice([-1, 1]) * (case.x - case.ruby.r1_nm)
    return _cut(case, inside > rng.uniform(-2, 0.5) * case.ruby.fwhm_nm)


def hot_untold(rng: Rng) -> Case:
    """A hot ruby whose temperature is not given."""
    return replace(hot(rng), temperature_k=None)


def noise(rng: Rng) -> Case:
    """Nothing but noise, smoothed or not, warm or cold."""
    case = draw_case(rng).expose(rng, lit=False)
    case.temperature_k = rng.choice([None, 10.0])
    return smooth(rng, case, 15) if rng.random() < 0.4 else case


def flat(rng: Rng) -> Case:
    """A constant or a straight slope."""
    case = draw_case(rng)
    case.counts = case.bias + rng.choice([0, 1]) * case.x
    return case


def only_spikes(rng: Rng) -> Case:
    """Rays and bad pixels on noise."""
    case = draw_case(rng).expose(rng, lit=False)
    return add_rays(rng, case, 100 * case.noise, rng.integers(1, 30))


def only_spikes_cold(rng: Rng) -> Case:
    """A few rays on noise, when one line would pass for ruby."""
    case = _cold(rng, 10).expose(rng, lit=False)
    return add_rays(rng, case, 100 * case.noise, rng.integers(1, 6))


def only_lamp(rng: Rng) -> Case:
    """A lamp, through a narrow slit or a wide one."""
    case = draw_case(rng)
    fwhm = narrow_nm(rng, case) if rng.random() < 0.7 else case.ruby.fwhm_nm
    return case.expose(rng, lamp_light(rng, case, case.ruby.height, fwhm), lit=False)


def only_lamp_cold(rng: Rng) -> Case:
    """Neon or argon on a true axis, when one line would pass for ruby."""
    case = _cold(rng, rng.uniform(4, 77))
    centres = LAMP_LINES_NM[rng.choice(["neon", "argon"])]
    lines = (line(case.x, centre, case.ruby.fwhm_nm, 0.1) for centre in centres)
    light = case.ruby.height * sum(log_uniform(rng, 0.1, 1) * one for one in lines)
    return case.expose(rng, light, lit=False)


def only_glow(rng: Rng) -> Case:
    """One broad band."""
    case = draw_case(rng)
    case.temperature_k = rng.choice([None, 10.0, 600.0])
    return case.expose(rng, glow_light(rng, case, case.ruby.height), lit=False)


def only_r2(rng: Rng) -> Case:
    """The detector ends between R2 and R1."""
    case = (_cold(rng, rng.uniform(20, 150)) if rng.random() < 0.2 else draw_case(rng)).expose(rng)
    case.truths_nm = ()
    return _cut(case, case.x < case.ruby.r1_nm - rng.uniform(0.3, 0.7) * case.ruby.splitting_nm)


def unresolved(rng: Rng) -> Case:
    """Pixels of 0.6 to 1.5 nm, or a slit of 3.5 to 6 nm, which can look like stress."""
    if rng.random() < 0.5:
        pitch = rng.uniform(0.6, 1.5)
        case = draw_case(rng, pitch * rng.uniform(2, 3), pitch)
    else:
        case = draw_case(rng, rng.uniform(3.5, 6), rng.uniform(0.1, 0.25))
    with_ruby(case, lorentz=rng.uniform(0, 0.3), width_ratio=1.0).expose(rng)
    return case


KINDS: dict[str, tuple[str, Callable[[Rng], Case]]] = {
    maker.__name__: (duty, maker)
    for duty, makers in {
        ANSWER: (
            clean, weak, cosmic_rays, ray_on_r1, curved_background, lamp_in_view, neon_on_r2, broad,
            hot, cold, cool, odd_axis, nan_pixels, smoothed, processed,
        ),
        EITHER: (
            clipped, clipped_then_processed, two_rubies, two_rubies_blended, gradient, at_edge,
            hot_untold, wide_lamp_in_view, unresolved,
        ),
        REFUSE: (
            noise, flat, only_spikes, only_spikes_cold, only_lamp, only_lamp_cold, only_glow,
            only_r2,
        ),
    }.items()
    for maker in makers
}  # fmt: skip


def make(kind: str, seed: int) -> Case:
    """Give the spectrum of this kind and seed."""
    return KINDS[kind][1](np.random.default_rng([zlib.crc32(kind.encode()), seed]))


def is_wrong(case: Case, r1_nm: float, r1_sigma_nm: float) -> bool:
    """Tell whether an answer is off by more than both 5σ and 0.05 nm, or had no ruby behind it."""
    return not any(abs(r1_nm - truth) <= max(5 * r1_sigma_nm, 0.05) for truth in case.truths_nm)
