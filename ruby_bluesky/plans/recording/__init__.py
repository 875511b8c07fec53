"""What the plans are built of: taking spectra at safe moments, and putting them into runs.

``_follower`` reads a plan's messages, and notes each exposure and each move. ``_sampler`` takes the
spectra that the exposures need, or ``_trips`` does if something must move for them. ``_events``
gives each frame the result of ``gauge.join``. The ``Recorder`` owns the state of them all.

These names are for this package's own plans, and may change.
"""

from ruby_bluesky.gauge.record import Interval as Interval
from ruby_bluesky.plans.recording._blocks import at_pressure as at_pressure
from ruby_bluesky.plans.recording._finder import RubyFinder as RubyFinder
from ruby_bluesky.plans.recording._follower import follow as follow, recorded_run as recorded_run
from ruby_bluesky.plans.recording._moves import move as move, own as own, published as published
from ruby_bluesky.plans.recording._pauses import once as once
from ruby_bluesky.plans.recording._recorder import (
    Recorder as Recorder,
    sensor_temperature_k as sensor_temperature_k,
)
from ruby_bluesky.plans.recording._visit import (
    Visit as Visit,
    must_move as must_move,
    ruby_places as ruby_places,
)
