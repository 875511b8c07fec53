"""Who may look, who may act, and who is in control."""

import ipaddress
import secrets
import socket
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import urlsplit

from ruby_bluesky.console._options import ConsoleOptions, is_loopback

# A page is heard from every second. Its light must be off within 5 s of its going away.
LIGHT_LEASE_S = 3.5
_CONTROL_LEASE_S = 15.0


class Refusal(Exception):
    """A request that changes nothing.

    Attributes:
        status: The HTTP status.
        field: The form's field that is wrong, if one is.
    """

    def __init__(self, message: str, status: int = 409, field: str = "") -> None:
        super().__init__(message)
        self.status, self.field = status, field


@dataclass(frozen=True)
class Visitor:
    """Who sent a request.

    Attributes:
        client: The name that the page or the script gave itself.
        address: Its computer.
        has_token: Whether it showed the token.
    """

    client: str
    address: str
    has_token: bool


class AccessCheck:
    """Checks each request's token, Host and Origin."""

    def __init__(self, options: ConsoleOptions) -> None:
        self.token = secrets.token_urlsafe(18)
        self._options = options
        own = (
            []
            if is_loopback(options.host)
            else [options.host, socket.gethostname(), socket.getfqdn()]
        )
        self._names = {name.lower() for name in (*own, *options.host_names)}

    def admit(self, headers: Mapping[str, str], address: str) -> Visitor:
        """Refuse what another web page may have made a browser send."""
        host = headers.get("host", "").lower()
        if not self._is_ours(host):
            raise Refusal(
                "This is not a name of the console's computer. If it should be, add it to "
                "host_names in [console].",
                403,
            )
        origin = headers.get("origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise Refusal("Another web page may not use the console.", 403)
        shown = headers.get("authorization", "").removeprefix("Bearer ")
        has_token = secrets.compare_digest(shown.encode(), self.token.encode())
        return Visitor(headers.get("x-client", "script")[:64], address, has_token)

    def require_view(self, visitor: Visitor) -> None:
        """Refuse a stranger on another computer, unless the station lets viewers in."""
        if not (self._options.viewers or is_loopback(visitor.address)):
            self.require_token(visitor)

    @staticmethod
    def require_token(visitor: Visitor) -> None:
        """Refuse a visitor who has not shown the token."""
        if not visitor.has_token:
            raise Refusal("This needs the token: open the address that the console printed.", 401)

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if "@" in host or is_loopback(name) or name in self._names:
                return "@" not in host
            # Only a name can be pointed at this computer by someone else.
            return not is_loopback(self._options.host) and bool(ipaddress.ip_address(name))
        except ValueError:
            return False


class Control:
    """One client acts at a time. It keeps that right by being heard from."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._holder: Visitor | None = None
        self._heard_s = 0.0

    @property
    def holder(self) -> Visitor | None:
        """Who is in control."""
        return self._holder if time.monotonic() - self._heard_s < _CONTROL_LEASE_S else None

    @property
    def is_attended(self) -> bool:
        """Whether whoever is in control was heard from just now."""
        return self._holder is not None and time.monotonic() - self._heard_s < LIGHT_LEASE_S

    def hear(self, visitor: Visitor) -> None:
        """Note a request."""
        with self._lock:
            if visitor == self._holder:
                self._heard_s = time.monotonic()

    def take(self, visitor: Visitor, *, from_another: bool = False) -> None:
        """Put the visitor in control, unless another is."""
        with self._lock:
            if (holder := self.holder) and holder != visitor and not from_another:
                raise Refusal(
                    f"Another window, on {holder.address}, is in control. Take control from it "
                    "first. Stop works from here too."
                )
            self._holder, self._heard_s = visitor, time.monotonic()

    def release(self, visitor: Visitor) -> None:
        """Let go, if the visitor is in control."""
        with self._lock:
            if visitor == self._holder:
                self._holder = None
