"""Runs on a Tiled server, named by a URL or a profile. Tiled is loaded only when one is."""

import os
import re
from collections import ChainMap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ruby_bluesky._imports import require_extra
from ruby_bluesky.errors import RubyError, StoreError
from ruby_bluesky.runs.store._documents import documents_of
from ruby_bluesky.runs.store._folder import describe_run, latest_of_scan
from ruby_bluesky.runs.store._run import AnyDocument


class TiledRun:
    """A run on a Tiled server, which is used in the same way as one in a journal."""

    def __init__(self, client: Any, server: str) -> None:
        self._client, self._server = client, server
        self.start: AnyDocument = client.metadata["start"]
        self.stop: AnyDocument | None = client.metadata.get("stop")
        self.damage = ()

    def documents(self) -> Iterator[tuple[str, AnyDocument]]:
        """Give its documents."""
        with _talking_to(self._server):
            yield from documents_of(self._client)

    def column(self, key: str) -> list[float]:
        """Give one key of the primary stream, and download nothing else."""
        with _talking_to(self._server):
            if "primary" not in self._client:
                return []
            stream = self._client["primary"]
            if key not in stream and "data" in stream:  # the layout of MongoDB
                stream = stream["data"]
            return list(map(float, stream[key].read())) if key in stream else []

    def __str__(self) -> str:
        return describe_run(self.start)


class _Clients(ChainMap[str, Any]):
    """Tiled's table of client classes, made so that changing a copy leaves the original alone.

    ``Broker`` and ``.v2`` edit a ``copy.copy`` of the table. That of Tiled's own table shares its
    content, so one call would switch every catalog in the process to the v2 layout.
    """

    def set(self, key: str, load: Callable[[], Any]) -> None:
        self[key] = load()


def own_clients() -> _Clients:
    """Give ``structure_clients`` that no other client in the process can change."""
    from bluesky_tiled_plugins import BlueskyRun
    from tiled.client.container import DEFAULT_STRUCTURE_CLIENT_DISPATCH

    return _Clients({"BlueskyRun": BlueskyRun}, DEFAULT_STRUCTURE_CLIENT_DISPATCH["numpy"])


def is_on_tiled(store: str | os.PathLike[str]) -> bool:
    """Tell whether this is a URL, or the name of a Tiled profile and of no folder."""
    if not isinstance(store, str):
        return False
    if _is_url(store):
        return True
    if Path(store).exists() or not re.fullmatch(r"[\w.-]+", store) or not find_spec("tiled"):
        return False
    with _talking_to(store):
        from tiled.profiles import list_profiles

        return store in list_profiles()


def connect(server: str) -> Any:
    """Give the server's catalog of runs, oldest first."""
    require_extra("Reading from Tiled", "catalog", "tiled", "bluesky_tiled_plugins")
    from bluesky_tiled_plugins import CatalogOfBlueskyRuns
    from tiled.client import from_profile, from_uri

    with _talking_to(server):
        node = (from_uri if _is_url(server) else from_profile)(server, own_clients())
        if isinstance(node, CatalogOfBlueskyRuns) and not node.is_sql:
            return node  # MongoDB keeps its runs by time, and has no key start.time
        return node.sort(("start.time", 1))


def open_tiled_run(server: str, key: str | int) -> TiledRun:
    """Open one run by the same keys as in a journal."""
    catalog, text = connect(server), str(key).strip()
    from tiled.queries import Eq, Like

    found = []
    with _talking_to(server):
        if text.removeprefix("-").isdecimal():
            number = int(text)
            if number >= 0:
                found = catalog.search(Eq("start.scan_id", number)).values().tail(6)
                runs = [TiledRun(each, server) for each in found]
                if runs := latest_of_scan(sorted(runs, key=lambda run: run.start["time"])):
                    return runs[0]
            elif -number <= len(catalog):
                found = [catalog.values()[number]]
        if not found and isinstance(key, str) and re.fullmatch(r"[\w-]{4,}", text):
            found = catalog.search(Like("start.uid", f"{text}%")).values().head(2)
    if len(found) > 1:
        raise StoreError(f"{text!r} could be several runs. Give more of the uid.")
    if not (found and "start" in found[0].metadata):
        raise StoreError(
            f"No run {text!r} at {_shown(server)}. Give the address of a catalog of runs, and a "
            "scan number or the start of a uid; `ruby-bluesky runs` lists them."
        )
    return TiledRun(found[0], server)


def tiled_runs(server: str, since: float | None, until: float | None) -> list[TiledRun]:
    """Give the runs that began in this span, oldest first."""
    catalog = connect(server)
    from tiled.queries import Key

    with _talking_to(server):
        if since is not None:
            catalog = catalog.search(Key("start.time") >= since)
        if until is not None:
            catalog = catalog.search(Key("start.time") < until)
        return [TiledRun(run, server) for run in catalog.values() if "start" in run.metadata]


def _is_url(store: str) -> bool:
    return store.lower().startswith(("http://", "https://"))


def _shown(text: str) -> str:
    return re.sub(r"(api_key=)[^&\s'\"]+", r"\1...", text)


@contextmanager
def _talking_to(server: str) -> Iterator[None]:
    try:
        yield
    except RubyError:
        raise
    except Exception as error:  # of httpx, Tiled, its profiles or its log-in
        cause = (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
        raise StoreError(
            _shown(
                f"Can't read from Tiled at {server}: {cause}. Check the address and your log-in "
                "(TILED_API_KEY), and that the server exports Bluesky documents."
            )
        ) from error
