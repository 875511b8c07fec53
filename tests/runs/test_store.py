import re
import shutil
import subprocess
import sys
import textwrap

import h5py
import numpy as np
import pytest
from bluesky.plans import count, list_scan, scan

from ruby_bluesky.errors import InputError, MissingExtraError, StoreError
from ruby_bluesky.plans import with_pressure
from ruby_bluesky.runs import Journal, open_catalog, open_run, replay
from ruby_bluesky.sim import SimulatedBeamline


@pytest.fixture
def store(bl, engine, tmp_path):
    """A store with one scan, at 2.715, 14.014 and 62.608 GPa: shifts of 1, 5 and 20 nm."""
    engine.subscribe(Journal(tmp_path / "store"))
    plan = list_scan([bl.xrd], bl.true_pressure_gpa, [2.7154, 14.0139, 62.6084])
    engine(with_pressure(plan, bl.gauge))
    return tmp_path / "store"


def test_through_databroker_an_unchanged_replay_is_the_record(store, bl, engine, docs):
    from bluesky_tiled_plugins import BlueskyRun
    from databroker import Broker

    recorded_gpa = docs.column("ruby_pressure_gpa")
    catalog = open_catalog(store)
    run = catalog[-1]
    assert isinstance(run, BlueskyRun)
    assert list(run.primary["ruby_pressure_gpa"].read()) == recorded_gpa
    assert np.array_equal(run.ruby["ruby_counts"].read(), docs.column("ruby_counts", "ruby"))
    for source in (run, Broker(catalog)[-1], open_run(store), docs):
        assert list(replay(source)["pressure_gpa"]) == pytest.approx(recorded_gpa, abs=1e-9)

    # The catalog that is already open sees the next run, refusals and all.
    (uid,) = engine(with_pressure(scan([bl.xrd], bl.stage.x, 0.1, 0, 2), bl.gauge))
    assert catalog[-1].start["uid"] == uid
    assert list(replay(catalog[-1])["ok"]) == [False, True]
    with pytest.raises(KeyError, match=uid[:8]):
        catalog["abcdef12"]


def test_replay_on_another_scale_or_lambda0(store):
    run = open_run(store)
    on_mao = replay(run, scale="mao1986")
    assert list(on_mao["pressure_gpa"]) == pytest.approx([2.7557, 14.0463, 60.4127], abs=0.05)
    assert list(on_mao["difference_gpa"]) == pytest.approx([0.0403, 0.0324, -2.1957], abs=0.01)
    assert replay(run, lambda0_nm=695.33)["pressure_gpa"][0] == pytest.approx(0, abs=0.02)


def test_spectra_are_joined_by_id_not_by_order(store, docs):
    events = [pair for pair in docs if pair[0] == "event"]
    shuffled = [pair for pair in docs if pair[0] != "event"] + events[::-1]
    assert list(replay(shuffled)["pressure_gpa"]) == docs.column("ruby_pressure_gpa")


def test_a_moved_store_opens_with_its_frames(store, docs, tmp_path):
    assert len(open_catalog(store)) == 1
    moved = tmp_path / "My Données" / "june"
    shutil.move(store, moved)
    run = open_catalog(moved)[-1]
    assert list(replay(run)["pressure_gpa"]) == docs.column("ruby_pressure_gpa")
    totals = run.primary["xrd_image"].read().sum(axis=(1, 2))
    assert list(totals) == docs.column("xrd_total_counts")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGKILL")
def test_after_kill_9_every_finished_point_opens_and_replays(tmp_path):
    program = textwrap.dedent("""
        import os, sys
        from bluesky import RunEngine
        from bluesky.plans import scan
        from ruby_bluesky.plans import with_pressure
        from ruby_bluesky.runs import Journal
        from ruby_bluesky.sim import SimulatedBeamline

        bl, engine = SimulatedBeamline(frames_dir=sys.argv[1]), RunEngine()
        bl.gauge.change(lambda0_nm=694.33)
        engine.subscribe(Journal(sys.argv[1]))
        # In the fifth point, after its frame was stored and before its event is.
        engine.subscribe(
            lambda name, doc: name == "stream_datum"
            and doc["indices"]["start"] == 4
            and os.kill(os.getpid(), 9)
        )
        engine(with_pressure(scan([bl.xrd], bl.true_pressure_gpa, 1, 10, 10), bl.gauge))
    """)
    assert subprocess.run([sys.executable, "-c", program, tmp_path]).returncode == -9
    run = open_catalog(tmp_path)[-1]
    assert list(replay(run)["pressure_gpa"]) == pytest.approx([1, 2, 3, 4], abs=0.05)
    assert run.stop["exit_status"] == "abort"
    assert run.primary["xrd_image"].read().shape == (4, 512, 512)


def test_a_file_cut_anywhere_gives_the_points_before_the_cut(store, docs):
    path = open_run(store).path
    whole, lengths = path.read_bytes(), []
    # Before and inside each point's event, and inside the stop.
    places = [match.start() for match in re.finditer(b"\xb1ruby_pressure_gpa\xcb", whole)]
    for size in [*(place + step for place in places[::2] for step in (-9000, 0)), len(whole) - 1]:
        path.write_bytes(whole[:size])
        pressures_gpa = list(replay(open_run(store))["pressure_gpa"])
        assert pressures_gpa == docs.column("ruby_pressure_gpa")[: len(pressures_gpa)]
        lengths.append(len(pressures_gpa))
    assert lengths == sorted(lengths)
    assert set(lengths) == {0, 1, 2, 3}


def test_each_frame_holds_gold_at_its_pressure(store, tmp_path):
    pyFAI = pytest.importorskip("pyFAI")
    (path,) = (store / "frames").iterdir()
    with h5py.File(path) as file:
        frame = file["/entry/data/data"][2]
    geometry = pyFAI.load(str(SimulatedBeamline(frames_dir=tmp_path / "p").xrd.write_poni()))
    two_theta = geometry.array_from_unit(frame.shape, "center", "2th_rad")[frame > 350].mean()
    a_angstrom = 3**0.5 * 0.3344 / (2 * np.sin(two_theta / 2))
    # Dewaele et al. 2004 measured 13.881 Å³ per atom at 60.3 GPa and 13.679 at 67.4.
    assert a_angstrom**3 / 4 == pytest.approx(13.82, abs=0.06)


def test_unusual_metadata_is_stored_not_lost(bl, engine, tmp_path):
    engine.subscribe(Journal(tmp_path))
    md = {"where": tmp_path, "tags": {"a"}, "n": np.int16(3), "mixed": np.array([1, None])}
    engine(count([bl.xrd], md=md))
    start = open_run(tmp_path).start
    assert [start[key] for key in md] == [str(tmp_path), ["a"], 3, [1, None]]


def test_an_unknown_run_or_an_empty_store_says_what_is_there(store, tmp_path):
    with pytest.raises(
        StoreError, match=f"holds 1; the latest: {open_run(store).start['uid'][:8]}"
    ):
        open_run(store, "zzzz")
    with pytest.raises(StoreError, match="holds only store"):
        open_run(tmp_path)
    with pytest.raises(StoreError, match="no store at"):
        open_catalog(tmp_path / "nowhere")
    with pytest.raises(InputError, match="not a run"):
        replay(42)


def test_a_run_without_ruby_says_so(bl, engine, docs):
    engine(count([bl.xrd]))
    with pytest.raises(StoreError, match="with_pressure"):
        replay(docs)


def test_a_missing_extra_is_named(store, monkeypatch):
    monkeypatch.setattr("ruby_bluesky.runs.catalog._open.find_spec", lambda name: None)
    with pytest.raises(MissingExtraError, match=r"\.\[catalog\]"):
        open_catalog(store)
