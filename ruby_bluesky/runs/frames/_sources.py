"""Where a resource or a stream_resource document says that the frames are."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from ruby_bluesky.runs.store._run import AnyDocument

logger = logging.getLogger(__name__)

AD_DATASET = "/entry/data/data"
_NUMBERED = re.compile(r"(.*?)(\d+)(\.\w+)")


@dataclass(frozen=True, eq=False)
class FrameSource:
    """One file of frames, or a numbered series of files.

    Attributes:
        path: The file as recorded, or the first of the series.
        dataset: Where the frames are, in an HDF5 file.
        per_point: How many frames a trigger takes.
        series: The name of the nth file.
        per_file: How many frames each file of a series holds.
    """

    path: str
    dataset: str = ""
    per_point: int = 1
    series: Callable[[int], str] | None = None
    per_file: int = 1

    def place(self, number: int | None) -> tuple[str, int | None]:
        """Give the file of the nth frame, and its index there if the layout is known."""
        if number is None:
            return self.path, None
        if self.series:
            return self.series(number // self.per_file), number % self.per_file
        return self.path, number if self.dataset else None


UNKNOWN_SOURCE = FrameSource("")


def resource_source(resource: AnyDocument) -> FrameSource:
    """Read a resource document, as ophyd's file plugins write it."""
    spec, options = str(resource.get("spec")).upper(), resource.get("resource_kwargs") or {}
    parts = [str(resource.get(key) or "") for key in ("root", "resource_path")]
    if resource.get("path_semantics") == "windows":
        parts = [part.replace("\\", "/") for part in parts]
    root, path = parts
    if root and not (re.match(r"/|[A-Za-z]:/", path) and path.startswith(root)):
        path = f"{root.rstrip('/')}/{path.lstrip('/')}"
    path = path.removesuffix("/.")
    dataset = options.get("dataset") or (AD_DATASET if spec.startswith("AD_HDF5") else "")
    series = _series(f"{path.rstrip('/')}/", options)
    if not (dataset or series):
        logger.warning("The layout of %s files is unknown, so %s gets no frame index.", spec, path)
    per_point = max(int(options.get("frame_per_point") or 1), 1)
    return FrameSource(series(0) if series else path, dataset, per_point, series)


def stream_source(resource: AnyDocument, shape: Sequence[int | None]) -> FrameSource | None:
    """Read a stream_resource document. Give None if it holds numbers, not frames."""
    # Before event-model 1.20, it had the keys of a resource.
    uri = resource.get("uri") or resource_source(resource).path
    options = resource.get("parameters") or resource.get("resource_kwargs") or {}
    chunk: Sequence[int] = options.get("chunk_shape") or ()
    # An event's shape begins with the number of frames, unless it is that of one image.
    is_stack = len(shape) > 2 or len(shape) == len(chunk)
    if len(shape) - is_stack < 1 or list(shape) == [1]:
        return None
    stated = options.get("multiplier") or options.get("frame_per_point")
    per_point = max(int(stated or (shape[0] if is_stack else 1) or 1), 1)

    path = _path_of(uri)
    dataset = options.get("dataset") or options.get("path") or ""
    series = _series(path, options)
    if not series and str(resource.get("mimetype")).startswith("multipart"):
        series = _series_from(path)
    per_file = int(chunk[0]) if series and not dataset and len(chunk) > 2 else 1
    return FrameSource(series(0) if series else path, dataset, per_point, series, max(per_file, 1))


def _path_of(uri: str) -> str:
    # Not urlparse: ophyd-async leaves a # or a ? in a folder's name unquoted.
    if not (match := re.fullmatch(r"file://[^/]*(/.*)", uri, re.DOTALL)):
        return uri
    return re.sub(r"^/(?=[A-Za-z]:/)", "", unquote(match[1]))


def _series(prefix: str, options: Mapping[str, Any]) -> Callable[[int], str] | None:
    """Follow a template in areaDetector's style (%s%s_%6.6d.tiff) or in Python's."""
    template, filename = options.get("template"), options.get("filename", "")
    if not template:
        return None

    def name(number: int) -> str:
        if "{" in template:
            return prefix + str(template.format(number, filename=filename))
        strings = ("", filename)[2 - template.count("%s") :]
        return prefix + str(template % (*strings, number))

    try:
        name(0)
    except (TypeError, ValueError, LookupError):
        logger.warning("The file name template %r is not understood.", template)
        return None
    return name


def _series_from(first: str) -> Callable[[int], str] | None:
    """Count on from the first file, which is all that Tiled may give back of a series."""
    if not (match := _NUMBERED.fullmatch(first)):
        return None
    before, digits, suffix = match.groups()
    return lambda number: f"{before}{int(digits) + number:0{len(digits)}d}{suffix}"
