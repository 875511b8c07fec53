"""The forwarder's process. Its arguments: STORE URL API_KEY_ENV UID..."""

import json
import sys

from ruby_bluesky.errors import RubyError
from ruby_bluesky.runs.internal import stored_runs
from ruby_bluesky.site._tiled import ServerError, TiledConnection, TiledServer


def main(store: str, url: str, api_key_env: str, *uids: str) -> None:
    """Send those runs, and print which arrived and what the user should hear."""
    sent, notes = [], []
    try:
        server = TiledServer(url, api_key_env)
        connection = TiledConnection(server)
        for run in (run for run in stored_runs(store) if run.start["uid"] in uids):
            try:
                outcome = connection.send(run)
                sent.append(run.start["uid"])
            except ServerError:
                raise
            except RubyError as error:
                outcome = str(error)
            if outcome not in ("sent", "already there"):
                notes.append(f"Run {run}, to Tiled: {outcome}")
    except RubyError as error:
        notes.append(str(error))
    print(json.dumps({"sent": sent, "notes": notes}))


if __name__ == "__main__":
    main(*sys.argv[1:])
