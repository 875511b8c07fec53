"""Renishaw's .wdf, through Renishaw's own package."""

import io
import struct

import numpy as np

from ruby_bluesky.spectra.files._raw import (
    RawSpectrum,
    Reader,
    UnreadableError,
    check_count,
    damaged,
    part_name,
)

_BLOCK_HEADER_BYTES = 16
_MOST_BLOCKS = 10_000
# WiRE's "Wavenumber" is a wavelength in nm or an absolute wavenumber, so its range must decide.
_UNITS = {"RamanShift": "raman", "Nanometre": "nm", "ElectronVolt": "ev", "Pixels": "pixel"}
_NM_PER_CM = 1e7


def read_wdf(data: bytes) -> list[RawSpectrum]:
    """Read every spectrum that was collected: an interrupted map has room for more."""
    import wdf

    _check_blocks(data)
    file = wdf.Wdf()
    try:
        file.open_fd(io.BytesIO(data))
        header = file.hdr
        block, position = file.find_section(wdf.WdfBlockId.DATA)
        axis_block, _ = file.find_section(wdf.WdfBlockId.XLIST)
        if not header.ncollected:
            raise UnreadableError("holds no spectrum: the measurement never ran. Leave it out.")
        if header.flags & (wdf.WdfFlags.Multitrack | wdf.WdfFlags.XYXY):
            raise UnreadableError("has an axis for each track. Save it from WiRE as text (.txt).")
        check_count(header.ncollected)
        size = header.ncollected * header.npoints
        if 4 * size > block.size - _BLOCK_HEADER_BYTES or 4 * header.xlistcount > axis_block.size:
            raise damaged("its header describes more points than it holds")
        axis = file.xlist()
    except (EOFError, ValueError, struct.error):
        raise damaged("its axis or its counts are missing") from None
    counts = np.frombuffer(data, "<f4", size, position + _BLOCK_HEADER_BYTES).astype(float)
    laser_nm = _NM_PER_CM / header.laser_wavenumber if header.laser_wavenumber > 0 else None
    values, unit = np.array(axis), _UNITS.get(axis.units.name)
    return [
        RawSpectrum(
            values, row, unit, laser_nm, source=part_name(("spectrum", index, header.ncollected))
        )
        for index, row in enumerate(counts.reshape(header.ncollected, header.npoints))
    ]


def _check_blocks(data: bytes) -> None:
    """The package follows each block's size to the next, for ever if that size is 0."""
    position = 0
    for _ in range(_MOST_BLOCKS):
        if position + _BLOCK_HEADER_BYTES > len(data):
            return
        (size,) = struct.unpack_from("<Q", data, position + 8)
        if not _BLOCK_HEADER_BYTES <= size <= len(data) - position:
            break
        position += size
    raise damaged("its blocks don't add up to its size")


READER = Reader("Renishaw .wdf", lambda data, _: data.startswith(b"WDF1"), read_wdf)
