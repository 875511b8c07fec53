"""What all spectrometers over EPICS share."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from ruby_bluesky.devices.base._calibrations import Setting
from ruby_bluesky.devices.base._spectrometer import Exposure, Spectrometer
from ruby_bluesky.devices.common._waiting import wait_until
from ruby_bluesky.devices.epics._link import Link, label_of
from ruby_bluesky.errors import InputError

_POLL_S = 0.01
# The driver's own deadline comes first, because its message says more than the base class's.
_WATCHDOG_LAG_S = 1.0
# Readbacks are posted one by one, so for a moment they may disagree.
_DISAGREEMENT_S = 1.0


class _CancelledError(Exception):
    """The spectrum is no longer wanted."""


class Deadline:
    """Waits for the steps of one spectrum, against one deadline."""

    def __init__(self, link: Link, signal: Any, budget_s: float, cancel: threading.Event) -> None:
        self._link, self._signal, self._cancel = link, signal, cancel
        self._deadline = time.monotonic() + budget_s
        self._budget_s = budget_s
        self._odd_since_s = math.inf

    def until(self, condition: Callable[[], object], what: str, cure: str) -> None:
        """Poll until the condition holds. Fail at once if the signal's IOC goes away."""

        def holds() -> object:
            self._link.require_connected(self._signal)
            return condition()

        self._odd_since_s = math.inf
        complaint = (
            f"{self._link.owner} gave no spectrum in {self._budget_s:.3g} s, because {what}: "
            f"{cure}."
        )
        left_s = self._deadline - time.monotonic()
        if not wait_until(holds, left_s, complaint, self._cancel, _POLL_S):
            raise _CancelledError

    def lasts(self, is_odd: bool) -> bool:
        """Tell whether a state has held for too long to be a matter of timing."""
        now_s = time.monotonic()
        self._odd_since_s = min(self._odd_since_s, now_s) if is_odd else math.inf
        return now_s - self._odd_since_s > _DISAGREEMENT_S


class EpicsSpectrometer(Spectrometer):
    """Base class of the spectrometers that are reached over Channel Access."""

    _needs_prefix = True
    _main_signal: Any  # while this is connected, the IOC counts as running

    def __init__(self, prefix: str, *, name: str, **kwargs: Any) -> None:
        super().__init__(prefix, name=name, **kwargs)
        self._link = Link(name, self.timeout_s)
        if prefix or self._needs_prefix:
            self._link.check_prefix(prefix)

    def acquire(self, exposure_s: float, cancel: threading.Event) -> Exposure | None:
        """Take a spectrum that starts after this call. Give None if ``cancel`` is set meanwhile."""
        self._link.connect(self._main_signal)
        deadline = Deadline(self._link, self._main_signal, self._budget_s(exposure_s), cancel)
        try:
            return self._acquire(exposure_s, deadline)
        except _CancelledError:
            return None

    def longest_s(self, exposure_s: float) -> float:
        """Give how long a spectrum may take, with all of its accumulations."""
        return self._budget_s(exposure_s) + _WATCHDOG_LAG_S

    def stage(self) -> Any:
        """Fail now if the IOC doesn't answer, before the plan moves anything."""
        self.read_setting()
        return super().stage()

    def unstage(self) -> Any:
        """Drop any spectrum under way. This needs no IOC."""
        self.stop()
        return super().unstage()

    def _acquire(self, exposure_s: float, deadline: Deadline) -> Exposure:
        raise NotImplementedError

    def _budget_s(self, exposure_s: float) -> float:
        raise NotImplementedError

    def _signals_by_name(self, pvs: Mapping[str, str] | None) -> dict[str, Any]:
        if not isinstance(pvs or {}, Mapping):
            raise InputError(f"setting_pvs gives each PV a name, as in a dict: {pvs!r}.")
        return {key: self._link.signal("", pv) for key, pv in (pvs or {}).items()}

    def _read_signals(self, signals: Mapping[str, Any]) -> Setting:
        setting: Setting = {}
        for key, signal in signals.items():
            value = self._link.get(signal)
            is_text = signal.enum_strs or isinstance(value, str)
            setting[key] = label_of(signal, value) if is_text else _plain(value)
        return setting


def _plain(number: Any) -> int | float:
    """Drop the last digits of a float readback, which may jitter."""
    return round(float(number), 4) if isinstance(number, float) else int(number)
