"""A program that was written against a release keeps working."""

from functools import reduce
from importlib import import_module
from itertools import takewhile
from pathlib import Path

import pytest

from tests.released.names import public_names

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))


def fault(then, now):
    """Say how a call that was right for these parameters or options can fail now."""
    if any(word.startswith("-") for word in then):
        return sorted({*then} - {*now})
    by_position = [[w.rstrip("=") for w in takewhile("*".__ne__, each)] for each in (then, now)]
    if by_position[1][: len(by_position[0])] != by_position[0]:
        return f"by position it took {by_position[0]}"
    gone = {word.rstrip("=") for word in then} - {word.rstrip("=") for word in now} - {"*", "**"}
    gone = set() if "**" in now else gone
    return sorted(gone | {word for word in now if word[-1] not in "=*" and word not in then})


def is_inherited(key):
    module, _, path = key.partition(":")
    try:
        reduce(getattr, path.split("."), import_module(module))
    except (ImportError, AttributeError):
        return False
    return "." in path


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_still_takes_the_same_calls(release):
    now, faults = public_names(), {}
    for key, *then in map(str.split, release.read_text("utf-8").splitlines()):
        faults[key] = fault(then, now[key]) if key in now else not is_inherited(key) and "gone"
    assert len(faults) > 900
    assert {key: each for key, each in faults.items() if each} == {}


@pytest.mark.parametrize(
    ("now", "is_broken"),
    [("a b= c= * d= e=", False), ("b a= * d=", True), ("a b * d=", True), ("a b=", True)],
)
def test_a_changed_call_is_noticed(now, is_broken):
    assert bool(fault(["a", "b=", "*", "d="], now.split())) is is_broken
