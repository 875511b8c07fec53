"""Time-outs that a test can reach quickly, and that a busy computer can't reach by itself."""

import sys
import time
from contextlib import contextmanager

import pytest

from ruby_bluesky.devices.common._waiting import wait_until

PATIENCE_S = 120.0


def wait_for(condition, poll_s=0.01):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(poll_s)
    return result


@contextmanager
def timing_out(words):
    """Shorten only the drivers' wait whose complaint has these words. Others keep their time."""

    def hastened(condition, timeout_s, complaint, *args, **kwargs):
        timeout_s /= 1000 if words in complaint else 1
        return wait_until(condition, timeout_s, complaint, *args, **kwargs)

    with pytest.MonkeyPatch.context() as patch:
        for name, module in list(sys.modules.items()):
            if name.startswith("ruby_bluesky.devices.") and "wait_until" in vars(module):
                patch.setattr(module, "wait_until", hastened)
        yield
