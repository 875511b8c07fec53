"""databroker's catalog over a journal folder, which indexes a run when it is first asked for.

Every use of Tiled's private names is here. tests/test_private_names.py fails when one changes.
"""

import logging
from collections.abc import Iterator
from numbers import Integral
from pathlib import Path
from typing import Any

from bluesky_tiled_plugins import CatalogOfBlueskyRuns
from tiled.client.container import Container

from ruby_bluesky._reporting import LOSS
from ruby_bluesky.errors import StoreError
from ruby_bluesky.runs.catalog._index import ORDER_KEY, CatalogIndex
from ruby_bluesky.runs.store._folder import pick_entry

logger = logging.getLogger(__name__)

_SHORTEST_UID = 5  # as in databroker
_IN_ORDER = [(ORDER_KEY, 1)]
_open: dict[Path, CatalogIndex] = {}


def catalog_of(store: Path) -> "JournalCatalog":
    """Give the catalog of a store. One server per store serves the whole process."""
    if store not in _open:
        _open[store] = CatalogIndex(store)
    client = _open[store].client
    return JournalCatalog(
        client.context,
        item=client.item,
        structure_clients=client.structure_clients,
        sorting=_IN_ORDER,
    )


class _UnknownRunError(StoreError, KeyError, IndexError, ValueError):
    """Also what a mapping, a list and databroker raise, for callers that expect those."""

    def __str__(self) -> str:
        return str(self.args[0])


class JournalCatalog(CatalogOfBlueskyRuns):  # type: ignore[misc]
    """Looks for new runs before each look-up. Only a search or a listing indexes them all."""

    def __getitem__(self, key: Any) -> Any:
        if self._is_whole and _names_one_run(key):
            try:
                uid = pick_entry(self._index.entries(), key, self._index.store).uid
            except StoreError as error:
                raise _UnknownRunError(str(error)) from None
            return self._run(uid)
        if not isinstance(key, str | Integral | slice):
            return [self[each] for each in key]
        self._update_all()
        found = super().__getitem__(key)
        return found if isinstance(found, list) else self._run(found.item["id"])

    def __len__(self) -> int:
        if self._is_whole:
            return len(self._index.entries())
        self._update_all()
        return int(super().__len__())

    def __iter__(self) -> Iterator[str]:
        if self._is_whole:
            return iter([entry.uid for entry in self._index.entries()])
        self._update_all()
        return map(str, super().__iter__())

    def __repr__(self) -> str:
        if self._is_whole:
            return f"<Catalog of {len(self)} runs in {self._index.store}>"
        return str(super().__repr__())

    @property
    def v2(self) -> "JournalCatalog":
        """The same runs in the layout of databroker's second version."""
        return self._like(super().v2)

    @property
    def v3(self) -> "JournalCatalog":
        """The same runs in Tiled's own layout."""
        return self._like(super().v3)

    def distinct(self, *args: Any, **kwargs: Any) -> Any:
        """Give the distinct values of some metadata."""
        self._update_all()
        return super().distinct(*args, **kwargs)

    def export(self, *args: Any, **kwargs: Any) -> Any:
        """Write the runs to a file."""
        self._update_all()
        return super().export(*args, **kwargs)

    def _keys_slice(self, *args: Any, **kwargs: Any) -> Any:
        self._update_all()
        return super()._keys_slice(*args, **kwargs)

    def _items_slice(self, *args: Any, **kwargs: Any) -> Iterator[tuple[str, Any]]:
        for uid in list(self._keys_slice(*args, **kwargs)):
            try:
                yield uid, self._run(uid)
            except StoreError as error:  # the others are still given
                logger.warning("%s", error, extra=LOSS)
                yield uid, self._node(uid)

    @property
    def _index(self) -> CatalogIndex:
        index: CatalogIndex = self.context.journal_index
        return index

    @property
    def _is_whole(self) -> bool:
        return not self._queries and self.sorting == _IN_ORDER

    def _run(self, uid: str) -> Any:
        index = self._index
        index.update([entry for entry in index.entries() if entry.uid == uid], verify=True)
        index.check_run(uid)
        return self._node(uid)

    def _node(self, uid: str) -> Any:
        self._follow_index()
        return Container.__getitem__(self.new_variation(queries=[]), uid)

    def _update_all(self) -> None:
        self._index.update(self._index.entries())
        self._follow_index()

    def _follow_index(self) -> None:
        """Talk to the index's present server: a rebuilt index has a new one."""
        self._context, self._cached_len = self._index.client.context, None

    def _like(self, other: CatalogOfBlueskyRuns) -> "JournalCatalog":
        catalog: JournalCatalog = self.new_variation(structure_clients=other.structure_clients)
        return catalog


def _names_one_run(key: Any) -> bool:
    if isinstance(key, str):
        return len(key) >= _SHORTEST_UID
    return isinstance(key, Integral) and int(key) != 0
