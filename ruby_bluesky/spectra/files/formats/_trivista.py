"""TriVista's .tvf, from S&I."""

from dataclasses import replace
from xml.etree.ElementTree import Element

from ruby_bluesky.spectra.files._decode import first_characters
from ruby_bluesky.spectra.files._image import image_spectra
from ruby_bluesky.spectra.files._raw import RawSpectrum, Reader, UnreadableError, damaged, part_name
from ruby_bluesky.spectra.files.formats._xml import counted, parse_xml


def read_trivista(data: bytes) -> list[RawSpectrum]:
    """Read every frame. Of a glued spectrum, only the whole is read and not its parts."""
    documents = parse_xml(data).findall("Documents/Document")
    spectra = []
    for number, document in enumerate(documents):
        frames = document.findall("Data/Frame")
        for index, image in enumerate(_images(document, frames)):
            name = part_name(("document", number, len(documents)), ("frame", index, len(frames)))
            spectra += image_spectra(replace(image, source=name))
    return spectra


def _images(document: Element, frames: list[Element]) -> list[RawSpectrum]:
    calibration = document.find("xDim/Calibration")
    # DisplayUnit is only what the screen showed.
    if calibration is None or calibration.get("Unit") != "Nanometer":
        raise UnreadableError(
            "is a TriVista file whose axis is not stored in nm. Export it from TriVista as text."
        )
    count, *values = calibration.get("ValueArray", "").split("|")
    axis_nm = counted(values, count)
    images = []
    for frame in frames:
        counts = counted((frame.text or "").replace(";", " ").split(), None)
        if not len(axis_nm) or len(counts) != len(axis_nm) * int(frame.get("yDim", 1)):
            raise damaged(f"a frame has {len(counts)} counts for {len(axis_nm)} wavelengths")
        images.append(RawSpectrum(axis_nm, counts.reshape(-1, len(axis_nm)), "nm"))
    return images


READER = Reader(
    "TriVista .tvf", lambda data, _: "<!--TriVista-File" in first_characters(data), read_trivista
)
