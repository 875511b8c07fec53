"""Ocean Optics' .ProcSpec: a ZIP archive with one XML document, from SpectraSuite."""

import io
import re
import zipfile
from xml.etree.ElementTree import Element

import numpy as np

from ruby_bluesky.spectra._spectrum import Floats
from ruby_bluesky.spectra.files._decode import MAX_TEXT_BYTES
from ruby_bluesky.spectra.files._raw import RawSpectrum, Reader, check_size, damaged, part_name
from ruby_bluesky.spectra.files.formats._xml import counted, parse_xml

_DOCUMENT = re.compile(r"ps_\w*\.xml")
# SpectraSuite copies raw bytes of the spectrometer's memory into its XML.
_NOT_XML = bytes([*range(9), 11, 12, *range(14, 32), *range(127, 256)])


def is_procspec(data: bytes, suffix: str) -> bool:
    """Whether this is an archive from SpectraSuite. Its members are named at its end."""
    return data.startswith(b"PK") and (suffix == ".procspec" or b"OOIVersion.txt" in data[-1000:])


def read_procspec(data: bytes) -> list[RawSpectrum]:
    """Read the sample's own counts, and not the dark or the reference that is stored with them."""
    root = parse_xml(_document(data).translate(None, _NOT_XML))
    sources = root.findall("sourceSpectra/*")
    spectra = []
    for index, source in enumerate(sources):
        counts = _doubles(source.find("pixelValues"), source.findtext("numberOfPixels"))
        if not len(counts) and len(sources) == 1:
            counts = _doubles(root.find(".//processedPixels[double]"), None)
        ceiling = counted([source.findtext("spectrometerMaximumIntensity") or "0"], None)[0]
        spectra.append(
            RawSpectrum(
                _doubles(source.find("channelWavelengths"), None),
                counts,
                "nm",
                saturation=float(ceiling) if ceiling >= np.max(counts, initial=1) else None,
                source=part_name(("channel", index, len(sources))),
            )
        )
    return spectra


def _document(data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            (member,) = (each for each in archive.infolist() if _DOCUMENT.fullmatch(each.filename))
            check_size(member.file_size, MAX_TEXT_BYTES, "its unpacked text")
            with archive.open(member) as file:
                return file.read(member.file_size)
    except (zipfile.BadZipFile, ValueError):
        raise damaged("it is not an archive with one spectrum, as a .ProcSpec is") from None


def _doubles(array: Element | None, stated: str | None) -> Floats:
    words = [] if array is None else [each.text or "" for each in array]
    return counted(words, stated if words else None)


READER = Reader("Ocean .ProcSpec", is_procspec, read_procspec)
