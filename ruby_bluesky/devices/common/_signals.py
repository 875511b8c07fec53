"""A soft signal for settings that must be checked before they are taken."""

from typing import Any

from ophyd import Signal
from ophyd.status import StatusBase


class CheckedSignal(Signal):
    """A number that its parent's ``check_<name>`` method accepts or refuses at once."""

    def check_value(self, value: Any) -> None:
        """Raise the parent's objection, if it has one."""
        getattr(self.parent, f"check_{self.attr_name}")(value)

    def put(self, value: Any, **kwargs: Any) -> None:
        """Store the value as a float, so that its column has one type."""
        self.check_value(value)
        super().put(float(value), **kwargs)

    def set(self, value: Any, **kwargs: Any) -> StatusBase:
        """Refuse in the plan, with the message, instead of through a failed status."""
        self.check_value(value)
        return super().set(value, **kwargs)
