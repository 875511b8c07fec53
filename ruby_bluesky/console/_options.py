"""What a station's file may say about the console and the PVs."""

import ipaddress
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ruby_bluesky.errors import InputError, unknown_name
from ruby_bluesky.physics.numbers import finite, positive

DEFAULT_PORT = 8694
_DRIVE_OPTIONS = (
    *("tolerance_gpa", "settle_s", "direction", "stop_at", "max_step", "max_gain_gpa"),
    *("max_rate_gpa_per_min", "timeout_s", "dead_zone"),
)


@dataclass(frozen=True, kw_only=True)
class ConsoleOptions:
    """The ``[console]`` table. The page can change none of it.

    Attributes:
        name: The station's name, at the top of the page.
        host: The address to listen on.
        port: The port; 0 takes a free one. If not given, 8694, or a free one if that is taken.
        host_names: Other names under which browsers reach this computer.
        viewers: Whether other computers may watch without the token.
        light_s: The longest that continuous spectra keep the laser on.
        max_pressure_gpa: The highest limit that a cell may be given from the page.
        max_nudge: The largest nudge, in the membrane's unit; 5 % of its range if not given.
        reference_at: Where on the stage, as x and y, a ruby at ambient pressure lies.
        drive: Options of ``pressure_scan`` for every move from the page, such as ``direction``.
    """

    name: str = ""
    host: str = "127.0.0.1"
    port: int | None = None
    host_names: Sequence[str] = ()
    viewers: bool = False
    light_s: float = 300.0
    max_pressure_gpa: float | None = None
    max_nudge: float | None = None
    reference_at: Sequence[float] | None = None
    drive: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _check_port(self.port)
        positive(self.light_s, "light_s")
        for name in ("max_pressure_gpa", "max_nudge"):
            if getattr(self, name) is not None:
                positive(getattr(self, name), name)
        if not self.host.strip():
            raise InputError('host is empty: give an address, or "0.0.0.0" for every interface.')
        if not all(isinstance(each, str) for each in self.host_names):
            raise InputError("host_names must be a list of names in quotes.")
        for name, value in self.drive.items():
            if name not in _DRIVE_OPTIONS:
                raise unknown_name("option in drive", name, _DRIVE_OPTIONS)
            finite(value, name)
        place = self.reference_at
        if place is not None and len([finite(each, "reference_at") for each in place]) != 2:
            raise InputError("reference_at must be two numbers, [x, y].")


@dataclass(frozen=True, kw_only=True)
class PvOptions:
    """The ``[pvs]`` table.

    Attributes:
        prefix: What each PV's name starts with.
        interfaces: The addresses to serve on; those of ``EPICS_CAS_INTF_ADDR_LIST`` if not given.
        port: The port; that of ``EPICS_CA_SERVER_PORT`` if not given.
        max_pixels: The longest spectrum.
    """

    prefix: str
    interfaces: Sequence[str] = ()
    port: int | None = None
    max_pixels: int = 4096

    def __post_init__(self) -> None:
        _check_port(self.port)
        positive(self.max_pixels, "max_pixels")
        if not re.fullmatch(r"[\w:;<>\[\]{}+-]{1,48}", self.prefix, re.ASCII):
            raise InputError('prefix must be the start of a PV\'s name, as in "XX:Ruby:".')
        if not all(isinstance(each, str) for each in self.interfaces):
            raise InputError("interfaces must be a list of addresses in quotes.")


def is_loopback(host: str) -> bool:
    """Tell whether a name or an address is this computer's own."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _check_port(port: int | None) -> None:
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"port must be from 0 to 65535, not {port}.")
