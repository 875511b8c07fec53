"""The checksum of a journal's record, which notices damage and repairs a single bad byte.

It lies inside the record, and covers every other byte of it.
"""

import struct
import zlib

import numpy as np

_MARK = b"RUBYSUM1"
# The mark; the record's length; the sum of its other bytes, plain and weighted by position; and the
# CRC-32 of those bytes followed by all of this.
_LAYOUT = struct.Struct(">8sIQQI")
_CRC_BYTES = 4
SIZE = _LAYOUT.size
HEAD_BYTES = 64 + SIZE  # from the start of a record, enough to hold its checksum
_BLOCK_BYTES = 1 << 20


def checksum(covered: bytes) -> bytes:
    """Give the checksum for a record's other bytes."""
    fields = _LAYOUT.pack(_MARK, len(covered) + SIZE, *_sums(covered), 0)[:-_CRC_BYTES]
    return fields + zlib.crc32(fields, zlib.crc32(covered)).to_bytes(_CRC_BYTES)


def locate(head: bytes) -> int | None:
    """Give the place of the checksum in a record's first bytes, also if its mark has a bad byte."""
    half = len(_MARK) // 2
    for at in (head.find(_MARK), head.find(_MARK[:half]), head.find(_MARK[half:]) - half):
        is_whole = 0 <= at <= min(len(head), HEAD_BYTES) - SIZE
        if is_whole and _differences(head[at : at + len(_MARK)], _MARK) <= 1:
            return at
    return None


def stated_length(head: bytes, at: int) -> int:
    """Give the record's length in bytes, as its checksum has it."""
    return int(_LAYOUT.unpack_from(head, at)[1])


def is_intact(record: bytes, at: int) -> bool:
    """Tell whether the record's content is as it was written."""
    if len(record) < at + SIZE:
        return False
    view, crc = memoryview(record), 0
    for part in (view[:at], view[at + SIZE :], view[at : at + SIZE - _CRC_BYTES]):
        crc = zlib.crc32(part, crc)
    return bool(crc == _LAYOUT.unpack_from(record, at)[-1])


def repaired(record: bytes, at: int) -> bytes | None:
    """Give the record as it was written, if just one byte differs from that."""
    stored, covered = record[at : at + SIZE], bytearray(record[:at] + record[at + SIZE :])
    if len(stored) < SIZE:
        return None
    # A byte that is too high by d, at position p, raises the sums by d and by d × p.
    total, weighted = _sums(covered)
    _, _, stated_total, stated_weighted, _ = _LAYOUT.unpack(stored)
    if (excess := total - stated_total) and weighted != stated_weighted:
        moment = (weighted - stated_weighted + 2**63) % 2**64 - 2**63
        position = moment // excess - 1
        if 0 <= position < len(covered) and 0 <= covered[position] - excess <= 255:
            covered[position] -= excess
    right = checksum(bytes(covered))
    if _differences(right, stored) > 1:  # the bad byte may be the checksum's own
        return None
    return bytes(covered[:at] + right + covered[at:])


def _sums(data: bytes | bytearray) -> tuple[int, int]:
    values, total, weighted = np.frombuffer(data, np.uint8), 0, 0
    for first in range(0, values.size, _BLOCK_BYTES):
        block = values[first : first + _BLOCK_BYTES].astype(np.int64)
        total += int(block.sum())
        weighted += int(block @ np.arange(first + 1, first + 1 + block.size, dtype=np.int64))
    return total, weighted % 2**64


def _differences(one: bytes, other: bytes) -> int:
    return sum(a != b for a, b in zip(one, other, strict=True))
