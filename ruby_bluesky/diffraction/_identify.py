"""Decide which of the lattices in a pattern is the marker's, or that none clearly is."""

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ruby_bluesky.diffraction._peaks import Peaks
from ruby_bluesky.diffraction._search import Phase, find_hosts, find_phases
from ruby_bluesky.diffraction._structures import GASKET, structure
from ruby_bluesky.diffraction._supercell import best_larger_cell
from ruby_bluesky.errors import MissingExtraError
from ruby_bluesky.flags import Flag
from ruby_bluesky.physics.standards import Standard, get_standard
from ruby_bluesky.physics.temperature import ROOM_K

# ln of the odds against chance.
_POSSIBLE, _CREDIBLE, _CERTAIN = 1.0, 4.0, 8.0
_DOUBTED, _REFUTED = 0.5, 3.5  # the lead of another structure that has the same lines
_LARGER_DOUBTED, _LARGER_REFUTED = 3.0, 5.5  # the odds of a larger cell, of some twenty tried
_RIVALS = ("fcc", "bcc", "rocksalt", "cscl", "diamond", GASKET)
_RIVAL_ANGSTROM = (2.0, 6.5)
_HIGHEST_GPA = 300.0
_TRANSITIONS_GPA = {"NaCl": 40.0, "NaCl-B1": 40.0, "KCl-B1": 5.0}  # they are B2 well before
_NEON_FREEZES_GPA = 4.8  # at room temperature (Klotz et al. 2009, J. Phys. D 42, 075413)
_SLACK = 0.015  # of a lattice parameter, beyond the lowest pressure: heat that was not declared
# What often shares a cell with a marker of the same structure.
_COMPANIONS = {"fcc": ("Au", "Pt", "Cu", "Ne", "Ar"), "bcc": ("Mo", "Ta", "W")}


@dataclass(frozen=True)
class Identification:
    """The marker's lattice and the other phases, or the reason for having none."""

    phase: Phase | None
    flags: tuple[Flag, ...] = ()
    note: str = ""
    others: list[Phase] = field(default_factory=list)


def pressure_at(standard: Standard, lattice_angstrom: float, temperature_k: float) -> float:
    """Give the pressure of a cubic standard."""
    return float(standard.pressure_gpa(lattice_angstrom**3 / standard.v0_a3, temperature_k))


def is_near(pressure_gpa: float, near_gpa: float) -> bool:
    """Tell whether a pressure bears out a rough one."""
    return abs(pressure_gpa - near_gpa) < 3 + 0.15 * near_gpa


def identify(
    peaks: Peaks, standard: Standard, temperature_k: float, near_gpa: float | None
) -> Identification:
    """Find the marker. ``near_gpa`` only chooses between lattices that would each pass alone."""
    if len(peaks.position) < 2:
        count = "only one line, which could be anything" if len(peaks.position) else "no lines"
        return Identification(None, (Flag.NO_MARKER,), f"The pattern has {count}.")
    reach = _lattice_range(standard, temperature_k)
    found = find_phases(peaks, standard.structure, reach, 40)
    found = [each for each in found if _possible(each) or _is_alone(each, peaks)]
    if not any(_credible(each, peaks) for each in found):
        note = f"Its {len(peaks.position)} peaks hold no {standard.structure} lattice with a from "
        return Identification(None, (Flag.NO_MARKER,), f"{note}{reach[0]:.2f} to {reach[1]:.2f} Å.")

    larger = {each: best_larger_cell(each, peaks) for each in found}
    found = [each for each in found if larger[each].log_odds < _LARGER_REFUTED]
    if not any(_credible(each, peaks) for each in found):
        cell = max(larger.values(), key=lambda each: each.log_odds)
        note = f"Its lines are among those of {cell.name}, with a = {cell.lattice_angstrom:.3f} Å."
        return Identification(None, (Flag.NO_MARKER,), note)

    rivals = [each for name in _RIVALS for each in find_phases(peaks, name, _RIVAL_ANGSTROM, 10)]
    rivals += [each for one in found for name in _RIVALS for each in find_hosts(peaks, name, one)]
    rivals = [each for each in rivals if each.log_odds > _CREDIBLE]
    hosts = {each: _best_host(each, rivals, peaks) for each in found}
    found = [each for each in found if hosts[each][0] < _REFUTED]
    credible = [each for each in found if _credible(each, peaks)]
    if not credible:
        host = max((host for _, host in hosts.values()), key=lambda each: each.log_odds)
        note = f"Its lines fit another structure better: {host.name}, with a = "
        return Identification(None, (Flag.NO_MARKER,), f"{note}{host.lattice_angstrom:.3f} Å.")

    gpa = {each: pressure_at(standard, each.lattice_angstrom, temperature_k) for each in found}
    best = [each for each in credible if each.log_odds > _CERTAIN] or credible
    near = [each for each in credible if near_gpa is not None and is_near(gpa[each], near_gpa)]
    chosen, doubts = near, near
    if len(near) != 1:
        chosen, doubts = _by_companions(best, gpa, standard, temperature_k)
    listing = " or ".join(f"{each:.1f}" for each in sorted(gpa[e] for e in {*doubts, *chosen}))
    note = f"{standard.material} could be at {listing} GPa." if len(doubts) > 1 else ""
    if len(chosen) > 1:
        return Identification(None, (Flag.AMBIGUOUS_MARKER,), note)
    (phase,) = chosen
    is_sure = (phase.log_odds > _CERTAIN and not phase.absent[:4].any()) or _is_alone(phase, peaks)
    if near_gpa is None and len(best) == 1 and not note:
        note = _as_neon(standard, phase.lattice_angstrom, gpa[phase], temperature_k)
    if not note and (cell := larger[phase]).log_odds > _LARGER_DOUBTED:
        note = f"The lines may be those of {cell.name}, with a = {cell.lattice_angstrom:.3f} Å."
    is_sure = is_sure and not note and hosts[phase][0] < _DOUBTED
    others = [
        rival
        for rival in rivals
        if rival.log_odds > _CERTAIN
        and len(rival.claimed - phase.claimed) > len(rival.claimed & phase.claimed)
        and _best_host(rival, rivals, peaks)[0] < _DOUBTED
    ]
    return Identification(phase, () if is_sure else (Flag.FEW_MARKER_LINES,), note, others)


def _as_neon(standard: Standard, a_angstrom: float, gpa: float, temperature_k: float) -> str:
    """Say so if the only fcc lattice could be the medium's, at a far lower pressure."""
    if standard.structure != "fcc" or gpa < 2 * _NEON_FREEZES_GPA:
        return ""
    with suppress(MissingExtraError):
        neon_gpa = pressure_at(get_standard("Ne"), a_angstrom, temperature_k)
        # The freezing pressure rises faster than this, so hot neon is never ruled out wrongly.
        if _NEON_FREEZES_GPA * temperature_k / ROOM_K - 0.5 < neon_gpa < gpa / 2:
            return f"The same lines would be neon's at {neon_gpa:.1f} GPa: give the rough pressure."
    return ""


def _lattice_range(standard: Standard, temperature_k: float) -> tuple[float, float]:
    highest_gpa = _TRANSITIONS_GPA.get(standard.material, _HIGHEST_GPA)
    pressures_gpa = np.linspace(0.75 * standard.range_gpa[0], highest_gpa, 12)
    held_k = np.clip(temperature_k, *standard.range_k)
    volumes_a3 = standard.v0_a3 * standard.v_over_v0(pressures_gpa, held_k)
    return math.cbrt(np.nanmin(volumes_a3)), math.cbrt(np.nanmax(volumes_a3)) * (1 + _SLACK)


def _possible(phase: Phase) -> bool:
    return phase.log_odds > _POSSIBLE and not phase.absent[structure(phase.name).anchors[0]]


def _credible(phase: Phase, peaks: Peaks) -> bool:
    return (len(phase.claimed) > 2 and phase.log_odds > _CREDIBLE) or _is_alone(phase, peaks)


def _is_alone(phase: Phase, peaks: Peaks) -> bool:
    """Tell whether its lines are nearly all that there is, and none is missing."""
    share = peaks.area[list(phase.claimed)].sum() / peaks.area.sum()
    return bool(share > 0.8 and not phase.absent.any())


def _best_host(phase: Phase, rivals: list[Phase], peaks: Peaks) -> tuple[float, Phase]:
    """Give the structure that best explains the same lines, and its lead in log odds.

    An fcc lattice, for one, has among its lines all those of a smaller bcc lattice.
    """
    best = (0.0, phase)
    for rival in rivals:
        # The list of a sparser structure runs to higher angles, so only the common part counts.
        end = min(phase.position[-1], rival.position[-1]) + 0.01
        own = {peak for peak in phase.claimed if peaks.position[peak] < end}
        mine, theirs = (each.support[each.position < end].sum() for each in (phase, rival))
        shared = own & rival.claimed
        is_host = len(shared) > 1 and len(own - shared) <= len(own) // 3
        if is_host and rival.name != phase.name and theirs - mine > best[0]:
            best = (theirs - mine, rival)
    return best


def _by_companions(
    best: list[Phase], gpa: dict[Phase, float], standard: Standard, temperature_k: float
) -> tuple[list[Phase], list[Phase]]:
    """Prefer a lattice at whose pressure the other lattices are known solids, such as neon.

    Give the preferred ones among ``best``, and every lattice that can't be ruled out.
    """

    def companions(marker: Phase) -> list[set[str]]:
        others = (each.lattice_angstrom for each in best if each is not marker)
        return [_solids(standard, a, gpa[marker], temperature_k) for a in others]

    named = {each: companions(each) for each in gpa}
    consistent = [each for each in gpa if all(named[each])]
    chosen = [each for each in consistent if each in best] or best
    # An unknown sample may pass for a metal by chance, but hardly for neon, which is so soft.
    is_plain = all("Ne" in {standard.material, *solids} for solids in named[chosen[0]])
    return chosen, list({*chosen, *consistent, *([] if is_plain else best)})


def _solids(marker: Standard, a_angstrom: float, gpa: float, temperature_k: float) -> set[str]:
    """Name what could have this lattice parameter, beside the marker and at its pressure."""
    names = set()
    for material in _COMPANIONS.get(marker.structure, ()):
        with suppress(MissingExtraError):  # without neon's equation, more is left ambiguous
            solid = get_standard(material)
            offset_gpa = pressure_at(solid, a_angstrom, temperature_k) - gpa
            if abs(offset_gpa) < 0.7 + 0.07 * gpa and gpa > solid.range_gpa[0] - 0.5:
                names.add(material)
    return names - {marker.material}
