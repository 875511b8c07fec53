"""Galactic (Thermo GRAMS) SPC, as laid out in Galactic's SPC.H."""

import struct
from dataclasses import dataclass

import numpy as np

from ruby_bluesky.spectra._spectrum import Floats
from ruby_bluesky.spectra.files._labels import unit_of_label
from ruby_bluesky.spectra.files._raw import RawSpectrum, Reader, check_count, damaged, part_name

_LITTLE_ENDIAN, _BIG_ENDIAN, _OLD = 0x4B, 0x4C, 0x4D
_SHORT_COUNTS, _SEVERAL, _OWN_LABELS, _AXIS_PER_TRACE, _AXIS_STORED = 1, 4, 32, 64, 128
_FLOAT_EXPONENT = -128
_TRACE_HEADER_BYTES = 32
_UNITS = {1: "per_cm", 3: "nm", 13: "raman", 16: "pixel", 17: "pixel", 22: "pixel"}
_MICROMETRES = 2


@dataclass(frozen=True)
class _Header:
    flags: int
    exponent: int
    points: int
    first: float
    last: float
    traces: int
    axis_type: int
    label: bytes
    size: int
    order: str
    old: bool = False


def is_spc(data: bytes, suffix: str) -> bool:
    """Whether the bytes could be SPC. It has no signature, only a version and zero padding."""
    if data.startswith(b"PK") and suffix != ".spc":
        return False
    return (
        len(data) > 1 and data[1] in (_LITTLE_ENDIAN, _BIG_ENDIAN, _OLD) and bytes(8) in data[:512]
    )


def read_spc(data: bytes) -> list[RawSpectrum]:
    """Read every trace."""
    try:
        header = _old_header(data) if data[1] == _OLD else _new_header(data)
        check_count(header.traces)
        traces = _traces(data, header)
    except (struct.error, ValueError, OverflowError):
        raise damaged("it holds fewer points than its SPC header describes") from None
    unit, scale = _UNITS.get(header.axis_type), 1
    if header.axis_type == _MICROMETRES:
        unit, scale = "nm", 1000
    elif header.flags & _OWN_LABELS:
        unit = unit_of_label(header.label.partition(b"\0")[0].decode("latin-1")) or unit
    return [
        RawSpectrum(axis * scale, counts, unit, source=part_name(("trace", index, len(traces))))
        for index, (axis, counts) in enumerate(traces)
    ]


def _new_header(data: bytes) -> _Header:
    order = ">" if data[1] == _BIG_ENDIAN else "<"
    flags, exponent, points, first, last, traces, kind = struct.unpack_from(
        order + "B2xbIddIB", data
    )
    traces = traces if flags & _SEVERAL else 1
    return _Header(flags, exponent, points, first, last, traces, kind, data[218:248], 512, order)


def _old_header(data: bytes) -> _Header:
    flags, exponent, count, first, last, kind = struct.unpack_from("<BxhfffB", data)
    points, size = int(count), 224
    # The old header doesn't count its traces.
    trace_bytes = _TRACE_HEADER_BYTES + max(points, 0) * (2 if flags & _SHORT_COUNTS else 4)
    traces = (len(data) - size) // trace_bytes if flags & _SEVERAL else 1
    flags &= ~(_AXIS_STORED | _AXIS_PER_TRACE)
    label = data[194:size]
    return _Header(flags, exponent, points, first, last, traces, kind, label, size, "<", old=True)


def _traces(data: bytes, header: _Header) -> list[tuple[Floats, Floats]]:
    position = header.size

    def take(kind: str, count: int) -> Floats:
        nonlocal position
        if count < 1:
            raise ValueError(count)
        values = np.frombuffer(data, header.order + kind, count, position)
        position += values.nbytes
        return values.astype(float)

    axis = None
    if header.flags & _AXIS_STORED and not header.flags & _AXIS_PER_TRACE:
        axis = take("f4", header.points)
    traces = []
    for _ in range(header.traces):
        own_exponent, own_points = struct.unpack_from(header.order + "xb14xI", data, position)
        position += _TRACE_HEADER_BYTES
        if header.flags & _AXIS_PER_TRACE:
            axis = take("f4", own_points)
        points = header.points if axis is None else len(axis)
        exponent = own_exponent if header.flags & _SEVERAL else header.exponent
        if exponent == _FLOAT_EXPONENT:
            counts = take("f4", points)
        elif header.flags & _SHORT_COUNTS:
            counts = take("i2", points) * 2.0 ** (exponent - 16)
        elif header.old:  # the more significant 16 bits come first
            high, low = take("i2", 2 * points).reshape(-1, 2).T
            counts = (high * 2**16 + low % 2**16) * 2.0 ** (exponent - 32)
        else:
            counts = take("i4", points) * 2.0 ** (exponent - 32)
        if axis is None:
            axis = np.linspace(header.first, header.last, points)
        traces.append((axis, counts))
    _check_end(data, header, position)
    return traces


def _check_end(data: bytes, header: _Header, position: int) -> None:
    """Too small a count of points would stretch the axis, so unexplained bytes are an error."""
    if header.flags & (_AXIS_STORED | _AXIS_PER_TRACE):
        return
    log = 0 if header.old else struct.unpack_from(header.order + "I", data, 248)[0]
    if 0 < log < position or data[position : log or None].strip(b"\0\x1a"):
        raise damaged("its SPC header doesn't give the number of points that it holds")


READER = Reader("Galactic SPC", is_spc, read_spc)
