"""The documented server, run for real on 127.0.0.1."""

import socket
import threading
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
from bluesky.plans import count
from tiled.client import from_uri
from tiled.client.utils import httpx

from ruby_bluesky.errors import StoreError
from ruby_bluesky.plans import with_pressure
from ruby_bluesky.runs import Journal, open_run, replay
from ruby_bluesky.sim import SimulatedBeamline
from ruby_bluesky.site import Station, start_session
from ruby_bluesky.site._probes import probe_tiled
from ruby_bluesky.site._tiled import TiledServer
from tests.site.stations import PATIENCE_S, PROFILES, free_port, program, serving, write

KEY = "0123456789abcdefsecret"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A server that is down until `start` is first called."""
    folder, port = tmp_path_factory.mktemp("tiled"), free_port()
    command = [program("tiled"), "serve", "config", PROFILES / "beamline/tiled.yml"]
    site = SimpleNamespace(url=f"http://127.0.0.1:{port}", frames=folder / "frames", client=None)
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("TILED_API_KEY", KEY)
        patch.setenv("TILED_RETRY_ATTEMPTS", "1")
        patch.setattr("tiled.client.utils.TILED_RETRY_ATTEMPTS", 1)  # it has been imported here
        connect = httpx.Client.__init__

        def connect_until_the_end(client, *args, **kwargs):
            # Tiled leaves its socket open if it is refused, and gives no handle to close it by.
            connect(client, *args, **kwargs)
            stack.callback(client.close)

        patch.setattr(httpx.Client, "__init__", connect_until_the_end)

        def start():
            if site.client is None:
                stack.enter_context(serving([*command, "--port", str(port)], port, folder))
                site.client = from_uri(site.url, api_key=KEY)
            return site.client

        site.start = start
        yield site


@pytest.fixture
def beamline(site):
    bl = SimulatedBeamline(frames_dir=site.frames)
    bl.gauge.change(lambda0_nm=694.33)
    bl.true_pressure_gpa.put(8)
    return bl


def station_file(folder, url):
    return write(folder, f'[tiled]\nurl = "{url}"')


def test_an_outage_stops_no_scan_and_send_catches_up(site, beamline, cli, tmp_path, caplog):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        mute.settimeout(PATIENCE_S)
        down = TiledServer(f"http://127.0.0.1:{mute.getsockname()[1]}")
        session = start_session(Station(gauge=beamline.gauge, store=tmp_path / "runs", tiled=down))
        (uid,) = session["RE"](session["count_with_pressure"]([beamline.xrd], 2))
        with mute.accept()[0]:  # the plan has ended, and the sender waits for an answer
            assert [each.daemon for each in threading.enumerate() if each.name == "tiled"] == [True]
            session["to_tiled"]._tell_at_exit()
            assert "1 run(s) may not have reached Tiled" in caplog.text
    assert not session["to_tiled"].wait(PATIENCE_S)
    session["to_tiled"].unsent.clear()
    assert "does not answer" in caplog.text
    assert "ruby-bluesky send" in caplog.text
    status, out, err = cli("send", station_file(tmp_path, down.url))
    assert (status, "0 of 1 runs" in out, "does not answer" in err) == (1, True, True)

    client = site.start()
    for outcome in ("sent", "already there"):
        status, out, _ = cli("send", station_file(tmp_path, site.url))
        assert (status, out.splitlines()[0].rpartition(": ")[2]) == (0, outcome)
    assert list(replay(client[uid])["pressure_gpa"]) == pytest.approx([8, 8], abs=0.05)


def test_a_run_arrives_by_itself_and_replays_from_the_server(site, beamline, tmp_path, caplog):
    client, store = site.start(), tmp_path / "runs"
    session = start_session(Station(gauge=beamline.gauge, store=store, tiled=TiledServer(site.url)))
    scan = session["list_scan_with_pressure"]
    (uid,) = session["RE"](scan([beamline.xrd], beamline.true_pressure_gpa, [2.0, 5.0, 9.0]))
    assert session["to_tiled"].wait(PATIENCE_S), caplog.text

    run = client[uid]
    assert list(replay(run)["pressure_gpa"]) == pytest.approx([2, 5, 9], abs=0.05)
    events = [doc["data"] for name, doc in open_run(store).documents() if name == "event"]
    counts = [data["ruby_counts"] for data in events if "ruby_counts" in data]
    np.testing.assert_array_equal(run["ruby"]["ruby_counts"].read(), counts)
    assert run["primary"]["xrd_image"].read().shape[0] == 3
    assert KEY.encode() not in open_run(store).path.read_bytes()
    assert KEY not in caplog.text


def test_a_half_sent_or_unfinished_run_is_made_whole(site, beamline, engine, docs, cli, tmp_path):
    from bluesky_tiled_plugins import TiledWriter

    client, config = site.start(), station_file(tmp_path, site.url)
    (uid,) = engine(with_pressure(count([beamline.xrd], 3), beamline.gauge))
    TiledWriter(client)(*docs[0])  # a sender died after the start
    journal = Journal(tmp_path / "runs")
    cut = next(i for i, (_, doc) in enumerate(docs) if doc is docs.events()[0]) + 1
    for part, points, ending in [(docs[:cut], 1, "abort"), (docs[cut:], 3, "success")]:
        for name, doc in part:
            journal(name, doc)
        assert cli("send", config)[0] == 0
        assert client[uid].stop["exit_status"] == ending
        assert list(replay(client[uid])["pressure_gpa"]) == pytest.approx([8] * points, abs=0.05)


def test_frames_that_the_server_may_not_read_cost_no_pressure(site, bl, engine, cli, tmp_path):
    client = site.start()
    engine.subscribe(Journal(tmp_path / "runs"))
    (uid,) = engine(with_pressure(count([bl.xrd]), bl.gauge))
    status, out, _ = cli("send", station_file(tmp_path, site.url), "--run", "-1")
    assert (status, "readable_storage" in out) == (0, True), out
    assert list(replay(client[uid])["pressure_gpa"]) == pytest.approx([0], abs=0.05)


def test_a_stock_server_is_told_which_settings_it_lacks(beamline, engine, cli, tmp_path, site):
    text = (PROFILES / "beamline/tiled.yml").read_text().partition("media_types")[0]
    text = text.replace(', "sqlite:///tables.sqlite"', "")
    port, config = free_port(), write(tmp_path, text, "stock.yml")
    url, command = f"http://127.0.0.1:{port}", [program("tiled"), "serve", "config", config]
    engine.subscribe(Journal(tmp_path / "runs"))
    (uid,) = engine(with_pressure(count([beamline.true_pressure_gpa]), beamline.gauge))
    with serving([*command, "--port", str(port)], port, tmp_path):
        status, out, err = cli("send", station_file(tmp_path, url))
        assert (status, "writable_storage" in out + err) == (1, True), out + err
        with pytest.raises(StoreError, match=r"media_types.*json_seq_exporter"):
            probe_tiled(TiledServer(url))
        with pytest.raises(StoreError, match="media_types"):
            replay(from_uri(url, api_key=KEY)[uid])
        for command in ("replay", "tag"):
            _, out, err = cli(command, uid, "--store", url)
            assert "media_types" in out + err, out + err


def test_a_wrong_key_is_named_and_not_shown(site, engine, cli, tmp_path, monkeypatch):
    site.start()
    engine(count([]), Journal(tmp_path / "runs"))
    monkeypatch.setenv("TILED_API_KEY", "00000000wrong")
    status, out, err = cli("send", station_file(tmp_path, site.url))
    assert status == 1
    assert "check that TILED_API_KEY holds a key" in err
    assert "00000000wrong" not in out + err
