import json
import sys

import pytest

from ruby_bluesky.sim.wire import PtyServer, SimulatedCobolt, SimulatedPace, TcpServer
from ruby_bluesky.site._probes import _is_ruby
from tests.site.stations import free_port, rehearsal, write

ON_THE_IOC = rehearsal()
EVERYTHING = rehearsal("optics", "stage", "publish", "by_hand", "live_view")


@pytest.fixture
def check(cli, tmp_path):
    def run(text, *options):
        status, out, _ = cli("check", write(tmp_path, text), "--json", *options)
        rows = json.loads(out)
        good = {row["part"]: row["text"] for row in rows if row["ok"]}
        return status, good, {row["part"]: row["text"] for row in rows if not row["ok"]}

    return run


def test_a_sound_station_passes_and_nothing_is_moved_lit_or_made(ioc, cli, tmp_path):
    commands = ["SIM:Laser:PowerOut", "SIM:Shutter:ShutterControl", "SIM:Laser:Status"]
    commands += [f"SIM:PACE:{name}_RBV" for name in ("Setpoint", "Control", "SlewMode")]
    commands += ["SIM:m2.RBV", "SIM:m4.RBV", "SIM:Mirror:Select", "SIM:User:Word"]
    before = list(map(ioc.get, commands))
    status, out, _ = cli("check", write(tmp_path, EVERYTHING))
    assert status == 0, out
    passed = [line.split()[1] for line in out.splitlines() if line.startswith("ok ")]
    assert passed == [
        *("store", "spectrometer", "cooler", "shutter", "laser", "temperature", "membrane"),
        *("optics", "stage", "publish", "by_hand", "live_view", "gauge"),
    ]
    assert "296.00 K" in out
    assert list(map(ioc.get, commands)) == before
    assert [path.name for path in tmp_path.iterdir()] == ["station.toml"]


def test_light_gives_the_pressure_and_leaves_the_source_off(ioc, check):
    ioc.put("SIM:Truth:Pressure", 7.0)
    status, good, _ = check(ON_THE_IOC, "--light")
    assert status == 0
    pressure_gpa = float(good["light"].split(": ")[1].split()[0])
    assert pressure_gpa == pytest.approx(7, abs=0.3)  # it has no reference
    assert ioc.get("SIM:Laser:Status") == "DISABLED"


def test_it_goes_on_past_each_dead_part_and_lights_nothing(ioc, check, tmp_path, monkeypatch):
    monkeypatch.setattr("ruby_bluesky.site._probes._CONNECT_S", 0.1)  # for the absent sensor
    monkeypatch.delenv("TILED_API_KEY", raising=False)
    text = ON_THE_IOC.replace('"SIM:Andor:"', '"SIM:Gone:"\ntimeout_s = 0.2').replace("KRDG0", "X")
    text = text.replace('"runs"', '"station.toml/runs"')
    text += f'[tiled]\nurl = "http://127.0.0.1:{free_port()}"'
    status, good, bad = check(text, "--light")
    assert (status, list(good)) == (1, ["shutter", "laser", "membrane", "gauge"])
    assert "SIM:Gone:" in bad["spectrometer"]
    assert "SIM:LS336:X" in bad["temperature"]
    assert "Choose another folder" in bad["store"]
    assert "set TILED_API_KEY" in bad["tiled"]
    assert "first fix the spectrometer" in bad["light"]
    assert ioc.get("SIM:Laser:PowerOut") == 200


# The text of the sound file, the mistake put in its place, and the words of the finding.
MISTAKES = [
    {
        "shutter": ('"ShutterControl"', '"ShutterControl"\nclose_value = "Shut"', "state 'Shut'"),
        "laser": ('off_pv = "Off"', 'off_pv = "PowerIn"', "may not write to SIM:Laser:PowerIn"),
        "optics": ("out_at = 30", "out_at = 300", "optics_objective can't go to 300"),
        "publish": ("User:Flags", "m1.VELO", "holds a number, but published_flags is text"),
    },
    {
        "laser": ('ok = "Closed"', 'ok = "Open"', "interlock of laser is open"),
        "optics": ('out_value = "Xray"', 'out_value = "X"', "no state 'X'"),
        "by_hand": ("User:Word", "Mirror:Select", "no state 'wait'"),
        "live_view": ('picture = "live.png"', 'picture = "station.toml/x.png"', "Can't write"),
    },
]


@pytest.mark.parametrize("mistakes", MISTAKES)
def test_what_would_fail_in_a_scan_is_found_first(ioc, check, mistakes):
    text = EVERYTHING
    for right, wrong, _ in mistakes.values():
        text = text.replace(right, wrong)
    status, _, bad = check(text)
    assert (status, bad.keys()) == (1, mistakes.keys())
    for part, (*_, words) in mistakes.items():
        assert words in bad[part]


def test_it_neither_moves_the_optics_in_nor_lights_without_them(ioc, check):
    ioc.put("SIM:m4.VAL", 30.0)
    status, good, bad = check(EVERYTHING, "--light")
    assert (status, good["optics"]) == (1, "optics_objective is out. optics_mirror is in.")
    assert "first move optics_objective in" in bad["light"]
    assert (ioc.get("SIM:m4.RBV"), ioc.get("SIM:Laser:PowerOut")) == (30, 200)


def test_the_grating_must_show_the_line_of_the_gauges_kind(ioc, check):
    # Diamond's 1334 cm⁻¹ lies at 572.7 nm from a 532 nm laser, and at 723.7 nm from 660 nm.
    text = ON_THE_IOC.replace("[gauge]", '[gauge]\nkind = "diamond"\nraman_laser_nm = 532')
    assert "a diamond reference needs 571.3 to 574.0 nm" in check(text)[2]["spectrometer"]
    status, good, _ = check(text.replace("= 532", "= 660"))
    assert (status, "ν0 = 1334.0 cm⁻¹" in good["gauge"]) == (0, True)


@pytest.mark.parametrize(
    ("pv", "bad", "words"),
    [
        ("Fault:SensorWarm", "Yes", "-20.0 °C, and set to -60.0"),
        ("Andor:cam1:AndorCooler", 0, "Off"),
    ],
)
def test_a_cooler_that_is_not_there_yet_is_named(ioc, check, pv, bad, words):
    ioc.put(f"SIM:{pv}", bad)
    status, _, to_fix = check(ON_THE_IOC)
    assert (status, list(to_fix), words in to_fix["cooler"]) == (1, ["cooler"], True)


def test_the_image_shows_which_rows_to_sum(ioc, check, tmp_path):
    ioc.put("SIM:Andor:cam1:BinY", 1)
    picture = tmp_path / "image.png"
    assert "No line stands out" in check(ON_THE_IOC, "--image", picture)[1]["image"]
    text = ON_THE_IOC.replace('"SIM:Andor:"', '"SIM:Andor:"\nrows = [6, 7]')
    _, _, bad = check(text, "--image", picture, "--light")
    assert "misses the rows that are summed: try rows = [3, 4]" in bad["image"]  # 1 and 0.2 of it
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_mirrored_sensor_does_not_pass(ioc, check):
    ioc.put("SIM:Fault:SensorMirrored", "Yes")
    _, _, bad = check(ON_THE_IOC, "--light")
    assert (list(bad), "change mirrored_sensor" in bad["light"]) == (["light"], True), bad
    text = ON_THE_IOC.replace('"SIM:Andor:"', '"SIM:Andor:"\nmirrored_sensor = true')
    assert check(text, "--light")[2] == {}


def test_a_reversed_doublet_is_never_taken_for_ruby(ruby_spectrum):
    for seed in range(4):
        spectrum = ruby_spectrum(pressure_gpa=10 * seed, seed=seed)
        assert _is_ruby(spectrum.wavelength_nm, spectrum.counts)
        assert not _is_ruby(spectrum.wavelength_nm, spectrum.counts[::-1])


def test_a_missing_axis_is_named_and_a_motor_is_read(ioc, check):
    text = ON_THE_IOC.replace('"andor"', '"lightfield"').replace("SIM:Andor:", "SIM:LF:")
    text = text.partition("[membrane]")[0] + '[membrane]\ndriver = "motor"\nprefix = "SIM:m1"'
    status, good, bad = check(text)
    assert (status, list(bad)) == (1, ["spectrometer"])
    assert "calibrate_axis" in bad["spectrometer"]
    assert f"limits of {ioc.get('SIM:m1.LLM'):g} and {ioc.get('SIM:m1.HLM'):g}" in good["membrane"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")
def test_direct_devices_are_only_asked(check, monkeypatch):
    monkeypatch.setitem(sys.modules, "seabreeze", None)
    monkeypatch.setattr("ruby_bluesky.devices.direct._pace._lines", lines := {})
    cobolt = SimulatedCobolt()
    cobolt.interlock_open = True
    with PtyServer(cobolt) as serial, TcpServer(SimulatedPace(pressure_bar=12.5)) as tcp:
        status, good, bad = check(f"""
            [spectrometer]\ndriver = "ocean"
            [laser]\ndriver = "cobolt"\nport = "{serial.port}"\nreply_timeout_s = 30
            [membrane]\ndriver = "pace-scpi"\nhost = "127.0.0.1"\ntcp_port = {tcp.tcp_port}
            max_pressure = 50\nslew_per_s = 1\nreply_timeout_s = 30""")
    lines.popitem()[1].close()  # the command leaves that to its exit
    assert (status, list(bad)) == (1, ["spectrometer", "laser"])
    assert "'ocean' extra" in bad["spectrometer"]
    assert "interlock is open" in bad["laser"]
    assert "At 12.500 bar" in good["membrane"]
    assert {each for each in serial.heard + tcp.heard if not each.endswith("?")} <= {":LOC"}


@pytest.mark.parametrize("command", ["check", "send"])
def test_a_wrong_file_is_a_wrong_call(command, cli, tmp_path):
    status, out, err = cli(command, "missing.toml")
    assert (status, out) == (2, "")
    assert "missing.toml: check the name" in err
    status, out, err = cli(command, write(tmp_path, "[store]\nfolder = 'runs'"))
    assert (status, out) == (2, "")
    assert {"check": "no [spectrometer]", "send": "no [tiled]"}[command] in err
