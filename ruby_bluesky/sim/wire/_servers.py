"""Carry commands to a simulated instrument, and fail as cables and firmware do."""

import os
import re
import select
import socket
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Protocol, Self

_TICK_S = 0.01


class Instrument(Protocol):
    """Anything that answers a command with text, line ends included."""

    def answer(self, command: str) -> str:
        """Obey one command."""


class _Server:
    """A context manager that serves one instrument from a thread.

    Attributes:
        heard: Every command so far.
        stalled: While True it obeys, but keeps its replies. They all come once it is False.
        stall_at: It stalls at the next command that starts like this.
    """

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.heard: list[str] = []
        self.stalled = False
        self.stall_at: str | None = None
        self._unplugged = threading.Event()
        self._thread: threading.Thread | None = None

    def __enter__(self) -> Self:
        self.plug_in()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug_in(self) -> None:
        """Appear, at the same address as before."""
        self._open()
        self._unplugged.clear()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        """Vanish. The instrument itself carries on."""
        if self._thread:
            self._unplugged.set()
            self._thread.join()
            self._thread = None
            self._close()

    def _serve(self) -> None:
        unread, owed = b"", ""
        while not self._unplugged.is_set():
            *commands, unread = re.split(rb"[\r\n]", unread + self._receive())
            for command in filter(None, (each.decode("latin-1").strip() for each in commands)):
                if self.stall_at and command.startswith(self.stall_at):
                    self.stalled, self.stall_at = True, None
                owed += self.instrument.answer(command)
                self.heard.append(command)
            if owed and not self.stalled:
                with suppress(OSError):
                    self._send(owed.encode("latin-1"))
                owed = ""

    def _open(self) -> None:
        raise NotImplementedError

    def _close(self) -> None:
        raise NotImplementedError

    def _receive(self) -> bytes:
        raise NotImplementedError

    def _send(self, data: bytes) -> None:
        raise NotImplementedError


class PtyServer(_Server):
    """Serves an instrument as the serial port ``port``. Windows has no ptys."""

    port = ""
    _ours: int
    _theirs: int

    def _open(self) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no ptys: serve the instrument over TCP.")
        import tty

        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        # A link keeps the name when the pty is a new one, as udev does for a USB adapter.
        link = Path(self.port or Path(tempfile.mkdtemp(prefix="ruby-bluesky-"), "tty"))
        link.parent.mkdir(exist_ok=True)
        link.symlink_to(os.ttyname(self._theirs))
        self.port = str(link)

    def _close(self) -> None:
        Path(self.port).unlink()
        Path(self.port).parent.rmdir()
        os.close(self._ours)
        os.close(self._theirs)

    def _receive(self) -> bytes:
        return os.read(self._ours, 4096) if select.select([self._ours], [], [], _TICK_S)[0] else b""

    def _send(self, data: bytes) -> None:
        os.write(self._ours, data)


class TcpServer(_Server):
    """Serves an instrument on 127.0.0.1 at ``tcp_port``, to its latest client."""

    tcp_port = 0

    def _open(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", self.tcp_port))
        self.tcp_port = self._listener.getsockname()[1]
        self._clients: list[socket.socket] = []

    def _close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        while self._clients:
            self._clients.pop().close()

    def _receive(self) -> bytes:
        ready = select.select([*self._clients, self._listener], [], [], _TICK_S)[0]
        if self._clients and self._clients[0] in ready:
            with suppress(OSError):
                if data := self._clients[0].recv(4096):
                    return data
            self._hang_up()
        elif ready:
            self._hang_up()
            self._clients.append(self._listener.accept()[0])
            self._clients[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return b""

    def _send(self, data: bytes) -> None:
        for client in self._clients:
            client.sendall(data)
