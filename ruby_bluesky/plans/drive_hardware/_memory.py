"""Carry what the drive knows of a cell from plan to plan, and over a restart of Python.

Otherwise each new plan would send as much unanswered travel again as the last one was allowed.
"""

import logging
import time
from weakref import WeakKeyDictionary

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import keep_last_answer, last_answers
from ruby_bluesky.errors import FileError
from ruby_bluesky.plans.drive_hardware._membranes import Membranes
from ruby_bluesky.plans.drive_logic import Drive, DriveRules, LastAnswer

logger = logging.getLogger(__name__)

# Each gauge's last drive, which also knows the cell's lag, and what it was for.
_last_drives: WeakKeyDictionary[RubyGauge, tuple[object, Drive]] = WeakKeyDictionary()


class DriveMemory:
    """What is known of the mounted cell with these membranes."""

    def __init__(self, gauge: RubyGauge, membranes: Membranes, rules: DriveRules) -> None:
        self._gauge, self._cell, self._rules = gauge, gauge.cell, rules
        self._devices = [id(device) for device in membranes.devices]
        self._key = f"{membranes.devices[0].name} {rules.unit} {rules.direction:+.0f}"
        self._kept: LastAnswer | None = None
        self._has_failed = False

    def recalled(self, new: Drive) -> Drive:
        """Give the last plan's drive if it still fits, or else ``new`` with the kept numbers."""
        gauge, rules = self._gauge, self._rules
        purpose = self._devices, rules.limits, rules.direction, self._cell, gauge.settings.reference
        was_for, drive = _last_drives.get(gauge, (None, new))
        now = time.monotonic(), new.position, new.pressure_gpa
        if was_for == purpose and drive.resume(rules, *now):
            logger.info("The drive goes on with what the last plan learned of the cell.")
        else:
            drive = new
            numbers = last_answers(gauge).get(self._key, {})
            if numbers.keys() >= set(LastAnswer._fields):
                drive.restore(LastAnswer(*(numbers[name] for name in LastAnswer._fields)))
        _last_drives[gauge] = purpose, drive
        return drive

    def keep(self, drive: Drive) -> None:
        """Write the cell's last answer to the state file, if it is new."""
        last = drive.last_answer
        if last is None or last == self._kept or self._gauge.cell != self._cell:
            return
        self._kept = last
        try:
            keep_last_answer(self._gauge, self._key, last._asdict())
        except FileError as error:
            if not self._has_failed:
                logger.warning("The count of unanswered travel won't survive a restart. %s", error)
            self._has_failed = True
