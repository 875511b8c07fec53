import json

import pytest
from bluesky_tiled_plugins import TiledWriter
from tiled.client import from_uri

from ruby_bluesky.errors import StoreError
from ruby_bluesky.runs import find_runs, open_run, replay
from tests.runs.recording import ON_MAO_GPA, beamtime
from tests.site.stations import PROFILES, free_port, program, serving

KEY = "0123456789abcdefsecret"


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    """A server that got its runs from a plain TiledWriter, and one saved replay."""
    folder, port, runs = tmp_path_factory.mktemp("tiled"), free_port(), beamtime()
    command = [program("tiled"), "serve", "config", PROFILES / "beamline/tiled.yml"]
    replay(runs.unreferenced, reference=runs.reference, save=folder / "saved")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TILED_API_KEY", KEY)
        with serving([*command, "--port", str(port)], port, folder):
            writer = TiledWriter(from_uri(f"http://127.0.0.1:{port}"))
            for name, doc in (*open_run(folder / "saved").documents(), *runs.scan):
                writer(name, doc)
            yield f"http://127.0.0.1:{port}"


def test_a_run_on_a_server_replays_as_in_a_journal(url):
    scan = beamtime().scan
    for key in (3, -2, scan[0][1]["uid"][:8]):
        assert open_run(url, key).start["uid"] == scan[0][1]["uid"]
    assert replay(open_run(url, 3)).equals(replay(scan))
    assert list(replay(open_run(url))["difference_gpa"]) == [0, 0]
    with pytest.raises(StoreError, match="No run '-3'"):
        open_run(url, -3)


def test_a_server_is_searched_without_its_spectra(url, monkeypatch):
    monkeypatch.delattr("ruby_bluesky.runs.catalog._tiled.TiledRun.documents")
    assert [run.start["scan_id"] for run in find_runs(url, min_pressure_gpa=10)] == [3]
    assert find_runs(url, until="2001-01-01") == []


def test_the_command_line_takes_a_profile(url, cli, tmp_path, monkeypatch):
    import tiled.profiles

    (tmp_path / "profiles.yml").write_text(f"ruby-test:\n  uri: {url}\n")
    monkeypatch.setattr(tiled.profiles, "paths", [tmp_path])
    tiled.profiles.load_profiles.cache_clear()
    arguments = ("replay", "3", "--store", "ruby-test", "--scale", "mao1986", "--json")
    try:
        status, out, _ = cli(*arguments, "--save-to", "copies")
        assert "journal's folder" in cli(*arguments, "--save")[2]
    finally:
        tiled.profiles.load_profiles.cache_clear()
    assert status == 0
    assert [row["pressure_gpa"] for row in json.loads(out)] == pytest.approx(ON_MAO_GPA, abs=0.05)
    assert list(replay(open_run("copies"))["difference_gpa"]) == [0, 0, 0]


def test_a_wrong_key_is_explained_and_never_shown(url):
    with pytest.raises(StoreError, match="TILED_API_KEY") as caught:
        open_run(f"{url}?api_key=notthesecret")
    assert "notthesecret" not in str(caught.value)
