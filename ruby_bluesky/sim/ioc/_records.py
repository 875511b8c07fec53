"""Records under a prefix, on caproto's channels."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from typing import Any

import caproto
import numpy as np

Handler = Callable[[Any], Awaitable[object]]
NO_YES = ("No", "Yes")
OFF_ON = ("Off", "On")
DISABLE_ENABLE = ("Disable", "Enable")


class _Hooks:
    on_write: Handler | None = None
    on_read: Callable[[], Any] | None = None
    is_writable = False

    def check_access(self, hostname: str, username: str) -> Any:
        rights = caproto.AccessRights
        return rights.READ | rights.WRITE if self.is_writable else rights.READ

    async def write_from_dbr(self: Any, *args: Any, **kwargs: Any) -> None:
        await super().write_from_dbr(*args, **kwargs)  # type: ignore[misc]
        if self.on_write:  # a put with completion ends when this does
            await self.on_write(self.value)

    async def read(self: Any, data_type: Any) -> Any:
        if self.on_read:
            await self.write(self.on_read())
        return await super().read(data_type)  # type: ignore[misc]


_KINDS = {
    kind: type(base.__name__, (_Hooks, base), {})
    for kind, base in {
        "enum": caproto.ChannelEnum,
        "str": caproto.ChannelString,
        "bytes": caproto.ChannelByte,
        "int": caproto.ChannelInteger,
        "float": caproto.ChannelDouble,
        "float64": caproto.ChannelDouble,
        "float32": caproto.ChannelFloat,
        "int16": caproto.ChannelShort,
        "int32": caproto.ChannelInteger,
    }.items()
}


class Records:
    """The PVs of one instrument, and its background work."""

    def __init__(self, database: dict[str, Any], prefix: str) -> None:
        self._database, self._prefix = database, prefix
        self._at_boot: dict[str, Any] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def __getitem__(self, name: str) -> Any:
        return self.channel(name).value

    def channel(self, name: str) -> Any:
        """Give caproto's object."""
        return self._database[self._prefix + name]

    def output(
        self,
        name: str,
        value: Any,
        labels: Sequence[str] = (),
        then: Handler | None = None,
        *,
        length: int | None = None,
    ) -> None:
        """Add a record that clients write."""
        self.input(name, value, labels, length=length)
        self.channel(name).is_writable, self.channel(name).on_write = True, then

    def input(
        self, name: str, value: Any, labels: Sequence[str] = (), *, length: int | None = None
    ) -> None:
        """Add a record that clients only read. A function is called at each read."""
        on_read, value = (value, value()) if callable(value) else (None, value)
        if labels:
            channel = _KINDS["enum"](value=value, enum_strings=labels)
        else:
            kind = value.dtype.name if isinstance(value, np.ndarray) else type(value).__name__
            options = {"precision": 4} if kind.startswith("float") else {}
            if kind == "bytes":  # as a real record does; a client can't read an empty waveform
                options = {"strip_null_terminator": False}
            channel = _KINDS[kind](value=value, max_length=length, **options)
        channel.on_read = on_read
        self._database[self._prefix + name] = channel
        self._at_boot[name] = value

    def pair(
        self,
        name: str,
        value: Any,
        labels: Sequence[str] = (),
        accept: Callable[[Any], Any] = lambda value: value,
    ) -> None:
        """Add a setpoint, and an ``_RBV`` that shows what the driver made of it."""
        self.input(f"{name}_RBV", value, labels)
        self.output(name, value, labels, lambda new: self.post(f"{name}_RBV", accept(new)))

    async def post(self, name: str, value: Any, *, invalid: bool = False) -> None:
        """Give a record a value, a new timestamp and an alarm."""
        channel = self.channel(name)
        await channel.write(value, verify_value=False)
        await channel.alarm.write(severity=3 if invalid else 0, publish=False)

    async def update(self, name: str, value: Any, *, invalid: bool = False) -> None:
        """Post a value only if it, or its alarm, is new."""
        if value != self[name] or invalid != bool(self.channel(name).alarm.severity):
            await self.post(name, value, invalid=invalid)

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run something until it ends, or the next reset."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def reset(self) -> None:
        """End all work, and go back to the values at boot."""
        for task in (tasks := list(self._tasks)):
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for name, value in self._at_boot.items():
            await self.post(name, value)
