"""A wavelength axis from a file, tied to the setting at which it was first used."""

import hashlib
import json
import os
from pathlib import Path

from ruby_bluesky.devices.base._calibrations import Setting
from ruby_bluesky.errors import FileError
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.spectra.files import read_spectra

PathLike = str | os.PathLike[str]


class NoAxisError(Exception):
    """Why there is no axis. A lamp calibration can still give one."""


class AxisFile:
    """The axis of the first spectrum in a file. With a folder, the tie outlasts a restart."""

    def __init__(self, path: PathLike, folder: PathLike | None) -> None:
        self._path = Path(path).expanduser()
        self.axis_nm = read_spectra(self._path)[0].wavelength_nm
        self.id = hashlib.sha256(self.axis_nm.tobytes()).hexdigest()[:12]
        self._tie = (
            Path(folder).expanduser().absolute() / f"axis-{self.id}.json" if folder else None
        )
        self._setting: Setting | None = None
        if self._tie and self._tie.exists():
            try:
                self._setting = dict(json.loads(self._tie.read_text()))
            except (OSError, ValueError, TypeError) as error:
                raise FileError(f"Can't read {self._tie} ({error}): delete it.") from None

    def at(self, setting: Setting, pixels: int) -> Floats:
        """Give the axis, unless it belongs to another setting."""
        if pixels != self.axis_nm.size:
            raise NoAxisError(f"{self._path} has {self.axis_nm.size} pixels, not {pixels}")
        if self._setting is None:
            self._keep(setting)
        elif self._setting != setting:
            raise NoAxisError(f"{self._path} is void, as it belongs to the setting {self._setting}")
        return self.axis_nm

    def _keep(self, setting: Setting) -> None:
        if self._tie:
            try:
                self._tie.parent.mkdir(parents=True, exist_ok=True)
                self._tie.write_text(json.dumps(setting))
            except OSError as error:
                raise FileError(
                    f"Can't write {self._tie} ({error.strerror}): choose another calibrations_dir."
                ) from None
        self._setting = setting
