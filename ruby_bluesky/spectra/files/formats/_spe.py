"""Princeton Instruments SPE: version 2 from WinSpec, version 3 from LightField.

Offsets and element names follow the SPE 3.0 File Format Specification, whose appendix describes
the version 2 header.
"""

import struct
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.polynomial import Polynomial

from ruby_bluesky.spectra._spectrum import Floats
from ruby_bluesky.spectra.files._image import image_spectra
from ruby_bluesky.spectra.files._raw import (
    CROPPED,
    RawSpectrum,
    Reader,
    UnreadableError,
    check_count,
    damaged,
    part_name,
    pixel_numbers,
)
from ruby_bluesky.spectra.files.formats._xml import parse_xml

_HEADER_BYTES = 4100
_SIGNATURE = 0x01234567
# Header field: (offset, struct format)
_FIELDS = {
    "width": (42, "H"),
    "glued": (76, "h"),
    "pixel_type": (108, "h"),
    "height": (656, "H"),
    "footer_offset": (678, "Q"),
    "frames": (1446, "i"),
    "region_count": (1510, "h"),
    "version": (1992, "f"),
    "signature": (2996, "i"),
    "axis_valid": (3098, "B"),
    "points_unit": (3099, "B"),
    "polynomial_unit": (3100, "B"),
    "polynomial_order": (3101, "B"),
    "point_count": (3102, "B"),
}
_REGIONS_OFFSET, _MAX_REGIONS = 1512, 10
_POINTS_OFFSET, _POINT_VALUES_OFFSET = 3103, 3183
_SAME_AXIS_NM = 0.01
_COEFFICIENTS_OFFSET, _MAX_COEFFICIENTS = 3263, 6
# WinSpec's codes for nm, and for the three units that it derives from a polynomial in nm.
_NM_CODE, _DERIVED_CODES = 4, (5, 6, 7)
_V2_TYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "<u2", 5: "<f8", 6: "u1", 8: "<u4"}
_V3_TYPES = {
    "MonochromeUnsigned16": "<u2",
    "MonochromeUnsigned32": "<u4",
    "MonochromeFloating32": "<f4",
}


@dataclass(frozen=True)
class _Region:
    offset: int  # bytes from the start of a frame
    width: int
    height: int
    wavelength_nm: Floats | None
    no_axis_reason: str = ""


@dataclass(frozen=True)
class _Layout:
    dtype: np.dtype[Any]
    frames: int
    stride: int  # bytes per frame, with any metadata that follows its pixels
    regions: list[_Region]
    end: int  # where the frames must end
    padding: int = 0  # the most bytes that may follow them


def is_spe(data: bytes, suffix: str) -> bool:
    """Whether the bytes carry the signature that WinSpec and LightField write."""
    # Other programs write SPE without it. The header is mostly zeros; text is not.
    if suffix == ".spe" and bytes(8) in data[:1000]:
        return True
    return len(data) >= _HEADER_BYTES and _field(data, "signature") == _SIGNATURE


def read_spe(data: bytes) -> list[RawSpectrum]:
    """Read every frame and region."""
    if len(data) < _HEADER_BYTES:
        raise damaged(f"it ends inside the {_HEADER_BYTES}-byte SPE header")
    layout = _layout_v3(data) if _field(data, "version") >= 3 else _layout_v2(data)
    _check(layout)
    # Wider types hold sums or corrected counts, whose ceiling the file doesn't give.
    saturation = float(np.iinfo(np.uint16).max) if layout.dtype == np.uint16 else None
    spectra = []
    for frame in range(layout.frames):
        for index, region in enumerate(layout.regions):
            start = _HEADER_BYTES + frame * layout.stride + region.offset
            pixels = np.frombuffer(data, layout.dtype, region.width * region.height, start)
            axis = region.wavelength_nm
            image = RawSpectrum(
                axis=pixel_numbers(region.width) if axis is None else axis,
                counts=pixels.reshape(region.height, region.width).astype(float),
                unit="pixel" if axis is None else "nm",
                saturation=saturation,
                source=part_name(
                    ("frame", frame, layout.frames), ("region", index, len(layout.regions))
                ),
                no_axis_reason=region.no_axis_reason,
            )
            spectra += image_spectra(image)
    return spectra


def _field(data: bytes, name: str) -> Any:
    offset, kind = _FIELDS[name]
    return struct.unpack_from("<" + kind, data, offset)[0]


def _check(layout: _Layout) -> None:
    if layout.frames < 1 or not layout.regions:
        raise damaged("its header lists no frames")
    for region in layout.regions:
        size = region.width * region.height * layout.dtype.itemsize
        if min(region.width, region.height) < 1 or not 0 <= region.offset <= layout.stride - size:
            raise damaged(f"a region of {region.width} × {region.height} doesn't fit its frame")
    needed, held = layout.frames * layout.stride, layout.end - _HEADER_BYTES
    # With bytes to spare, the width or the pixel type may be wrong, which scrambles the rows.
    if not 0 <= held - needed <= layout.padding:
        raise damaged(f"its header describes {needed:,} bytes of pixels, but it holds {held:,}")
    check_count(layout.frames * len(layout.regions))


def _layout_v2(data: bytes) -> _Layout:
    if _field(data, "pixel_type") not in _V2_TYPES:
        raise damaged("its header names no known SPE pixel type")
    dtype = np.dtype(_V2_TYPES[_field(data, "pixel_type")])
    width, height = _field(data, "width"), _field(data, "height")
    region = _Region(0, width, height, *_axis_v2(data, width))
    stride = width * height * dtype.itemsize
    return _Layout(dtype, _field(data, "frames"), stride, [region], len(data))


def _axis_v2(data: bytes, width: int) -> tuple[Floats | None, str]:
    order = _field(data, "polynomial_order")
    coefficients = struct.unpack_from(f"<{_MAX_COEFFICIENTS}d", data, _COEFFICIENTS_OFFSET)
    is_valid = _field(data, "axis_valid") and 0 < order < _MAX_COEFFICIENTS
    if not is_valid or coefficients[:2] in [(0, 1), (0, 0)]:
        return None, ""
    # Zero is what programs other than WinSpec leave here.
    if _field(data, "polynomial_unit") not in (0, _NM_CODE, *_DERIVED_CODES):
        return None, "its calibration is not in wavelength"
    points, points_nm = (
        np.frombuffer(data, "<f8", 10, offset)[: _field(data, "point_count")]
        for offset in (_POINTS_OFFSET, _POINT_VALUES_OFFSET)
    )
    polynomial = Polynomial(coefficients[: order + 1])
    if _field(data, "points_unit") in (0, _NM_CODE) and not _field(data, "glued"):
        if (agreed := _agreed_polynomial(polynomial, points, points_nm)) is None:
            off_nm = np.abs(polynomial(points) - points_nm).max()
            return None, f"its polynomial is {off_nm:.2g} nm from its own calibration points"
        polynomial = agreed
    pixels = pixel_numbers(width) + 1  # WinSpec counts from 1
    count = 0 if _field(data, "glued") else min(max(_field(data, "region_count"), 1), _MAX_REGIONS)
    places = {struct.unpack_from("<3H", data, _REGIONS_OFFSET + 12 * i) for i in range(count)}
    if any(first > 1 or binning > 1 for first, _, binning in places):
        # Calibration points beyond the region's width can only be pixels of the detector.
        if len(places) > 1 or max(points, default=0) <= width:
            return None, CROPPED
        first, _, binning = places.pop()
        pixels = first + (binning - 1) / 2 + binning * pixel_numbers(width)
    return polynomial(pixels), ""


def _agreed_polynomial(stated: Polynomial, points: Floats, points_nm: Floats) -> Polynomial | None:
    """The header gives the axis twice: as a polynomial, and as the points that it was fitted to."""
    is_filled = np.all(points_nm > 0) and np.isfinite(points + points_nm).all()
    if not is_filled or len(set(points)) != len(points) or len(points) < 2:
        return stated
    order = stated.degree()
    fitted = Polynomial.fit(points, points_nm, min(order, len(points) - 1))
    if np.abs(stated(points) - fitted(points)).max() < _SAME_AXIS_NM:
        return stated
    # TriVista stores the coefficients of Newton's form, the points' divided differences.
    nodes = points[: order + 1]
    newton_nm = sum(
        coefficient * np.prod(nodes[:, None] - nodes[:power], axis=1)
        for power, coefficient in enumerate(stated.coef)
    )
    return fitted if np.abs(newton_nm - points_nm[: order + 1]).max() < _SAME_AXIS_NM else None


def _layout_v3(data: bytes) -> _Layout:
    """The footer rules: the binary header is wrong for several regions and for glued spectra."""
    end = _field(data, "footer_offset")
    if not _HEADER_BYTES <= end < len(data):
        raise damaged("the XML footer that describes its frames is missing")
    root = parse_xml(data[end:])
    try:
        frame = root.findall("{*}DataFormat/{*}DataBlock")[0]
        if frame.attrib["pixelFormat"] not in _V3_TYPES:
            raise UnreadableError(
                "has pixels that are not monochrome counts. Export it from LightField as CSV."
            )
        dtype = np.dtype(_V3_TYPES[frame.attrib["pixelFormat"]])
        calibrations = {item.get("id"): item for item in root.iterfind("{*}Calibrations/*")}
        regions, offset = [], 0
        for block in frame.iterfind("{*}DataBlock"):
            # Calibrations are linked by id. The experiment's settings also list unused regions.
            ids = f"{frame.get('calibrations', '')},{block.get('calibrations', '')}".split(",")
            linked = [calibrations[key] for key in map(str.strip, ids) if key in calibrations]
            width, height = int(block.attrib["width"]), int(block.attrib["height"])
            axis = _axis_v3({item.tag.rpartition("}")[2]: item for item in linked}, width)
            if int(block.attrib["size"]) != width * height * dtype.itemsize:
                raise damaged(f"a region's size is not that of {width} × {height} pixels")
            regions.append(_Region(offset, width, height, *axis))
            offset += int(block.attrib["stride"])
        stride = int(frame.attrib["stride"])
        return _Layout(dtype, int(frame.attrib["count"]), stride, regions, end, stride - 1)
    except (LookupError, ValueError):
        raise damaged("its XML footer is incomplete") from None


def _axis_v3(linked: dict[str, Element], width: int) -> tuple[Floats | None, str]:
    mapping = linked.get("WavelengthMapping")
    if mapping is None:
        return None, ""
    # Either "wavelength,wavelength,..." or "wavelength,error wavelength,error ...".
    plain, with_errors = mapping.findtext("{*}Wavelength"), mapping.findtext("{*}WavelengthError")
    values = plain.split(",") if plain else (with_errors or "").replace(",", " ").split()[::2]
    wavelength_nm = np.array(values, dtype=float)

    sensor = linked.get("SensorInformation")
    if sensor is not None and _turns(sensor) != _turns(mapping):
        return None, "its image was flipped or rotated after it was calibrated"
    if len(wavelength_nm) == width:
        return wavelength_nm, ""
    if (place := linked.get("SensorMapping")) is not None:
        first, binning = int(place.attrib["x"]), int(place.get("xBinning", "1"))
        covered = wavelength_nm[first : first + width * binning]
        if first >= 0 and len(covered) == width * binning > 0:
            return covered.reshape(width, binning).mean(axis=1), ""
    return None, f"its {len(wavelength_nm)} wavelengths don't match its {width} pixels"


def _turns(element: Element) -> set[str]:
    """The changes of orientation that move the wavelength axis."""
    names = element.get("orientation", "").replace(",", " ").split()
    return {name for name in names if name != "Normal" and "Vertical" not in name}


READER = Reader("Princeton SPE", is_spe, read_spe)
