"""What higher layers may use of ``runs``. Users can't rely on it."""

from ruby_bluesky.runs.amendments import (
    Amended as Amended,
    amended as amended,
    recorded_sample as recorded_sample,
)
from ruby_bluesky.runs.amendments._amend import keep as keep, propose as propose
from ruby_bluesky.runs.amendments._records import FOLDER as FOLDER
from ruby_bluesky.runs.catalog._mend import (
    mended as mended,
    without_detector_files as without_detector_files,
)
from ruby_bluesky.runs.cells import gathered as gathered, open_cell as open_cell
from ruby_bluesky.runs.cells._budget import (
    SHARES as SHARES,
    allowed_sigma_k as allowed_sigma_k,
    allowed_zero_sigma_gpa as allowed_zero_sigma_gpa,
    reference_drift_gpa as reference_drift_gpa,
    with_budget as with_budget,
)
from ruby_bluesky.runs.cells._cell import (
    StoredCell as StoredCell,
    Tables as Tables,
    closing_reference as closing_reference,
)
from ruby_bluesky.runs.cells._joining import (
    directions as directions,
    local_time as local_time,
    with_membrane as with_membrane,
)
from ruby_bluesky.runs.cells._tables import (
    has_frames as has_frames,
    replayed as replayed,
    tagged as tagged,
)
from ruby_bluesky.runs.export._nexus import check_nexus_path as check_nexus_path
from ruby_bluesky.runs.export._patterns import read_frame as read_frame
from ruby_bluesky.runs.finding._copies import (
    copy_notes as copy_notes,
    version_notes as version_notes,
)
from ruby_bluesky.runs.finding._search import (
    RunSearch as RunSearch,
    all_runs as all_runs,
    view_of as view_of,
)
from ruby_bluesky.runs.finding._summary import gauge_names as gauge_names
from ruby_bluesky.runs.frames._finder import FrameFinder as FrameFinder
from ruby_bluesky.runs.frames._formats import (
    HDF5_SUFFIXES as HDF5_SUFFIXES,
    TIFF_SUFFIXES as TIFF_SUFFIXES,
    tiff_times as tiff_times,
)
from ruby_bluesky.runs.frames._rows import (
    Row as Row,
    blank_row as blank_row,
    exposure_rows as exposure_rows,
)
from ruby_bluesky.runs.frames._stacks import (
    StackPart as StackPart,
    find_stack as find_stack,
    missing_part as missing_part,
)
from ruby_bluesky.runs.frames._tag import refuse_rewriting as refuse_rewriting
from ruby_bluesky.runs.replaying._options import ReplayOptions as ReplayOptions
from ruby_bluesky.runs.replaying._replay import joined as joined, replay_each as replay_each
from ruby_bluesky.runs.replaying._stored_spectra import list_spectra as list_spectra
from ruby_bluesky.runs.standards._columns import (
    TextTable as TextTable,
    read_columns as read_columns,
)
from ruby_bluesky.runs.standards._eos_table import (
    CELL_LABEL as CELL_LABEL,
    Rescaling as Rescaling,
    fit_table as fit_table,
    read_volumes as read_volumes,
)
from ruby_bluesky.runs.standards._units import (
    PRESSURE_TITLES as PRESSURE_TITLES,
    pressures_gpa as pressures_gpa,
    temperatures_k as temperatures_k,
)
from ruby_bluesky.runs.store._codec import pack as pack, unpack as unpack
from ruby_bluesky.runs.store._documents import (
    documents_of as documents_of,
    pick_gauge as pick_gauge,
    require_documents as require_documents,
    start_and_events as start_and_events,
)
from ruby_bluesky.runs.store._folder import (
    describe_run as describe_run,
    empty_store as empty_store,
    open_stored_run as open_stored_run,
    stored_runs as stored_runs,
)
from ruby_bluesky.runs.store._run import AnyRun as AnyRun, Run as Run
