"""What the check asks of each part. A probe gives what works, or raises what to fix."""

import io
import os
import sys
import tempfile
from contextlib import closing, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import numpy as np
from bluesky import RunEngine

from ruby_bluesky._saving import saving
from ruby_bluesky.devices import (
    Laser,
    Membrane,
    RubyGauge,
    RubyStage,
    Shutter,
    Spectrometer,
    Thermometer,
)
from ruby_bluesky.devices.internal import on_each_spectrum, unit_of
from ruby_bluesky.errors import DeviceError, StoreError
from ruby_bluesky.gauge.record import SpectrumRecord
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.plans import read_pressure
from ruby_bluesky.plans.internal import NO_WORD, WORDS, Plan, checked_limits, value_of
from ruby_bluesky.runs.internal import require_documents
from ruby_bluesky.site._tiled import TiledConnection, TiledServer
from ruby_bluesky.spectra.fit import fit_ruby

_CONNECT_S = 5.0
_AT_R1_NM = 1.0  # R2 is 1.4 nm away
_THERE = 0.01  # of the way between in and out


def probe_store(folder: Path) -> str:
    _require_writable(folder)
    return f"Runs go to {folder}."


def _require_writable(folder: Path) -> None:
    existing = next(each for each in (folder, *folder.parents) if each.exists())
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise StoreError(
            f"Can't write in {existing}: {error.strerror}. Choose another folder."
        ) from error


def probe_spectrometer(gauge: RubyGauge | None, spectrometer: Spectrometer) -> str:
    spectrometer.read_setting()
    spectrometer.stage()
    try:
        exposure = spectrometer.take()
    finally:
        spectrometer.unstage()
    assert exposure is not None  # nothing can cancel it
    axis_nm = np.asarray(exposure.wavelength_nm)
    text = f"{spectrometer.identity()} gives {axis_nm.size} pixels in {exposure.exposure_s:g} s"
    if np.isnan(axis_nm).all():
        raise DeviceError(
            f"{text}, but has no wavelength axis: run calibrate_axis with a lamp, or give an "
            "axis_file."
        )
    low_nm, high_nm = np.nanmin(axis_nm), np.nanmax(axis_nm)
    text += f", from {low_nm:.1f} to {high_nm:.1f} nm"
    if gauge:
        settings = gauge.settings
        from_nm, to_nm = settings.gauge_kind.needs_nm(settings.reference.zero, 0.0, settings)
        if low_nm > from_nm or high_nm < to_nm:
            raise DeviceError(
                f"{text}, but a {settings.kind} reference needs {from_nm:.1f} to {to_nm:.1f} nm: "
                "move the grating."
            )
    return f"{text}."


def probe_image(path: Path, spectrometer: Any) -> str:
    from ruby_bluesky.views.camera import camera_figure, lit_rows

    if not hasattr(spectrometer, "last_frame"):
        raise DeviceError(
            f"{spectrometer.name} is no camera, so it has no rows: leave --image out."
        )
    if (frame := spectrometer.last_frame) is None:
        raise DeviceError("There is no image: first fix the spectrometer.")
    with saving(path, overwrite=True) as scratch:
        camera_figure(frame, spectrometer.rows).savefig(scratch, dpi=120)
    text = f"{path} shows its {frame.shape[1]} × {len(frame)} pixels"
    if len(frame) == 1:
        return f"{text}. The camera bins all its rows into one: set BinY to 1 to see them."
    if (lit := lit_rows(frame)) is None:
        return f"{text}. No line stands out: add --light, with a ruby in focus."
    if spectrometer.rows and (lit[1] < spectrometer.rows[0] or lit[0] > spectrometer.rows[1]):
        raise DeviceError(
            f"{text}. The light misses the rows that are summed: try rows = {list(lit)}."
        )
    return f"{text}. The light falls on rows = {list(lit)}."


def _check_ready(device: Any) -> None:
    if hasattr(device, "check_ready"):
        device.check_ready()


def probe_shutter(shutter: Shutter) -> str:
    _check_ready(shutter)
    return "It is OPEN." if shutter.read_open() else "It is closed."


def probe_laser(laser: Laser) -> str:
    if laser.is_lit():
        raise DeviceError("It is LIT, and was left so. Switch it off, unless someone is using it.")
    _check_ready(laser)
    return f"It is dark. Spectra will get {laser.power_mw.get():g} mW."


def probe_temperature(source: Thermometer | float) -> str:
    if not isinstance(source, Thermometer):
        return f"Fixed at {source:g} K."
    with suppress(Exception):  # the reading says what is wrong
        source.signal.wait_for_connection(timeout=_CONNECT_S)
    temperature_k, fault = source.read_k()
    if fault:
        where = getattr(source.signal, "pvname", source.signal.name)
        raise DeviceError(f"No temperature from {where}: {fault}. Check the sensor and its name.")
    return f"{temperature_k:.2f} K, which is {temperature_k - 273.15:.2f} °C."


def probe_membrane(membrane: Any) -> str:
    def ask() -> Plan[tuple[float, tuple[float, float]]]:
        return (yield from value_of(membrane)), (yield from checked_limits(membrane))

    position, (low, high) = _run(ask())
    unit = unit_of(membrane)
    text = f"At {position:.3f} {unit}, with limits of {low:g} and {high:g}"
    _check_ready(membrane)
    if position > high:
        raise DeviceError(f"{text}: check its unit and its upper limit.")
    if isinstance(membrane, Membrane) and (supply := membrane.read_supply_pressure()) is not None:
        text += f". Its supply has {supply:.1f} {unit}"
    return f"{text}."


def probe_optics(optics: dict[Any, tuple[Any, Any]]) -> str:
    for motor, places in optics.items():
        for place in places:
            try:
                getattr(motor, "check_value", str)(place)
            except ValueError as error:  # ophyd's LimitError
                raise DeviceError(
                    f"{motor.name} can't go to {place} ({error}): check in_at and out_at."
                ) from None
    return " ".join(f"{motor.name} is {_place(motor, ends)}." for motor, ends in optics.items())


def _place(motor: Any, places: tuple[Any, Any]) -> str:
    """Give "in", "out", or where else it is."""
    position = motor.position if hasattr(motor, "position") else _run(value_of(motor))
    for word, place in zip(("in", "out"), places, strict=True):
        if isinstance(place, str):
            is_there = position == place
        else:
            is_there = abs(position - place) <= _THERE * abs(places[0] - places[1])
        if is_there:
            return word
    return f"at {position}, neither in nor out"


def probe_stage(stage: RubyStage) -> str:
    x, y = stage.x.position, stage.y.position
    unit = stage.x.egu
    if stage.y.egu != unit:
        raise DeviceError(f"x is in {unit} and y in {stage.y.egu}: a search needs the same unit.")
    text = f"At {x:g}, {y:g} {unit}. A search takes steps of {stage.step:g} {unit}"
    if unit != "mm" and stage.step == RubyStage.step:
        raise DeviceError(f"{text}, which is meant for mm: give step and radius in {unit}.")
    return f"{text}."


def probe_publish(gauge: Any, signals: dict[str, Any]) -> str:
    row = gauge.reading.as_row() | {"scale": gauge.settings.scale.name}
    for field, signal in signals.items():
        signal.check_value(row[field])
    return f"{', '.join(signals)} can be written. Each frame then lies between two spectra."


def probe_by_hand(signals: dict[str, Any]) -> str:
    for word in (NO_WORD, *WORDS):
        signals["word"].check_value(word)
    if "question" in signals:
        signals["question"].check_value("")
    return f"Its PV takes the words {', '.join(WORDS)}."


def probe_live_view(view: bool | Path) -> str:
    if isinstance(view, Path):
        _require_writable(view.parent)
        return f"It is drawn in {view}."
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        raise DeviceError('There is no screen for its window: give picture = "live.png".')
    return "It gets a window."


def probe_tiled(server: TiledServer) -> str:
    with closing(TiledConnection(server)) as connection:
        require_documents(connection.client, server.url)
    return f"{server.url} answers, and accepts the key."


def probe_gauge(gauge: RubyGauge) -> str:
    settings = gauge.settings
    kind, reference = settings.gauge_kind, settings.reference
    zero = f"{kind.symbols[0]} = {kind.text(reference.zero)}"
    text = f"{kind.name}, on the scale {settings.scale.name}, with {zero} ({reference.origin})."
    return f"{text} Run measure_reference first." if reference.origin == "assumed" else text


def probe_light(optics: dict[Any, tuple[Any, Any]], gauge: RubyGauge) -> str:
    if away := [motor.name for motor, ends in optics.items() if _place(motor, ends) != "in"]:
        raise DeviceError(
            f"Not lit: the check moves nothing, so first move {' and '.join(away)} in. Or start "
            "the profile, and try RE(read_pressure(gauge))."
        )
    spectra: list[SpectrumRecord] = []
    on_each_spectrum(gauge, lambda spectrum, _: spectra.append(spectrum))
    try:
        reading = _run(read_pressure(gauge))
    finally:
        gauge.laser.switch_off()
    if spectra and reading.gauge_kind.material == "ruby":
        axis_nm, counts = spectra[-1].wavelength_nm, spectra[-1].counts
        if not _is_ruby(axis_nm, counts) and _is_ruby(axis_nm, counts[::-1]):
            raise DeviceError(
                "The laser lit and went dark. But the taller of ruby's two lines is on the blue "
                "side, so the axis runs the wrong way. For an Andor, change mirrored_sensor."
            )
    if not reading.ok:
        advice = " ".join(flag.advice for flag in reading.flags)
        raise DeviceError(f"The laser lit and went dark, but there is {reading}. {advice}")
    return f"The laser lit and went dark: {reading}."


def _is_ruby(axis_nm: Floats, counts: Floats) -> bool:
    """Tell whether the fit accepts a doublet, and its taller line is R1."""
    fit = fit_ruby(axis_nm, counts)
    if not (fit.ok and fit.curve):
        return False
    return bool(abs(fit.curve.wavelength_nm[fit.curve.model.argmax()] - fit.r1_nm) < _AT_R1_NM)


def _run(plan: Plan[Any]) -> Any:
    with redirect_stdout(io.StringIO()):
        return RunEngine(call_returns_result=True)(plan).plan_result  # type: ignore[union-attr]
