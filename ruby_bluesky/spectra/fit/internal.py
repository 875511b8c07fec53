"""What higher layers may use of ``spectra.fit``. Users can't rely on it."""

from ruby_bluesky.spectra.fit._companions import without_companions as without_companions
