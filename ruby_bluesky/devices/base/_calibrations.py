"""A spectrometer's lamp calibrations, one per setting."""

import json
import logging
import os
from dataclasses import replace
from pathlib import Path

from ruby_bluesky.spectra.calibration import Calibration

logger = logging.getLogger(__name__)

Setting = dict[str, str | float | int]
_LATER_S = 0.001


def setting_text(setting: Setting, calibration: Calibration | None) -> str:
    """Give a setting in the form that references and runs store. 718 and 718.0 read alike."""
    plain = {
        key: value if isinstance(value, str) else float(value) for key, value in setting.items()
    }
    extra = {"calibration": calibration.id} if calibration else {}
    return json.dumps(plain | extra, sort_keys=True)


class Calibrations:
    """The latest calibration of each setting, kept in a folder if one is named."""

    def __init__(self, folder: str | os.PathLike[str] | None, owner: str) -> None:
        self._folder = None if folder is None else Path(folder).expanduser().absolute()
        self._owner = owner
        paths = self._folder.glob("calibration-*.json") if self._folder else ()
        self._all = sorted(map(Calibration.load, paths), key=lambda each: each.time)
        self._warned_of: Setting | None = None

    def at(self, setting: Setting) -> Calibration | None:
        """Give the calibration that holds at this setting, and say so if all are void."""
        found = next((each for each in reversed(self._all) if each.setting == setting), None)
        if found is None and self._all and setting != self._warned_of:
            self._warned_of = setting
            logger.warning(
                "The lamp calibration of %s is void at %s, and is not used: run calibrate_axis.",
                self._owner,
                setting,
            )
        return found

    def latest(self) -> list[Calibration]:
        """Give the calibration of each setting."""
        return list({setting_text(each.setting, None): each for each in self._all}.values())

    def keep(self, calibration: Calibration) -> Calibration:
        """Add one. Earlier files stay, as old runs name them."""
        # Their times give their order after a restart, and the clock may have stepped back.
        if self._all and calibration.time <= self._all[-1].time:
            calibration = replace(calibration, time=self._all[-1].time + _LATER_S)
        if self._folder:
            calibration.save(self._folder / f"calibration-{calibration.id}.json")
        self._all.append(calibration)
        return calibration
