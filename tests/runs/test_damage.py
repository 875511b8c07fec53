import json
import logging
import time
from contextlib import contextmanager

import msgpack
import msgpack_numpy
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from ruby_bluesky.errors import StoreError
from ruby_bluesky.runs import Journal, find_runs, open_run, replay
from tests.runs.recording import TRUE_GPA, beamtime, events, stored, with_start


@contextmanager
def warnings_logged():
    handler, said = logging.Handler(logging.WARNING), []
    handler.emit = lambda record: said.append(record.getMessage())
    logging.getLogger("ruby_bluesky").addHandler(handler)
    try:
        yield said
    finally:
        logging.getLogger("ruby_bluesky").removeHandler(handler)


def plainly_packed(documents):
    return [msgpack.packb(pair, default=msgpack_numpy.encode) for pair in documents]


def ends_of_records(whole):
    unpacker = msgpack.Unpacker(max_buffer_size=len(whole))
    unpacker.feed(whole)
    return [unpacker.tell() for _ in unpacker]


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    path = open_run(stored(tmp_path_factory.mktemp("store"), beamtime().scan)).path
    written = path, path.read_bytes(), plainly_packed(open_run(path.parent).documents())
    return lambda: written  # or hypothesis would print it all


def test_plain_msgpack_gets_the_documents_as_they_were_emitted(journal):
    unpacker = msgpack.Unpacker(object_hook=msgpack_numpy.decode)
    unpacker.feed(journal()[1])
    *pairs, (last, stop) = unpacker
    assert last == "stop"
    assert stop["exit_status"] == "success"
    for (name, doc), (emitted_name, emitted) in zip(pairs, beamtime().scan[:-1], strict=True):
        assert (name, doc.keys()) == (emitted_name, emitted.keys())
        assert doc["uid"] == emitted["uid"]
        if name == "event":
            np.testing.assert_equal(doc["data"], emitted["data"])


@settings(max_examples=300)
@given(data=st.data(), change=st.integers(1, 255))
def test_any_one_bad_byte_is_noticed_and_repaired(journal, data, change):
    path, whole, documents = journal()
    # Half of the tries hit the first bytes of a record, where its structure and checksum are.
    first = data.draw(st.sampled_from([0, *ends_of_records(whole)[:-1]]))
    at = data.draw(st.integers(0, len(whole) - 1) | st.integers(first, first + 60))
    path.write_bytes(whole[:at] + bytes([whole[at] ^ change]) + whole[at + 1 :])
    with warnings_logged() as said:
        found = plainly_packed(open_run(path.parent).documents())
    assert "was repaired" in said[0]
    assert list(map(hash, found)) == list(map(hash, documents))


@given(data=st.data(), junk=st.binary(min_size=2, max_size=600))
def test_a_burst_costs_only_the_documents_that_it_touches(journal, data, junk):
    path, whole, documents = journal()
    ends = ends_of_records(whole)
    first = data.draw(st.sampled_from(ends[:-1]))
    at = data.draw(st.integers(ends[0], len(whole) - 1) | st.integers(first, first + 60))
    spoilt = (whole[:at] + junk + whole[at + len(junk) :])[: len(whole)]
    path.write_bytes(spoilt)
    with warnings_logged() as said:
        found = [doc["uid"] for _, doc in open_run(path.parent).documents()]
    differs = np.frombuffer(whole, "u1") != np.frombuffer(spoilt, "u1")
    spans = zip([0, *ends], ends, documents, strict=False)
    bad_bytes = {msgpack.unpackb(packed)[1]["uid"]: differs[a:b].sum() for a, b, packed in spans}
    assert [uid for uid in found if bad_bytes[uid] <= 1] == [
        u for u, n in bad_bytes.items() if n <= 1
    ]
    assert max(bad_bytes[uid] for uid in found) <= 2  # one in the content, one in the checksum
    assert bool(said) == (spoilt != whole)


def test_a_repaired_spectrum_is_fitted_as_it_was_taken(tmp_path, cli):
    path = open_run(stored(tmp_path / "runs", beamtime().scan)).path
    before = replay(open_run(path.parent), refit=True)
    whole = bytearray(path.read_bytes())
    whole[whole.rindex(b"ruby_counts\x85") + 3000] ^= 0x40
    whole[whole.index(b"lambda0_nm\xcb") + 14] ^= 0x40
    path.write_bytes(whole)
    run = open_run(path.parent)
    assert replay(run, refit=True).equals(before)
    assert len(run.damage) == 2
    status, out, err = cli("replay", "--json")
    assert (status, len(json.loads(out)), err.count("was repaired")) == (1, 3, 2)


def test_a_journal_without_checksums_is_read_on_after_a_bad_byte(tmp_path, cli):
    records = plainly_packed(beamtime().scan)
    lost = [i for i, each in enumerate(records) if b"\xb1ruby_pressure_gpa\xcb" in each][1]
    records[lost] = b"\xc1" + records[lost][1:]
    (tmp_path / "old.msgpack").write_bytes(b"".join(records))
    status, out, err = cli("replay", "--store", tmp_path, "--json")
    found_gpa = [row["pressure_gpa"] for row in json.loads(out) if row["ok"]]
    assert found_gpa == pytest.approx(TRUE_GPA[::2], abs=0.05)
    assert status == 1
    assert "can't be read" in err


def test_a_run_whose_start_is_destroyed_keeps_its_place(tmp_path, cli):
    runs = beamtime()
    now = time.time()
    store = stored(
        tmp_path / "runs",
        with_start(runs.unreferenced, time=now - 9),
        with_start(runs.scan, time=now),
    )
    path = open_run(store).path
    path.write_bytes(bytes(512) + path.read_bytes()[512:])
    with pytest.raises(StoreError, match=f"Run {runs.scan[0][1]['uid'][:8]} can't be opened"):
        open_run(store)
    assert open_run(store, -2).start["scan_id"] == 1
    assert cli("replay", "-2")[0] == 0
    status, out, err = cli("runs", "--json")
    assert (status, len(json.loads(out))) == (1, 1)
    assert path.name in err


def begin(folder, uid, when, **metadata):
    Journal(folder)("start", {"uid": uid, "time": when, **metadata})


def uids(folder):
    return [run.start["uid"] for run in find_runs(folder)]


def test_the_order_of_runs_survives_a_clock_that_steps_back(tmp_path, monkeypatch):
    for uid, now in zip("edcba", [5000.2, 5000.4, 1400.0, 1400.1, 9000.0], strict=True):
        monkeypatch.setattr("time.time", lambda now=now: now + 0.01)
        begin(tmp_path, uid, now)
    assert uids(tmp_path) == list("edcba")
    with pytest.raises(StoreError, match="subscribe one Journal only"):
        begin(tmp_path, "c", 1400.0)


def test_an_old_run_that_is_copied_in_keeps_its_place_by_time(tmp_path):
    begin(tmp_path, "new", 5000, scan_id=7)
    begin(tmp_path, "old", 1000, scan_id=6)
    begin(tmp_path, "next, from a computer whose clock stepped", 3000, scan_id=8)
    assert [uid[:3] for uid in uids(tmp_path)] == ["old", "new", "nex"]


def test_an_emptied_journal_keeps_its_place(tmp_path):
    stored(tmp_path, beamtime().reference, beamtime().scan)
    open_run(tmp_path).path.write_bytes(b"")
    with pytest.raises(StoreError, match="can't be opened"):
        open_run(tmp_path)
    assert open_run(tmp_path, -2).start["scan_id"] == 2


def test_a_whole_event_that_is_missing_is_noticed(tmp_path, cli):
    scan = beamtime().scan
    second = events(scan)[1]
    run = open_run(stored(tmp_path / "runs", [pair for pair in scan if pair[1] is not second]))
    list(run.documents())
    assert ["2 of the 3 events" in each for each in run.damage] == [True]
    assert cli("replay")[0] == 1


def test_a_record_whose_checksum_is_overwritten_is_not_taken_for_an_old_one(journal):
    path, whole, _ = journal()
    at = whole.index(b"RUBYSUM1", ends_of_records(whole)[0])
    # The value becomes two that msgpack can read, and the map gets a pair more.
    junk = b"\x00\xa1x\xc4\x1d" + bytes(29)
    head = bytearray(whole[: at - 2])
    head[ends_of_records(whole)[0] + len(b"\x92\xaadescriptor")] += 1
    path.write_bytes(head + junk + whole[at + 32 :])
    run = open_run(path.parent)
    assert not any("x" in doc for _, doc in run.documents())
    assert "left out" in run.damage[0]
