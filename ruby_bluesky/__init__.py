"""Ruby fluorescence pressure measurement inside Bluesky runs.

This top level needs no beamline. For one, see ``devices``, ``plans``, ``runs`` and ``sim``.
"""

from importlib import metadata
from typing import TYPE_CHECKING

from ruby_bluesky._imports import import_on_use

if TYPE_CHECKING:
    from ruby_bluesky.physics import pressure
    from ruby_bluesky.spectra.files import read_spectra
    from ruby_bluesky.spectra.fit import fit_ruby

__all__ = ["__version__", "fit_ruby", "pressure", "read_spectra"]

__version__ = metadata.version("ruby-bluesky")

if not TYPE_CHECKING:  # lmfit takes seconds to load, and `--help` shouldn't
    __getattr__ = import_on_use(
        __name__, fit_ruby="spectra.fit", pressure="physics", read_spectra="spectra.files"
    )

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
