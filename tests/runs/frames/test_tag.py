import copy
import shutil
from pathlib import Path

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
import h5py
import numpy as np
import pandas as pd
import pytest
from bluesky.plans import count
from event_model import pack_datum_page, pack_event_page
from ophyd_async.core import StaticPathProvider, TriggerInfo, UUIDFilenameProvider
from ophyd_async.sim import SimBlobDetector

from ruby_bluesky.errors import FileError, InputError, StoreError
from ruby_bluesky.plans import with_pressure
from ruby_bluesky.runs import open_run, replay
from ruby_bluesky.runs.frames import tag_frames
from ruby_bluesky.runs.internal import ReplayOptions
from ruby_bluesky.views.report._data import report_data
from tests.runs.frames.scans import PAUSED, REFUSED, drawn_at_gpa


def assert_true_to_the_frames(tags, at_least):
    rows = tags[tags["ok"]].to_dict("records")
    assert len(rows) >= at_least
    assert [row["pressure_gpa"] for row in rows] == pytest.approx(
        [drawn_at_gpa(row) for row in rows], abs=0.03
    )
    assert tags["pressure_gpa"][~tags["ok"]].isna().all()


def moved(scan, tmp_path):
    """Give the documents as if the files had been written elsewhere, and a copy of the files."""
    shutil.copytree(scan.store / "frames", tmp_path / "disk" / "frames")
    documents = copy.deepcopy(list(scan.run.documents()))
    for name, doc in documents:
        if name == "resource":
            doc["root"] = "/beamline/frames"
        elif name == "stream_resource":
            doc["uri"] = doc["uri"].replace(str(scan.store), "/beamline")
    return documents, tmp_path / "disk"


@pytest.mark.parametrize(
    ("detector", "per_point", "left_over"),
    [("xrd_image", 3, 0), ("tiff_image", 2, 2), ("hdf5_image", 2, 2)],
)
def test_each_frame_has_the_pressure_that_it_was_drawn_at(scan, detector, per_point, left_over):
    tags = tag_frames(scan.run, detector=detector)
    assert len(tags) == 5 * per_point + left_over
    assert tags["found"].all()
    assert_true_to_the_frames(tags, at_least=4 * per_point)
    by_point = tags.groupby("seq_num")
    assert list(by_point.get_group(PAUSED)["pressure_gpa"]) == pytest.approx(
        [6] * per_point, abs=0.03
    )
    assert list(by_point.get_group(REFUSED)["flags"]) == ["no_line"] * per_point
    abandoned = tags[tags["seq_num"].isna()].to_dict("records")
    assert [(drawn_at_gpa(row), row["flags"]) for row in abandoned] == [
        (5, "unmatched_frame")
    ] * left_over


def test_several_detectors_share_a_table_on_another_scale(scan):
    tags = tag_frames(scan.run, scale="piermarini1975", lambda0_nm=694.0)
    assert tags["detector"].value_counts().to_dict() == {
        "xrd_image": 15,
        "tiff_image": 12,
        "hdf5_image": 12,
    }
    good = tags[tags["ok"]]
    assert set(tags["scale"]) == {"piermarini1975"}
    assert list(good["pressure_gpa"]) == pytest.approx(list(1904 * (good["r1_nm"] / 694 - 1)))


def test_pages_give_the_same_table(scan):
    packers = {"event": pack_event_page, "datum": pack_datum_page}
    pages = (
        (f"{name}_page", packers[name](doc)) if name in packers else (name, doc)
        for name, doc in scan.run.documents()
    )
    pd.testing.assert_frame_equal(tag_frames(pages), tag_frames(scan.run))


def test_files_that_have_moved_are_found(scan, tmp_path, caplog):
    documents, disk = moved(scan, tmp_path)
    lost = tag_frames(documents)
    assert not lost["found"].any()
    assert "--frames-dir" in caplog.text
    tags = tag_frames(documents, frames_dir=disk)
    assert all(Path(file).is_relative_to(disk) for file in tags["file"])
    assert_true_to_the_frames(tags, at_least=28)
    np.testing.assert_array_equal(lost["pressure_gpa"], tags["pressure_gpa"])


def test_files_that_moved_with_the_store_need_no_option(scan, tmp_path):
    from ruby_bluesky.runs import Journal

    documents, disk = moved(scan, tmp_path)
    journal = Journal(disk)
    for document in documents:
        journal(*document)
    assert tag_frames(open_run(disk))["found"].all()


def test_a_file_that_lost_a_frame_gets_no_guess(scan, tmp_path, caplog):
    documents, disk = moved(scan, tmp_path)
    with h5py.File(next(disk.glob("frames/*.h5")), "a") as file:
        file["entry/data/data"].resize(14, axis=0)
    tags = tag_frames(documents, frames_dir=disk, detector="xrd_image")
    assert set(tags["flags"]) == {"unmatched_frame"}
    assert "refers to 15 frames" in caplog.text


def test_a_torn_detector_file_is_named(scan, tmp_path, caplog):
    documents, disk = moved(scan, tmp_path)
    (disk / "frames/hdf5/stack.h5").write_bytes(b"torn")
    tags = tag_frames(documents, frames_dir=disk)
    assert set(tags["detector"][~tags["found"]]) == {"hdf5_image"}
    assert "stack.h5" in caplog.text


def test_a_killed_run_keeps_its_finished_points(scan):
    documents = list(scan.run.documents())
    last = max(n for n, (name, _) in enumerate(documents) if name == "event")
    tags = tag_frames(documents[:last])
    assert tags["seq_num"].max() == 4
    assert_true_to_the_frames(tags, at_least=21)


def test_wrong_calls_name_the_cure(scan, bl, engine, docs):
    with pytest.raises(InputError, match="tiff_image"):
        tag_frames(scan.run, detector="pilatus")
    with pytest.raises(FileError, match="no folder"):
        tag_frames(scan.run, frames_dir="nowhere")
    with pytest.raises(InputError, match="replay --save"):
        tag_frames(scan.run, spectrum_key="counts", axis_key="nm")
    engine(with_pressure(count([]), bl.gauge))
    with pytest.raises(StoreError, match="no detector files"):
        tag_frames(docs)


def test_a_saved_replay_is_tagged_with_its_own_settings(scan, tmp_path):
    table = replay(scan.run, "mao1978", save=tmp_path)
    tags = tag_frames(open_run(tmp_path), detector="tiff_image").dropna(subset="seq_num")
    np.testing.assert_allclose(tags["pressure_gpa"], table["pressure_gpa"].repeat(2))


@pytest.fixture
def blob(tmp_path, engine):
    return SimBlobDetector(StaticPathProvider(UUIDFilenameProvider(), tmp_path), name="blob")


def test_an_ophyd_async_detector_with_two_frames_per_event(bl, engine, docs, blob):
    @bpp.stage_decorator([blob])
    @bpp.run_decorator()
    def plan():
        yield from bps.prepare(blob, TriggerInfo(livetime=0.01, collections_per_event=2), wait=True)
        for pressure_gpa in (3, 7):
            yield from bps.mv(bl.true_pressure_gpa, pressure_gpa)
            yield from bps.trigger_and_read([blob])

    engine(with_pressure(plan(), bl.gauge))
    tags = tag_frames(docs)
    assert list(tags["frame_index"]) == [0, 1, 2, 3]
    assert list(tags["pressure_gpa"]) == pytest.approx([3, 3, 7, 7], abs=0.03)
    assert tags["found"].all()


def test_the_frames_of_a_fly_scan_have_the_pressure_of_their_flight(bl, engine, docs, blob):
    @bpp.stage_decorator([blob])
    @bpp.run_decorator()
    def plan():
        yield from bps.mv(bl.true_pressure_gpa, 4)
        yield from bps.prepare(blob, TriggerInfo(livetime=0.01, number_of_events=3), wait=True)
        yield from bps.declare_stream(blob, name="primary", collect=True)
        yield from bps.kickoff(blob, wait=True)
        yield from bps.collect_while_completing([blob], [blob], flush_period=0.1)
        yield from bps.mv(bl.true_pressure_gpa, 5)

    engine(with_pressure(plan(), bl.gauge))
    tags = tag_frames(docs)
    assert list(tags["frame_index"]) == [0, 1, 2]
    assert list(tags["pressure_gpa"]) == pytest.approx([4] * 3, abs=0.03)
    assert tags["pressure_sigma_gpa"].max() < 0.03
    assert all("no time" in note for note in tags["note"])
    assert list(report_data(docs, ReplayOptions()).points["pressure_gpa"]) == list(
        tags["pressure_gpa"]
    )


def test_a_run_from_the_catalog_gets_no_wrong_tag(scan, tmp_path):
    from ruby_bluesky.runs import open_catalog

    shutil.copy(scan.run.path, tmp_path)
    assert_true_to_the_frames(tag_frames(open_catalog(tmp_path)[-1]), at_least=12)
