"""What higher layers may use of ``runs``. Users can't rely on it."""

from ruby_bluesky.runs.amendments._amend import save_amendment, try_amendment
from ruby_bluesky.runs.amendments._amended import Amended, amended
from ruby_bluesky.runs.amendments._records import FOLDER
from ruby_bluesky.runs.catalog._mend import mended, without_detector_files
from ruby_bluesky.runs.cells._budget import (
    SHARES,
    allowed_sigma_k,
    allowed_zero_sigma_gpa,
    reference_drift_gpa,
    with_budget,
)
from ruby_bluesky.runs.cells._cell import StoredCell, as_cell, open_cell, second_reference
from ruby_bluesky.runs.cells._joining import Tables, directions, local_time, with_membrane
from ruby_bluesky.runs.cells._tables import replayed, tagged
from ruby_bluesky.runs.export._nexus import check_nexus_path
from ruby_bluesky.runs.export._patterns import read_frame
from ruby_bluesky.runs.finding._copies import copy_notes, version_notes
from ruby_bluesky.runs.finding._search import RunSearch, all_runs, view_of
from ruby_bluesky.runs.frames._finder import FrameFinder
from ruby_bluesky.runs.frames._rows import Row, blank_row, exposure_rows
from ruby_bluesky.runs.frames._tag import FrameSelection, has_frames, tag_run
from ruby_bluesky.runs.replaying._options import ReplayOptions
from ruby_bluesky.runs.replaying._pipeline import replay_each, replay_run
from ruby_bluesky.runs.replaying._replay import joined
from ruby_bluesky.runs.replaying._stored_spectra import fitted_again, list_spectra
from ruby_bluesky.runs.standards._columns import read_columns
from ruby_bluesky.runs.standards._cross_check import with_marker
from ruby_bluesky.runs.standards._eos_table import CELL_LABEL, Rescaling, fit_table, read_volumes
from ruby_bluesky.runs.standards._pattern_files import pattern_readers
from ruby_bluesky.runs.standards._scale_table import scale_from_table
from ruby_bluesky.runs.store._codec import pack, unpack
from ruby_bluesky.runs.store._documents import (
    documents_of,
    pick_gauge,
    require_documents,
    rereadable,
    start_and_events,
    start_of,
)
from ruby_bluesky.runs.store._folder import (
    StoredRun,
    describe_run,
    empty_store,
    open_stored_run,
    stored_runs,
)
from ruby_bluesky.runs.store._run import AnyDocument, AnyRun, Run, gauge_entries, recorded_sample
