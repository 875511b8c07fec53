"""The child of ``running_ioc``. It ends when its parent does, however that ends."""

import os
import sys
import threading

from ruby_bluesky.sim.ioc.server import serve


def _end_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)


print("loaded", flush=True)
if not sys.stdin.readline():  # the word to serve, unless the parent has ended
    sys.exit()
threading.Thread(target=_end_with_parent, daemon=True).start()
serve(int(sys.argv[1]), int(sys.argv[2]), lambda: print("ready", flush=True))
