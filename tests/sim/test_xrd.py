import time
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlparse

import h5py
import numpy as np
import pytest

from ruby_bluesky.sim._xrd import TRUE_PRESSURES, SimulatedXrd


class RisingCell:
    """Its pressure is the square of the time, and it remembers when it was looked at."""

    def __init__(self):
        self.times_s = []

    @property
    def pressure_gpa(self):
        self.times_s.append(time.monotonic())
        return 100 * (self.times_s[-1] - self.times_s[0]) ** 2


@pytest.fixture
def xrd(tmp_path):
    world = SimpleNamespace(cell=RisingCell(), temperature_k=296.0)
    return SimulatedXrd(world, np.random.default_rng(0), tmp_path, name="xrd")


def files_begun(xrd):
    xrd.trigger().wait(30)
    documents = xrd.collect_asset_docs()
    return [Path(urlparse(doc["uri"]).path) for _, doc in documents if "uri" in doc]


def test_each_stage_begins_a_file(xrd):
    xrd.stage()
    first = files_begun(xrd)
    assert files_begun(xrd) == []
    xrd.unstage()
    xrd.stage()
    assert len({*first, *files_begun(xrd)}) == 2


def test_the_truth_is_the_mean_over_the_exposure(xrd):
    xrd.exposure_s.put(0.3)
    (path,) = files_begun(xrd)
    span_s = np.ptp(xrd._world.cell.times_s)
    with h5py.File(path) as file:
        # The pressure at the middle would be a quarter of the last, not a third.
        assert file[TRUE_PRESSURES][0] == pytest.approx(100 * span_s**2 / 3, rel=0.15)
