"""One process at a time may light a station's laser or move its membrane."""

import getpass
import hashlib
import json
import logging
import os
import socket
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from ruby_bluesky._reporting import printable
from ruby_bluesky._saving import saving
from ruby_bluesky.errors import DeviceError, RubyError

logger = logging.getLogger(__name__)

_ACTING_TABLES = ("laser", "shutter", "membrane", "release_membrane")
_ADDRESS_KEYS = ("prefix", "command_pv", "setpoint_pv", "host", "port")
_FOR_ALL_USERS = 0o777  # the second process may be another user's

# The system frees these when the process ends, however it ends.
_held: dict[Path, BaseFileLock] = {}


def instrument_addresses(path: Path, tables: Mapping[str, Mapping[str, Any]]) -> tuple[str, ...]:
    """Name what a station's file can light or move, so that a copy of the file names the same."""
    addresses = [str(path.resolve())]
    for name, table in tables.items():
        where = [str(table[key]) for key in _ADDRESS_KEYS if key in table]
        if where and name in _ACTING_TABLES:
            # Two simulated IOCs have the same PVs, and differ by their port.
            is_direct = "host" in table or "port" in table
            network = "" if is_direct else os.environ.get("EPICS_CA_SERVER_PORT", "5064")
            addresses.append(" ".join([*where, network]))
    return tuple(addresses)


class Ownership:
    """The right to use a station's instruments. Within one process it may be taken again.

    Each address has a lock in the temporary folder, which serves this computer, and one in the
    store, which serves all computers that share the store.
    """

    def __init__(self, store: Path, addresses: Sequence[str]) -> None:
        temporary = Path(tempfile.gettempdir()) / "ruby-bluesky-owners"
        names = [hashlib.sha256(os.fsencode(each)).hexdigest()[:16] for each in addresses]
        self._paths = [
            *(temporary / f"{name}.lock" for name in names),
            *(store / ".owners" / f"{name}.lock" for name in names or ["store"]),
        ]

    def check(self) -> None:
        """Refuse if another process has the station, and leave it free."""
        for path in self._paths:
            if path not in _held and path.exists() and (lock := _locked(path)):
                lock.release()

    def take(self) -> None:
        """Have the station until this process ends, or refuse with the name of who has it."""
        taken: dict[Path, BaseFileLock] = {}
        try:
            for path in self._paths:
                if path not in _held and (lock := _locked(path)):
                    taken[path] = lock
                    _sign(path)
        except DeviceError:
            for lock in taken.values():
                lock.release()
            raise
        _held.update(taken)

    def give_up(self) -> None:
        """Let another process have the station."""
        for path in self._paths:
            if lock := _held.pop(path, None):
                lock.release()


def _locked(path: Path) -> BaseFileLock | None:
    try:
        if not path.parent.is_dir():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.parent.chmod(_FOR_ALL_USERS)
        lock = FileLock(path, mode=0o666, thread_local=False)
        lock.acquire(timeout=0.2)  # another process may only be checking
    except Timeout:
        raise DeviceError(
            f"This station is in use by {_signature(path)}. One program at a time may light its "
            "laser and move its membrane: use that one, or end it first."
        ) from None
    except (OSError, NotImplementedError) as error:  # as on a network disk that has no locks
        logger.warning("Can't lock %s (%s): a second process may go unnoticed.", path, error)
        return None
    return lock


def _sign(path: Path) -> None:
    user = "an unknown user"
    with suppress(KeyError, OSError):  # a container's user may have no name
        user = getpass.getuser()
    script = Path(sys.argv[0] or "python")
    program = script.parent.name if script.name == "__main__.py" else script.name
    command = " console" if sys.argv[1:2] == ["console"] else ""
    owner = (
        f"{program}{command} (process {os.getpid()} of {user} on {socket.gethostname()}, since "
        f"{time.strftime('%Y-%m-%d %H:%M')})"
    )
    with suppress(RubyError), saving(path.with_suffix(".json"), overwrite=True) as scratch:
        scratch.write_text(json.dumps(owner), encoding="utf-8")
        scratch.chmod(0o644)


def _signature(path: Path) -> str:
    try:
        owner = str(json.loads(path.with_suffix(".json").read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return "another process"
    return printable(owner)
