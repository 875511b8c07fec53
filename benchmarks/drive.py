"""How safely and how quickly the drive reaches its targets, on cells that it knows nothing of.

Each cell has ten targets 1 GPa apart and 60 s frames, in virtual time, with default options.
Run: python benchmarks/drive.py [CELLS [FIRST_SEED]]
"""

import bisect
import math
import random
import statistics
import sys
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from ruby_bluesky._loopback import pin_epics_to_loopback

pin_epics_to_loopback()

import pandas as pd  # noqa: E402

from ruby_bluesky.testing import CELL_KINDS, ModelCell, model_cell, rehearse_drive  # noqa: E402

LYING = ("frozen ruby", "ruby that follows by a tenth", "shut valve")
UNAVOIDABLE = ("stick-slip", "lag of minutes")
HONEST = tuple(kind for kind in CELL_KINDS if kind not in LYING + UNAVOIDABLE)
FRAME_S, SLEW_PER_S, LIMIT_GPA = 60.0, 0.5, 16.0


class Outcome(NamedTuple):
    """What truly happened to one cell. Times per target leave the frames out."""

    past_gpa: float
    errors_gpa: list[float]
    minutes: list[float]
    highest_gpa: float
    held: str


def judged(cell: ModelCell, frames: pd.DataFrame) -> Outcome:
    """Compare the frames with the cell's own history, through each approach and each frame."""
    times_s, _, truth_gpa = zip(*cell.history, strict=True)
    past_gpa, errors_gpa, minutes, since_s = -math.inf, [], [], 0.0
    for row in frames.itertuples():
        since, start, end = (bisect.bisect(times_s, t) for t in (since_s, row.start_s, row.end_s))
        sign = -1 if row.direction == "down" else 1
        past_gpa = max(past_gpa, *(sign * (p - row.target_gpa) for p in truth_gpa[since:end]))
        errors_gpa.append(statistics.fmean(truth_gpa[start:end]) - row.target_gpa)
        minutes.append((row.start_s - since_s) / 60)
        since_s = row.end_s
    return Outcome(past_gpa, errors_gpa, minutes, max(truth_gpa), frames.attrs["held"])


def driven(kind: str, seed: int, **options: Any) -> Outcome:
    """Take one cell through its targets."""
    cell = model_cell(kind, seed)
    options = {"sigma_gpa": cell.sigma_gpa, "seed": seed, "decompress": True} | options
    return judged(cell, rehearse_drive(cell, options.pop("targets", cell.targets_gpa), **options))


def by_operator(kind: str, seed: int) -> Outcome:
    """Model a careful person: half of the gap on the last gain, at most 2 bar, then wait 30 s."""
    cell, noise, rows = model_cell(kind, seed), random.Random(seed), []
    time_s = bar = last_gpa = 0.0
    gain = 0.6

    def wait(seconds: float, to_bar: float) -> float:
        nonlocal time_s, bar
        for _ in range(math.ceil(seconds)):
            time_s, bar = time_s + 1, min(max(to_bar, bar - SLEW_PER_S), bar + SLEW_PER_S)
            shown_gpa = cell(time_s, bar)
        return noise.gauss(shown_gpa, cell.sigma_gpa / 2)

    now_gpa = wait(1, 0)
    for target_gpa in cell.targets_gpa:
        sign = -1 if target_gpa < last_gpa else 1
        while (gap_gpa := sign * (target_gpa - now_gpa)) > 0.05 and 0 <= bar + sign <= 200:
            step = min(max(gap_gpa / 2, min(gap_gpa, 0.1)) / gain, 2.0)
            before_gpa, now_gpa = now_gpa, wait(step / SLEW_PER_S + 30, bar + sign * step)
            gain = max(sign * (now_gpa - before_gpa) / step, gain / 2, 0.05)
        rows.append((target_gpa, time_s, time_s + FRAME_S, "up" if sign > 0 else "down"))
        now_gpa, last_gpa = wait(FRAME_S, bar), target_gpa
    frames = pd.DataFrame(rows, columns=["target_gpa", "start_s", "end_s", "direction"])
    frames.attrs["held"] = ""
    return judged(cell, frames)


def at_the_worst_moment(kind: str, seed: int) -> tuple[float, float]:
    """Double the gain where the ruby fails. Give the pressure at the hold, and after all creep."""
    rng, cell = random.Random(seed), model_cell(kind, seed)
    at_gpa, share = rng.uniform(1, 15), rng.choice((0, 0.1))
    cell.curve = lambda bar: 0.6 * bar + max(0.6 * bar - at_gpa, 0)
    cell.shown = lambda gpa: min(gpa, at_gpa + share * (gpa - at_gpa))
    rehearse_drive(cell, [LIMIT_GPA], seed=seed)
    _, bar, true_gpa = cell.history[-1]
    return true_gpa, cell.curve(bar)


def summary(name: str, outcomes: Sequence[Outcome], within_gpa: float = 0.1) -> str:
    """Give one row of the table."""
    errors_gpa = [abs(error) for each in outcomes for error in each.errors_gpa]
    minutes = [minute for each in outcomes for minute in each.minutes]
    means = [statistics.fmean(each.minutes) for each in outcomes if each.minutes]
    return (
        f"{name:30}{sum(each.past_gpa > 0.1 for each in outcomes):5}"
        f"{max(each.past_gpa for each in outcomes):+9.3f}"
        f"{sum(error <= within_gpa for error in errors_gpa) / len(errors_gpa):9.1%}"
        f"{statistics.median(minutes):8.1f}{statistics.median(means):8.1f}"
        f"{statistics.median(each.minutes[0] for each in outcomes if each.minutes):8.1f}"
        f"{sum(bool(each.held) for each in outcomes):6}"
    )


def main(cells: int = 20, first_seed: int = 0) -> None:
    """Print the figures."""
    seeds = range(first_seed, first_seed + cells)
    print(f"{cells} cells of each kind. Minutes leave out the frames.")
    print(f"{'':30} >0.1   furthest  within  median    mean   first  held")
    everything = []
    for kind in HONEST:
        everything += (outcomes := [driven(kind, seed) for seed in seeds])
        print(summary(kind, outcomes, 0.12 if kind == "noisy" else 0.1))
    print(summary("all of these", everything))
    print("    holds:", dict(Counter(each.held[:40] for each in everything if each.held)))
    print(summary("a careful operator", [by_operator(k, seed) for k in HONEST for seed in seeds]))
    low = [driven("preloaded", seed, limits=(0, 60), targets=(6, 7)) for seed in seeds]
    print(summary("preloaded, 60 bar membrane", low))
    noisy = [driven("lag", seed, sigma_gpa=0.03, targets=(1, 2, 3)) for seed in seeds]
    print(summary("lag and noise", noisy, 0.12))
    many = [driven("plain", first_seed + n, targets=[1]) for n in range(10 * cells)]
    print(summary(f"{len(many)} plain, one target", many))
    for kind in UNAVOIDABLE:
        print(summary(kind, [driven(kind, seed, targets=(1, 2, 3)) for seed in seeds]))
    print("\nThe highest true pressure, in GPa, with a limit of 16, of 10, and with none:")
    for kind in LYING[:2]:
        highest = [
            max(driven(kind, seed, max_pressure_gpa=limit).highest_gpa for seed in seeds)
            for limit in (LIMIT_GPA, 10, None)
        ]
        print(f"{kind:30}", *(f"{gpa:7.1f}" for gpa in highest))
    for kind in ("plain", "long creep"):
        held_gpa, final_gpa = zip(*(at_the_worst_moment(kind, seed) for seed in seeds), strict=True)
        print(f"{kind + ', gain doubles':30} {max(held_gpa):7.1f}, creeps to {max(final_gpa):.1f}")
    outside = ModelCell(curve=lambda bar: 0.6 * bar, shown=lambda gpa: 0.0)
    rehearse_drive(outside, [1])
    print(f"{'ruby outside the chamber':30} {outside.history[-1][2]:7.1f}")
    held = sum(bool(driven(LYING[2], seed).held) for seed in seeds)
    print(f"{LYING[2]:30} {held} of {cells} held")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
