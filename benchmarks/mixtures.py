"""Powder patterns of a marker among other phases, made without the package's own formulas."""

import itertools
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import voigt_profile

_Lines = tuple[np.ndarray, np.ndarray]

_FACES = ((0, 0, 0), (0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0))
# The lattice points, then each kind of atom's place on them.
_SITES = {
    "fcc": (_FACES, [(0, 0, 0)]),
    "bcc": (((0, 0, 0), (0.5, 0.5, 0.5)), [(0, 0, 0)]),
    "B1": (_FACES, [(0, 0, 0), (0.5, 0.5, 0.5)]),
    "B2": (((0, 0, 0),), [(0, 0, 0), (0.5, 0.5, 0.5)]),
    "fluorite": (_FACES, [(0, 0, 0), (0.25, 0.25, 0.25), (0.75, 0.75, 0.75)]),
    "hcp": (((1 / 3, 2 / 3, 0.25), (2 / 3, 1 / 3, 0.75)), [(0, 0, 0)]),
}
# Structure, electrons, ambient a in Å, Vinet's K and K′, and the pressures at which it exists.
SOLIDS = {
    "Au": ("fcc", (79,), 4.0786, 167, 6.0, 0, 200),
    "Pt": ("fcc", (78,), 3.9231, 277, 5.08, 0, 200),
    "Cu": ("fcc", (29,), 3.6150, 132.4, 5.32, 0, 200),
    "Ta": ("bcc", (73,), 3.3041, 194, 3.52, 0, 200),
    "W": ("bcc", (74,), 3.1657, 295.2, 4.32, 0, 200),
    "Mo": ("bcc", (42,), 3.1453, 261, 4.06, 0, 150),
    "MgO": ("B1", (12, 8), 4.2103, 161.9, 4.08, 0, 200),
    "NaCl": ("B1", (11, 17), 5.6433, 23.4, 5.29, 0, 28),
    "NaCl-B2": ("B2", (11, 17), 3.4580, 26.86, 5.25, 34, 107),
    "Ne": ("fcc", (10,), 4.4642, 1.16, 8.23, 5, 200),
    "Re": ("hcp", (75,), 2.762, 352.6, 4.56, 0, 200),
    "CeO2": ("fluorite", (58, 8, 8), 5.4116, 220, 4.4, 0, 30),
}
MARKERS = ("Au", "Au", "Au", "Pt", "Cu", "Ta", "W", "Mo", "MgO", "NaCl", "NaCl-B2")
KINDS = ("alone", "in a cell", "crowded", "stressed", "faint", "two markers", "absent", "one line")
KINDS += ("beside a spinel", "only a spinel")
_WITHOUT_MARKER = ("absent", "one line", "only a spinel")


@dataclass(frozen=True)
class Mixture:
    """A pattern and its truth. ``lattice_angstrom`` is NaN if the marker can't be told from it."""

    two_theta_deg: np.ndarray
    intensity: np.ndarray
    wavelength_angstrom: float
    material: str
    lattice_angstrom: float
    phases: dict


def lattice_angstrom(material: str, pressure_gpa: float) -> float:
    """Give a on the solid's Vinet isotherm."""
    _, _, a0, k, slope, *_ = SOLIDS[material]

    def excess(y: float) -> float:
        return 3 * k * (1 - y) / y**2 * math.exp(1.5 * (slope - 1) * (1 - y)) - pressure_gpa

    return a0 * brentq(excess, 0.4, 1.001)


@cache
def _reflections(material: str) -> tuple[np.ndarray, ...]:
    """Give a/d, |F|² summed over equivalent planes, and Γ, by summing over the atoms."""
    structure, electrons, *_ = SOLIDS[material]
    points, basis = map(np.array, _SITES[structure])
    hkl = np.array([each for each in itertools.product(range(-6, 7), repeat=3) if any(each)])
    amplitude = np.exp(2j * np.pi * hkl @ points.T).sum(axis=1)
    amplitude *= np.exp(2j * np.pi * hkl @ basis.T) @ electrons
    h2, k2, l2 = (hkl**2).T
    square, gamma = h2 + k2 + l2, (h2 * k2 + k2 * l2 + l2 * h2) / (h2 + k2 + l2) ** 2
    if structure == "hcp":
        square, gamma = 4 * (h2 + hkl[:, 0] * hkl[:, 1] + k2) / 3 + l2 / 1.615**2, 0 * gamma
    keys, group = np.unique(np.round(np.c_[square, gamma], 6), axis=0, return_inverse=True)
    power = np.bincount(group.ravel(), np.abs(amplitude) ** 2)
    keep = (power > 1e-6) & (keys[:, 0] < 36.5)
    return np.sqrt(keys[keep, 0]), power[keep], keys[keep, 1]


def _solid(material: str, a: float, rng: np.random.Generator, strain: float = 0.0) -> _Lines:
    """Give d and the strength of each line. ``strain`` is t·S/3, with S11 - S12 = 1.5 S."""
    root, power, gamma = _reflections(material)
    d = a / root
    # A screened atom's form factor, a Debye-Waller factor, and the Lorentz factor.
    radius = 2.2 / max(SOLIDS[material][1]) ** (1 / 3)
    form = 1 / (1 + (1.5 * radius / d) ** 2)
    strength = power * form**2 * np.exp(-rng.uniform(0.1, 0.6) / d**2) * d**2
    texture = rng.lognormal(0, 0.6 if material == "Ne" else 0.3, len(d))
    return d * (1 + strain * (1.5 - 3 * gamma)), strength * texture


def _sample(rng: np.random.Generator, count: int) -> _Lines:
    """Give the lines of an orthorhombic cell, some of them absent."""
    hkl = np.array([each for each in itertools.product(range(8), repeat=3) if any(each)])
    d = 1 / np.linalg.norm(hkl / rng.uniform(2.7, 7.5, 3), axis=1)
    d = rng.permutation(d[d > 0.95])[:count]
    return d, rng.lognormal(0, 0.8, len(d)) * np.minimum(d, 2) ** 2


def _spinel(rng: np.random.Generator) -> _Lines:
    """Give the lines of a spinel with any cations, by summing over its 56 atoms."""
    u = rng.uniform(0.366, 0.388)
    signs = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
    tetrahedral = np.array([(0, 0, 0), (0.25, 0.25, 0.25)])
    oxygen = np.r_[u * signs, 0.25 - u * signs]
    sites = ((tetrahedral, rng.uniform(12, 30)), (0.625 * signs, rng.uniform(12, 26)), (oxygen, 8))
    hkl = np.array([each for each in itertools.product(range(-9, 10), repeat=3) if any(each)])
    amplitude = sum(z * np.exp(2j * np.pi * hkl @ places.T).sum(axis=1) for places, z in sites)
    amplitude *= np.exp(2j * np.pi * hkl @ np.array(_FACES).T).sum(axis=1)
    power = np.bincount((hkl**2).sum(axis=1), np.abs(amplitude) ** 2)[:97]
    squares = np.flatnonzero(power > 1e-3)
    d = rng.uniform(7.5, 8.5) / np.sqrt(squares)
    return d, power[squares] * d**2 / (1 + (1.2 / d) ** 2) ** 2 * rng.lognormal(0, 0.3, len(d))


def mixture(kind: str, seed: int) -> Mixture:
    """Make one pattern of a kind in ``KINDS``."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    material = rng.choice(MARKERS[:4] if kind == "two markers" else MARKERS).item()
    low, high = SOLIDS[material][5:]
    gpa = low + (high - low) * rng.random() ** 2
    a = {name: lattice_angstrom(name, gpa) for name, s in SOLIDS.items() if s[5] <= gpa <= s[6]}
    strain = rng.uniform(0.001, 0.005) if kind == "stressed" else rng.uniform(0, 2e-4)
    parts = {}
    if kind not in ("absent", "only a spinel"):
        height = rng.uniform(0.02, 0.1) if kind == "faint" else 1.0
        d, strength = _solid(material, a[material], rng, strain)
        if kind == "one line":
            d, strength = d[[np.argmax(strength)]], np.ones(1)
        parts[material] = (d, strength, height)
    if "spinel" in kind:
        parts["spinel"] = (*_spinel(rng), 10 ** rng.uniform(-0.3, 0.5))
    elif kind != "alone":
        count = rng.integers(40, 90) if kind == "crowded" else rng.integers(5, 30)
        parts["sample"] = (*_sample(rng, count), 10 ** rng.uniform(-0.7, 0.5))
        others = [name for name in ("Ne", "Re") if rng.random() < 0.5]
        if kind == "two markers":
            others.append(
                rng.choice([each for each in ("Au", "Pt", "MgO", "Ta") if each != material])
            )
        if kind in ("absent", "one line"):
            others.append(rng.choice(["Au", "MgO", "W", "NaCl", "NaCl-B2", "CeO2"]))
            # Nothing in one pattern tells a marker from a lone phase of the same structure.
            others = [each for each in others if SOLIDS[each][0] != SOLIDS[material][0]]
        for name in (str(each) for each in others if each in a):
            parts[name] = (*_solid(name, a[name], rng), 10 ** rng.uniform(-1, 0.3))

    wavelength = float(rng.choice([0.2952, 0.3344, 0.3738, 0.4066, 0.4959, 0.6199, 0.7107]))
    top_deg = 2 * math.degrees(math.asin(wavelength / 2 / rng.uniform(0.8, 1.12)))
    resolution_deg = top_deg * rng.uniform(0.002, 0.005)
    angles = np.arange(
        rng.uniform(0.05, 0.2) * top_deg, top_deg, resolution_deg / rng.uniform(2.5, 7)
    )
    signal = np.zeros_like(angles)
    for d, strength, height in parts.values():
        theta = np.arcsin(wavelength / 2 / d[d > 0.7])
        broadening = rng.uniform(0, 0.004) + strain
        width = np.hypot(resolution_deg, np.degrees(2 * broadening * np.tan(theta)))
        offsets = angles[:, None] - np.degrees(2 * theta)
        curve = (
            voigt_profile(offsets, width / 2.8, width * rng.uniform(0, 0.25)) @ strength[d > 0.7]
        )
        signal += height * curve / (strength.max() / resolution_deg)
    x = angles / top_deg
    glow = 0.5 + np.exp(-(((x - rng.random()) / 0.4) ** 2)) + 0.1 * np.sin(14 * x)
    mean = signal + glow * 10 ** rng.uniform(-1.3, 0.5)
    counts = 10 ** rng.uniform(3.7, 5.5)
    truth = math.nan if kind in _WITHOUT_MARKER else a[material]
    phases = {name: (a.get(name), part[2]) for name, part in parts.items()}
    return Mixture(angles, rng.poisson(counts * mean) * 1.0, wavelength, material, truth, phases)
