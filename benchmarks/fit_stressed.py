"""Score `fit_ruby` on stressed ruby, and on measured spectra that were altered.

    python -m benchmarks.fit_stressed [--count 60] [--first-seed 1000]

The exit status is 1 if a target is missed.
"""

import argparse
import sys
from collections import defaultdict

import numpy as np

from benchmarks.fit_corpus import Result, Trial, trials
from benchmarks.hard_spectra import ANSWER, REFUSE

Scored = list[tuple[Trial, Result]]


def score(name: str, scored: Scored) -> bool:
    """Print a row, and tell whether it meets the targets."""
    owed = [result.ok for trial, result in scored if trial.duty == ANSWER]
    possible = [result.ok for trial, result in scored if trial.duty != REFUSE]
    answers = [(trial, result) for trial, result in scored if result.ok]
    wrong = sum(trial.is_wrong(result) for trial, result in answers)
    far = sum(trial.is_wrong(result) and trial.error(result) > 1 for trial, result in answers)
    within = [trial.error(result) < result.sigma for trial, result in answers]
    shares = "".join(
        f"{np.mean(of):10.1%}" if of else f"{'':10}" for of in (owed, possible, within)
    )
    print(f"{name:18}{len(scored):8}{shares}{wrong:7}{far:10}", flush=True)
    if not owed:
        return not wrong
    is_honest = wrong <= 0.002 * len(scored) and not far and 0.6 <= np.mean(within) <= 0.85
    return bool(np.mean(owed) >= 0.9 and is_honest)


def main() -> int:
    """Print a row per kind, and one per generator."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=60, help="spectra of each kind")
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.count)
    titles = "".join(f"{title:>10}" for title in ("of owed", "of all", "within 1σ"))
    print(f"{'answered:':>36}\n{'kind':18}{'spectra':>8}{titles}{'wrong':>7}{'by 1 nm':>10}")
    is_met = True
    for generator in ("stressed", "measured"):
        kinds: defaultdict[str, Scored] = defaultdict(list)
        for trial in trials(generator, seeds):
            kinds[trial.kind].append((trial, trial.fit()))
        for kind, scored in kinds.items():
            score(kind, scored)
        if kinds:
            is_met &= score(f"ALL {generator}", [one for each in kinds.values() for one in each])
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
