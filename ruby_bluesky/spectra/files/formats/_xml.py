"""What the XML formats share."""

from xml.etree import ElementTree

import numpy as np

from ruby_bluesky.spectra._spectrum import Floats
from ruby_bluesky.spectra.files._decode import decode
from ruby_bluesky.spectra.files._raw import damaged


def parse_xml(data: bytes) -> ElementTree.Element:
    """Parse XML, whatever encoding it claims: these programs misstate it."""
    text = decode(data)
    if "<!DOCTYPE" in text:  # its entities could expand without bound
        raise damaged("its XML has a DOCTYPE, which no spectrometer writes")
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise damaged(f"its XML is not whole ({error})") from None


def counted(words: list[str], stated: str | None) -> Floats:
    """Give the numbers, if they are as many as the file states."""
    try:
        values = np.array([word.replace(",", ".") for word in words], dtype=float)
        count = len(values) if stated is None else int(stated)
    except ValueError:
        raise damaged("there is text among its numbers") from None
    if count != len(values):
        raise damaged(f"it announces {count} points, but it holds {len(values)}")
    return values
