"""All the runs of one loading, read as one."""

from ruby_bluesky.runs._cells._cell import StoredCell, gathered, open_cell
from ruby_bluesky.runs._cells._joining import by_run
from ruby_bluesky.runs._cells._tables import error_budget, replay_cell, tag_cell

__all__ = [
    "StoredCell",
    "by_run",
    "error_budget",
    "gathered",
    "open_cell",
    "replay_cell",
    "tag_cell",
]
