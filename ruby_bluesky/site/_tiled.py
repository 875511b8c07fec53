"""Copy runs from the journal to a site's Tiled server."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

from ruby_bluesky.errors import InputError, MissingExtraError, StoreError
from ruby_bluesky.runs.internal import StoredRun, mended, without_detector_files

_LOCK_WAIT_S = 600.0
_STORAGE = (
    "Its writable_storage must list both a folder, for spectra, and an SQL database, for tables: "
    '[arrays, "sqlite:///tables.sqlite"]. If it does, see the server\'s log.'
)


class ServerError(StoreError):
    """The server can take no run now, so there is no use in trying the next."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class TiledServer:
    """Where runs go.

    Attributes:
        url: The server, or a container in it.
        api_key_env: The environment variable that holds the API key.
    """

    url: str
    api_key_env: str = "TILED_API_KEY"

    def __post_init__(self) -> None:
        # Neither value is echoed: a secret may have been pasted there.
        if set(self.url) & set("?@#"):
            raise InputError(
                "url must hold no key or password: put the API key in the environment variable "
                "that api_key_env names."
            )
        try:
            parts = urlsplit(self.url)
            is_url = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_url = False
        if not is_url:
            raise InputError('url must look like "https://tiled.example.org:8000".')
        if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", self.api_key_env):
            raise InputError(
                "api_key_env is the name of an environment variable, in capitals, and not the key."
            )


class TiledConnection:
    """A connection to the server, through which runs are sent."""

    def __init__(self, server: TiledServer) -> None:
        self._server, self.url = server, server.url
        key = _key(server)
        # The journal waits, so a long wait gains nothing. Tiled reads this when it is imported.
        os.environ.setdefault("TILED_RETRY_ATTEMPTS", "3")
        try:
            import bluesky_tiled_plugins  # noqa: F401
            from tiled.client import from_uri
        except ImportError as error:
            raise MissingExtraError("Writing to Tiled", "catalog") from error
        if not key:
            raise ServerError(f"There is no API key for {self.url}: set {server.api_key_env}.")
        try:
            with self._explained():
                self.client = from_uri(self.url, api_key=key, remember_me=False)
        except ServerError:
            raise
        except Exception as error:
            raise ServerError(
                f"{self.url} is not a Tiled container ({self._safe(error)}): check url."
            ) from None

    def close(self) -> None:
        """Hang up."""
        self.client.context.close()

    def send(self, run: StoredRun) -> str:
        """Make the server's copy of a run whole, and say what that took."""
        from filelock import FileLock

        # A session and the command line must not both be writing one run.
        lock = FileLock(run.path.with_name(".send.lock"), timeout=_LOCK_WAIT_S)
        try:
            with lock if os.access(run.path.parent, os.W_OK) else nullcontext(), self._explained():
                return self._send(run)
        except StoreError:
            raise
        except Exception as error:
            raise StoreError(f"{self.url} did not take it: {self._safe(error)}.") from None

    def _send(self, run: StoredRun) -> str:
        client, uid = self.client, run.start["uid"]
        stop = next(doc for name, doc in mended(run) if name == "stop")
        # The stop is written last. A run that was sent unfinished has an earlier one.
        if (there := _metadata(client, uid).get("stop")) and there["time"] >= stop["time"]:
            return "already there"
        try:
            with self._explained():
                _write(client, uid, mended(run))
        except Exception as error:
            # A file that the server may not read gets the same status as a key that may not write.
            if isinstance(error, ServerError) and error.status != HTTPStatus.FORBIDDEN:
                raise
            try:
                _write(client, uid, without_detector_files(mended(run)))
            except Exception:
                if _status_of(error) != HTTPStatus.INTERNAL_SERVER_ERROR:
                    raise
                raise StoreError(f"{self.url} failed to store it (HTTP 500). {_STORAGE}") from None
            why = "list their folder in its readable_storage"
            why = why if isinstance(error, ServerError) else self._safe(error)
            return f"sent without its detector files, which it refused: {why}"
        return "sent"

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Tell trouble with the server from trouble with one run."""
        from tiled.client import utils

        httpx = utils.httpx  # Tiled's own HTTP library, whose errors are not those of plain httpx

        try:
            yield
        except httpx.TransportError as error:
            raise ServerError(
                f"{self.url} does not answer ({self._safe(error)}): check the server and url."
            ) from None
        except httpx.HTTPStatusError as error:
            status = error.response.status_code
            if status in (401, 403):
                cure = (
                    f"check that {self._server.api_key_env} holds a key that may write and delete"
                )
            elif status == 405:
                cure = "the server needs writable_storage"
            elif status == 429 or status >= 502:
                cure = "the server is busy or down"
            else:
                raise
            raise ServerError(f"{self.url} refuses (HTTP {status}): {cure}.", status) from None

    def _safe(self, error: Exception) -> str:
        return without_key(self._server, str(error) or type(error).__name__)


def without_key(server: TiledServer, text: str) -> str:
    """Make a library's message fit to show."""
    text = text.replace(key, "<key>") if (key := _key(server)) else text
    return " ".join(text.split())[:300].rstrip(".")


def _key(server: TiledServer) -> str:
    return os.environ.get(server.api_key_env, "").strip()


def _status_of(error: Exception) -> int | None:
    return getattr(getattr(error, "response", None), "status_code", None)


def _metadata(client: Any, uid: str) -> dict[str, Any]:
    from tiled.queries import KeyLookup

    # Plain indexing would also match a scan number, or the start of another uid.
    return next((dict(each.metadata) for each in client.search(KeyLookup(uid)).values()), {})


def _write(client: Any, uid: str, documents: Iterable[tuple[str, Any]]) -> None:
    from bluesky_tiled_plugins import TiledWriter

    if _metadata(client, uid):  # the remains of an earlier try
        client.delete_contents(uid, recursive=True, external_only=False)
    writer = TiledWriter(client)
    for name, doc in documents:
        writer(name, doc)
