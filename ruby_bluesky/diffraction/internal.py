"""What higher layers may use of ``diffraction``. Users can't rely on it."""

from ruby_bluesky.diffraction._compare import Comparer as Comparer, calibrated as calibrated
from ruby_bluesky.diffraction._images import check_pixels as check_pixels, read_image as read_image
from ruby_bluesky.diffraction._integrate import UnknownOrientationError as UnknownOrientationError
from ruby_bluesky.diffraction._marker import cubic_standard as cubic_standard
from ruby_bluesky.diffraction._refine import columns as columns
