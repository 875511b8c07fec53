"""All the options of a replay, as one value."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics.numbers import positive
from ruby_bluesky.runs.catalog._tiled import is_on_tiled
from ruby_bluesky.runs.replaying._changes import Changes
from ruby_bluesky.runs.replaying._foreign import ForeignKeys, translated
from ruby_bluesky.runs.store._documents import Placed, placed_documents
from ruby_bluesky.runs.store._run import AnyRun


@dataclass(frozen=True, kw_only=True)
class ReplayOptions(Changes):
    """The arguments of :func:`replay`, checked once for any number of runs."""

    spectrum_key: str | None = None
    axis_key: str | None = None
    temperature_key: str | None = None
    saturation: float | None = None
    save: str | os.PathLike[str] | None = None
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
        if self.saturation is not None:
            positive(self.saturation, "The saturation")
        if self.spectrum_key is not None:
            if self.axis_key is None and self.calibration is None:
                raise InputError("Give the spectrum's axis too: --axis-key, or --calibration.")
        elif (self.axis_key, self.temperature_key, self.saturation) != (None, None, None):
            raise InputError(
                "--axis-key, --temperature-key and --saturation describe a run that was recorded "
                "without this package: give its --spectrum-key too."
            )

    def refuse_rewriting(self) -> None:
        """Refuse the options that an export can't take: its spectra would not match its table."""
        for name in ("calibration", "spectrum_key", "save"):
            if getattr(self, name) is not None:
                raise InputError(
                    f"Only a replay takes --{name.replace('_', '-')}. Use it in `ruby-bluesky "
                    "replay --save`, then tag or report the saved run."
                )

    def documents(self, run: AnyRun) -> Iterator[Placed]:
        """Give a run's documents. One that was recorded without this package is translated."""
        if self.spectrum_key is None:
            return placed_documents(run)
        keys = ForeignKeys(self.spectrum_key, self.axis_key, self.temperature_key, self.saturation)
        return translated(placed_documents(run), keys, self.gauge_name or "ruby")
