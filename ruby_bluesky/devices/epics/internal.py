"""What higher layers may use of ``devices.epics``. Users can't rely on it."""

from ruby_bluesky.devices.epics._link import Link as Link, Value as Value, label_of as label_of
from ruby_bluesky.devices.epics._notice import NoticePv as NoticePv
