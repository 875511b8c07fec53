import copy
import sys
import tracemalloc

import pytest

from ruby_bluesky.errors import InputError, MissingExtraError, StoreError
from ruby_bluesky.runs import open_run, replay, replay_many
from tests.runs.recording import ON_MAO_GPA, beamtime, events, stored, with_start
from tests.site.stations import free_port


def test_one_bad_run_does_not_stop_the_others(caplog):
    good = beamtime().scan
    damaged = with_start(copy.deepcopy(good), uid="damaged")
    del events(damaged, "ruby")[0]["data"]["ruby_role"]
    plain = with_start(good, uid="plain", ruby=None)
    table = replay_many([damaged, good, 42, plain, with_start(good, uid="last")], "mao1986")
    assert list(table["uid"]) == [good[0][1]["uid"]] * 3 + ["last"] * 3
    assert list(table["pressure_gpa"]) == pytest.approx(ON_MAO_GPA * 2, abs=0.05)
    assert list(table.attrs["failed"]) == ["damaged", 2, "plain"]
    assert "Run plain is skipped" in caplog.text


def test_a_mistake_that_fails_every_run_is_raised():
    with pytest.raises(StoreError, match="Unknown scale"):
        replay_many([beamtime().scan] * 2, "mao1987")


def test_progress_reaches_a_log(capsys, monkeypatch):
    monkeypatch.setattr("ruby_bluesky._progress._LOG_PERIOD_S", 0)
    replay_many([beamtime().scan] * 2, "mao1986")
    assert capsys.readouterr().err.endswith(" 50% Run 2 of 2\n100% Run 2 of 2\n")


def test_two_processes_give_the_numbers_of_one():
    runs = [beamtime().scan, beamtime().unreferenced]
    options = {"calibration": beamtime().calibration}
    table = replay_many(runs, workers=2, **options)
    assert len(table) == 5
    assert table.equals(replay_many(runs, workers=1, **options))


def test_a_dask_cluster_gives_the_same_numbers(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("ruby_bluesky.runs.replaying._workers._CONNECT_S", 300)  # for a busy host
    run = beamtime().scan
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        table = replay(run, scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 1
    assert table.equals(replay(run))


def test_wrong_workers_are_explained(monkeypatch):
    pytest.importorskip("distributed")
    run = beamtime().scan
    monkeypatch.setattr("ruby_bluesky.runs.replaying._workers._CONNECT_S", 0.2)
    with pytest.raises(StoreError, match="Can't reach a dask scheduler"):
        replay(run, scheduler=f"tcp://127.0.0.1:{free_port()}")
    with pytest.raises(InputError, match="1 or more"):
        replay(run, workers=0)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match=r"\[dask\]"):
        replay(run, scheduler="tcp://127.0.0.1:1")


@pytest.mark.parametrize("from_journal", [True, False])
def test_no_spectrum_stays_in_memory(tmp_path, monkeypatch, from_journal):
    run, frames = beamtime().scan, 400
    spectrum, frame = events(run, "ruby")[0], events(run)[0]

    def documents():
        yield from (pair for pair in run[:-1] if pair[0] != "event")
        for n in range(frames):
            for event, key in ((spectrum, "ruby_spectrum_id"), (frame, "ruby_spectrum_ids")):
                data = copy.deepcopy(event["data"]) | {key: str(n)}
                yield "event", event | {"seq_num": n + 1, "data": data}

    monkeypatch.setattr("os.fsync", lambda _: None)
    monkeypatch.setattr("ruby_bluesky.runs.replaying._buffer._IN_MEMORY_BYTES", 1)
    source = open_run(stored(tmp_path, documents())) if from_journal else documents()
    tracemalloc.start()
    try:
        table = replay(source, "mao1986")
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert list(table["pressure_gpa"]) == pytest.approx(ON_MAO_GPA[:1] * frames, abs=0.05)
    assert peak_bytes < frames * spectrum["data"]["ruby_counts"].nbytes / 2
