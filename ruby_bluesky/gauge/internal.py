"""What higher layers may use of ``gauge``. Users can't rely on it."""

from ruby_bluesky.gauge._averaging import (
    good_fits as good_fits,
    reference_from as reference_from,
    thermometer_from as thermometer_from,
)
from ruby_bluesky.gauge._convert import (
    Flags as Flags,
    Lines as Lines,
    Readings as Readings,
    flags_of_fit as flags_of_fit,
)
from ruby_bluesky.gauge._reading import with_flags as with_flags
from ruby_bluesky.gauge._settings import known_fields as known_fields
from ruby_bluesky.gauge.kinds._registry import get_kind as get_kind
from ruby_bluesky.gauge.kinds._settings import AnyScale as AnyScale
