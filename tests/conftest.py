import asyncio
import gc
import os

from ruby_bluesky._loopback import pin_epics_to_loopback

pin_epics_to_loopback()
os.environ["MPLBACKEND"] = "Agg"
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"  # the tests run side by side

from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")


# Files with a few long tests. Begun last, they would leave the other processes idle.
SLOW = ("test_commands", "test_docs", "test_page", "test_demo", "test_tiled_server", "test_index")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.stem not in SLOW)


@pytest.fixture(scope="module", autouse=True)
def short_collections():
    """A full collection would walk every library that is loaded, and stall a timed exposure."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def real_spectra():
    """The folder of measured files. They belong to others, so the project doesn't hold them."""
    default = Path(__file__).resolve().parents[2] / "shared" / "spectra"
    folder = Path(os.environ.get("RUBY_BLUESKY_SPECTRA", default))
    if not (folder / "expected.csv").exists():
        pytest.skip("no measured spectra here: set RUBY_BLUESKY_SPECTRA to their folder")
    return folder


class Documents(list):
    """Every document that a RunEngine emitted."""

    __hash__ = object.__hash__  # the RunEngine keeps its callbacks in a dict

    def __call__(self, name, doc):
        self.append((name, doc))

    def named(self, name):
        return [doc for each, doc in self if each == name]

    def events(self, stream="primary"):
        uids = {doc["uid"] for doc in self.named("descriptor") if doc["name"] == stream}
        return [doc for doc in self.named("event") if doc["descriptor"] in uids]

    def column(self, key, stream="primary"):
        return [event["data"][key] for event in self.events(stream)]


@pytest.fixture
def docs():
    return Documents()


@pytest.fixture(scope="session")
def engine_loop():
    """A RunEngine never closes a loop of its own, so each would cost a thread and three files."""
    return asyncio.new_event_loop()


@pytest.fixture
def engine(docs, engine_loop):
    """A RunEngine that fills `docs`."""
    from bluesky import RunEngine

    engine = RunEngine({}, loop=engine_loop, context_managers=[])
    engine.subscribe(docs)
    yield engine
    if engine.state == "paused":
        engine.halt()


@pytest.fixture
def fresh_bl(tmp_path):
    """A simulated beamline with no reference."""
    from ruby_bluesky.sim import SimulatedBeamline

    return SimulatedBeamline(seed=0, frames_dir=tmp_path / "store" / "frames")


@pytest.fixture
def bl(fresh_bl, engine, docs):
    """A simulated beamline with a reference."""
    from ruby_bluesky.plans import measure_reference

    engine(measure_reference(fresh_bl.gauge, 2))
    docs.clear()
    return fresh_bl


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the command line in an empty folder, and give its status, output and messages."""
    from ruby_bluesky.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr("sys.argv", ["ruby-bluesky", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return (end.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def ruby_spectrum():
    """Make a noisy spectrum of the simulator's ruby, on a true axis."""
    import numpy as np

    from ruby_bluesky.sim._ruby import emission
    from ruby_bluesky.spectra import Spectrum

    def make(pressure_gpa=0.0, temperature_k=296.0, seed=0, brightness=2e4):
        axis_nm = np.arange(685, 760, 0.05)
        light = brightness * emission(axis_nm, pressure_gpa, temperature_k)
        return Spectrum(axis_nm, np.random.default_rng(seed).poisson(light + 100).astype(float))

    return make
