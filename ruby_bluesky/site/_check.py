"""Ask each part of a station whether it works. Nothing is moved, and light needs asking for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ruby_bluesky.errors import DeviceError, MissingExtraError, RubyError
from ruby_bluesky.site import _probes, _station, _surroundings
from ruby_bluesky.site._config import Config
from ruby_bluesky.site._owner import Ownership, instrument_addresses

_NEEDED_FOR_LIGHT = {"spectrometer", "shutter", "laser", "temperature", "optics"}


@dataclass(frozen=True)
class CheckResult:
    """What one part does, or what to fix about it."""

    part: str
    ok: bool
    text: str


def check_station(path: Path, *, light: bool, image: Path | None = None) -> Iterator[CheckResult]:
    """Give a finding for each part, going on past dead ones. ``image`` gets the last frame.

    Raises:
        InputError: The file is wrong. That is found before any instrument is asked.
    """
    config = Config(path)
    _station.require_devices(config)
    if light:
        Ownership(config.store, instrument_addresses(config.path, config.tables)).check()
    parts = _built(config)
    probes: dict[str, Callable[[Any], str]] = {
        "store": _probes.probe_store,
        "spectrometer": partial(_probes.probe_spectrometer, parts.get("gauge")),
        "cooler": lambda spectrometer: spectrometer.read_cooler(),
        "shutter": _probes.probe_shutter,
        "laser": _probes.probe_laser,
        "temperature": _probes.probe_temperature,
        "membrane": _probes.probe_membrane,
        "release_membrane": _probes.probe_membrane,
        "optics": _probes.probe_optics,
        "stage": _probes.probe_stage,
        "publish": partial(_probes.probe_publish, parts.get("gauge")),
        "by_hand": _probes.probe_by_hand,
        "live_view": _probes.probe_live_view,
        "pager": lambda _: "Holds and failures go to it. Nothing was sent.",
        "tiled": _probes.probe_tiled,
        "gauge": _probes.probe_gauge,
    }
    failed = set()
    for name, probe in probes.items():
        is_skipped = name == "cooler" and "spectrometer" in failed
        if parts.get(name) and not is_skipped:
            finding = _finding(name, probe, parts[name])
            failed |= set() if finding.ok else {name}
            if finding.text:
                yield finding
    if light and (dead := sorted(failed & _NEEDED_FOR_LIGHT)):
        yield CheckResult("light", False, f"Not lit: first fix the {' and the '.join(dead)}.")
    elif light:
        yield _finding("light", partial(_probes.probe_light, parts["optics"]), parts["gauge"])
    if image:
        yield _finding("image", partial(_probes.probe_image, image), parts["spectrometer"])


def _built(config: Config) -> dict[str, Any]:
    """Build every part. One that lacks a package is its error instead."""

    def build(builder: Callable[..., Any], *needs: Any) -> Any:
        try:
            lacking = [each for each in needs if isinstance(each, Exception)]
            return lacking[0] if lacking else builder(config, *needs)
        except (MissingExtraError, DeviceError) as error:
            return error

    parts: dict[str, Any] = {key: getattr(config, key) for key in ("store", "tiled", "live_view")}
    for kind in ("spectrometer", "shutter", "membrane", "release_membrane"):
        parts[kind] = build(_station.build_device, kind)
    parts["cooler"] = parts["spectrometer"]
    parts["pager"] = _surroundings.build_pager(config)
    parts["laser"] = build(_station.build_device, "laser", parts["shutter"])
    parts["temperature"] = build(_station.build_temperature)
    parts["optics"] = build(_surroundings.build_optics)
    parts["stage"] = build(_surroundings.build_stage)
    parts["by_hand"] = build(_surroundings.build_by_hand)
    needs = [parts[name] for name in ("spectrometer", "laser", "temperature")]
    if not any(isinstance(each, Exception) for each in needs):
        parts["gauge"] = _station.build_gauge(config, *needs)
        parts["publish"] = build(_surroundings.build_publish, parts["gauge"])
    return parts


def _finding(name: str, probe: Callable[[Any], str], part: Any) -> CheckResult:
    if isinstance(part, Exception):
        return CheckResult(name, False, str(part))
    try:
        return CheckResult(name, True, probe(part))
    except Exception as error:
        cause = error if isinstance(error, RubyError) else error.__cause__
        unknown = f"{type(error).__name__}: {error}. Check its connection, and its table."
        return CheckResult(name, False, str(cause) if isinstance(cause, RubyError) else unknown)
