"""The pages for sites say what the code does."""

import re
import tomllib

import pytest

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.site._drivers import driver_class, driver_names
from ruby_bluesky.site._keys import keys_of
from ruby_bluesky.site._station import _GAUGE_OBJECTS
from ruby_bluesky.testing import SpectrometerContract
from tests.site.stations import PROFILES

DEVICES, KEYS, STATION, OWN_DRIVERS = (
    (PROFILES.parent / f"docs/{page}.md").read_text(encoding="utf-8")
    for page in (
        "reference/devices",
        "reference/station-file",
        "how-to/station",
        "how-to/write-driver",
    )
)
KINDS = ("spectrometer", "laser", "shutter", "membrane", "optics")


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page)


def test_every_driver_and_key_is_listed(tmp_path):
    keys = set(keys_of(RubyGauge, without=_GAUGE_OBJECTS))
    for kind in KINDS:
        for name in driver_names(kind):
            assert f"| {kind} | `{name}` |" in DEVICES
            keys |= set(keys_of(driver_class(kind, name, tmp_path), without=["registry"]))
    assert keys - set(re.findall(r"`(\w+)`", KEYS)) == set()


def test_the_short_file_has_only_real_keys(tmp_path):
    tables = tomllib.loads(blocks(STATION, "toml")[0])
    for kind, table in tables.items():
        cls = driver_class(kind, table.pop("driver"), tmp_path) if kind in KINDS else RubyGauge
        assert table.keys() <= keys_of(cls).keys()


EXAMPLE = {}
exec("".join(blocks(OWN_DRIVERS, "python")[:2]), EXAMPLE)
bench, TestMySpectrometer, TestMyLaser = (
    EXAMPLE[name] for name in ("bench", "TestMySpectrometer", "TestMyLaser")
)


def test_the_example_fails_as_the_page_says():
    names = {}
    exec(re.sub(r".*# the old one\n", "", blocks(OWN_DRIVERS, "python")[0]), names)
    bench = names["Bench"]()
    bench.watts = 0.005
    with pytest.raises(AssertionError, match="stale"):
        SpectrometerContract().test_each_spectrum_follows_the_light(
            names["MySpectrometer"](bench, name="s"), lambda on: setattr(bench, "on", on)
        )
