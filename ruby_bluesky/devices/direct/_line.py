"""Commands and replies on a port, kept in step through time-outs and reconnections."""

import math
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ruby_bluesky.devices.direct._ports import SerialPort, TcpPort
from ruby_bluesky.errors import DeviceError
from ruby_bluesky.physics.numbers import positive


class RefusedError(DeviceError):
    """The instrument answered with an error."""


@dataclass(frozen=True, kw_only=True)
class WireProtocol:
    """The form of an instrument's commands and replies.

    Attributes:
        ending: What ends a command.
        marker: A harmless query whose reply looks like no other.
        marker_reply: The pattern of that reply.
        refusal: The pattern of an error reply, if the instrument sends any.
        greeting: Commands to send on each new connection.
    """

    ending: str
    marker: str
    marker_reply: str
    refusal: str | None = None
    greeting: tuple[str, ...] = ()


class Line:
    """Commands and replies on one port. A late reply is never taken for a later command's.

    After any mishap the marker is asked for, and all that comes before its reply is dropped.
    Acknowledgements carry no news, so they are dropped always.

    Attributes:
        lock: Hold it to keep other threads off the line for several commands.
    """

    def __init__(
        self,
        owner: str,
        port: SerialPort | TcpPort,
        protocol: WireProtocol,
        timeout_s: float,
        gap_s: float = 0.0,
    ) -> None:
        self._owner, self._port, self._protocol = owner, port, protocol
        self._timeout_s = positive(timeout_s, "reply_timeout_s")
        self.lock = threading.RLock()  # re-entered by the SIGTERM handler
        self._gap_s = positive(gap_s, "command_gap_s", or_zero=True)
        self._busy_at_s = -math.inf
        self._unread = b""
        self._in_step = False
        self._marker_reply = ""

    def ask(self, query: str) -> str:
        """Give the reply to a query."""
        with self._exchange():
            self._send(query)
            reply = next(line for line in self._lines() if line != self._marker_reply)
            self._check(query, reply)
            return reply

    def tell(self, command: str, *, urgent: bool = False) -> None:
        """Send a command, and return once the instrument has dealt with it.

        An urgent one goes out even if the instrument has stopped answering: it may still hear.
        """
        with self._exchange(first=command if urgent else None):
            self._send(command)
            for reply in self._until_marker():
                self._check(command, reply)

    def send_last(self, command: str) -> None:
        """Send a command that has no reply, with nothing after it, if the line is up."""
        with self.lock:
            if self._in_step:
                with self._exchange():
                    self._send(command)

    def nonsense(self, query: str, reply: str) -> DeviceError:
        """Build the error for a reply that can't be the answer, and get back in step later."""
        with self.lock:
            self._in_step = False
        return DeviceError(
            f"{self._owner} on {self._port.address} answered {reply!r} to {query!r}: check that "
            "it is the instrument that the driver is for."
        )

    def close(self) -> None:
        """Let go of the port. The next command opens it again."""
        with self.lock:
            self._in_step = False
            self._port.close()

    @contextmanager
    def _exchange(self, first: str | None = None) -> Iterator[None]:
        with self.lock:
            was_in_step, self._in_step = self._in_step, False
            try:
                if not was_in_step:
                    self._get_in_step(first)
                yield
            except OSError as error:
                if self._port.reopen_after_silence or not isinstance(error, TimeoutError):
                    self._port.close()
                raise DeviceError(
                    f"{self._owner} on {self._port.address} does not answer "
                    f"({error.strerror or error}). {self._port.advice}."
                ) from error
            self._in_step = True

    def _get_in_step(self, first: str | None) -> None:
        self._port.open(self._timeout_s)
        if first:
            self._send(first)
        self._send("")  # ends any half command that the instrument holds
        self._until_marker()
        for command in self._protocol.greeting:
            self._send(command)
        if self._protocol.greeting:
            self._until_marker()
        # That may have been the reply to an earlier marker, with more behind it.
        deadline = time.monotonic() + self._timeout_s
        while self._port.receive() and time.monotonic() < deadline:
            pass
        self._unread = b""

    def _until_marker(self) -> list[str]:
        self._send(self._protocol.marker)
        before = []
        for line in self._lines():
            if re.fullmatch(self._protocol.marker_reply, line):
                self._marker_reply = line
                break
            before.append(line)
        return before

    def _send(self, command: str) -> None:
        time.sleep(max(self._busy_at_s + self._gap_s - time.monotonic(), 0.0))
        self._port.send((command + self._protocol.ending).encode("ascii"))
        self._busy_at_s = time.monotonic()

    def _lines(self) -> Iterator[str]:
        deadline = time.monotonic() + self._timeout_s
        while True:
            while len(parts := re.split(rb"[\r\n]", self._unread, maxsplit=1)) == 2:
                self._unread = parts[1]
                line = parts[0].decode("ascii", "replace").strip("\0> \t")  # padding and prompts
                if line not in ("", "OK"):
                    yield line
            is_last_look = time.monotonic() > deadline
            self._unread += (data := self._port.receive())
            if is_last_look and (not data or time.monotonic() > deadline + self._timeout_s):
                raise TimeoutError(f"no reply in {self._timeout_s:g} s")

    def _check(self, command: str, reply: str) -> None:
        if self._protocol.refusal and re.match(self._protocol.refusal, reply, re.IGNORECASE):
            raise RefusedError(f"{self._owner} refused {command!r}: {reply}.")


def parse_number(reply: str) -> float:
    """Give the finite number that a reply holds, or raise ValueError."""
    if not math.isfinite(value := float(reply)):
        raise ValueError(reply)
    return value
