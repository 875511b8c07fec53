"""What higher layers may use of ``devices``. Users can't rely on it."""

from ruby_bluesky.devices.base._calibrations import setting_text
from ruby_bluesky.devices.base._exit import switch_lasers_off
from ruby_bluesky.devices.common._any_signal import put_now
from ruby_bluesky.devices.common._describe import Snapshot
from ruby_bluesky.devices.common._ophyd_private import NotifyingPositioner, set_readback
from ruby_bluesky.devices.common._positioners import (
    readback_of,
    setpoint_and_readback,
    setpoint_of,
    unit_of,
)
from ruby_bluesky.devices.common._signals import CheckedSignal
from ruby_bluesky.devices.common._waiting import finished, in_background, wait_until
from ruby_bluesky.devices.gauge._auto_exposure import is_clipped
from ruby_bluesky.devices.gauge._cell_keeper import (
    keep_last_answer,
    keep_scan,
    last_answers,
    mount,
    share_state_file,
    state_of,
)
from ruby_bluesky.devices.gauge._clock import CLOCK
from ruby_bluesky.devices.gauge._gauge import announce, on_each_spectrum, set_result
from ruby_bluesky.devices.gauge._memory import Loading, State
from ruby_bluesky.devices.gauge._publish import published
from ruby_bluesky.devices.gauge._sharing import Attempt, gauges_on, turn
