"""Open a journal folder as a databroker catalog."""

import os
from importlib.util import find_spec
from typing import Any

from ruby_bluesky.errors import MissingExtraError
from ruby_bluesky.runs.store._folder import store_folder

# databroker alone brings Tiled's client. The last two stand for its server.
_NEEDED = ("bluesky_tiled_plugins", "filelock", "tiled", "fastapi", "aiosqlite")


def has_catalog() -> bool:
    """Tell whether the ``catalog`` extra is installed."""
    return all(map(find_spec, _NEEDED))


def open_catalog(store: str | os.PathLike[str]) -> Any:
    """Give a databroker catalog of the runs in a journal folder, with no service to start.

    ``catalog[-1]`` is the latest run, also one that was written after this call. The catalog is
    only an index, kept in ``.catalog`` inside the store, and can be deleted at any time. A run is
    indexed when it is first asked for; a search indexes them all, and shows its progress.

    Args:
        store: The journal's folder.
    """
    folder = store_folder(store)
    if not has_catalog():
        raise MissingExtraError("open_catalog (unlike open_run)", "catalog")
    from ruby_bluesky.runs.catalog._journal_catalog import catalog_of

    return catalog_of(folder)
