"""Rehearsals of the drive, and contract tests that every driver of a kind must pass.

The contracts are pytest classes to subclass. Only they need pytest.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ruby_bluesky.errors import MissingExtraError
from ruby_bluesky.testing._cells import CELL_KINDS, ModelCell, model_cell
from ruby_bluesky.testing._rehearsal import rehearse_drive

if TYPE_CHECKING:
    from ruby_bluesky.testing._laser import LaserContract
    from ruby_bluesky.testing._membrane import MembraneContract
    from ruby_bluesky.testing._spectrometer import SpectrometerContract

__all__ = [
    "CELL_KINDS",
    "LaserContract",
    "MembraneContract",
    "ModelCell",
    "SpectrometerContract",
    "model_cell",
    "rehearse_drive",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        import pytest
    except ImportError as error:
        raise MissingExtraError("Testing a driver", "dev") from error
    module = f"{__name__}._{name.removesuffix('Contract').lower()}"
    pytest.register_assert_rewrite(module)
    globals()[name] = getattr(import_module(module), name)
    return globals()[name]
