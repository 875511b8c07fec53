"""What higher layers may use of ``site``. Users can't rely on it."""

from ruby_bluesky.site._check import check_station
from ruby_bluesky.site._config import Config
from ruby_bluesky.site._services import run_alone
from ruby_bluesky.site._tiled import ServerError, TiledConnection
