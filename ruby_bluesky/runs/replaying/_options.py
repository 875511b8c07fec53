"""All the options of a replay, as one value."""

import os
from dataclasses import dataclass
from typing import Any

from ruby_bluesky.errors import InputError
from ruby_bluesky.runs.catalog._tiled import is_on_tiled
from ruby_bluesky.runs.replaying._changes import Changes
from ruby_bluesky.runs.replaying._foreign import ForeignKeys


@dataclass(frozen=True, kw_only=True)
class ReplayOptions(Changes):
    """The arguments of :func:`replay`, checked once for any number of runs."""

    spectrum_key: str | None = None
    axis_key: str | None = None
    temperature_key: str | None = None
    saturation: float | None = None
    save: str | os.PathLike[str] | None = None
    as_recorded: bool = False
    workers: int | None = None
    scheduler: Any = None
    progress: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        save = self.save
        if not isinstance(save, str | os.PathLike | None) or (save and is_on_tiled(save)):
            raise InputError(
                "A replay is saved in a journal's folder: name one with --save-to (save=). "
                "`ruby-bluesky send` puts it on Tiled."
            )
        if self.spectrum_key is not None:
            if self.axis_key is None and self.calibration is None:
                raise InputError("Give the spectrum's axis too: --axis-key, or --calibration.")
        elif (self.axis_key, self.temperature_key, self.saturation) != (None, None, None):
            raise InputError(
                "--axis-key, --temperature-key and --saturation describe a run that was recorded "
                "without this package: give its --spectrum-key too."
            )

    @property
    def foreign_keys(self) -> ForeignKeys | None:
        """Where the spectra are, in a run that was recorded without this package."""
        if self.spectrum_key is None:
            return None
        return ForeignKeys(self.spectrum_key, self.axis_key, self.temperature_key, self.saturation)
