"""The types of a run, and what its start document says."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

from ruby_bluesky.gauge.record import entry_of

AnyDocument = Mapping[str, Any]
Store = str | os.PathLike[str]  # a journal's folder, or a Tiled URL or profile


class HasDocuments(Protocol):
    """A run of any library, such as databroker or Tiled."""

    def documents(self) -> Iterable[tuple[str, AnyDocument]]:
        """Give each document with its name, in the order they were written."""


class Run(HasDocuments, Protocol):
    """A run in a journal's folder or on a Tiled server. ``str`` gives its short description."""

    @property
    def start(self) -> AnyDocument:
        """Its start document."""

    @property
    def stop(self) -> AnyDocument | None:
        """Its stop document, unless it was killed or is still going."""

    @property
    def damage(self) -> Sequence[str]:
        """A sentence for each damaged place that was met while reading it."""


AnyRun = HasDocuments | Iterable[tuple[str, AnyDocument]]  # all that `replay` takes


def gauge_entries(start: AnyDocument) -> Mapping[str, AnyDocument]:
    """Give each gauge's entry by its name, also in a run of a later format."""
    gauges = entry_of(start).get("gauges")
    entries = gauges.items() if isinstance(gauges, Mapping) else ()
    return {name: each for name, each in entries if isinstance(each, Mapping)}


def recorded_sample(start: AnyDocument) -> str:
    """Give the sample's name. Some beamlines keep it in a dict."""
    sample = start.get("sample") or ""
    return valid_text(sample.get("name", sample) if isinstance(sample, Mapping) else sample)


def valid_text(value: object) -> str:
    """Put a ? for each byte that was typed in another encoding: no table can hold those."""
    return str(value).encode(errors="replace").decode()
