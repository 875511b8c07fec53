"""Make a RunEngine keep a station's runs, and call its pager."""

from bluesky import RunEngine

from ruby_bluesky.callbacks import Alerts
from ruby_bluesky.runs import Journal
from ruby_bluesky.runs.internal import stored_runs
from ruby_bluesky.site._forwarder import Forwarder
from ruby_bluesky.site._station import Station


def equip_engine(station: Station, engine: RunEngine) -> Forwarder | None:
    """Subscribe the journal, the pager, and what sends runs on to Tiled, before all else."""
    engine.subscribe(Journal(station.store))  # first, so that no other callback can lose a point
    numbers = [run.start.get("scan_id") for run in stored_runs(station.store)]
    engine.md["scan_id"] = max((each for each in numbers if isinstance(each, int)), default=0)
    if station.pager:
        engine.subscribe(Alerts(station.pager))
    forwarder = Forwarder(station.store, station.tiled) if station.tiled else None
    if forwarder:
        engine.subscribe(forwarder, "stop")
    return forwarder
