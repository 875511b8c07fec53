"""Build the devices that the station's file names."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ophyd

from ruby_bluesky.console.internal import ConsoleOptions, PvOptions
from ruby_bluesky.devices import (
    AutoExposure,
    Laser,
    RubyGauge,
    Shutter,
    ShutterOnlyLaser,
    Spectrometer,
    Thermometer,
)
from ruby_bluesky.errors import InputError
from ruby_bluesky.physics.numbers import kelvin
from ruby_bluesky.site._config import Config
from ruby_bluesky.site._drivers import construct, driver_class
from ruby_bluesky.site._keys import checked, keys_of, named_keys
from ruby_bluesky.site._owner import instrument_addresses
from ruby_bluesky.site._surroundings import (
    build_by_hand,
    build_detectors,
    build_optics,
    build_pager,
    build_publish,
    build_stage,
)
from ruby_bluesky.site._tiled import TiledServer
from ruby_bluesky.spectra.fit import FitOptions

_TEMPERATURE_SOURCES = named_keys(pv=str | None, fixed_k=float | None, driver=str | None)
_FOR_REGISTRIES = ("registry", "labels")
# Arguments that have tables or keys of their own, or that only Python can give.
_GAUGE_OBJECTS = (
    *("spectrometer", "laser", "temperature", "fit", "optics", "stage_xy", "publish"),
    *("membrane", "detectors", "park", *_FOR_REGISTRIES),
)


@dataclass(frozen=True, kw_only=True)
class Station:
    """What a session works with.

    Attributes:
        gauge: The ruby gauge, which holds the spectrometer, the laser and the thermometer.
        store: The journal's folder.
        membrane: What sets the pressure, if anything does.
        release_membrane: A second membrane, which lowers it: a scan's ``release``.
        pager: What is called with each hold, failure and end of a long scan.
        tiled: The server that finished runs are sent to, if there is one.
        live_view: True for a window that follows each run, or a PNG file to keep up to date.
        detectors: What a scan from the console triggers and reads.
        console: The options of the browser console, if the session is to serve one.
        pvs: The options of the gauge's PVs, if the session is to serve them.
        addresses: Where its laser and membrane are, by which a second process is noticed.
    """

    gauge: RubyGauge
    store: Path
    membrane: Any = None
    release_membrane: Any = None
    pager: Callable[[Any], object] | None = None
    tiled: TiledServer | None = None
    live_view: bool | Path = False
    detectors: tuple[Any, ...] = ()
    console: ConsoleOptions | None = None
    pvs: PvOptions | None = None
    addresses: tuple[str, ...] = ()


def load_station(path: str | os.PathLike[str]) -> Station:
    """Build a station from its TOML file. Nothing is moved or lit, and no instrument is awaited.

    Raises:
        InputError: With the table and the key that are wrong.
    """
    config = Config(path)
    require_devices(config)
    spectrometer = build_device(config, "spectrometer")
    laser = build_device(config, "laser", build_device(config, "shutter"))
    gauge = build_gauge(config, spectrometer, laser, build_temperature(config))
    gauge.optics, gauge.stage_xy = build_optics(config), build_stage(config)
    gauge.publish = build_publish(config, gauge)
    for role, signal in build_by_hand(config).items():
        setattr(gauge, role, signal)
    gauge.membrane = build_device(config, "membrane")
    return Station(
        gauge=gauge,
        store=config.store,
        membrane=gauge.membrane,
        release_membrane=build_device(config, "release_membrane"),
        pager=build_pager(config),
        tiled=config.tiled,
        live_view=config.live_view,
        detectors=build_detectors(config),
        console=config.console,
        pvs=config.pvs,
        addresses=instrument_addresses(config.path, config.tables),
    )


def require_devices(config: Config) -> None:
    """Refuse a file without the two devices that every gauge has, or with one membrane twice."""
    if "release_membrane" in config.tables:
        first, second = (config.tables.get(each, {}) for each in ("membrane", "release_membrane"))
        if not first or _controller(first) == _controller(second):
            raise InputError(
                f"{config.path}: [release_membrane] needs a [membrane] too, on another controller: "
                "give each its own prefix, or its own channel of a PACE with no IOC."
            )
    if missing := [f"[{each}]" for each in ("spectrometer", "laser") if each not in config.tables]:
        raise InputError(
            f"{config.path} has no {' and no '.join(missing)} yet. Edit it: take the # off the "
            "example that fits, and put in your own names. Then run `ruby-bluesky check` on it."
        )


def _controller(table: dict[str, Any]) -> tuple[str, ...]:
    """Give what tells a membrane's controller from another."""
    if "host" in table or "port" in table:
        defaults = {"host": "", "tcp_port": 5025, "port": "", "channel": 1}
        return tuple(str(table.get(key, default)) for key, default in defaults.items())
    pv = f"{table.get('prefix', '')}{table.get('setpoint_pv', '')}"
    return (pv,) if pv else tuple(f"{key}={value}" for key, value in sorted(table.items()))


def build_device(config: Config, kind: str, shutter: Shutter | None = None) -> Any:
    """Build a table's driver, or give None if there is no such table. A laser takes a shutter."""
    if kind not in config.tables:
        return None
    with config.table(kind) as table:
        cls = driver_class(kind.removeprefix("release_"), table.pop("driver", None), config.folder)
        if issubclass(cls, ShutterOnlyLaser) and not shutter:
            raise InputError("is run by hand, so the file needs a [shutter] too.")
        keys = keys_of(cls, without=["shutter", *_FOR_REGISTRIES])
        defaults = {"name": kind, "calibrations_dir": "calibrations"}
        table = {key: value for key, value in defaults.items() if key in keys} | table
        arguments = checked(table, keys, config.folder)
        return construct(cls, arguments | ({"shutter": shutter} if shutter else {}))


def build_temperature(config: Config) -> Thermometer | float | None:
    """Build the thermometer, or give the fixed temperature in K."""
    if "temperature" not in config.tables:
        return None
    with config.table("temperature") as table:
        sensor_keys = keys_of(Thermometer, without=["signal"])
        keys = _TEMPERATURE_SOURCES | sensor_keys
        cls = ophyd.EpicsSignalRO
        if "driver" in table:
            cls = driver_class("temperature", table["driver"], config.folder)
            keys |= keys_of(cls, without=["name"])
        values = checked(table, keys, config.folder)
        if len(values.keys() & _TEMPERATURE_SOURCES) != 1:
            raise InputError("needs exactly one of pv, fixed_k and driver.")
        if "fixed_k" in values:
            if others := values.keys() - {"fixed_k"}:
                raise InputError(f"{min(others)} is for a sensor: with fixed_k, take it out.")
            return float(kelvin(values["fixed_k"], "fixed_k"))
        if "unit" not in values:  # 25 °C taken as 25 K would be over 2 GPa off
            raise InputError('needs unit: "K" or "C", whichever the sensor gives.')
        options = {key: values.pop(key) for key in sensor_keys if key in values}
        values.pop("driver", None)
        if "pv" in values:
            values = {"read_pv": values["pv"]}
        return Thermometer(construct(cls, values | {"name": "temperature"}), **options)


def build_gauge(
    config: Config, spectrometer: Spectrometer, laser: Laser, temperature: Any
) -> RubyGauge:
    """Build the gauge. The fit's options are keys of the same table."""
    with config.table("gauge") as table:
        fit_keys = keys_of(FitOptions, without=["any_ratio"])  # the kind decides that
        keys = keys_of(RubyGauge, without=_GAUGE_OBJECTS)
        auto = table.pop("auto_exposure", False)
        values = checked(table, keys | fit_keys, config.folder)
        if isinstance(auto, dict):
            options = checked(auto, keys_of(AutoExposure), config.folder)
            values["auto_exposure"] = AutoExposure(**options)
        elif not isinstance(auto, bool):
            raise InputError(f"auto_exposure must be true, false or a table, not {auto!r}.")
        elif auto:
            values["auto_exposure"] = AutoExposure()
        fit = FitOptions(**{key: values.pop(key) for key in fit_keys if key in values})
        return RubyGauge(spectrometer, laser, temperature=temperature, fit=fit, **values)
