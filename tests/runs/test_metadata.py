import copy
import os

import msgpack
import msgpack_numpy
import numpy as np
import pandas as pd
import pytest
from bluesky.plans import scan
from hypothesis import given, settings, strategies as st
from hypothesis.extra import numpy as arrays

from ruby_bluesky.errors import StoreError
from ruby_bluesky.runs import Journal, open_run, replay
from tests.runs.recording import TRUE_GPA, beamtime, stored, with_start

texts = st.text(st.characters(exclude_categories=())) | st.sampled_from(
    ["__items__", "__text__", "__integer__", os.fsdecode(b"caf\xe9.tif")]
)
scalars = st.none() | st.booleans() | st.integers(-(2**80), 2**80) | texts | st.binary()
keys = st.recursive(scalars | st.just(b"nd"), lambda inner: st.tuples(inner, inner), max_leaves=3)
values = st.recursive(
    scalars
    | st.floats()
    | arrays.arrays(
        arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, min_side=0, max_side=2)
    ),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=3),
    max_leaves=8,
)


def through_a_journal(folder, **metadata):
    Journal(folder)("start", {"uid": "abcdef", "time": 1.7e9, **metadata})
    run = open_run(folder)
    with run.path.open("rb") as file:  # as databroker 1.2 does
        ((_, plain),) = msgpack.Unpacker(file, object_hook=msgpack_numpy.decode)
    assert plain["uid"] == "abcdef"
    return run.start


def exactly(value):
    if isinstance(value, dict):
        return {key: exactly(each) for key, each in value.items()}
    if isinstance(value, list):
        return [exactly(each) for each in value]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return type(value), repr(value)


@settings(max_examples=200)
@given(value=values)
def test_metadata_survives_the_journal(tmp_path_factory, value):
    start = through_a_journal(tmp_path_factory.mktemp("store"), note=value)
    assert exactly(start["note"]) == exactly(value)


@pytest.mark.parametrize(
    ("given_value", "read_value"),
    [
        (np.datetime64("2026-01-01T00:00:00.000000000"), "2026-01-01T00:00:00.000000000"),
        (np.ma.array([1, 2], mask=[False, True]), [1, None]),
        (pd.Series(range(100)), dict(enumerate(range(100)))),
        (range(10**15), "range(0, 1000000000000000)"),
        ({frozenset([1]): np.float32(0.5)}, {(1,): 0.5}),
    ],
)
def test_other_objects_are_kept_in_a_plain_form(tmp_path, given_value, read_value):
    assert through_a_journal(tmp_path, note=given_value)["note"] == read_value


def test_what_cannot_be_stored_is_refused_before_anything_moves(bl, engine, tmp_path):
    class Mute:
        def __str__(self):
            raise RuntimeError("no text")

    engine.subscribe(Journal(tmp_path / "runs"))
    with pytest.raises(StoreError, match="can't store 'note'"):
        engine(scan([], bl.stage.x, 0.1, 0.2, 2), note=Mute())
    assert bl.stage.x.position == 0
    assert not list((tmp_path / "runs").iterdir())

    loop = []
    loop.append(loop)
    with pytest.raises(StoreError, match="holds itself"):
        through_a_journal(tmp_path, note=loop)


def test_a_tuple_that_version_0_1_wrote_as_a_key_is_read(tmp_path):
    start = {"uid": "abcdef", "time": 1.7e9, "grids": [{(0, 1): "gold"}]}
    (tmp_path / "old.msgpack").write_bytes(msgpack.packb(("start", start)))
    assert open_run(tmp_path).start == start


def test_a_later_releases_setting_does_not_stop_a_replay(tmp_path, caplog):
    run = beamtime().scan
    ours = copy.deepcopy(run[0][1]["ruby"])
    gauge = ours["gauges"]["ruby"]
    for settings_of in (gauge, gauge["fit"], gauge["reference"]):
        settings_of["added_in_2030"] = 1
    table = replay(open_run(stored(tmp_path, with_start(run, ruby=ours))))
    assert list(table["pressure_gpa"]) == pytest.approx(TRUE_GPA, abs=0.05)
    assert "'added_in_2030'" in caplog.text
