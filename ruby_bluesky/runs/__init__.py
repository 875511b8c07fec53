"""Store runs, open them again, correct them, and replay them: one by one, or a cell at a time."""

from ruby_bluesky.runs.amendments._amend import amend, list_amendments, withdraw_amendment
from ruby_bluesky.runs.amendments._records import Amendment
from ruby_bluesky.runs.catalog._open import open_catalog
from ruby_bluesky.runs.cells._tables import error_budget, replay_cell, tag_cell
from ruby_bluesky.runs.finding._search import find_cells, find_runs, open_run
from ruby_bluesky.runs.replaying._replay import replay, replay_many
from ruby_bluesky.runs.replaying._stored_spectra import StoredSpectrum, read_point, read_spectrum
from ruby_bluesky.runs.standards._cross_check import cross_check
from ruby_bluesky.runs.standards._markers import eos_from_markers, scale_from_markers
from ruby_bluesky.runs.standards._volumes import eos_from_volumes
from ruby_bluesky.runs.store._journal import Journal

__all__ = [
    "Amendment",
    "Journal",
    "StoredSpectrum",
    "amend",
    "cross_check",
    "eos_from_markers",
    "eos_from_volumes",
    "error_budget",
    "find_cells",
    "find_runs",
    "list_amendments",
    "open_catalog",
    "open_run",
    "read_point",
    "read_spectrum",
    "replay",
    "replay_cell",
    "replay_many",
    "scale_from_markers",
    "tag_cell",
    "withdraw_amendment",
]
