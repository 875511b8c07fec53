"""A made-up spectrometer and the light that it sees. No line shape is shared with the fit.

Lines are true Voigt profiles, integrated over each pixel.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import savgol_filter
from scipy.special import voigt_profile

Floats = NDArray[np.float64]
Rng = np.random.Generator

# The bright lines of two lamps, from the NIST Atomic Spectra Database.
LAMP_LINES_NM = {
    "neon": (
        585.2488, 588.1895, 594.4834, 597.5534, 602.9997, 607.4337, 609.6163, 614.3063, 616.3594,
        621.7281, 626.6495, 630.4789, 633.4427, 638.2991, 640.2248, 650.6528, 653.2882, 659.8953,
        667.8277, 671.7043, 692.9467, 702.4050, 703.2413, 705.9108, 717.3938, 724.5167, 743.8898,
        748.8871, 753.5774, 754.4044,
    ),
    "argon": (
        667.7282, 675.2834, 687.1289, 693.7664, 696.5431, 703.0251, 706.7218, 714.7042, 727.2936,
        738.3980, 750.3869, 751.4652, 763.5106, 772.3761, 772.4207, 794.8176,
    ),
}  # fmt: skip

# Cr pair lines and phonon bands as (nm above R1, width in nm, greatest height over R1's), from
# Syassen 2008, High Pressure Research 28, 75, Fig. 19.
SIDE_BANDS = (
    (3.4, 1.0, 0.01), (5.3, 1.0, 0.02), (7.4, 0.9, 0.05), (10.6, 0.9, 0.04),
    (12.7, 5.0, 0.04), (19.7, 6.0, 0.05),
)  # fmt: skip


@dataclass(frozen=True)
class Ruby:
    """One ruby. `height` is in electrons, and `lorentz` is the Lorentzian width over the whole."""

    r1_nm: float
    fwhm_nm: float
    height: float
    lorentz: float = 0.7
    splitting_nm: float = 1.43
    area_ratio: float = 0.55
    width_ratio: float = 0.85
    chromium: float = 0.0

    def on(self, x: Floats) -> Floats:
        """Give the electrons in each pixel."""
        r2 = (self.r1_nm - self.splitting_nm, self.fwhm_nm * self.width_ratio, self.lorentz)
        y = line(x, self.r1_nm, self.fwhm_nm, self.lorentz)
        y += self.area_ratio / self.width_ratio * line(x, *r2)
        for offset, width, height in SIDE_BANDS if self.chromium else ():
            band = line(x, self.r1_nm + offset, np.hypot(width, self.fwhm_nm), 0.3)
            y += self.chromium * height * band
        return self.height * y


@dataclass
class Case:
    """A spectrum, what the fit is told about it, and every R1 that would be right."""

    x: Floats
    ruby: Ruby
    dark: float
    read_noise: float
    gain: float
    bias: float
    counts: Floats = field(default_factory=lambda: np.zeros(0))
    truths_nm: tuple[float, ...] = ()
    temperature_k: float | None = None
    saturation: float | None = None

    @property
    def pitch_nm(self) -> float:
        """The mean size of a pixel."""
        return float(np.ptp(self.x)) / (self.x.size - 1)

    @property
    def noise(self) -> float:
        """The noise of an unlit pixel, in electrons."""
        return float(np.sqrt(self.dark + self.read_noise**2))

    def expose(self, rng: Rng, extra: Floats | float = 0.0, *, lit: bool = True) -> "Case":
        """Fill in the counts, with shot noise and read noise."""
        light = self.dark + extra + (self.ruby.on(self.x) if lit else np.zeros(self.x.size))
        electrons = rng.poisson(light) + rng.normal(0, self.read_noise, self.x.size)
        self.counts = np.round(electrons * self.gain + self.bias)
        self.truths_nm = (self.ruby.r1_nm,) if lit else ()
        return self


def line(x: Floats, centre: float, fwhm: float, lorentz: float) -> Floats:
    """Give a Voigt line of unit height, averaged over each pixel."""
    lorentzian = lorentz * fwhm
    # Olivero and Longbothum's width of a Voigt profile, solved for the Gaussian part.
    gaussian = np.sqrt(max((fwhm - 0.5346 * lorentzian) ** 2 - 0.2166 * lorentzian**2, 0))
    shape = (gaussian / np.sqrt(8 * np.log(2)), lorentzian / 2)
    within = np.array([[-1 / 3], [0], [1 / 3]]) * np.gradient(x)
    return voigt_profile(x + within - centre, *shape).mean(0) / voigt_profile(0, *shape)


def log_uniform(rng: Rng, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_case(
    rng: Rng,
    fwhm_nm: float | None = None,
    pitch_nm: float | None = None,
    r1_nm: float | None = None,
) -> Case:
    """Draw a spectrometer and a ruby, with the doublet well inside the axis."""
    pitch = pitch_nm or log_uniform(rng, 0.01, 0.25)
    fwhm = fwhm_nm or max(rng.uniform(0.45, 1.1), 2.5 * pitch)
    shift = rng.uniform(0, 12) if rng.random() < 0.6 else rng.uniform(0, 55)
    r1 = r1_nm or 694.25 + shift + rng.uniform(-2, 2)
    margin = 3 + 2 * fwhm
    sizes = [n for n in (256, 512, 1024, 1340, 2048, 4096) if 2 * margin + 1 < n * pitch < 400]
    size = rng.choice(sizes)
    t = np.linspace(0, 1, size)
    x = size * pitch * (t + rng.uniform(-0.03, 0.03) * t * (1 - t))
    x += r1 - rng.uniform(margin + 1, x[-1] - margin)
    stressed = rng.random() < 0.2 + shift / 40
    ruby = Ruby(
        r1,
        fwhm,
        height=0.0,
        lorentz=rng.uniform(0, 1),
        splitting_nm=rng.uniform(1.3, 2.2) if stressed else rng.uniform(1.38, 1.5),
        area_ratio=rng.uniform(0.35, 0.9) if rng.random() < 0.5 else rng.uniform(0.45, 0.6),
        width_ratio=rng.uniform(0.72, 1.05),
        chromium=rng.uniform(0, 1),
    )
    gain, bias = log_uniform(rng, 0.25, 4), rng.uniform(0, 2000)
    case = Case(x, ruby, log_uniform(rng, 2, 300), log_uniform(rng, 2, 15), gain, bias)
    return with_ruby(case, height=case.noise * log_uniform(rng, 30, 2000))


def with_ruby(case: Case, **changes: float) -> Case:
    """Change the ruby of a case that is not yet exposed."""
    case.ruby = replace(case.ruby, **changes)
    return case


def add_rays(rng: Rng, case: Case, height: float, count: int, on_r1: bool = False) -> Case:
    """Add cosmic rays of one to three pixels, and hot and cold pixels."""
    starts = rng.integers(0, case.x.size - 3, count)
    if on_r1:
        target = case.ruby.r1_nm + rng.uniform(-0.6, 0.6) * case.ruby.fwhm_nm
        starts[0] = np.abs(case.x - target).argmin()
    for start in starts:
        pixels = rng.choice([1, 1, 1, 2, 2, 3])
        shape = rng.permutation(np.append(1, rng.uniform(0.1, 1, pixels - 1)))
        case.counts[start : start + pixels] += (
            case.gain * height * log_uniform(rng, 0.3, 20) * shape
        )
    case.counts[rng.integers(0, case.x.size)] -= 20 * case.gain * case.noise
    return case


def lamp_light(rng: Rng, case: Case, height: float, fwhm_nm: float) -> Floats:
    """Give neon, argon or room light, seen on an axis that may be off."""
    name = rng.choice(["neon", "neon", "argon", "room"])
    centres = np.array(LAMP_LINES_NM.get(name, rng.uniform(680, 760, 6)))
    centres += rng.choice([0, rng.uniform(-0.3, 0.3), rng.uniform(-2, 2)])
    lorentz = rng.uniform(0, 0.4)
    return sum(
        height * log_uniform(rng, 0.1, 1) * line(case.x, c, fwhm_nm, lorentz) for c in centres
    )


def narrow_nm(rng: Rng, case: Case) -> float:
    """Draw the width of a lamp line through a narrow slit."""
    return max(rng.uniform(0.04, 0.25), rng.uniform(1.8, 3) * case.pitch_nm)


def glow_light(rng: Rng, case: Case, height: float) -> Floats:
    """Give one broad band."""
    centre, fwhm = case.ruby.r1_nm + rng.uniform(-20, 20), rng.uniform(12, 60)
    return height * line(case.x, centre, fwhm, rng.uniform(0, 0.5))


def smooth(rng: Rng, case: Case, most_pixels: float) -> Case:
    """Smooth the counts with a box, a Gaussian or a Savitzky-Golay filter."""
    size = 2 * int(rng.uniform(1, max(min(most_pixels, 15) / 2, 1))) + 1
    case.counts = (
        uniform_filter1d(case.counts, size),
        gaussian_filter1d(case.counts, size / 3.5),
        savgol_filter(case.counts, size + 2, 2),
    )[rng.integers(3)]
    return case


def process(rng: Rng, case: Case) -> Case:
    """Subtract a measured dark spectrum, normalise, or both."""
    choice = rng.integers(3)
    if choice != 0:
        case.counts -= replace(case).expose(rng, lit=False).counts
    if choice != 1:
        case.counts /= case.counts.max()
    return case
