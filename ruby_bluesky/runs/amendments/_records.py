"""An amendment, and its file: ``amendments/<the run's uid>/0001-<id>.json`` in the store.

No file is ever changed. A withdrawal is a file too, so two copies of a store merge by copying.
"""

import json
import re
import time
import uuid
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ruby_bluesky._reading import read_bounded
from ruby_bluesky._saving import saving
from ruby_bluesky.errors import FileError, StoreError
from ruby_bluesky.gauge.record import VERSION

FOLDER = "amendments"
_FORMAT = 1
_MOST_BYTES = 20_000_000  # enough to leave out every point of a long ramp
UNREADABLE = (FileError, ValueError, LookupError, TypeError, AttributeError, RecursionError)
# The options of a replay that can be amended, each as a message writes it.
SETTINGS = {
    "kind": "gauge {}",
    "raman_laser_nm": "Raman laser {:g} nm",
    "scale": "scale {[name]}",
    "lambda0_nm": "λ0 = {:.7g}",
    "nu0_per_cm": "ν0 = {:.7g} cm⁻¹",
    "reference": "reference from {[source]}",
    "lambda0_sigma_nm": "σ of the reference {:g}",
    "reference_temperature_k": "reference temperature {:g} K",
    "temperature_k": "temperature {:g} K",
    "temperature_sigma_k": "σ of the temperature {:g} K",
    "temperature_model": "temperature model {}",
    "medium": "medium {}",
    "fit": "fit with {}",
}


@dataclass(frozen=True, kw_only=True)
class Amendment:
    """One correction of a run. With only a reason, it is a note.

    Attributes:
        number: Its place among the run's amendments, from 1.
        id: What a withdrawal refers to it by.
        time: When it was made, in seconds since 1970.
        why: The reason.
        sample: The right name of the sample.
        cell: The right name of the cell.
        exclude: The ``seq_num`` of each point that is left out.
        stream: The stream that those points are of.
        spectrum_ids: The spectra behind those points.
        gauge_name: The gauge that ``settings`` are for.
        settings: Options of ``replay``, as plain values that need no other file.
        withdrawn: Why it was withdrawn; empty while it is in force.
        withdrawn_time: When it was withdrawn.
    """

    number: int = 0
    id: str = field(default_factory=lambda: uuid.uuid4().hex[:8], repr=False)
    time: float = field(default_factory=time.time, repr=False)
    why: str
    sample: str | None = None
    cell: str | None = None
    exclude: tuple[int, ...] = ()
    stream: str = field(default="primary", repr=False)
    spectrum_ids: tuple[str, ...] = field(default=(), repr=False)
    gauge_name: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    withdrawn: str = ""
    withdrawn_time: float | None = field(default=None, repr=False)

    @property
    def what(self) -> str:
        """What it changes, in words."""
        return ", ".join(self._changes()) or "note"

    def _changes(self) -> Iterator[str]:
        for name, value in (("sample", self.sample), ("cell", self.cell)):
            if value is not None:
                yield f"{name} {value!r}"
        for name, value in self.settings.items():
            options = (f"{key} = {each}" for key, each in value.items()) if name == "fit" else ()
            yield SETTINGS[name].format(", ".join(options) or value)
        if self.exclude:
            plural = "s" * (len(self.exclude) > 1)
            of_stream = f" of the stream {self.stream}" * (self.stream != "primary")
            yield f"point{plural} {', '.join(map(str, self.exclude))}{of_stream} left out"

    def __str__(self) -> str:
        return f"{self.what} ({self.why}){self.withdrawn and f', withdrawn ({self.withdrawn})'}"


def run_folder(store: Path, uid: str) -> Path:
    """Give the folder of a run's amendments. A uid may be any text."""
    return store / FOLDER / re.sub(r"[^A-Za-z0-9-]", "_", uid)[:200]


def read_amendments(folder: Path) -> list[Amendment]:
    """Give a run's amendments in the order they were made, the withdrawn ones too."""
    found: dict[str, Amendment] = {}
    withdrawals: dict[str, dict[str, Any]] = {}
    for path in _files(folder):
        try:
            content = read_json(path)
            if content["format"] > _FORMAT or content.get("settings", {}).keys() - SETTINGS.keys():
                raise ValueError("a later ruby-bluesky wrote it")
            if "withdraws" in content:
                withdrawals[content["withdraws"]] = {
                    "withdrawn": str(content["why"]) or "withdrawn",
                    "withdrawn_time": float(content["time"]),
                }
            else:
                found.setdefault(content["id"], _amendment(content, len(found) + 1))
        except UNREADABLE as why:
            # Without it the run would give pressures that are known to be wrong.
            raise StoreError(
                f"The amendment {path} can't be read ({why}). Copy it again, or delete it and "
                "amend the run again. --as-recorded reads the run without its amendments."
            ) from None
    return [replace(each, **withdrawals.get(each.id, {})) for each in found.values()]


def write_amendment(folder: Path, amendment: Amendment) -> None:
    """Add an amendment."""
    content = {key: value for key, value in vars(amendment).items() if value not in (None, (), {})}
    del content["number"], content["withdrawn"]
    _write(folder, content)


def write_withdrawal(folder: Path, amendment: Amendment, why: str) -> None:
    """Put an amendment out of force. Its file stays, as the record of what was done."""
    withdrawal = {"id": uuid.uuid4().hex[:8], "time": time.time(), "why": why}
    _write(folder, withdrawal | {"withdraws": amendment.id})


def write_json(path: Path, content: Mapping[str, Any], *, overwrite: bool = False) -> None:
    """Write a file with a checksum, so that a changed digit can't become a changed pressure."""
    with saving(path, overwrite=overwrite) as scratch:
        scratch.write_text(json.dumps({**content, "crc32": _crc(content)}, indent=1), "utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """Undo :func:`write_json`, or raise one of ``UNREADABLE``."""
    content: dict[str, Any] = json.loads(read_bounded(path, _MOST_BYTES, "an amendment"))
    if content.pop("crc32", None) != _crc(content):
        raise ValueError("it is damaged, or was edited")
    return content


def _crc(content: Mapping[str, Any]) -> int:
    # Of the values and not of the bytes, as a copy between systems may change the line ends.
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


def _files(folder: Path) -> list[Path]:
    try:
        paths = [path for path in folder.iterdir() if re.fullmatch(r"\d+-\w+\.json", path.name)]
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise StoreError(
            f"Can't read the amendments in {folder}: {error.strerror}. Mend its permissions."
        ) from error
    return sorted(paths, key=lambda path: (_place(path), path.name))


def _place(path: Path) -> int:
    return int(path.name.partition("-")[0])


def _write(folder: Path, content: Mapping[str, Any]) -> None:
    # A count gives the order, as the clock may step back.
    place = max(map(_place, _files(folder)), default=0) + 1
    whole = {"format": _FORMAT, "version": VERSION, **content}
    write_json(folder / f"{place:04d}-{content['id']}.json", whole)


def _amendment(content: Mapping[str, Any], number: int) -> Amendment:
    keys = content.keys() & {"sample", "cell", "gauge_name", "stream"}
    names: dict[str, Any] = {key: str(content[key]) for key in keys}
    amendment = Amendment(
        number=number,
        id=str(content["id"]),
        time=float(content["time"]),
        why=str(content["why"]),
        exclude=tuple(map(int, content.get("exclude", ()))),
        spectrum_ids=tuple(map(str, content.get("spectrum_ids", ()))),
        settings=dict(content.get("settings", {})),
        **names,
    )
    str(amendment)  # fails if a setting has the wrong type
    return amendment
