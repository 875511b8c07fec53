"""Seeded spectra of SrB4O7:Sm, cubic BN and a diamond anvil, and of what might pass for them."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import erfc, expit

from benchmarks.instrument import (
    LAMP_LINES_NM,
    Case,
    Floats,
    Rng,
    Ruby,
    add_rays,
    line,
    log_uniform,
    smooth,
)

GAUGES = "srb4o7", "cbn", "diamond"
LASERS_NM = 488.0, 514.5, 532.0, 632.8, 647.1, 660.0
# Model values for the 0-1 and 0-2 lines of Sm²⁺: (nm above the 0-0 line, greatest height over its).
SM_LINES = (9.7, 0.12), (13.2, 0.15), (19.1, 0.08), (36.5, 0.05), (39.0, 0.04), (47.5, 0.05)
# Lamp lines that the package doesn't list, in the range of a green laser's Raman shifts.
GREEN_LINES_NM = {
    "neon": (514.49, 520.39, 533.08, 534.11, 540.06, 556.28, 565.67, 571.92, 574.83, 576.44),
    "argon": (516.23, 518.77, 522.13, 545.17, 549.59, 555.87, 557.25, 560.67, 565.07, 573.95),
}


@dataclass
class Shot:
    """A spectrometer set for one gauge, and the light that it has gathered so far."""

    gauge: str
    case: Case
    laser_nm: float | None
    pressure_gpa: float
    height: float
    light: Floats
    truth: float = np.nan

    @property
    def axis(self) -> Floats:
        """The axis in the gauge's own unit."""
        x = self.case.x
        return x if self.laser_nm is None else 1e7 / self.laser_nm - 1e7 / x

    def expose(self, rng: Rng) -> "Shot":
        """Fill in the counts."""
        self.case.expose(rng, self.light, lit=False)
        return self


def samarium_nm(pressure_gpa: float) -> float:
    """Give the 0-0 line, roughly."""
    return 685.41 + float(np.interp(pressure_gpa, [0, 35.8, 65.3, 126], [0, 10, 20, 45]))


def samarium_light(rng: Rng, x: Floats, centre_nm: float, fwhm_nm: float) -> Floats:
    """Give the 0-0 line at unit height, with or without the others."""
    light, others = line(x, centre_nm, fwhm_nm, rng.uniform(0, 1)), rng.choice([0, 0.3, 1])
    for offset, height in SM_LINES:
        place, width = centre_nm + offset + rng.uniform(-1, 1), fwhm_nm * rng.uniform(1, 2.5)
        light += others * height * line(x, place, width, 0.7)
    return light


def _nominal(gauge: str, pressure_gpa: float) -> float:
    if gauge == "srb4o7":
        return samarium_nm(pressure_gpa)
    if gauge == "cbn":
        return 1054 * (1 + 3.62 * pressure_gpa / 396.5) ** (1 / 2.876)
    return float(np.interp(pressure_gpa, [0, 29, 139, 283, 500], [1334, 1400, 1600, 1800, 2040]))


def _dark(rng: Rng, gauge: str, pressure_gpa: float | None = None) -> Shot:
    if pressure_gpa is None:
        low, high = {"srb4o7": (0, 125), "cbn": (0, 90), "diamond": (15, 480)}[gauge]
        pressure_gpa = low + (high - low) * rng.random() ** 1.5
    place, laser_nm = _nominal(gauge, pressure_gpa), None
    if gauge == "srb4o7":
        pitch = log_uniform(rng, 0.015, 0.12)
        x = place - rng.uniform(4, 600 * pitch) + pitch * np.arange(1340)
    else:
        laser_nm = float(rng.choice(LASERS_NM))
        first = rng.uniform(750, 950) if gauge == "cbn" else rng.uniform(1000, 1260)
        last = max(place, 1330) + rng.uniform(130, 600)
        x = np.linspace(*1e7 / (1e7 / laser_nm - np.array([first, last])), rng.choice([1024, 2000]))
    noise = log_uniform(rng, 2, 300), log_uniform(rng, 2, 15)
    case = Case(x, Ruby(0, 0, 0), *noise, log_uniform(rng, 0.25, 4), rng.uniform(0, 2000))
    return Shot(gauge, case, laser_nm, pressure_gpa, case.noise * log_uniform(rng, 30, 1000), 0 * x)


def _anvil(rng: Rng, shot: Shot, edge: float) -> tuple[Floats, float]:
    """Give a band that drops by about 1 at its edge, and the true minimum of its slope."""
    width = rng.uniform(2, 4) + (edge - 1333) * rng.uniform(0.003, 0.015)
    onset, tall = rng.uniform(1.5, 4), log_uniform(rng, 0.3, 10)
    tilt, horn, soft = rng.uniform(-0.3, 4), rng.choice([0, rng.uniform(0, 1)]), rng.random() < 0.5

    def band(shift: Floats) -> Floats:
        u, along = (shift - edge) / width, np.clip((edge - shift) / (edge - 1332), 0, 1)
        fall = expit(-1.6 * u) if soft else erfc(u / 2**0.5) / 2
        body = (
            1 + tilt * min((edge - 1332) / 400, 1) * along**2 + horn * np.exp(-((u + 1) ** 2) / 18)
        )
        sharp = tall * line(shift, 1332.5, 2.4 * onset, 0.6)
        return expit((shift - 1332) / onset) * fall * body + sharp

    fine = edge + width * np.linspace(-2, 2, 801)
    return band(shot.axis), float(fine[np.gradient(band(fine)).argmin()])


def _lit(rng: Rng, gauge: str, snr: float | None = None, pressure_gpa: float | None = None) -> Shot:
    shot = _dark(rng, gauge, pressure_gpa)
    shot.height = snr * shot.case.noise if snr else shot.height
    axis, place = shot.axis, _nominal(gauge, shot.pressure_gpa)
    pixel = float(np.diff(axis).max())
    if gauge == "srb4o7":
        light = samarium_light(rng, axis, place, max(log_uniform(rng, 0.12, 1.2), 3 * pixel))
    elif gauge == "cbn":
        place -= rng.choice([0, rng.uniform(0, 55)])  # heat
        fwhm = max(log_uniform(rng, 4, 25), 3 * pixel)
        light = line(axis, place, fwhm, rng.uniform(0.3, 1))
        light += rng.uniform(0, 1.2) * line(axis, place + 250, 1.2 * fwhm, 0.8)
        if rng.random() < 0.7:
            edge = _nominal("diamond", shot.pressure_gpa + 5)
            light += log_uniform(rng, 1, 20) * _anvil(rng, shot, edge)[0]
    else:
        light, place = _anvil(rng, shot, place)
    shot.light, shot.truth = shot.height * light, place
    return shot


def _ruby(rng: Rng, x: Floats, r1_nm: float, kelvin: float) -> Floats:
    natural = np.interp(kelvin, [0, 100, 200, 300, 400, 600, 900], [0, 0.04, 0.2, 0.6, 1.2, 3, 5])
    stress = rng.choice([0.1, 0.3, rng.uniform(0.3, 2.4)])
    return Ruby(
        r1_nm,
        max(float(np.hypot(natural, stress)), 3 * float(np.diff(x).max())),
        1.0,
        lorentz=rng.uniform(0.3, 1),
        splitting_nm=rng.uniform(1.38, 1.9),
        area_ratio=rng.uniform(0.45, 0.8) * np.exp(-41.7 / kelvin),
        chromium=rng.uniform(0, 1),
    ).on(x)


def clean(rng: Rng, gauge: str) -> Shot:
    """A good spectrum."""
    return _lit(rng, gauge).expose(rng)


def weak(rng: Rng, gauge: str) -> Shot:
    """A line or an edge 7 to 12 times the noise."""
    return _lit(rng, gauge, rng.uniform(7, 12)).expose(rng)


def unloaded(rng: Rng, gauge: str) -> Shot:
    """Ambient pressure, where the anvil has only its sharp line."""
    shot = _lit(rng, gauge, pressure_gpa=0.0)
    if gauge == "diamond":
        shape = 1332.5, max(rng.uniform(2, 8), 3 * np.diff(shot.axis).max()), rng.uniform(0.3, 1)
        fine = np.linspace(1332, 1345, 1301)
        shot.light = shot.height * line(shot.axis, *shape)
        shot.truth = float(fine[np.gradient(line(fine, *shape)).argmin()])
    return shot.expose(rng)


def cosmic_rays(rng: Rng, gauge: str) -> Shot:
    """Rays and bad pixels anywhere."""
    shot = clean(rng, gauge)
    add_rays(rng, shot.case, shot.height, rng.integers(1, 12))
    return shot


def glow(rng: Rng, gauge: str) -> Shot:
    """A broad band of fluorescence up to five times as tall."""
    shot = _lit(rng, gauge)
    x = shot.case.x
    band = line(x, rng.uniform(x[0], x[-1]), rng.uniform(30, 80), 0.2)
    shot.light += rng.uniform(0.5, 5) * shot.height * band
    return shot.expose(rng)


def smoothed(rng: Rng, gauge: str) -> Shot:
    """Counts smoothed over three to five pixels."""
    shot = clean(rng, gauge)
    smooth(rng, shot.case, 5)
    return shot


def with_ruby(rng: Rng, gauge: str) -> Shot:
    """A ruby at the same pressure and 100 to 700 K, a tenth to ten times as tall."""
    shot = _lit(rng, gauge)
    kelvin = rng.uniform(100, 700)
    r1_nm = 694.25 + np.interp(shot.pressure_gpa, [0, 50, 130, 500], [0, 16.4, 37, 100])
    ruby = _ruby(rng, shot.case.x, r1_nm + 0.007 * (max(kelvin, 170) - 296), kelvin)
    shot.light += shot.height * log_uniform(rng, 0.1, 10) * ruby
    return shot.expose(rng)


def noise(rng: Rng, gauge: str) -> Shot:
    """Nothing but noise, smoothed or not."""
    shot = _dark(rng, gauge).expose(rng)
    if rng.random() < 0.4:
        smooth(rng, shot.case, 11)
    return shot


def only_spikes(rng: Rng, gauge: str) -> Shot:
    """Rays and bad pixels on noise."""
    shot = _dark(rng, gauge).expose(rng)
    add_rays(rng, shot.case, shot.height, rng.integers(1, 20))
    return shot


def only_glow(rng: Rng, gauge: str) -> Shot:
    """One broad band."""
    shot = _dark(rng, gauge)
    x = shot.case.x
    shot.light = shot.height * line(x, rng.uniform(x[0], x[-1]), rng.uniform(6, 60), rng.random())
    return shot.expose(rng)


def only_lamp(rng: Rng, gauge: str) -> Shot:
    """Neon or argon, on an axis that may be 0.3 nm off."""
    shot, name = _dark(rng, gauge), rng.choice(["neon", "argon"])
    x, shift = shot.case.x, rng.choice([0, rng.uniform(-0.3, 0.3)])
    fwhm = max(rng.uniform(0.05, 0.5), 2.5 * shot.case.pitch_nm)
    for centre in LAMP_LINES_NM[name] + GREEN_LINES_NM[name]:
        shot.light += shot.height * log_uniform(rng, 0.1, 1) * line(x, centre + shift, fwhm, 0.1)
    return shot.expose(rng)


def only_ruby(rng: Rng, gauge: str) -> Shot:
    """A ruby at 20 to 900 K and up to 150 GPa, with a laser that puts it in view."""
    shot = _dark(rng, gauge)
    while shot.case.x[-1] < 697:
        shot = _dark(rng, gauge)
    x = shot.case.x
    r1_nm = rng.uniform(max(x[0] - 3, 693.3), min(x[-1] + 2, 738))
    shot.height *= rng.choice([0.3, 1, 10])
    kelvin = rng.choice([296, log_uniform(rng, 20, 900)])
    shot.light = shot.height * _ruby(rng, x, r1_nm, kelvin)
    return shot.expose(rng)


def out_of_view(rng: Rng, gauge: str) -> Shot:
    """The detector ends short of the line or the edge."""
    shot = _lit(rng, gauge, pressure_gpa=rng.uniform(40, 85)).expose(rng)
    keep = shot.axis < shot.truth - (1 if gauge == "srb4o7" else rng.uniform(15, 40))
    shot.case.x, shot.case.counts = shot.case.x[keep], shot.case.counts[keep]
    shot.truth = np.nan
    return shot


TO_ANSWER = clean, weak, unloaded, cosmic_rays, glow, smoothed, with_ruby
TO_REFUSE = noise, only_spikes, only_glow, only_lamp, only_ruby, out_of_view


def make(kind: Callable[[Rng, str], Shot], gauge: str, seed: int) -> Shot:
    """Give the spectrum of this kind, gauge and seed."""
    return kind(np.random.default_rng([zlib.crc32((kind.__name__ + gauge).encode()), seed]), gauge)
