import numpy as np

from ruby_bluesky.spectra.files import RawSpectrum, Reader, UnreadableError


def read(data):
    """After the mark come pairs of doubles: the wavelength in Å, and the counts."""
    if len(data) % 16 != 4:
        raise UnreadableError("is cut short. Export it again.")
    axis, counts = np.frombuffer(data, "<f8", offset=4).reshape(-1, 2).T
    return [RawSpectrum(axis, counts, unit="angstrom")]


READER = Reader(
    description="Acme .acm", recognizes=lambda data, suffix: data.startswith(b"ACME"), read=read
)
