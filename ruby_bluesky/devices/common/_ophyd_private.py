"""Every use of ophyd's private names. tests/test_private_names.py fails when one changes."""

from contextlib import AbstractContextManager
from typing import Any

from ophyd import Device, EpicsMotor, Signal, SoftPositioner, Staged
from ophyd.status import DeviceStatus, StatusBase


def is_unstaged(device: Device) -> bool:
    """Tell whether a device is neither staged nor partly staged."""
    return bool(device._staged == Staged.no)


def set_readback(signal: Signal, value: Any) -> None:
    """Change the value that a signal remembers, and tell no subscriber."""
    signal._readback = value


class NoStopStatus(DeviceStatus):
    """A status that doesn't stop its device when it fails."""

    def _handle_failure(self) -> None:
        """Leave the device alone: the work has cleaned up, and the next may have begun."""


class LockedMotor(EpicsMotor):
    """A motor that ends each move while it holds ``_handover``, a lock that the subclass makes."""

    _handover: AbstractContextManager[Any]

    def _done_moving(self, **kwargs: Any) -> None:
        # ophyd ends a status and then forgets all that wait, so a move begun between never ends.
        with self._handover:
            super()._done_moving(**kwargs)


class NotifyingPositioner(SoftPositioner):
    """A positioner that calls :meth:`before_move` once ophyd has accepted a move."""

    def before_move(self, position: float) -> None:
        """Do nothing. A subclass acts here."""

    def _setup_move(self, position: float, status: StatusBase) -> None:
        self.before_move(float(position))
        super()._setup_move(float(position), status)
