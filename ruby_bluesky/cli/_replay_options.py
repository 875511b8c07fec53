"""The options that only ``replay`` takes."""

from dataclasses import dataclass
from typing import Annotated, Any

from ruby_bluesky.cli._options import FileOptions, GaugeOptions, _option
from ruby_bluesky.cli._runs import ReferenceRun, gauge_changes

_FOREIGN = "A run recorded without this package"


@dataclass(frozen=True)
class RefitOptions:
    """What only a replay can change, and where it runs."""

    reference_run: ReferenceRun = None
    search_nm: Annotated[
        tuple[float, float] | None,
        _option("Fit", "--fit-range", "LOW HIGH", "Accept the line only between these, in nm."),
    ] = None
    min_snr: Annotated[
        float | None, _option("Fit", "--min-snr", "RATIO", "The line's least height over noise.")
    ] = None
    refit: Annotated[
        bool | None,
        _option("Fit", "--refit/--no-refit", "", "By default, not if only the conversion changes."),
    ] = None
    workers: Annotated[
        int | None, _option("Fit", "--workers", "N", "Processes; by default one for each core.")
    ] = None
    scheduler: Annotated[
        str | None, _option("Fit", "--scheduler", "ADDRESS", "Fit on this dask cluster.")
    ] = None
    spectrum_key: Annotated[
        str | None, _option(_FOREIGN, "--spectrum-key", "KEY", "The data key of the counts.")
    ] = None
    axis_key: Annotated[
        str | None, _option(_FOREIGN, "--axis-key", "KEY", "That of the wavelengths, in nm.")
    ] = None
    temperature_key: Annotated[
        str | None, _option(_FOREIGN, "--temperature-key", "KEY", "That of the temperature, in K.")
    ] = None
    saturation: Annotated[
        float | None, _option(_FOREIGN, "--saturation", "COUNTS", "Where the detector clips.")
    ] = None

    def keywords(
        self, gauge: GaugeOptions, files: FileOptions, store: str | None
    ) -> dict[str, Any]:
        """Give the keywords of ``replay``."""
        changes = gauge_changes(gauge, files, self.reference_run, store)
        keywords: dict[str, Any] = changes | vars(self) | {"calibration": files.calibration}
        fit = {name: keywords.pop(name) for name in ("search_nm", "min_snr")}
        given = {name: value for name, value in fit.items() if value is not None}
        keywords["fit"] = (keywords.get("fit") or {}) | given or None
        del keywords["reference_run"]
        return keywords
