"""What higher layers may use of ``spectra``. Users can't rely on it."""

from ruby_bluesky.spectra._watching import FolderWatcher as FolderWatcher
