"""Bytes to text."""

import re
import unicodedata

from ruby_bluesky._reading import encoding_of

from ._raw import UnreadableError, check_size

MAX_TEXT_BYTES = 32_000_000

_SAMPLE = 4096
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_CONTAINERS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
# Once every space is the same, these groups of digits could not be told from cells.
_GROUPED_BY_SPACE = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?:[\xa0\u2009\u202f]\d{3})+(?!\d)")
_SEPARATED_BY_SPACE = re.compile(r"\d +[-\d]")


def first_characters(data: bytes) -> str:
    """The start of a file as text, by which to tell its format."""
    return _characters(data[:_SAMPLE])


def decode(data: bytes) -> str:
    """Decode text of any encoding, and spell its spaces, signs and line ends in one way."""
    start = first_characters(data).rstrip("\0\x1a")
    if data.startswith(_CONTAINERS) or len(_CONTROL.findall(start)) > 0.02 * len(start):
        raise UnreadableError(
            "is not text, nor a binary format that is read. Export it from its program as text."
        )
    check_size(len(data), MAX_TEXT_BYTES, "text")
    # DOS ends text with Ctrl-Z, and a file that is still being written may end in zeros.
    text = _characters(data).rstrip("\0\x1a")
    if not text.isascii():
        if _SEPARATED_BY_SPACE.search(text, len(text) // 2, len(text) // 2 + 200):
            text = _GROUPED_BY_SPACE.sub(lambda found: re.sub(r"\D", "", found[0]), text)
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\ufeff", "")
        text = re.sub(r"[\u200b-\u200f\u202a-\u202e]", "", text)
    if "\r\r" in text:  # a Windows file that was converted twice
        return re.sub(r"\r+\n?", "\n", text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _characters(data: bytes) -> str:
    if encoding := encoding_of(data):
        return data.decode(encoding, errors="ignore")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers are the same in every code page, so a wrong one can only garble the header.
        return data.decode("cp1252", errors="replace")
