"""One pass through a report's spectra: how they were taken, and a few to draw."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings, Reading
from ruby_bluesky.gauge.record import SpectrumRecord
from ruby_bluesky.runs.internal import AnyRun, fitted_again, start_and_events
from ruby_bluesky.spectra import Spectrum

_MAX_STACKED = 12
_MAX_FLAGGED = 4

Fitted = tuple[Spectrum, Reading]


@dataclass
class Acquisition:
    """The distinct conditions under which the points' spectra were taken."""

    exposures_s: set[float] = field(default_factory=set)
    powers_mw: set[float] = field(default_factory=set)
    calibration_ids: set[str] = field(default_factory=set)
    has_dark: set[bool] = field(default_factory=set)
    spectrometer_settings: set[str] = field(default_factory=set)

    def add(self, record: SpectrumRecord) -> None:
        """Note one more spectrum."""
        self.exposures_s.add(record.exposure_s)
        self.powers_mw.add(record.laser_power_mw)
        self.calibration_ids.add(record.calibration_id)
        self.has_dark.add(bool(record.dark_id))
        self.spectrometer_settings.add(record.setting)


class Examples:
    """Picks the points to draw, and collects their spectra from each run that it reads."""

    def __init__(self, points: pd.DataFrame) -> None:
        self.acquisition = Acquisition()
        self._stacked, self._flagged = _ids(_spread(points[points["ok"]])), _ids(_worst(points))
        self._behind_points = _ids(points)
        self._fitted: dict[str, Fitted] = {}

    def read(self, run: AnyRun, gauge_name: str, settings: GaugeSettings) -> None:
        """Note how a run's spectra were taken, and fit those that are drawn."""
        drawn, darks = self._stacked | self._flagged, {}
        for stream, event in start_and_events(run)[1]:
            if stream != gauge_name:
                continue
            record = SpectrumRecord.from_event(event["data"], gauge_name)
            if record.role == "dark":
                darks[record.spectrum_id] = record
            elif record.spectrum_id in self._behind_points:
                self.acquisition.add(record)
            if point := drawn.get(record.spectrum_id):
                fitted = fitted_again(record, settings, darks.get(record.dark_id), f"point {point}")
                self._fitted[record.spectrum_id] = fitted

    def stacked(self) -> list[Fitted]:
        """Give spectra from first to last."""
        return self._one_per_point(self._stacked)

    def flagged(self) -> list[Fitted]:
        """Give the spectra of refused points, and of one point of each warning."""
        return self._one_per_point(self._flagged)

    def _one_per_point(self, ids: Mapping[str, int]) -> list[Fitted]:
        """Of the spectra behind a point, keep a refused one, or else that with most flags."""
        by_point: dict[int, list[Fitted]] = {}
        for each, point in ids.items():
            if each in self._fitted:
                by_point.setdefault(point, []).append(self._fitted[each])
        return [min(some, key=lambda e: (e[1].ok, -len(e[1].flags))) for some in by_point.values()]


def _spread(points: pd.DataFrame) -> pd.DataFrame:
    count = min(len(points), _MAX_STACKED)
    return points.iloc[np.linspace(0, len(points) - 1, count).round().astype(int)]


def _worst(points: pd.DataFrame) -> pd.DataFrame:
    """Pick a point of each set of flags, refusals first, then further refusals."""
    # The spectrum of a point that was left out would be drawn with the pressure that it lost.
    is_shown = ~points["flags"].str.contains(Flag.LEFT_OUT) & (points["spectrum_ids"] != "")
    flagged = points[(points["flags"] != "") & is_shown]
    order = flagged.assign(repeats=flagged.duplicated("flags"))
    order = order[~(order["repeats"] & order["ok"])].sort_values(["repeats", "ok"], kind="stable")
    return order.head(_MAX_FLAGGED).sort_index()


def _ids(points: pd.DataFrame) -> dict[str, int]:
    pairs = zip(points["spectrum_ids"], points["point"], strict=True)
    return {each: int(point) for ids, point in pairs for each in ids.split(",")}
