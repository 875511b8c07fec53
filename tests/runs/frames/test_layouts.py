"""Where documents of each style say that frames are, and where moved files are found."""

import pytest

from ruby_bluesky.runs.frames._finder import FrameFinder
from ruby_bluesky.runs.frames._locate import FileLocator


def streamed(resource, shape, *steps):
    """Give each frame with its event. A step is an event, or a datum as (index, event)."""
    finder = FrameFinder()
    keys = {"image": {"shape": shape, "external": "STREAM:"}}
    finder.take("descriptor", {"uid": "d", "name": "primary", "data_keys": keys})
    finder.take("stream_resource", {"uid": "r", "data_key": "image", **resource})
    for step in steps:
        if isinstance(step, int):
            finder.take("event", {"descriptor": "d", "seq_num": step, "time": 1.0, "data": {}})
            continue
        indices, seq_nums = ({"start": each, "stop": each + 1} for each in step)
        datum = {"uid": f"r/{step[0]}", "stream_resource": "r", "descriptor": "d"}
        finder.take("stream_datum", datum | {"indices": indices, "seq_nums": seq_nums})
    return [
        (*place, None if each.abandoned else each.seq_num)
        for each in finder.finish()
        for place in each.places()
    ]


HDF5 = {"uri": "file://localhost/data/a%20b.h5", "parameters": {"dataset": "/entry/data/data"}}


def test_a_stream_of_tiff_files_with_two_frames_per_event():
    resource = {
        "uri": "file://localhost/data/",
        "mimetype": "multipart/related;type=image/tiff",
        "parameters": {"template": "a_{:06d}.tiff", "chunk_shape": (1, 8, 8)},
    }
    assert streamed(resource, [2, 8, 8], (0, 1), 1, (1, 2), 2) == [
        (f"/data/a_00000{n}.tiff", 0, 1 + n // 2) for n in range(4)
    ]


@pytest.mark.parametrize(
    "steps",
    [
        [(0, 1), 1, (1, 2), (2, 2), 2],  # paused before the event
        [(0, 1), 1, (1, 2), 2, (2, 2), 2],  # paused after it, so the event came twice
    ],
)
def test_a_repeated_point_owns_only_its_last_frame(steps):
    file = "/data/a b.h5"
    assert streamed(HDF5, [1, 8, 8], *steps) == [(file, 0, 1), (file, 1, None), (file, 2, 2)]


def test_a_stream_of_numbers_holds_no_frames():
    assert streamed(HDF5, [1], (0, 1), 1) == []


@pytest.mark.parametrize(
    ("resource", "place"),
    [
        (
            {"spec": "AD_HDF5", "root": "Z:\\", "resource_path": "x\\a.h5"},
            ("Z:/x/a.h5", 3),
        ),
        ({"spec": "AD_EIGER2", "root": "/data", "resource_path": "a"}, ("/data/a", None)),
    ],
)
def test_a_windows_path_and_an_unknown_layout(resource, place):
    finder = FrameFinder()
    finder.take("descriptor", {"uid": "d", "data_keys": {"image": {"external": "FILESTORE:"}}})
    finder.take("resource", {"uid": "r", "path_semantics": "windows", **resource})
    finder.take("event", {"descriptor": "d", "seq_num": 1, "time": 1.0, "data": {"image": "r/0"}})
    finder.take("datum", {"datum_id": "r/0", "resource": "r", "datum_kwargs": {"point_number": 3}})
    assert [list(each.places()) for each in finder.finish()] == [[place]]


def test_files_of_one_name_are_told_apart_by_their_folders_or_not_at_all(tmp_path):
    for folder in ("cell1", "cell2"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.tif").touch()
    locator = FileLocator(tmp_path, None)
    assert locator.find("D:\\data\\cell2\\a.tif") == tmp_path / "cell2" / "a.tif"
    assert locator.find("/data/cell3/a.tif") is None
