"""What higher layers may use of ``devices``. Users can't rely on it."""

from ruby_bluesky.devices.base._calibrations import setting_text as setting_text
from ruby_bluesky.devices.base._exit import switch_lasers_off as switch_lasers_off
from ruby_bluesky.devices.common._any_signal import put_now as put_now
from ruby_bluesky.devices.common._describe import Snapshot as Snapshot
from ruby_bluesky.devices.common._ophyd_private import (
    NotifyingPositioner as NotifyingPositioner,
    set_readback as set_readback,
)
from ruby_bluesky.devices.common._positioners import (
    readback_of as readback_of,
    setpoint_and_readback as setpoint_and_readback,
    setpoint_of as setpoint_of,
    unit_of as unit_of,
)
from ruby_bluesky.devices.common._signals import CheckedSignal as CheckedSignal
from ruby_bluesky.devices.common._waiting import (
    finished as finished,
    in_background as in_background,
    wait_until as wait_until,
)
from ruby_bluesky.devices.gauge._auto_exposure import is_clipped as is_clipped
from ruby_bluesky.devices.gauge._cell_keeper import (
    keep_last_answer as keep_last_answer,
    keep_scan as keep_scan,
    last_answers as last_answers,
)
from ruby_bluesky.devices.gauge._clock import CLOCK as CLOCK
from ruby_bluesky.devices.gauge._gauge import (
    announce as announce,
    on_each_spectrum as on_each_spectrum,
    set_result as set_result,
)
from ruby_bluesky.devices.gauge._memory import Loading as Loading, State as State
from ruby_bluesky.devices.gauge._publish import published as published
from ruby_bluesky.devices.gauge._sharing import (
    Attempt as Attempt,
    gauges_on as gauges_on,
    turn as turn,
)
