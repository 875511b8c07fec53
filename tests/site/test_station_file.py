import re
import sys
import tomllib

import pytest

from ruby_bluesky.errors import InputError
from ruby_bluesky.site import load_station
from ruby_bluesky.site._drivers import driver_class, driver_names
from tests.site.stations import PROFILES, write

SHIPPED = (PROFILES / "beamline/startup/station.toml").read_text(encoding="utf-8")
EXAMPLES = [
    re.sub(r"(?m)^# ", "", block) for block in re.findall(r"(?m)^# \[.*\n(?:# .*\n)+", SHIPPED)
]
SPECTROMETER = '[spectrometer]\ndriver = "ocean"\n'
LASER = '[laser]\ndriver = "cobolt"\nport = "COM3"\n'
LEAST = SPECTROMETER + LASER
PACE = '[membrane]\ndriver = "pace-scpi"\nhost = "127.0.0.1"\n'
MY_DRIVERS = """
from ophyd import Signal
from ruby_bluesky.devices import Laser

class MyLaser(Laser):
    def __init__(self, *, channel: int = 1, **kwargs):
        super().__init__(**kwargs)
        self.channel = 1 / channel

def page(alert): ...

class MySensor(Signal):
    def __init__(self, *, name, reads: float):
        super().__init__(name=name, value=reads)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path):
    write(tmp_path, MY_DRIVERS, "my_drivers.py")
    yield tmp_path
    sys.modules.pop("my_drivers", None)


def test_every_driver_has_an_example():
    shown = set(re.findall(r'\[(\w+).*\]\ndriver = "(.*)"', "".join(EXAMPLES)))
    kinds = ("spectrometer", "laser", "shutter", "membrane", "optics")
    assert {(kind, name) for kind in kinds for name in driver_names(kind)} <= shown


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda text: " ".join(text.split()[:4]))
def test_each_commented_example_builds(example, folder, monkeypatch):
    monkeypatch.setattr("socket.create_connection", lambda *_: pytest.fail("it connected"))
    ((kind, table),) = tomllib.loads(example).items()
    shutter = next(each for each in EXAMPLES if each.startswith("[shutter]"))
    others = {"spectrometer": SPECTROMETER, "laser": LASER, "shutter": shutter}
    others["membrane"] = f"{PACE}max_pressure = 6\nslew_per_s = 1\n"
    station = load_station(write(folder, SHIPPED + "".join((others | {kind: example}).values())))
    gauge = station.gauge
    built = {
        "spectrometer": gauge.spectrometer,
        "laser": gauge.laser,
        "shutter": gauge.laser.shutter,
        "membrane": station.membrane,
        "release_membrane": station.release_membrane,
    }
    if kind in built:
        assert type(built[kind]) is driver_class(
            kind.removeprefix("release_"), table["driver"], folder
        )
        assert built[kind].name == kind
    elif kind == "optics":
        assert [motor.name for motor in gauge.optics] == [f"optics_{name}" for name in table]
    elif kind == "stage":
        assert (gauge.stage_xy.y.prefix, gauge.stage_xy.radius) == (table["y"], table["radius"])
    elif kind == "publish":
        assert gauge.publish.keys() == table.keys()
    elif kind == "by_hand":
        assert gauge.word._pv.pvname == table["word_pv"]
    elif kind == "live_view":
        assert station.live_view == folder / table["picture"]
    elif kind in ("console", "pvs"):
        assert {key: getattr(getattr(station, kind), key) for key in table} == table
    elif kind == "detectors":
        assert [each.name for each in station.detectors] == list(table)
    elif kind == "pager":
        assert station.pager.__name__ == "page"
    elif kind == "tiled":
        assert station.tiled.url == table["url"]
    elif "pv" in table:
        assert gauge.thermometer.signal.pvname == table["pv"]
    else:
        assert gauge.settings.temperature_k == table["fixed_k"]


def test_values_reach_the_devices_and_paths_start_at_the_file(folder, monkeypatch):
    text = f"""{LEAST}power_mw = 2\n{PACE}max_pressure = 6\nslew_per_s = 0.01\nunit = "MPa"
        [store]\nfolder = "../data"
        [gauge]\nname = "ruby2"\nscale = "mao1986"\nstate_file = "cell.json"\nmin_snr = 5
        search_nm = [690, 720]\nauto_exposure = true"""
    write(folder, text)
    monkeypatch.chdir(folder.parent)
    station = load_station(f"{folder.name}/station.toml")
    monkeypatch.chdir("/")
    gauge = station.gauge
    assert station.store.resolve() == folder.parent / "data"
    assert (gauge.name, gauge.settings.scale.name) == ("ruby2", "mao1986")
    assert (gauge.settings.fit.search_nm, gauge.settings.fit.min_snr) == ((690, 720), 5)
    assert (station.membrane.limits, station.membrane.unit) == ((0, 6), "MPa")
    assert gauge.laser.power_mw.get() == 2
    assert gauge.auto_exposure is not None
    gauge.keep_cell(gauge.cell)
    assert (folder / "cell.json").exists()


def test_own_classes_take_their_own_keys_and_celsius_is_converted(folder):
    text = f"""{SPECTROMETER}[laser]\ndriver = "my_drivers:MyLaser"\nchannel = 4\npower_mw = 3
        [temperature]\ndriver = "my_drivers:MySensor"\nreads = -196\nunit = "°C"\nmax_age_s = inf"""
    gauge = load_station(write(folder, text)).gauge
    assert (gauge.laser.channel, gauge.laser.power_mw.get()) == (0.25, 3)
    assert gauge.thermometer.temperature_k() == pytest.approx(77.15)
    assert str(folder) not in sys.path


OWN = SPECTROMETER + "[laser]\ndriver = "
LENS = "[optics.lens]\ndriver = 'motor'\nprefix = 'SIM:m4'\n"
MISTAKES = [
    (SHIPPED, "no [spectrometer] and no [laser] yet. Edit it"),
    (LEAST + "[membrain]", "no table [membrain]. Did you mean membrane?"),
    (LEAST + "[[membrane]]", "write [membrane] once"),
    ('scale = "x"\n' + LEAST, "scale is outside any table"),
    (LEAST + "powr_mw = 1", "[laser] has no key 'powr_mw'. Did you mean power_mw?"),
    (LEAST + "Power = 1", "Did you mean power_mw?"),
    (LEAST + "prefix = 'x'", "has no key 'prefix'. Choose from: port,"),
    (LEAST + 'power_mw = "5"', "[laser] power_mw must be a number, not '5'"),
    (LEAST + "power_mw = true", "power_mw must be a number"),
    (LEAST + "power_mw = -1", "[laser] power_mw: "),
    (LEAST + "power_mw = nan", "[laser] power_mw: "),
    (LEAST + "power_mw = 50", "[laser] power_mw: 50 mW is above the 10 mW cap"),
    (SPECTROMETER + "exposure_s = 0\n" + LASER, "[spectrometer] exposure_s: "),
    (LEAST + "power_mw = 5 mW", "line 6 (power_mw): Expected newline"),
    (LEAST + "power_mw = 2,5", "decimal point"),
    (LEAST + "name = laser", "Put text in quotes"),
    (LEAST + "name = “laser”", "straight quotes"),
    (LEAST + LASER, "line 6 ([laser])"),
    (LEAST + '[store]\nfolder = "C:\\Users"', "single quotes"),
    (LEAST + '[store]\nfolder = "D:\\runs"', "[store] folder has a backslash"),
    (LEAST + '[store]\nfolder = ""', "[store] folder is empty"),
    (LEAST + PACE, "[membrane] needs max_pressure and slew_per_s"),
    (LEAST + PACE + "max_pressure = 0\nslew_per_s = 1", "[membrane] max_pressure must be"),
    (LEAST + '[gauge]\nscale = "ruby202"', "scale 'ruby202'"),
    (LEAST + "[gauge]\ngo_on_without_spectra = 'no'", "must be true or false"),
    (LEAST + "[gauge]\nkind = 'rubi'", "kind of gauge 'rubi'"),
    (LEAST + "[gauge]\nkind = 'diamond'", "raman_laser_nm"),
    (LEAST + "[gauge]\nauto_exposure = 2", "auto_exposure must be true, false or a table"),
    (LEAST + "[gauge]\nauto_exposure = {most = 2}", "has no key 'most'"),
    (LEAST + "[temperature]\npv = 'SIM:T'", "[temperature] needs unit"),
    (LEAST + "[temperature]\npv = 'SIM:T'\nunit = 'F'", "temperature unit 'F'"),
    (LEAST + "[temperature]\npv = 'SIM:T'\nfixed_k = 77", "exactly one of"),
    (LEAST + "[temperature]\nfixed_k = 25\nunit = 'C'", "unit is for a sensor"),
    (LEAST + "[temperature]\nfixed_k = 0", "fixed_k"),
    (LEAST + "[optics]\ndriver = 'motor'", "[optics] needs a table for each part"),
    (LEAST + LENS + "in_at = 1", "[optics.lens] needs out_at"),
    (LEAST + LENS + "in_at = 1\nout_at = 1", "[optics.lens] has the same in_at and out_at"),
    (LEAST + LENS + "in_at = '0'\nout_at = 1", "[optics.lens] needs numbers"),
    (LEAST + "[stage]\nx = 'SIM:m2'", "[stage] needs y"),
    (LEAST + "[stage]\nx = 'SIM:m2'\ny = 'SIM:m2'", "two different motors"),
    (LEAST + "[publish]\npressure = 'SIM:P'", "[publish] has no key 'pressure'. Did you mean"),
    (LEAST + "[publish]\nok = true", "[publish] ok must be a PV's name"),
    (LEAST + "[by_hand]", "[by_hand] needs word_pv"),
    (LEAST + "[live_view]\nfile = 'x.png'", "[live_view] has no key 'file'"),
    (LEAST + "[tiled]\nurl = 'tiled:8000'", "[tiled] url must look like"),
    (SPECTROMETER + "[laser]", "[laser] needs driver, in quotes. Choose from: epics, cobolt"),
    (OWN + "'cobalt'", "Did you mean cobolt?"),
    (OWN + "'manual'\npower_mw = 5", "needs a [shutter]"),
    (OWN + "'no_such_module:X'", "can't be imported"),
    (OWN + "'my_drivers:MyLazer'", "Did you mean MyLaser?"),
    (OWN + "'my_drivers:MySensor'", "has no Laser class 'MySensor'"),
    (OWN + "'my_drivers:MyLaser'\nchannel = 0", "can't be built by MyLaser (ZeroDivisionError"),
]


@pytest.mark.parametrize(("text", "message"), MISTAKES, ids=[each[1] for each in MISTAKES])
def test_a_mistake_is_named(text, message, folder):
    path = write(folder, text)
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load_station(path)
    assert str(caught.value).startswith(str(path))


@pytest.mark.parametrize(
    "lines",
    [
        "url = 'http://127.0.0.1/?api_key=5ecre7'",
        "url = 'http://me:5ecre7@127.0.0.1'",
        "url = 'http://127.0.0.1'\napi_key = '5ecre7'",
        "url = 'http://127.0.0.1'\napi_key_env = '5ecre7'",
        "url = 'http://127.0.0.1'\napi_key = 5ecre7",
    ],
)
def test_a_secret_in_the_file_is_refused_and_not_repeated(lines, folder):
    with pytest.raises(InputError) as caught:
        load_station(write(folder, f"{LEAST}[tiled]\n{lines}"))
    assert "5ecre7" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_file_from_windows_reads_the_same(encoding, folder):
    text = f"{LEAST}power_mw\u00a0= 2\n[store]\nfolder = 'Läufe µ'\n".replace("\n", "\r\n")
    (folder / "station.toml").write_bytes(text.encode(encoding))
    station = load_station(folder / "station.toml")
    assert (station.store, station.gauge.laser.power_mw.get()) == (folder / "Läufe µ", 2)


def test_a_code_page_passes_in_a_comment_and_is_refused_in_a_value(folder):
    path = folder / "station.toml"
    path.write_bytes(f"{LEAST}power_mw = 2 # at 20 °C".encode("cp1252"))
    assert load_station(path).gauge.laser.power_mw.get() == 2
    path.write_bytes(f"{LEAST}[store]\nfolder = 'Läufe'".encode("cp1252"))
    with pytest.raises(InputError, match=r"folder .* save the file as UTF-8"):
        load_station(path)


POSTPONED = """
from __future__ import annotations
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Optional
from ruby_bluesky.devices import Laser

if TYPE_CHECKING:
    from pathlib import Path
    from vendor import Handle

class MyLaser(Laser):
    def __init__(
        self, *, cooled: bool = True, log: Path | None = None, handle: Handle = None,
        mode: Literal["cw", "pulsed"] = "cw", channel: Optional["int"] = None, **kwargs
    ):
        super().__init__(**kwargs)
        self.log = log
"""


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('cooled = "false"', "cooled must be true or false, not 'false'"),
        ('mode = "CW"', "mode must be one of 'cw', 'pulsed'"),
        ("channel = 1.5", "channel must be a whole number"),
    ],
)
def test_postponed_annotations_are_checked_too(folder, line, words):
    write(folder, POSTPONED, "my_drivers.py")
    text = f'{SPECTROMETER}[laser]\ndriver = "my_drivers:MyLaser"\nlog = "a.log"\nhandle = 3\n'
    assert load_station(write(folder, text)).gauge.laser.log == folder / "a.log"
    with pytest.raises(InputError, match=words):
        load_station(write(folder, text + line))


def test_one_controller_is_not_both_membranes(folder):
    first = f"{PACE}max_pressure = 6\nslew_per_s = 1\n"
    second = first.replace("[membrane]", "[release_membrane]")
    for tables in (second, first + second, f"{first}{second}channel = 1"):
        with pytest.raises(InputError, match="on another controller"):
            load_station(write(folder, LEAST + tables))
    station = load_station(write(folder, f"{LEAST}{first}{second}channel = 2"))
    assert station.release_membrane.name == "release_membrane"
