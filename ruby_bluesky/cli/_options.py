"""The options that several commands share."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ruby_bluesky.errors import InputError, unknown_name

if TYPE_CHECKING:
    from ruby_bluesky.gauge import GaugeSettings
    from ruby_bluesky.spectra import Spectrum

Json = Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")]
Out = Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Save the table.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace existing output files.")]

DEMO_STORE = Path("ruby-demo")
# Fields of GaugeOptions that matter only to a command which gives a measured line its σ.
FINE_OPTIONS = ("guide", "temperature_sigma_k", "lambda0_sigma_nm")


def option(panel: str, name: str, metavar: str, text: str) -> Any:
    """Describe an option that ``--help`` shows under the heading ``panel``."""
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel)


@dataclass(frozen=True)
class FileOptions:
    """How to read spectrum files."""

    raman_laser_nm: Annotated[
        float | None,
        option(
            "Spectrum files",
            "--raman-laser",
            "NM",
            "The laser's exact wavelength, for Raman shift.",
        ),
    ] = None
    axis_unit: Annotated[
        str | None,
        option(
            "Spectrum files",
            "--axis-unit",
            "UNIT",
            "The unit of the axis: nm, raman, wavenumber...",
        ),
    ] = None
    calibration: Annotated[
        Path | None,
        option("Spectrum files", "--calibration", "FILE", "Use this lamp calibration as the axis."),
    ] = None
    columns: Annotated[
        str | None,
        option("Spectrum files", "--columns", "X,Y", "The columns of the axis and counts, from 1."),
    ] = None

    def read(self, path: Path, kind: str | None = None) -> "list[Spectrum]":
        """Read a file with these options, for this kind of gauge."""
        from ruby_bluesky.gauge.internal import get_kind
        from ruby_bluesky.spectra.files import read_spectra

        return read_spectra(
            path,
            self.raman_laser_nm,
            axis_unit=self.axis_unit,
            calibration=self.calibration,
            columns=column_pair(self.columns),
            raman=get_kind(kind or "ruby").unit == "per_cm",
        )


def column_pair(text: str | None) -> tuple[int, int] | None:
    """Parse ``--columns``."""
    if text is None:
        return None
    if not (match := re.fullmatch(r"\s*([1-9]\d{0,5})\s*,\s*([1-9]\d{0,5})\s*", text)):
        raise InputError(f"--columns takes two column numbers from 1, as in 1,3, not {text!r}.")
    return int(match[1]), int(match[2])


def parse_guide(text: str) -> float | tuple[float, float]:
    """Parse ``--guide``: one position, or the two ends of a window."""
    try:
        first, *rest = map(float, text.split(","))
        if len(rest) <= 1:
            return (first, rest[0]) if rest else first
    except ValueError:
        pass
    raise InputError(
        f"--guide takes a position, as in 708.2, or a window, as in 706,710, not {text!r}."
    )


@dataclass(frozen=True)
class GaugeOptions:
    """How to turn a line into a pressure."""

    gauge: Annotated[
        str | None,
        option("Gauge", "--gauge", "KIND", "The kind of gauge: ruby, srb4o7, diamond, cbn..."),
    ] = None
    scale: Annotated[
        str | None,
        option("Gauge", "--scale", "NAME", "The pressure scale: a name from `scales`, or a file."),
    ] = None
    lambda0_nm: Annotated[
        float | None,
        option("Gauge", "--lambda0", "NM", "R1 at ambient pressure (for a Raman gauge, in cm⁻¹)."),
    ] = None
    reference: Annotated[
        Path | None,
        option("Gauge", "--reference", "FILE", "A spectrum at ambient pressure, which gives λ0."),
    ] = None
    temperature_k: Annotated[
        float | None, option("Gauge", "--temperature", "K", "The temperature of the sample.")
    ] = None
    temperature_sigma_k: Annotated[
        float | None,
        option("Gauge", "--temperature-sigma", "K", "The uncertainty (1σ) of the temperature."),
    ] = None
    lambda0_sigma_nm: Annotated[
        float | None,
        option("Gauge", "--lambda0-sigma", "NM", "The uncertainty (1σ) of --lambda0."),
    ] = None
    reference_temperature_k: Annotated[
        float | None,
        option("Gauge", "--reference-temperature", "K", "The temperature of the reference."),
    ] = None
    temperature_model: Annotated[
        str | None,
        option("Gauge", "--temperature-model", "NAME", "The thermal shift: a name from `scales`."),
    ] = None
    medium: Annotated[
        str | None,
        option("Gauge", "--medium", "NAME", "The medium, to warn when it is not hydrostatic."),
    ] = None
    guide: Annotated[
        str | None,
        option(
            "Gauge",
            "--guide",
            "NM[,NM]",
            "Fit a refused line at this place, or in this window.",
        ),
    ] = None

    def changes(self, files: FileOptions) -> dict[str, Any]:
        """Give the keywords of ``GaugeSettings.changed`` and of ``replay``."""
        from ruby_bluesky.physics.stress import MEDIA, hydrostatic_limit_gpa

        if self.medium and hydrostatic_limit_gpa(self.medium) is None:
            raise unknown_name("medium", self.medium, MEDIA)
        if self.lambda0_nm is not None and self.reference is not None:
            raise InputError("Give either --lambda0 or --reference, not both.")
        values = dict(vars(self), kind=self.gauge, raman_laser_nm=files.raman_laser_nm)
        del values["gauge"], values["guide"]
        if self.guide is not None:
            values["fit"] = {"guide": parse_guide(self.guide)}
        spectra = files.read(self.reference, self.gauge) if self.reference else None
        return values | {"reference": spectra}

    def settings(self, files: FileOptions) -> "GaugeSettings":
        """Give the default settings with these options applied."""
        from ruby_bluesky.gauge import GaugeSettings
        from ruby_bluesky.spectra.fit import FitOptions

        changes = self.changes(files)
        fit = FitOptions(**changes.pop("fit", {}))
        # The fit's options come last: a guide for the sample would miss the ambient line.
        return GaugeSettings().changed(**changes).changed(fit=fit)
