"""A wavelength calibration, and its file."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from ruby_bluesky._saving import saving
from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.spectra._spectrum import Floats

_KIND = "wavelength calibration"
_FORMAT = 1
_MAX_FILE_BYTES = 1_000_000
_MAX_PIXELS = 1_000_000


@dataclass(frozen=True)
class MatchedLine:
    """A lamp line and where it was seen.

    Attributes:
        wavelength_nm: Its published wavelength, in air.
        pixel: Its centre, counting from 0.
        residual_nm: The calibrated axis there, less the published wavelength.
    """

    wavelength_nm: float
    pixel: float
    residual_nm: float


@dataclass(frozen=True)
class Calibration:
    """Wavelength as a polynomial in the pixel number.

    Attributes:
        coefficients_nm: From the constant term up, for pixels counted from 0.
        pixels: The length of the spectra that it is for.
        lamp: Whose lines were used.
        lines: The lines that were identified, by wavelength.
        residual_nm: The RMS of their residuals.
        sigma_nm: The axis's largest 1σ uncertainty within `covered_nm`.
        covered_nm: From the first line to the last. Beyond them the axis is extrapolated.
        time: When it was made, in seconds since 1970.
        setting: The spectrometer's grating, centre and binning, if known. It holds only for them.
    """

    coefficients_nm: tuple[float, ...]
    pixels: int
    lamp: str
    lines: tuple[MatchedLine, ...]
    residual_nm: float
    sigma_nm: float
    covered_nm: tuple[float, float]
    time: float
    setting: dict[str, str | float | int] = field(default_factory=dict)

    @property
    def id(self) -> str:
        """A short name that changes with any field."""
        return hashlib.sha256(json.dumps(self._content(), sort_keys=True).encode()).hexdigest()[:12]

    def wavelength_nm(self, pixels: int | None = None) -> Floats:
        """The axis. Give the length of the spectrum that it is meant for, to have that checked."""
        if pixels is not None and pixels != self.pixels:
            raise InputError(
                f"The spectrum has {pixels} pixels, but the calibration is for {self.pixels}. "
                "Calibrate again with the same region and binning."
            )
        return np.polyval(self.coefficients_nm[::-1], np.arange(self.pixels, dtype=float))

    def _content(self) -> dict[str, Any]:
        """The fields in JSON's own types, so that 1200 and numpy's 1200.0 hash alike."""
        return {
            "coefficients_nm": [float(value) for value in self.coefficients_nm],
            "pixels": int(self.pixels),
            "lamp": self.lamp,
            "lines": [{k: float(v) for k, v in asdict(line).items()} for line in self.lines],
            "residual_nm": float(self.residual_nm),
            "sigma_nm": float(self.sigma_nm),
            "covered_nm": [float(value) for value in self.covered_nm],
            "time": float(self.time),
            "setting": {key: _plain(value) for key, value in self.setting.items()},
        }

    def to_dict(self) -> dict[str, Any]:
        """Plain values, for JSON and for a run's documents."""
        return {"kind": _KIND, "format": _FORMAT, "id": self.id, **self._content()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """The reverse of `to_dict`.

        Raises:
            InputError: The data is something else, damaged, or from a newer version.
        """
        try:
            return cls._checked(data)
        except InputError as error:
            raise InputError(f"This {error}") from None

    @classmethod
    def _checked(cls, data: Any) -> Self:
        if not isinstance(data, Mapping) or data.get("kind") != _KIND:
            raise InputError("is not a wavelength calibration. Give one that ruby-bluesky saved.")
        try:
            newer = data["format"] > _FORMAT
            calibration = None if newer else cls._built(data)
        except (ArithmeticError, LookupError, TypeError, ValueError):
            raise InputError(
                "is a calibration that was damaged or edited. Restore it, or calibrate again."
            ) from None
        if calibration is None:
            raise InputError(
                f"is a calibration in format {data['format']}, and this version reads format "
                f"{_FORMAT}. Upgrade ruby-bluesky, or calibrate again."
            )
        return calibration

    @classmethod
    def _built(cls, data: Mapping[str, Any]) -> Self:
        low_nm, high_nm = data["covered_nm"]
        calibration = cls(
            coefficients_nm=tuple(data["coefficients_nm"]),
            pixels=int(data["pixels"]),
            lamp=data["lamp"],
            lines=tuple(MatchedLine(**line) for line in data["lines"]),
            residual_nm=data["residual_nm"],
            sigma_nm=data["sigma_nm"],
            covered_nm=(low_nm, high_nm),
            time=data["time"],
            setting=dict(data["setting"]),
        )
        if calibration.id != data["id"] or not 1 < calibration.pixels <= _MAX_PIXELS:
            raise ValueError("the content doesn't match its id")
        return calibration

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON. A crash leaves the old file or the new one, never a part.

        Raises:
            FileError: The file can't be written.
        """
        with saving(Path(os.path.realpath(path)), overwrite=True) as draft:
            draft.write_text(json.dumps(self.to_dict(), indent=2) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what `save` wrote.

        Raises:
            FileError: The file is missing, something else, damaged, or from a newer version.
        """
        name = os.fspath(path)
        try:
            with Path(name).open("rb") as file:
                return cls._checked(json.loads(file.read(_MAX_FILE_BYTES)))
        except OSError as error:
            raise FileError(f"{name} can't be read ({error.strerror}). Check its name.") from None
        except InputError as error:
            raise FileError(f"{name} {error}") from None
        except (ValueError, RecursionError):
            raise FileError(
                f"{name} is not a wavelength calibration, or is cut short. "
                "Give one that ruby-bluesky saved, or calibrate again."
            ) from None


def _plain(value: str | float) -> str | float:
    if isinstance(value, str):
        return value
    return int(value) if float(value).is_integer() else float(value)
