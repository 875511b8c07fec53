"""What higher layers may use of ``physics``. Users can't rely on it."""

from ruby_bluesky.physics._ruby import PLAUSIBLE_NM as PLAUSIBLE_NM
