"""The gauge's state as read-only PVs, for the control room's own screens."""

import asyncio
import concurrent.futures
import logging
import math
import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np

from ruby_bluesky.callbacks.state import LiveState
from ruby_bluesky.console._options import PvOptions
from ruby_bluesky.devices.internal import CLOCK
from ruby_bluesky.errors import DeviceError, MissingExtraError

try:
    import caproto
    from caproto.asyncio.server import Context
except ImportError as error:
    raise MissingExtraError("Serving PVs", "epics") from error

logger = logging.getLogger(__name__)

STATES = ("Idle", "Running", "Paused", "Suspended", "Stopping", "Hold", "Failed")
_PERIOD_S = 0.2
_MAX_TEXT = 1024
_START_S = 30.0
_Severity, _Status = caproto.AlarmSeverity, caproto.AlarmStatus


def _read_only(channel: type, **options: Any) -> Any:
    def check_access(self: object, hostname: str, username: str) -> Any:
        return caproto.AccessRights.READ

    return type(channel.__name__, (channel,), {"check_access": check_access})(**options)


def _channels(max_pixels: int) -> dict[str, Any]:
    def number(units: str, precision: int) -> Any:
        return _read_only(caproto.ChannelDouble, value=math.nan, units=units, precision=precision)

    def text() -> Any:
        return _read_only(caproto.ChannelChar, value="", max_length=_MAX_TEXT)

    def waveform(units: str) -> Any:
        empty = np.full(1, math.nan)
        return _read_only(caproto.ChannelDouble, value=empty, max_length=max_pixels, units=units)

    return {
        "Pressure": number("GPa", 3),
        "Sigma": number("GPa", 3),
        "Age": number("s", 0),
        "Target": number("GPa", 2),
        "Flags": text(),
        "Reason": text(),
        "Cell": text(),
        "Message": text(),
        "State": _read_only(caproto.ChannelEnum, value=STATES[0], enum_strings=STATES),
        "Wavelength": waveform("nm"),
        "Counts": waveform("counts"),
    }


class PvServer:
    """Serves the state over Channel Access, from a thread of its own."""

    def __init__(self, state: LiveState, options: PvOptions) -> None:
        self._state, self._options = state, options
        self._channels = _channels(options.max_pixels)
        self._written: dict[str, object] = {}
        self._closing = threading.Event()
        started: concurrent.futures.Future[None] = concurrent.futures.Future()
        self._thread = threading.Thread(target=self._run, args=[started], name="pvs", daemon=True)
        self._thread.start()
        try:
            started.result(_START_S)
        except Exception as error:
            raise DeviceError(
                f"Can't serve the PVs {options.prefix}* ({error!r}). Check interfaces and port in "
                "[pvs]."
            ) from error

    def close(self) -> None:
        """Stop serving."""
        self._closing.set()
        self._thread.join(_START_S)

    def _run(self, started: concurrent.futures.Future[None]) -> None:
        try:
            asyncio.run(self._serve(started))
        except Exception as error:
            if started.done():
                logger.exception("The PVs are no longer served.")
            else:
                started.set_exception(error)

    async def _serve(self, started: concurrent.futures.Future[None]) -> None:
        options = self._options
        names = {options.prefix + name: channel for name, channel in self._channels.items()}
        context = Context(names, list(options.interfaces) or None)
        context.ca_server_port = options.port or context.ca_server_port

        async def follow(_: object) -> None:
            await self._update()
            started.set_result(None)
            while not self._closing.is_set():
                await asyncio.sleep(_PERIOD_S)
                await self._update()
            serving.cancel()

        serving = asyncio.create_task(context.run(startup_hook=follow))
        with suppress(asyncio.CancelledError):
            await serving

    async def _update(self) -> None:
        state = self._state
        last, spectrum, alert = state.pressure, state.spectrum, state.alert
        reading = last.reading if last else None
        age_s = CLOCK.now() - last.record.end_time if last else math.nan
        if not (last and reading and reading.ok):
            alarm = (_Severity.INVALID_ALARM, _Status.UDF)
        elif age_s > last.fresh_s:
            alarm = (_Severity.MINOR_ALARM, _Status.TIMEOUT)
        elif reading.flags:
            alarm = (_Severity.MINOR_ALARM, _Status.STATE)
        else:
            alarm = (_Severity.NO_ALARM, _Status.NO_ALARM)
        stamp = last.record.mid_time if last else time.time()
        as_read = {"severity": alarm[0], "status": alarm[1], "timestamp": stamp}
        mark = (last and last.number, alarm)
        await self._put("Sigma", mark, reading.pressure_sigma_gpa if reading else math.nan, as_read)
        await self._put("Pressure", mark, reading.pressure_gpa if reading else math.nan, as_read)
        activity = state.activity.capitalize()
        if alert and activity == "Idle":
            activity = "Hold" if alert.level == "hold" else "Failed"
        plain = {
            "Age": float(np.floor(age_s)),
            "Target": state.target_gpa,
            "Flags": ",".join(reading.flags) if reading else "",
            "Reason": reading.reason if reading else "",
            "Cell": state.gauge.cell.name,
            "Message": alert.text if alert else "",
            "State": activity,
        }
        for name, value in plain.items():
            await self._put(name, repr(value), _ascii(value) if isinstance(value, str) else value)
        record, nothing = spectrum and spectrum.record, np.full(1, math.nan)
        arrays = (record.wavelength_nm, record.counts) if record else (nothing, nothing)
        for name, array in zip(("Wavelength", "Counts"), arrays, strict=True):
            await self._put(name, spectrum and spectrum.number, array[: self._options.max_pixels])

    async def _put(
        self, name: str, mark: object, value: Any, metadata: dict[str, Any] | None = None
    ) -> None:
        """Write a PV if its mark has changed, so that monitors get only what is new."""
        if name not in self._written or self._written[name] != mark:
            self._written[name] = mark
            await self._channels[name].write(value, verify_value=False, **metadata or {})


def _ascii(text: str) -> str:
    """Display managers show nothing else."""
    spelt = text.translate({ord("σ"): "sigma", ord("λ"): "lambda", ord("±"): "+/-"})
    return spelt.encode("ascii", "replace").decode()[: _MAX_TEXT - 1]
