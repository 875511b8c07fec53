"""All the runs of one loading, read as one."""

from ruby_bluesky.runs.cells._cell import (
    StoredCell as StoredCell,
    gathered as gathered,
    open_cell as open_cell,
)
from ruby_bluesky.runs.cells._joining import by_run as by_run
from ruby_bluesky.runs.cells._tables import (
    error_budget as error_budget,
    replay_cell as replay_cell,
    tag_cell as tag_cell,
)
