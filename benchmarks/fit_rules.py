"""Show what each rule of the fits is worth, and count the fits' tuned numbers.

    python -m benchmarks.fit_rules [--count 30] [--first-seed 0]

Wherever a rule refuses a candidate, the spectrum is fitted again without that rule. A rule is
idle if that never changes the flags. `--numbers FOLDER` only counts a checkout's numbers.
"""

import argparse
import ast
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.fit_corpus import GENERATORS, trials
from ruby_bluesky.spectra._engine.rules import Rule
from ruby_bluesky.spectra.fit import _search
from ruby_bluesky.spectra.lines import _edge_rules, _line_rules

RULES = list(dict.fromkeys((*_search.RULES, *_line_rules.RULES, *_edge_rules.RULES)))
_UNTUNED = (0, 1, 2)


def count_numbers(checkout: Path) -> tuple[int, int]:
    """Count the fits' numbers other than 0, 1 and 2: all, and those bare in a comparison."""
    total = bare = 0
    for package in ("_engine", "fit", "lines"):
        for path in (checkout / "ruby_bluesky" / "spectra" / package).glob("*.py"):
            tree = ast.parse(path.read_text(encoding="utf-8"))
            total += len(_numbers(tree))
            comparisons = (node for node in ast.walk(tree) if isinstance(node, ast.Compare))
            bare += len({number for node in comparisons for number in _numbers(node)})
    return total, bare


def _numbers(tree: ast.AST) -> list[ast.Constant]:
    constants = (node for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return [n for n in constants if type(n.value) in (int, float) and n.value not in _UNTUNED]


@contextmanager
def _without(rule: Rule) -> Iterator[None]:
    check, rule.check = rule.check, lambda _: None
    try:
        yield
    finally:
        rule.check = check


def _watch(rule: Rule, fired: set[Rule]) -> None:
    check = rule.check

    def watched(candidate: object) -> str | None:
        if (reason := check(candidate)) is not None:
            fired.add(rule)
        return reason

    rule.check = watched


def main() -> None:
    """Print a row per rule that refuses."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=30, help="spectra of each kind")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--numbers", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    total, bare = count_numbers(arguments.numbers or Path(__file__).parents[1])
    print(f"{total} numbers, of which {bare} stand bare in a comparison")
    if arguments.numbers:
        return
    fired = set[Rule]()
    refusing = [rule for rule in RULES if rule.flag.refuses]
    for rule in refusing:
        _watch(rule, fired)
    effects: defaultdict[Rule, Counter[str]] = defaultdict(Counter)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.count)
    for trial in (trial for name in GENERATORS for trial in trials(name, seeds)):
        fired.clear()
        result = trial.fit()
        for rule in list(fired):
            with _without(rule):
                other = trial.fit()
            effects[rule].update(
                fired=1,
                prevents=trial.is_wrong(other) and not trial.is_wrong(result),
                costs=other.ok and not (result.ok or trial.is_wrong(other)),
                changes=other.flags != result.flags,
            )
    print(f"{'rule':22}{'fired':>7}{'changes':>9}{'prevents wrong':>16}{'costs right':>13}")
    for rule in refusing:
        one = effects[rule]
        counts = f"{one['fired']:7}{one['changes']:9}{one['prevents']:16}{one['costs']:13}"
        print(f"{rule.name:22}{counts}{'' if one['changes'] else '  idle'}")


if __name__ == "__main__":
    main()
