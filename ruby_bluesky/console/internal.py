"""What higher layers may use of ``console``. Users can't rely on it."""

from typing import TYPE_CHECKING

from ruby_bluesky._imports import import_on_use
from ruby_bluesky.console._context import ConsoleContext, Hutch, is_simulated
from ruby_bluesky.console._options import ConsoleOptions, PvOptions
from ruby_bluesky.console._runner import Runner
from ruby_bluesky.console._server import Console, require_console_extra

if TYPE_CHECKING:
    from ruby_bluesky.console._pvs import PvServer
else:  # only a station with [pvs] needs caproto
    __getattr__ = import_on_use(__package__, PvServer="_pvs")
