"""What higher layers may use of ``sim``. Users can't rely on it."""

from ruby_bluesky.sim._hutch import SimulatedHutch as SimulatedHutch
from ruby_bluesky.sim._world import REFERENCE_RUBY_MM as REFERENCE_RUBY_MM
