"""A journal's record: a msgpack pair of a document's name and the document.

Plain msgpack must read it, which takes only text as a key, 64-bit integers and valid UTF-8. What
lies outside that is wrapped in a map with one of the keys below.
"""

from collections.abc import Mapping, Sequence, Set
from contextlib import suppress
from typing import Any

import msgpack
import msgpack_numpy
import numpy as np

from ruby_bluesky.errors import StoreError
from ruby_bluesky.runs.store import _checksum

Document = dict[str, Any]
Place = tuple[int, int]  # of a document in a file: its offset and its length, in bytes

BAD_BYTES = (ValueError, TypeError, LookupError, OverflowError, msgpack.UnpackException)

_ITEMS, _INTEGER, _TEXT = "__items__", "__integer__", "__text__"
_RESERVED = frozenset((_ITEMS, _INTEGER, _TEXT))
_MAX_DEPTH = 64
_MAX_RANGE = 1_000_000  # a longer range is kept as text


def pack(name: str, doc: Mapping[str, Any]) -> bytes:
    """Encode one document, with its checksum. An object that msgpack doesn't know is kept as text.

    Raises:
        StoreError: A value can't be stored.
    """
    plain: Document = {}
    for key, value in doc.items():
        try:
            _put(plain, key, value, depth=1)
        except Exception as error:  # of the value's own methods too
            raise StoreError(
                f"The journal can't store {key!r} of the {name} document: {error}. Give it as "
                "text, numbers, lists or dicts."
            ) from error
    # The checksum is the first value of a key that comes again. A reader keeps the later value,
    # so the document that other programs get is exactly the one that was emitted.
    packer = msgpack.Packer()
    blank = bytes(_checksum.SIZE)
    head = b"".join(
        (
            packer.pack_array_header(2),
            packer.pack(name),
            packer.pack_map_header(len(plain) + 1),
            packer.pack(min(plain, key=len)),
            packer.pack(blank).removesuffix(blank),
        )
    )
    rest = packer.pack(plain)[len(packer.pack_map_header(len(plain))) :]
    return bytes(head + _checksum.checksum(head + rest) + rest)


def unpack(record: bytes) -> Document:
    """Undo :func:`pack`, and give the document."""
    return unpack_pair(record)[1]


def unpack_pair(record: bytes) -> tuple[str, Document]:
    """Give a record's name and document, or raise one of ``BAD_BYTES``."""
    try:
        name, doc = msgpack.unpackb(record, object_hook=_decoded, strict_map_key=False)
    except TypeError:  # version 0.1 wrote a tuple as a key just as it was
        name, doc = msgpack.unpackb(
            record,
            object_pairs_hook=lambda pairs: _decoded({_as_key(k): v for k, v in pairs}),
            strict_map_key=False,
        )
    if not (isinstance(name, str) and isinstance(doc, dict)):
        raise ValueError("not a name and a document")
    return name, doc


def _put(plain: Document, key: Any, value: Any, depth: int) -> None:
    if isinstance(key, str) and key not in _RESERVED and _is_utf8(key):
        plain[key] = _encoded(value, depth)
    else:
        plain.setdefault(_ITEMS, []).append([_encoded(key, depth), _encoded(value, depth)])


def _encoded(value: Any, depth: int) -> Any:
    if value is None or isinstance(value, bool | float | bytes | bytearray):
        return value
    if isinstance(value, str):
        return value if _is_utf8(value) else {_TEXT: value.encode(errors="surrogatepass")}
    if isinstance(value, int):
        return value if -(2**63) <= value < 2**64 else {_INTEGER: hex(value)}
    if depth > _MAX_DEPTH:
        raise ValueError(f"it holds itself, or is nested over {_MAX_DEPTH} levels deep")
    if isinstance(value, Mapping):
        plain: Document = {}
        for key, each in value.items():
            _put(plain, key, each, depth + 1)
        return plain
    if isinstance(value, np.ndarray) and (array := _encoded_array(value)):
        return array
    if isinstance(value, Sequence | Set) and not _is_long_range(value):
        return [_encoded(each, depth + 1) for each in value]
    return _encoded(_simpler(value), depth + 1)


def _encoded_array(array: np.ndarray[Any, Any]) -> dict[bytes, Any] | None:
    """Give msgpack-numpy's form, unless that would pickle objects or lose a mask or a field."""
    if array.dtype.hasobject or isinstance(array, np.ma.MaskedArray):
        return None
    if array.dtype.kind in "mM":  # which have no buffer to hand over
        as_integers = msgpack_numpy.encode(array.view(f"{array.dtype.str[0]}i8"))
        return {**as_integers, b"type": array.dtype.str}
    with suppress(*BAD_BYTES, BufferError):
        encoded = dict(msgpack_numpy.encode(array))
        if array.dtype.kind in "biuf":
            return encoded
        if msgpack.unpackb(msgpack.packb(encoded), object_hook=_decoded).dtype == array.dtype:
            return encoded
    return None


def _simpler(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, np.floating):
        return float(value)
    if isinstance(value, np.generic) and value.dtype.kind in "biuSUV":
        return value.item()
    # The text of a long table would show only its two ends.
    if type(value).__module__.startswith(("pandas", "xarray")) and hasattr(value, "to_dict"):
        return value.to_dict()
    return str(value)


def _decoded(value: dict[Any, Any]) -> Any:
    if b"nd" in value:
        if value.get(b"kind") == b"O":
            raise ValueError("a pickle, which could run code")
        return msgpack_numpy.decode(value)
    if _ITEMS in value:
        items = value.pop(_ITEMS)
        return value | {_as_key(key): each for key, each in items}
    if _INTEGER in value:
        return int(value[_INTEGER], 16)
    if _TEXT in value:
        return str(value[_TEXT], "utf-8", "surrogatepass")
    return value


def _as_key(key: Any) -> Any:
    if isinstance(key, list):
        return tuple(map(_as_key, key))
    return str(key) if isinstance(key, dict | np.ndarray) else key


def _is_long_range(value: Any) -> bool:
    return isinstance(value, range) and bool(value[_MAX_RANGE:])


def _is_utf8(text: str) -> bool:
    """A file name in another encoding reaches Python with halves of surrogate pairs in it."""
    return text.isascii() or not any("\ud800" <= each <= "\udfff" for each in text)
