import shutil

import pandas as pd
import pytest
from bluesky.plans import count

from ruby_bluesky.callbacks import TagWriter
from ruby_bluesky.plans import pressure_ramp, with_pressure
from ruby_bluesky.runs.frames import tag_frames
from tests.runs.frames.scans import SAMPLE, drawn_at_gpa, scan  # noqa: F401


def test_rows_come_with_their_events_and_end_as_the_stored_run_s_table(scan, tmp_path):  # noqa: F811
    writer = TagWriter(tmp_path)
    *documents, stop = scan.run.documents()
    for document in documents:
        writer(*document)
    live = pd.read_csv(writer.path)
    assert len(live) == 5 * 7
    assert list(live["pressure_gpa"][::7].dropna()) == pytest.approx([2, 6, 9, 20], abs=0.03)

    writer(*stop)
    assert list(tmp_path.iterdir()) == [writer.path]
    final, stored = pd.read_csv(writer.path), tag_frames(scan.run)
    assert list(final) == list(live) == list(stored)
    same = ["file", "frame_index", "pressure_gpa", "pressure_sigma_gpa", "ok", "found"]
    pd.testing.assert_frame_equal(final[same], stored[same], check_dtype=False)
    assert set(final["sample"]) == set(live["sample"]) == {f"'{SAMPLE}"}


def test_a_ramp_s_frames_get_their_pressure_when_it_stops(bl, engine, tmp_path):
    writer = TagWriter(tmp_path / "tags")
    engine.subscribe(writer)
    engine(pressure_ramp([bl.xrd], bl.gauge, bl.membrane, 1, rate_gpa_per_min=60))
    rows = pd.read_csv(writer.path).to_dict("records")
    assert rows
    truth_gpa = [drawn_at_gpa(row) for row in rows]
    assert [row["pressure_gpa"] for row in rows] == pytest.approx(truth_gpa, abs=0.2)


def test_runs_without_frames_or_without_a_gauge_leave_no_file(bl, engine, tmp_path, caplog):
    engine.subscribe(TagWriter(tmp_path / "tags"))
    engine(count([bl.xrd]))
    engine(with_pressure(count([]), bl.gauge))
    assert list((tmp_path / "tags").iterdir()) == []
    assert "table of tags" not in caplog.text


def test_a_fault_costs_the_table_and_never_the_plan(bl, engine, docs, tmp_path, caplog):
    engine.subscribe(TagWriter(tmp_path / "tags"))
    engine.subscribe(lambda *_: shutil.rmtree(tmp_path / "tags"), "start")
    engine(with_pressure(count([bl.xrd], 2), bl.gauge))
    assert len(docs.events()) == 2
    assert caplog.text.count("table of tags") == 1


def test_a_document_that_the_router_refuses_does_not_end_the_plan(tmp_path, caplog):
    datum = {"resource": "unknown", "datum_id": "unknown/0", "datum_kwargs": {}}
    TagWriter(tmp_path)("datum", datum)
    assert "unknown Resource" in caplog.text
