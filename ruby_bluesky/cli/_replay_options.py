"""The options that only ``replay`` takes."""

from dataclasses import dataclass
from typing import Annotated, Any

from ruby_bluesky.cli._options import FileOptions, GaugeOptions, option
from ruby_bluesky.cli._runs import ReferenceRun, gauge_changes

_FOREIGN = "A run recorded without this package"


@dataclass(frozen=True)
class RefitOptions:
    """What only a replay can change, and where it runs."""

    reference_run: ReferenceRun = None
    search_nm: Annotated[
        tuple[float, float] | None,
        option("Fit", "--fit-range", "LOW HIGH", "Look for the line only in this range, in nm."),
    ] = None
    min_snr: Annotated[
        float | None, option("Fit", "--min-snr", "RATIO", "The lowest signal-to-noise ratio.")
    ] = None
    refit: Annotated[
        bool | None,
        option("Fit", "--refit/--no-refit", "", "Fit again, or not. Default: when it is needed."),
    ] = None
    workers: Annotated[
        int | None,
        option("Fit", "--workers", "N", "The number of processes. Default: one a core."),
    ] = None
    scheduler: Annotated[
        str | None, option("Fit", "--scheduler", "ADDRESS", "Fit on this dask cluster.")
    ] = None
    spectrum_key: Annotated[
        str | None, option(_FOREIGN, "--spectrum-key", "KEY", "The data key of the counts.")
    ] = None
    axis_key: Annotated[
        str | None, option(_FOREIGN, "--axis-key", "KEY", "The data key of the axis, in nm.")
    ] = None
    temperature_key: Annotated[
        str | None,
        option(_FOREIGN, "--temperature-key", "KEY", "The data key of the temperature, in K."),
    ] = None
    saturation: Annotated[
        float | None,
        option(_FOREIGN, "--saturation", "COUNTS", "The count at which the detector clips."),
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
