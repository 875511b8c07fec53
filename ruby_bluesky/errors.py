"""Errors whose message is meant for the user: it names the cause and the cure."""

import difflib
from collections.abc import Iterable

__all__ = [
    "DeviceError",
    "FileError",
    "HoldError",
    "InputError",
    "MeasurementError",
    "MissingExtraError",
    "RubyError",
    "StoreError",
]


class RubyError(Exception):
    """Base of every error that this package raises on purpose."""

    def _render_traceback_(self) -> list[str]:
        """Have IPython and Jupyter show the message alone."""
        return [f"{type(self).__name__}: {self}"]


class InputError(RubyError, ValueError):
    """An argument or a setting is wrong. Nothing has moved."""


class FileError(InputError):
    """A file can't be read or written."""


class StoreError(RubyError):
    """A run can't be stored, found or read back."""


class DeviceError(RubyError, RuntimeError):
    """An instrument did not do what it was told."""


class MeasurementError(RubyError, RuntimeError):
    """A plan stopped because what it measured doesn't allow it to go on."""


class HoldError(MeasurementError):
    """The drive can't go on safely, and has left the membrane where it is.

    Attributes:
        reason: Why, without the advice around it.
        kind: ``limit`` for a cell above its limit, ``gas`` for a leak or an empty bottle, and
            otherwise ``hold``.
    """

    def __init__(self, message: str, reason: str = "", kind: str = "hold") -> None:
        super().__init__(message)
        self.reason, self.kind = reason or message, kind


class MissingExtraError(RubyError, ImportError):
    """An optional part of the package is not installed."""

    def __init__(self, what: str, extra: str) -> None:
        super().__init__(
            f"{what} needs the '{extra}' extra. In the ruby-bluesky folder, run: "
            f'pip install ".[{extra}]"'
        )


def unknown_name(what: str, name: object, known: Iterable[str], hint: str = "") -> InputError:
    """Build the error for a misspelt name: it lists all of a few names, or the nearest of many."""
    names = list(known)
    if len(names) <= 12:
        listing = f"Choose from: {', '.join(names)}."
    else:
        nearest = difflib.get_close_matches(str(name).lower(), names, n=4, cutoff=0)
        listing = f"The nearest names are: {', '.join(nearest)}."
    return InputError(f"Unknown {what} {name!r}. {listing} {hint}".strip())
