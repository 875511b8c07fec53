"""Every generator's spectra in one form, and the fit's frozen results on a seeded part of them.

    python -m benchmarks.fit_corpus            # compare with the frozen results
    python -m benchmarks.fit_corpus --freeze   # replace them

The frozen results are those of release 0.1.0. The exit status is 1 if more than 2 % of its right
answers are lost, or moved by more than 1σ.
"""

import argparse
import csv
import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from benchmarks import (
    gauge_spectra,
    hard_spectra,
    measured_variants,
    plain_spectra,
    stressed_spectra as stressed,
)
from benchmarks.hard_spectra import ANSWER, EITHER, REFUSE
from benchmarks.instrument import Floats
from ruby_bluesky.spectra.fit import fit_ruby
from ruby_bluesky.spectra.lines import CBN, SRB4O7, fit_edge, fit_line

FROZEN = Path(__file__).with_name("fit_corpus.csv")
FROZEN_SEEDS = range(30)
RUBY_GENERATORS = ("hard", "plain", "stressed", "measured")
GENERATORS = (*RUBY_GENERATORS, *gauge_spectra.GAUGES)
# In nm or cm⁻¹: about 0.2 GPa for the lines, and the 2 cm⁻¹ that the edge's scales claim.
_TOLERANCE = {"cbn": 0.6, "diamond": 2.0}


class Result(NamedTuple):
    """What a fit gave, for any gauge."""

    flags: tuple[str, ...]
    position: float
    sigma: float
    reason: str = ""

    @property
    def ok(self) -> bool:
        """Whether there is an answer."""
        return math.isfinite(self.position)


@dataclass(frozen=True, eq=False)
class Trial:
    """A spectrum, what the fit is told about it, and every position that would be right."""

    generator: str
    kind: str
    seed: int
    duty: str
    x: Floats
    counts: Floats
    truths: tuple[float, ...]
    temperature_k: float | None = None
    saturation: float | None = None
    laser_nm: float | None = None
    truth_uncertainty: float = 0.0

    def fit(self) -> Result:
        """Fit it as its gauge does."""
        if self.generator in RUBY_GENERATORS:
            ruby = fit_ruby(self.x, self.counts, self.temperature_k, self.saturation)
            return Result(ruby.flags, ruby.r1_nm, ruby.r1_sigma_nm, ruby.reason)
        if self.generator == "diamond":
            line = fit_edge(self.x, self.counts, laser_nm=self.laser_nm)
        else:
            shape = CBN if self.generator == "cbn" else SRB4O7
            line = fit_line(self.x, self.counts, shape, laser_nm=self.laser_nm)
        return Result(line.flags, line.position, line.position_sigma, line.reason)

    def error(self, result: Result) -> float:
        """Give the distance to the nearest truth; infinite if nothing was there to find."""
        return min((abs(result.position - truth) for truth in self.truths), default=math.inf)

    def is_wrong(self, result: Result) -> bool:
        """Tell whether there is an answer that is off by more than both 5σ and the tolerance."""
        allowed = max(5 * result.sigma, _TOLERANCE.get(self.generator, 0.05))
        return result.ok and self.error(result) > allowed + self.truth_uncertainty


def trials(generator: str, seeds: range) -> Iterator[Trial]:
    """Give a spectrum of each of a generator's kinds for each seed."""
    if generator == "measured":
        yield from _measured(seeds)
    elif generator in gauge_spectra.GAUGES:
        yield from _of_another_gauge(generator, seeds)
    else:
        module = {"hard": hard_spectra, "plain": plain_spectra, "stressed": stressed}[generator]
        for kind, entry in module.KINDS.items():
            duty = entry if isinstance(entry, str) else entry[0]
            for seed in seeds:
                one = module.make(kind, seed)
                told = one.temperature_k, one.saturation
                yield Trial(generator, kind, seed, duty, one.x, one.counts, one.truths_nm, *told)


def _measured(seeds: range) -> Iterator[Trial]:
    duties = {"answer": ANSWER, "either": EITHER, "refusal": REFUSE}
    for index, case in enumerate(measured_variants.cases(12 * len(seeds), seeds[0])):
        low, high = case.r1_interval_nm
        truths = tuple(low + (high - low) * step / 200 for step in range(201))
        yield Trial(
            "measured",
            case.kind,
            index,
            duties[case.expect],
            case.wavelength_nm,
            case.counts,
            truths,
            truth_uncertainty=case.uncertainty_nm,
        )


def _of_another_gauge(gauge: str, seeds: range) -> Iterator[Trial]:
    for kind in gauge_spectra.TO_ANSWER + gauge_spectra.TO_REFUSE:
        duty = ANSWER if kind in gauge_spectra.TO_ANSWER else REFUSE
        for seed in seeds:
            shot = gauge_spectra.make(kind, gauge, seed)
            spectrum = shot.case.x, shot.case.counts, (shot.truth,) if duty == ANSWER else ()
            yield Trial(gauge, kind.__name__, seed, duty, *spectrum, laser_nm=shot.laser_nm)


def frozen() -> dict[tuple[str, str, int], Result]:
    """Give the frozen result of each generator, kind and seed."""
    with FROZEN.open(newline="") as file:
        return {
            (generator, kind, int(seed)): Result(tuple(flags.split()), float(at), float(sigma))
            for generator, kind, seed, flags, at, sigma in islice(csv.reader(file), 1, None)
        }


def change(trial: Trial, before: Result, now: Result) -> str:
    """Say in a word what became of a frozen result."""
    if trial.is_wrong(now):
        return "still wrong" if trial.is_wrong(before) else "turned wrong"
    if trial.is_wrong(before):
        return "mended"
    if before.ok != now.ok:
        return "gained" if now.ok else "lost" if trial.duty == ANSWER else "given up"
    if not now.ok:
        return "still refused"
    is_moved = abs(now.position - before.position) > max(before.sigma, now.sigma)
    return "moved" if is_moved else "kept"


def _freeze(corpus: Iterable[Trial]) -> None:
    with FROZEN.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["generator", "kind", "seed", "flags", "position", "sigma"])
        for trial in corpus:
            flags, position, sigma, _ = trial.fit()
            numbers = f"{position:.5f}", f"{sigma:.3g}"
            writer.writerow([trial.generator, trial.kind, trial.seed, " ".join(flags), *numbers])


def main() -> int:
    """Print what became of the frozen results, by generator."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--freeze", action="store_true", help="replace the frozen results")
    if parser.parse_args().freeze:
        _freeze(trial for name in GENERATORS for trial in trials(name, FROZEN_SEEDS))
        return 0
    before, total = frozen(), Counter[str]()
    for name in GENERATORS:
        changes = Counter(
            change(trial, before[name, trial.kind, trial.seed], trial.fit())
            for trial in trials(name, FROZEN_SEEDS)
        )
        print(f"{name:9}", ", ".join(f"{count} {word}" for word, count in changes.most_common()))
        total += changes
    return int(total["lost"] + total["moved"] + total["turned wrong"] > 0.02 * total["kept"])


if __name__ == "__main__":
    sys.exit(main())
