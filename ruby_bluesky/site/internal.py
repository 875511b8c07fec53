"""What higher layers may use of ``site``. Users can't rely on it."""

from ruby_bluesky.site._check import check_station as check_station
from ruby_bluesky.site._config import Config as Config
from ruby_bluesky.site._services import run_alone as run_alone
from ruby_bluesky.site._tiled import ServerError as ServerError, TiledConnection as TiledConnection
