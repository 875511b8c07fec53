"""What counts as a run."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

AnyDocument = Mapping[str, Any]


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


AnyRun = HasDocuments | Iterable[tuple[str, AnyDocument]]  # all that `replay` takes
