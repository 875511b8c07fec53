"""Read spectra from files as spectrometers and spreadsheets write them."""

from ._listing import list_files
from ._raw import RawSpectrum, Reader, UnreadableError
from ._read import read_counts, read_spectra

__all__ = ["RawSpectrum", "Reader", "UnreadableError", "list_files", "read_counts", "read_spectra"]
