"""Test spectra made by altering measured ruby spectra, each with its true R1.

The line shapes are the measured ones, and nothing here comes from the fit or the simulator. The
folder of spectra is named by RUBY_BLUESKY_SPECTRA. Its expected.csv gives each file's R1
(model-labelled), and the truth follows from that and the steps, applied in this order:

    shift     moves R1 to a pressure of 0 to 150 GPa.
    stretch   scales the axis about R1, to a splitting of up to 3.5 nm. Widths grow with it.
    smear     convolves with a Gaussian, Lorentzian or box, to an R1 width of up to 5 nm.
    tail      convolves with a one-sided exponential or ramp, as a pressure gradient does.
    resample  integrates over the pixels of another detector, 0.01 to 0.4 nm wide.
    cut       keeps a narrow window that holds R1. `off_detector` keeps one that does not.
    fringes   adds a continuum, and multiplies all the light by a chirped sine of up to 8 %.
    dim       lowers R1 to between 15 and 1000 counts.

Every case gets fresh shot and read noise, at one electron per count. Three things are unlike
real spectra: the R2/R1 ratio is always that of room temperature, a smoothed trace of the
source's noise stays in the line shape, and wings beyond the measured range fall as 1/distance².
"""

import csv
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import curve_fit
from scipy.signal import fftconvolve, savgol_filter

from ruby_bluesky.spectra.files import read_spectra

Array = NDArray[np.float64]
Expect = Literal["answer", "either", "refusal"]

STEPS = ("shift", "stretch", "smear", "tail", "resample", "cut", "fringes", "dim")
KINDS = (*STEPS, "off_detector", "combined")

# Ruby2020: Shen et al., High Pressure Research 40, 299 (2020).
_LAMBDA0_NM, _A_GPA, _B = 694.25, 1870.0, 5.63
_STEP_NM = 0.005
_GRID_NM = np.arange(-20_000, 20_001) * _STEP_NM  # distance from R1


@dataclass(frozen=True, eq=False)
class Case:
    """One spectrum, and what a fit should make of it.

    Attributes:
        kind: One of `KINDS`.
        steps: The steps applied. `combined` has several, and `off_detector` may have.
        source: The measured file, as expected.csv names it.
        wavelength_nm: The axis, ascending.
        counts: The spectrum.
        expect: "answer" where a careful person would give one, and "refusal" where R1 is off
            the detector. With "either" a refusal is fair, but an unflagged answer must be right.
        r1_nm: The true centre of R1. With a tail, its mean over the gradient.
        r1_interval_nm: The lowest and highest right answer: with a tail, the mean and the top
            of the R1 line alone; otherwise `r1_nm` twice.
        uncertainty_nm: The truth's own uncertainty: expected.csv's tolerance times the
            stretch, plus 4 % of any width added, since measured lines are not quite symmetric.
        noise_nm: The least scatter (1 σ) that the noise allows, were the shape known exactly.
        fringe_bias_nm: How far the fringes move a fit that knows the shape and ignores them.
        fwhm_nm: The full width of R1 at half height.
        splitting_nm: The distance from R2 to R1.
    """

    kind: str
    steps: tuple[str, ...]
    source: str
    wavelength_nm: Array
    counts: Array
    expect: Expect
    r1_nm: float
    r1_interval_nm: tuple[float, float]
    uncertainty_nm: float
    noise_nm: float
    fringe_bias_nm: float
    fwhm_nm: float
    splitting_nm: float


@dataclass(frozen=True, eq=False)
class _Source:
    name: str
    r1_nm: float
    tolerance_nm: float
    pixels_nm: Array  # distance from R1
    height: float
    floor: float
    profile: Array  # the measured light, on _GRID_NM
    r1_alone: Array  # a model of R1 without R2, only for widths and a tail's top
    splitting_nm: float


def cases(count: int, seed: int) -> Iterator[Case]:
    """Yield `count` cases, or none if the folder of measured spectra is absent.

    The kinds take turns, with `combined` three times in each round of twelve. A case depends
    only on the seed and its place, so a short run is the start of a longer one.
    """
    default = Path(__file__).resolve().parents[2] / "shared" / "spectra"
    folder = Path(os.environ.get("RUBY_BLUESKY_SPECTRA") or default)
    if not folder.is_dir():
        return
    sources = list(_sources(folder))
    turns = (*KINDS, "combined", "combined")
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        yield _case(turns[index % len(turns)], sources[rng.integers(len(sources))], rng)


def _sources(folder: Path) -> Iterator[_Source]:
    """Yield each distinct spectrum with R1 known to 0.05 nm and at least 500 counts high."""
    with (folder / "expected.csv").open(newline="") as file:
        rows = {row["r1_nm"]: row for row in csv.DictReader(file) if row["r1_nm"]}
    for row in rows.values():
        r1_nm, tolerance_nm = float(row["r1_nm"]), float(row["tolerance_nm"])
        laser_nm = float(row["raman_laser_nm"]) if row["raman_laser_nm"] else None
        spectrum = read_spectra(folder / row["file"], raman_laser_nm=laser_nm)[0]
        x = spectrum.wavelength_nm - r1_nm
        # A cubic over 0.2 nm lowers the source's noise and keeps the line's shape.
        y = savgol_filter(spectrum.counts, int(0.2 / np.diff(x).mean()) | 1, 3)
        floor = float(np.percentile(y, 1))
        height = float(np.interp(0, x, y)) - floor
        if tolerance_nm > 0.05 or height < 500:
            continue
        y = (y - floor) / height
        profile = np.interp(_GRID_NM, x, y, left=y[:10].mean(), right=y[-10:].mean())
        outside = (x[0] > _GRID_NM) | (x[-1] < _GRID_NM)
        profile[outside] *= (np.clip(_GRID_NM, x[0], x[-1])[outside] / _GRID_NM[outside]) ** 2
        near = np.abs(x + 0.7) < 4
        start = (1, 0.8, 0.5, 0.6, 0.8, 1.45, 0)
        _, fwhm_nm, eta, _, _, splitting_nm, _ = curve_fit(_doublet, x[near], y[near], start)[0]
        r1_alone = _line(_GRID_NM, fwhm_nm, min(eta, 1))
        yield _Source(
            row["file"], r1_nm, tolerance_nm, x, height, floor, profile, r1_alone, splitting_nm
        )


def _line(x: Array, fwhm: float, eta: float) -> Array:
    square = (2 * x / fwhm) ** 2
    return eta / (1 + square) + (1 - eta) * np.exp2(-square)


def _doublet(x: Array, *parameters: float) -> Array:
    height1, fwhm1, eta, height2, fwhm2, splitting, floor = parameters
    return height1 * _line(x, fwhm1, eta) + height2 * _line(x + splitting, fwhm2, eta) + floor


def _fwhm_nm(line: Array) -> float:
    return float(np.count_nonzero(line > line.max() / 2) * _STEP_NM)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _choose_steps(kind: str, rng: np.random.Generator) -> tuple[str, ...]:
    if kind == "combined":
        chosen = rng.choice(STEPS[1:], rng.integers(2, 5), replace=False)
        return ("shift", *(step for step in STEPS if step in chosen))
    if kind == "off_detector":
        return (*(step for step in ("shift", "stretch", "fringes") if rng.random() < 0.4), kind)
    return (kind,)


def _smear_kernel(fwhm_nm: float, rng: np.random.Generator) -> Array:
    """Draw a symmetric kernel that takes a line of this width to at most about 5 nm."""
    target_nm = _log_uniform(rng, min(1.15 * fwhm_nm, 4.9), 5)
    # Lorentzian widths add. Others add more slowly, so they need a wider kernel.
    slower_nm = np.sqrt(target_nm * (target_nm - fwhm_nm))
    kernels = (
        _line(_GRID_NM, target_nm - fwhm_nm, 1),
        _line(_GRID_NM, slower_nm, 0),
        (np.abs(_GRID_NM) <= slower_nm / 2).astype(float),
    )
    kernel = kernels[rng.integers(len(kernels))]
    return kernel / kernel.sum()


def _tail_kernel(rng: np.random.Generator) -> Array:
    """Draw a sharp part (up to 60 %) and a tail to one side, with a mean of 0.15 to 1.5 nm."""
    distance = _GRID_NM * rng.choice([-1, 1]) / _log_uniform(rng, 0.15, 1.5)
    fall = np.exp(-np.abs(distance)) if rng.random() < 0.5 else np.clip(1 - distance / 3, 0, None)
    tail = fall * (distance >= 0)
    sharp = rng.uniform(0, 0.6)
    return sharp * (_GRID_NM == 0) + (1 - sharp) * tail / tail.sum()


def _detector(
    source: _Source,
    steps: tuple[str, ...],
    splitting_nm: float,
    fwhm_nm: float,
    rng: np.random.Generator,
) -> Array:
    """Draw the pixels' centres, as distances from the top of R1."""
    # Lines that outgrow the source's detector get a coarser grating.
    x = source.pixels_nm
    x = x * max(1, (splitting_nm + 2.5 * fwhm_nm) / -x[0], 2.5 * fwhm_nm / x[-1])
    if "resample" in steps:
        pitch_nm = _log_uniform(rng, 0.01, 0.4)
        low, high = max(x[0], -25), min(x[-1], 25)
        x = np.arange(low + rng.uniform(0, pitch_nm), high, pitch_nm)
        x = x + rng.uniform(-0.03, 0.03) * (x - low) * (x - high) / (high - low)
    if "cut" in steps:
        low = -splitting_nm - rng.uniform(-0.3, 3) * fwhm_nm
        return x[(x >= low) & (x <= rng.uniform(0.4, 3) * fwhm_nm)]
    if "off_detector" in steps:
        view = rng.choice(["R2", "blue wing", "red wing"], p=[0.6, 0.15, 0.25])
        if view == "red wing":
            return x - x[0] + rng.uniform(0.6, 3) * fwhm_nm
        if view == "blue wing":
            return x - x[-1] - splitting_nm - rng.uniform(0.5, 2) * fwhm_nm
        return x - x[-1] - max(0.5 * fwhm_nm, rng.uniform(0.3, 0.75) * splitting_nm)
    return x


def _integrate(profile: Array, x: Array) -> Array:
    """Average the profile over each pixel."""
    half = np.gradient(x) / 2
    total = np.cumsum(profile) * _STEP_NM
    low, high = (np.interp(edge, _GRID_NM + _STEP_NM / 2, total) for edge in (x - half, x + half))
    return np.clip((high - low) / (2 * half), 0, None)


def _fringes(x: Array, rng: np.random.Generator) -> Array:
    """Draw a relative modulation of 1 to 8 %, with a period of 0.3 to 6 nm at R1."""
    phase = 2 * np.pi * x * (1 - x / _LAMBDA0_NM) / _log_uniform(rng, 0.3, 6)
    pixel_average = np.sinc(np.gradient(phase) / (2 * np.pi))
    return rng.uniform(0.01, 0.08) * pixel_average * np.sin(phase + rng.uniform(0, 2 * np.pi))


def _limits_nm(x: Array, light: Array, ripple: Array, variance: Array) -> tuple[float, float]:
    """Return the noise's scatter and the fringes' bias in a fit of position, height and floor."""
    weight = 1 / np.sqrt(variance)
    design = np.column_stack([np.gradient(light, x), light, np.ones_like(x)]) * weight[:, None]
    position = np.linalg.pinv(design)[0]
    return float(np.linalg.norm(position)), float(abs(position @ (ripple * weight)))


def _r2_depth(profile: Array, top_nm: float, splitting_nm: float) -> float:
    """Return how far the light sags under the chord from R2 to R1: zero for a single hump."""
    x = np.linspace(top_nm - splitting_nm, top_nm, 100)
    y = np.interp(x, _GRID_NM, profile)
    return float(np.max(np.linspace(y[0], y[-1], len(x)) - y))


def _case(kind: str, source: _Source, rng: np.random.Generator) -> Case:
    """Alter one source, and judge whether a careful person would read R1 from the result."""
    steps = _choose_steps(kind, rng)
    origin_nm = source.r1_nm
    if "shift" in steps:
        root = np.sqrt(1 + 4 * _B * rng.uniform(0, 150) / _A_GPA)
        origin_nm = float(_LAMBDA0_NM * (1 + (root - 1) / (2 * _B)))
    stretch = rng.uniform(1.05, 3.5 / source.splitting_nm) if "stretch" in steps else 1.0
    splitting_nm = float(source.splitting_nm * stretch)
    shapes = [np.interp(_GRID_NM / stretch, _GRID_NM, y) for y in (source.profile, source.r1_alone)]
    unsmeared_nm, mean_nm = _fwhm_nm(shapes[1]), 0.0
    if "smear" in steps:
        kernel = _smear_kernel(unsmeared_nm, rng)
        shapes = [fftconvolve(y, kernel, "same") for y in shapes]
    if "tail" in steps:
        kernel = _tail_kernel(rng)
        shapes = [fftconvolve(y, kernel, "same") for y in shapes]
        mean_nm = float(kernel @ _GRID_NM)
        # A tail to the blue needs enough pressure to fall from.
        origin_nm = max(origin_nm, _LAMBDA0_NM - 4 * mean_nm)
    profile, r1_alone = (y / shapes[0].max() for y in shapes)
    top_nm = float(_GRID_NM[r1_alone.argmax()]) if "tail" in steps else 0.0
    fwhm_nm = _fwhm_nm(r1_alone)

    x = top_nm + _detector(source, steps, splitting_nm, fwhm_nm, rng)
    height = _log_uniform(rng, 15, 1000) if "dim" in steps else source.height
    light = height * _integrate(profile, x)
    continuum, fringes = 0.0, np.zeros_like(x)
    if "fringes" in steps:
        continuum, fringes = height * rng.uniform(0, 0.5), _fringes(x, rng)
    ripple = (light + continuum) * fringes
    read_noise = rng.uniform(2, 10)
    counts = rng.poisson(light + continuum + ripple) + rng.normal(source.floor, read_noise, len(x))

    variance = light + continuum + read_noise**2
    noise_nm, fringe_bias_nm = _limits_nm(x, light, ripple, variance)
    pitch_nm = np.diff(x).mean()
    # The eye averages over about a quarter of the splitting to see the dip between the lines.
    dip_noise = np.sqrt(variance.max() / max(1, splitting_nm / 4 / pitch_nm)) / height
    clear = (
        _r2_depth(profile, top_nm, splitting_nm) > max(0.04, 5 * dip_noise) + np.abs(fringes).max()
        and np.interp(top_nm - splitting_nm, _GRID_NM, profile) < 0.9
        and abs(_GRID_NM[profile.argmax()] - top_nm) < fwhm_nm / 4
        and x[0] < top_nm - splitting_nm - 0.75 * fwhm_nm
        and x[-1] > max(top_nm, mean_nm) + fwhm_nm
        and pitch_nm < min(fwhm_nm, splitting_nm) / 3
        and height > 5 * np.sqrt(continuum + read_noise**2)
        and noise_nm < 0.03
        and fringe_bias_nm < 0.05
    )
    return Case(
        kind=kind,
        steps=steps,
        source=source.name,
        wavelength_nm=origin_nm + x,
        counts=counts,
        expect="refusal" if kind == "off_detector" else "answer" if clear else "either",
        r1_nm=origin_nm + mean_nm,
        r1_interval_nm=(origin_nm + min(mean_nm, top_nm), origin_nm + max(mean_nm, top_nm)),
        uncertainty_nm=source.tolerance_nm * stretch + 0.04 * (fwhm_nm - unsmeared_nm),
        noise_nm=noise_nm,
        fringe_bias_nm=fringe_bias_nm,
        fwhm_nm=fwhm_nm,
        splitting_nm=splitting_nm,
    )
