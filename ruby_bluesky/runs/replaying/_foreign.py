"""Give a run that was recorded without this package the documents of one that was."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ruby_bluesky.errors import InputError, StoreError, unknown_name
from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.gauge.record import SpectrumRecord, entry_key, reference_stream, start_entry
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.runs.store._codec import Document
from ruby_bluesky.runs.store._documents import Placed
from ruby_bluesky.runs.store._routers import StreamRouter
from ruby_bluesky.runs.store._run import AnyDocument

_NM_RANGE = (200.0, 1200.0)  # of the middle of an axis in nm


class ForeignKeys(NamedTuple):
    """Where such a run keeps what the fit needs. :func:`replay` describes each."""

    spectrum: str
    axis: str | None
    temperature: str | None
    saturation: float | None


def translated(documents: Iterator[Placed], keys: ForeignKeys, name: str) -> Iterator[Placed]:
    """Add a gauge of this name to the start, and a stream of its spectra.

    A spectrum in the primary stream is that frame's. Frames get those of another stream by time,
    and a run with no primary stream gets a frame for each spectrum.
    """
    start = next(documents)[1]
    settings = GaugeSettings(temperature_source="sensor" if keys.temperature else "none")
    yield "start", {**start, entry_key(start): start_entry({name: settings.to_dict()})}, None
    translator = _Translator(start, keys, name)
    for kind, doc, _ in documents:
        yield from translator.translate(kind, doc)
    yield from translator.finish()


class _Translator(StreamRouter):
    """Adds a stream of spectra, and ties each point to its spectrum."""

    def __init__(self, start: AnyDocument, keys: ForeignKeys, name: str) -> None:
        super().__init__()
        self._start, self._keys, self._name = start, keys, name
        self._added: list[Placed] = []  # what goes in front of the present document
        self._changes: Document = {}  # to the present document
        self._known: dict[str, None] = {}  # every key, for the message about a wrong one
        self._latest: dict[str, Any] = {}
        self._waiting: list[AnyDocument] = []  # spectra that came before the first axis
        self._untagged: list[tuple[str, float]] = []
        self._counts: Counter[str] = Counter()

    def translate(self, name: str, doc: AnyDocument) -> list[Placed]:
        self._added, self._changes = [], {}
        self.route(name, doc)
        return [*self._added, (name, {**doc, **self._changes}, None)]

    def descriptor(self, doc: AnyDocument) -> None:
        super().descriptor(doc)
        self._known |= dict.fromkeys(doc.get("data_keys", {}))
        for configuration in doc.get("configuration", {}).values():
            self._known |= dict.fromkeys(configuration.get("data", {}))
            self._note(configuration.get("data", {}))
        if doc.get("name") in (self._name, reference_stream(self._name)):
            self._changes = {"name": f"{doc['name']}_source"}

    def event(self, doc: AnyDocument) -> None:  # type: ignore[override]
        self._note(doc["data"])
        if self._keys.spectrum in doc["data"]:
            self._waiting.append(doc)
            if self.stream_of(doc) == "primary":
                self._changes = {"data": {**doc["data"], **self._tag(self._id(doc))}}
        if all(key in self._latest for key in self._needed()):
            for each in self._waiting:
                data = self._record(each).to_event(self._name)
                self._added += self._new_event(self._name, data, each["time"])
            self._waiting = []

    def finish(self) -> Iterator[Placed]:
        for key in (self._keys.spectrum, *self._needed()):
            if key not in self._known:
                raise unknown_name("key", key, self._known)
        if self._waiting:
            raise StoreError(f"The run holds no value of {' or '.join(self._needed())}.")
        if all(each.get("name", "primary") != "primary" for each in self.descriptors.values()):
            for spectrum_id, time in self._untagged:
                yield from self._new_event("primary", self._tag(spectrum_id), time)

    def _needed(self) -> list[str]:
        return [key for key in (self._keys.axis, self._keys.temperature) if key]

    def _note(self, data: AnyDocument) -> None:
        self._latest |= {key: data[key] for key in self._needed() if key in data}

    def _id(self, event: AnyDocument) -> str:
        return f"{self.stream_of(event)}-{event['seq_num']}".replace(",", "_")

    def _tag(self, spectrum_id: str) -> Document:
        tag = {"spectrum_ids": spectrum_id, "combination": "simultaneous"}
        return {f"{self._name}_{key}": value for key, value in tag.items()}

    def _record(self, event: AnyDocument) -> SpectrumRecord:
        keys = self._keys
        counts = _row(event["data"][keys.spectrum], keys.spectrum)
        axis_nm = self._axis_nm(keys.axis, counts) if keys.axis else np.full(counts.size, math.nan)
        if self.stream_of(event) != "primary":
            self._untagged.append((self._id(event), event["time"]))
        return SpectrumRecord(
            spectrum_id=self._id(event),
            role="frame",
            start_time=event["time"],
            end_time=event["time"],
            wavelength_nm=axis_nm,
            counts=counts,
            exposure_s=math.nan,
            full_scale=keys.saturation or math.nan,
            sensor_temperature_k=self._kelvin(keys.temperature) if keys.temperature else math.nan,
        )

    def _axis_nm(self, key: str, counts: Floats) -> Floats:
        axis_nm = _row(self._latest[key], key)
        if axis_nm.size != counts.size:
            raise InputError(
                f"{key} has {axis_nm.size} values and {self._keys.spectrum} has {counts.size}: "
                "give the key of that spectrum's own axis."
            )
        middle = axis_nm[axis_nm.size // 2]
        is_pixels = axis_nm[0] in (0, 1) and axis_nm[-1] - axis_nm[0] == axis_nm.size - 1
        if is_pixels or middle < _NM_RANGE[0] or middle > _NM_RANGE[1]:
            raise InputError(
                f"{key} runs from {axis_nm[0]:g} to {axis_nm[-1]:g}, which is not wavelengths in "
                "nm. Give another key, or leave it out and give a calibration."
            )
        return axis_nm

    def _kelvin(self, key: str) -> float:
        try:
            return math.nan if self._latest[key] is None else float(self._latest[key])
        except (TypeError, ValueError):
            raise InputError(f"{key} is not one temperature: give another key.") from None

    def _new_event(self, stream: str, data: Document, time: float) -> Iterator[Placed]:
        uid = f"{self._start['uid']}-{stream}"
        self._counts[stream] += 1
        seq_num = self._counts[stream]
        if seq_num == 1:
            made = {"uid": uid, "name": stream, "time": time, "data_keys": {}}
            yield "descriptor", made | {"run_start": self._start["uid"]}, None
        event = {"uid": f"{uid}-{seq_num}", "descriptor": uid, "seq_num": seq_num, "time": time}
        yield "event", event | {"data": data, "timestamps": dict.fromkeys(data, time)}, None


def _row(value: Any, key: str) -> Floats:
    if isinstance(value, str):
        raise InputError(
            f"{key} is kept in a detector's file. Give replay the documents with that key filled, "
            "or fit the files with `ruby-bluesky fit`."
        )
    try:
        row = np.squeeze(np.asarray(value, dtype=np.float64))
    except (TypeError, ValueError):
        row = np.empty(())
    if row.ndim != 1 or not row.size:
        raise InputError(
            f"{key} has the shape {row.shape}, not that of one spectrum: give another."
        )
    return row
