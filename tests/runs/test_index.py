import os
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from ruby_bluesky.errors import StoreError
from ruby_bluesky.runs import Journal, open_catalog, open_run
from ruby_bluesky.runs.catalog import _journal_catalog
from ruby_bluesky.runs.store._folder import journal_folder
from tests.runs.recording import beamtime, events, stored


def begin(folder, number, when=None, **metadata):
    start = {"uid": f"run-{number:03}", "time": when or 1.7e9 + number, "scan_id": number}
    Journal(folder)("start", start | metadata)


@pytest.mark.filterwarnings("ignore:The callback .*RunNormalizer")
def test_only_a_search_indexes_every_run_and_no_run_spoils_it(tmp_path, caplog):
    from databroker import Broker
    from tiled.queries import Key

    begin(tmp_path, 1, energy_kev=np.array(37.0), grid={(0, 1): 2**70, "file": "caf\udce9"})
    begin(tmp_path, 2, tiled_specs=5)  # which Tiled's writer can't take
    begin(tmp_path, 3)
    path = open_run(tmp_path).path
    path.write_bytes(bytes(100))
    begin(tmp_path, 4)
    begin(tmp_path, 5, when=1.6e9)  # after a clock step

    catalog = open_catalog(tmp_path)
    assert (len(catalog), catalog[-1].start["scan_id"]) == (5, 5)
    assert "5 runs" in repr(catalog)
    assert list(catalog.context.journal_index.client) == ["run-005"]
    assert journal_folder(catalog[4]) == journal_folder(Broker(catalog)[-1]) == tmp_path

    assert list(catalog.search(Key("time") > 0)) == [f"run-00{n}" for n in range(1, 6)]
    assert [run.start["uid"] for run in catalog.v2.values()] == list(catalog)
    assert "can't hold run run-002" in caplog.text
    assert list(catalog.search(Key("energy_kev") == 37)) == ["run-001"]
    assert catalog[1].start["grid"] == {"(0, 1)": str(2**70), "file": "caf\\udce9"}
    for key, cure in ((2, "open_run"), (-3, "another copy")):
        with pytest.raises(StoreError, match=cure):
            catalog[key]


def spoil_spectra(index):
    path = max((index / "arrays").rglob("ruby/ruby_counts/c/*/*"), key=os.path.getsize)
    path.unlink()  # zarr would give zeros


def spoil_table(index):
    with closing(sqlite3.connect(index / "tables.sqlite")) as database, database:
        query = "SELECT name FROM sqlite_master WHERE type = 'table' AND sql LIKE '%ruby_r1_nm%'"
        ((name,),) = database.execute(query).fetchall()
        database.execute(f'UPDATE "{name}" SET ruby_r1_nm = ruby_r1_nm + 0.4')


def test_a_damaged_index_rebuilds_itself(tmp_path, caplog):
    documents = beamtime().unreferenced  # with a stream less to index
    store = stored(tmp_path, documents)
    catalog = open_catalog(store)

    def check(catalog, *, is_rebuilt):
        caplog.clear()
        run = catalog[-1]
        for stream, key in (("primary", "ruby_r1_nm"), ("ruby", "ruby_counts")):
            emitted = [event["data"][key] for event in events(documents, stream)]
            np.testing.assert_array_equal(run[stream][key].read(), emitted)
        assert ("it is rebuilt" in caplog.text) == is_rebuilt

    shutil.rmtree(store / ".catalog")  # under a catalog that is open
    check(catalog, is_rebuilt=False)  # an index that is gone needs no warning
    del _journal_catalog._open[store]  # as in a new process
    check(later := open_catalog(store), is_rebuilt=False)
    for spoil in (spoil_spectra, spoil_table):
        spoil(*(store / ".catalog").glob("tiled*"))
        _journal_catalog._open[store]._checked.clear()  # a process checks each run once
        check(later, is_rebuilt=True)
    check(catalog, is_rebuilt=False)
