"""What higher layers may use of ``console``. Users can't rely on it."""

from ruby_bluesky.console._context import (
    ConsoleContext as ConsoleContext,
    Hutch as Hutch,
    is_simulated as is_simulated,
)
from ruby_bluesky.console._options import ConsoleOptions as ConsoleOptions, PvOptions as PvOptions
from ruby_bluesky.console._pvs import PvServer as PvServer
from ruby_bluesky.console._runner import Runner as Runner
from ruby_bluesky.console._server import (
    Console as Console,
    require_console_extra as require_console_extra,
)
