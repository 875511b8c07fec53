"""The detectors that a station's file names."""

from typing import Any

from ruby_bluesky.errors import InputError
from ruby_bluesky.site._config import Config
from ruby_bluesky.site._drivers import construct, driver_class
from ruby_bluesky.site._keys import checked, keys_of


def build_detectors(config: Config) -> tuple[Any, ...]:
    """Build each ``[detectors.NAME]``."""
    with config.table("detectors") as tables:
        for name, table in tables.items():
            if not (isinstance(table, dict) and name.isidentifier()):
                raise InputError(
                    "needs a table for each detector, with a plain name, as in "
                    f"[detectors.pilatus]: {name} is not one."
                )
    return tuple(_detector(config, name) for name in tables)


def _detector(config: Config, name: str) -> Any:
    folder = config.path.parent
    with config.table("detectors", name) as table:
        cls = driver_class("detector", table.pop("driver", None), folder)
        values = checked(table, keys_of(cls, without=["name"]), folder)
        return construct(cls, values | {"name": name})
