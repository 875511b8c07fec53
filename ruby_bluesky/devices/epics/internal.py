"""What higher layers may use of ``devices.epics``. Users can't rely on it."""

from ruby_bluesky.devices.epics._link import Link, Value, label_of
from ruby_bluesky.devices.epics._notice import NoticePv
