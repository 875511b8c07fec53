"""The tables of what is around the gauge: optics, a stage, detectors, and PVs for others."""

from collections.abc import Callable
from typing import Any

from ruby_bluesky.devices import RubyGauge, RubyStage
from ruby_bluesky.devices.epics import RecordMotor, SwitchedOptics
from ruby_bluesky.devices.epics.internal import NoticePv
from ruby_bluesky.errors import InputError
from ruby_bluesky.site._config import Config
from ruby_bluesky.site._drivers import construct, driver_class, own_module
from ruby_bluesky.site._keys import checked, keys_of, named_keys, nearest

_PLACE_KEYS = named_keys(in_at=float | str, out_at=float | str)


def build_pager(config: Config) -> Callable[[Any], object] | None:
    """Give the site's function that calls a person."""
    if "pager" not in config.tables:
        return None
    with config.table("pager") as table:
        path = checked(table, named_keys(function=str), config.folder)["function"]
        if ":" not in path:
            raise InputError(f'function is written "module:function", not {path!r}.')
        send = getattr(own_module("function", path, config.folder), path.split(":")[1], None)
        if not callable(send):
            raise InputError(f"function {path!r} is not a function of that module.")
        return send  # type: ignore[no-any-return]


def build_optics(config: Config) -> dict[Any, tuple[Any, Any]]:
    """Give each ``[optics.NAME]`` with its two places."""
    names = _table_names(config, "optics", "part", example="mirror")
    return dict(_optic(config, name) for name in names)


def build_detectors(config: Config) -> tuple[Any, ...]:
    """Build each ``[detectors.NAME]``."""
    names = _table_names(config, "detectors", "detector", example="pilatus")
    return tuple(_detector(config, name) for name in names)


def _table_names(config: Config, kind: str, what: str, example: str) -> list[str]:
    with config.table(kind) as tables:
        for name, table in tables.items():
            if not (isinstance(table, dict) and name.isidentifier()):
                raise InputError(
                    f"needs a table for each {what}, with a plain name, as in [{kind}.{example}]: "
                    f"{name} is not one."
                )
    return list(tables)


def _detector(config: Config, name: str) -> Any:
    with config.table("detectors", name) as table:
        cls = driver_class("detector", table.pop("driver", None), config.folder)
        values = checked(table, keys_of(cls, without=["name"]), config.folder)
        return construct(cls, values | {"name": name})


def _optic(config: Config, name: str) -> tuple[Any, tuple[Any, Any]]:
    with config.table("optics", name) as table:
        cls = driver_class("optics", table.pop("driver", None), config.folder)
        place_keys = {} if issubclass(cls, SwitchedOptics) else _PLACE_KEYS
        values = checked(table, keys_of(cls, without=["name"]) | place_keys, config.folder)
        places = values.pop("in_at", "in"), values.pop("out_at", "out")
        if places[0] == places[1]:
            raise InputError("has the same in_at and out_at, so it would stay in the X-ray beam.")
        if issubclass(cls, RecordMotor) and any(isinstance(each, str) for each in places):
            raise InputError("needs numbers for in_at and out_at, without quotes.")
        return construct(cls, values | {"name": f"optics_{name}"}), places


def build_stage(config: Config) -> RubyStage | None:
    """Build the motors that a ruby is looked for with."""
    if "stage" not in config.tables:
        return None
    with config.table("stage") as table:
        values = checked(table, keys_of(RubyStage) | named_keys(x=str, y=str), config.folder)
        if values["x"] == values["y"]:
            raise InputError("needs two different motors as x and y.")
        motors = {axis: RecordMotor(values[axis], name=f"stage_{axis}") for axis in "xy"}
        return RubyStage(**values | motors)


def build_publish(config: Config, gauge: RubyGauge) -> dict[str, NoticePv]:
    """Give the PV of each field that is published."""
    fields = [*gauge.reading.as_row(), "scale"]
    with config.table("publish") as table:
        for field, pv in table.items():
            if field not in fields:
                raise InputError(f"has no key {field!r}. {nearest(field, fields)}")
            if not isinstance(pv, str):
                raise InputError(f"{field} must be a PV's name in quotes, not {pv!r}.")
        return {field: NoticePv(pv, name=f"published_{field}") for field, pv in table.items()}


def build_by_hand(config: Config) -> dict[str, NoticePv]:
    """Give what takes the place of the gauge's ``word`` and ``question``."""
    if "by_hand" not in config.tables:
        return {}
    with config.table("by_hand") as table:
        values = checked(table, named_keys(word_pv=str, question_pv=str | None), config.folder)
        if values["word_pv"] == values.get("question_pv"):
            raise InputError("needs two different PVs as word_pv and question_pv.")
        roles = {key.removesuffix("_pv"): pv for key, pv in values.items()}
        return {role: NoticePv(pv, name=role) for role, pv in roles.items()}
