"""How often lamp calibration is right, refused or wrong, on simulated lamps.

Run `python benchmarks/calibration.py [SPECTRA_PER_KIND] [FIRST_SEED]`. The true axis comes from
the grating equation, not from a polynomial.
"""

import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ruby_bluesky.errors import MeasurementError
from ruby_bluesky.physics.lamps import LAMP_LINES_NM
from ruby_bluesky.spectra.calibration import Calibration, calibrate

LAMP_KINDS = (
    "clean", "missing lines", "extra lines", "cosmic rays", "saturated", "with ruby", "everything"
)  # fmt: skip
# No calibration of these is right, except by luck where only the guess is bad.
FALSE_KINDS = ("wrong lamp", "wrong range", "random lines", "ruby", "noise", "seam")
FULL_SCALE = 65535.0
# Focal length in mm, grooves per mm, pixels, pixel pitch in mm: spans of about 40 to 200 nm.
SPECTROGRAPHS = (
    (300, 1200, 1340, 0.020),
    (300, 1200, 2000, 0.015),
    (500, 600, 1024, 0.026),
    (500, 1200, 2000, 0.015),
    (300, 600, 1340, 0.020),
    (750, 600, 1600, 0.016),
    (150, 600, 1024, 0.020),
    (101, 1800, 3648, 0.008),
)


@dataclass(frozen=True)
class Lamp:
    """A simulated spectrum, its true axis, and what the user would tell `calibrate`."""

    counts: np.ndarray
    true_nm: np.ndarray
    guess: dict

    def error_nm(self, calibration: Calibration) -> float:
        """The largest error between the calibration's first and last lines."""
        pixels = [round(line.pixel) for line in calibration.lines]
        error_nm = calibration.wavelength_nm() - self.true_nm
        return float(np.abs(error_nm[min(pixels) : max(pixels) + 1]).max())

    def is_wrong(self, calibration: Calibration) -> bool:
        """Off by more than both 0.05 nm and 5σ."""
        return self.error_nm(calibration) > max(0.05, 5 * calibration.sigma_nm)


def grating_axis_nm(centre_nm: float, spectrograph: tuple[int, int, int, float]) -> np.ndarray:
    """The axis of a Czerny-Turner spectrograph whose arms are 30° apart."""
    focal_mm, grooves_per_mm, pixels, pitch_mm = spectrograph
    spacing_nm, half_angle = 1e6 / grooves_per_mm, np.radians(15)
    rotation = np.arcsin(centre_nm / (2 * spacing_nm * np.cos(half_angle)))
    off_axis = np.arctan((np.arange(pixels) - (pixels - 1) / 2) * pitch_mm / focal_mm)
    return spacing_nm * (np.sin(rotation - half_angle) + np.sin(rotation + half_angle + off_axis))


def simulate(kind: str, seed: int) -> Lamp:
    """A lamp of any strengths, with the centre guessed to 5 nm and the span to 30 %."""
    rng = np.random.default_rng([seed, (LAMP_KINDS + FALSE_KINDS).index(kind)])

    def has(trouble: str) -> bool:
        return kind in (trouble, "everything")

    lamp, other = rng.permutation(["neon", "argon"]).tolist()
    centre_nm = rng.uniform(690, 710)
    axis_nm = grating_axis_nm(centre_nm, SPECTROGRAPHS[rng.integers(len(SPECTROGRAPHS))])
    pixel = np.arange(len(axis_nm))
    if kind == "seam":  # of a glued spectrum
        is_beyond = pixel > rng.uniform(0.2, 0.8) * len(pixel)
        axis_nm = axis_nm + is_beyond * rng.uniform(0.1, 0.6)
    lines_nm = np.array(LAMP_LINES_NM[other if kind == "wrong lamp" else lamp])
    if has("missing lines"):
        lines_nm = lines_nm[rng.random(len(lines_nm)) > 0.25]
    if kind in ("random lines", "ruby", "noise"):
        lines_nm = rng.uniform(axis_nm[0], axis_nm[-1], rng.integers(4, 25) * ("lines" in kind))
    if has("extra lines"):
        lines_nm = np.append(lines_nm, rng.uniform(axis_nm[0], axis_nm[-1], rng.integers(1, 4)))

    width = rng.uniform(2, 6)
    brightest = FULL_SCALE * (10 if has("saturated") else 0.8)
    light = 200 * rng.random() * (1 + np.sin(3 * pixel / len(pixel)))
    for line_nm in lines_nm[(lines_nm > axis_nm[0]) & (lines_nm < axis_nm[-1])]:
        offset = (2 * (pixel - np.interp(line_nm, axis_nm, pixel)) / width) ** 2
        shape = 0.85 * 0.5**offset + 0.15 / (1 + offset)
        light += brightest * 10 ** rng.uniform(-2.3, 0) * shape
    if has("with ruby") or kind == "ruby":
        r1_nm, height = rng.uniform(694.2, 705), rng.uniform(1e3, 3e4)
        for line_nm, share in ((r1_nm, 1), (r1_nm - 1.42, 0.55)):
            light += height * share / (1 + ((axis_nm - line_nm) / 0.3) ** 2)
    counts = 600 + rng.poisson(light) + rng.normal(0, 5, len(pixel))
    for start in rng.integers(len(pixel), size=10 * (has("cosmic rays") or kind == "noise")):
        counts[start : start + rng.integers(1, 3)] += rng.uniform(500, 4e4)

    miss_nm = rng.uniform(-5, 5) + (kind == "wrong range") * rng.choice([-1, 1]) * rng.uniform(
        25, 60
    )
    guess = {
        "centre_nm": centre_nm + miss_nm,
        "span_nm": np.ptp(axis_nm) * rng.uniform(0.7, 1.3),
        "lamp": lamp,
        "saturation": FULL_SCALE if rng.random() < 0.5 else None,
    }
    direction = rng.choice([-1, 1])
    return Lamp(np.minimum(counts, FULL_SCALE)[::direction], axis_nm[::direction], guess)


def main(per_kind: int = 500, first_seed: int = 0) -> None:
    """Print a table with a row for each kind."""
    print("| Kind | Right | Refused | Wrong | Worst error in nm: median, 99 % |")
    print("| --- | --- | --- | --- | --- |")
    for kind in LAMP_KINDS + FALSE_KINDS:
        tally, errors_nm = Counter(), []
        for seed in range(first_seed, first_seed + per_kind):
            lamp = simulate(kind, seed)
            try:
                calibration = calibrate(lamp.counts, **lamp.guess)
            except MeasurementError:
                tally["refused"] += 1
            else:
                tally["wrong" if lamp.is_wrong(calibration) else "right"] += 1
                errors_nm.append(lamp.error_nm(calibration))
        spread = np.percentile(errors_nm, [50, 99]) if errors_nm else []
        cells = [kind, *(tally[key] for key in ("right", "refused", "wrong"))]
        print("|", *(f"{cell} |" for cell in cells), ", ".join(f"{e:.3f}" for e in spread), "|")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
