"""What higher layers may use of ``spectra.files``. Users can't rely on it."""

from ruby_bluesky.spectra.files._decode import decode as decode
from ruby_bluesky.spectra.files._dialect import (
    Dialect as Dialect,
    find_dialect as find_dialect,
    is_comment as is_comment,
)
from ruby_bluesky.spectra.files._listing import natural_key as natural_key
from ruby_bluesky.spectra.files._read import MAX_CORRECTION_NM as MAX_CORRECTION_NM
