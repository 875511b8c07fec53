"""A methods paragraph that says what the runs did, and no more."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.gauge.record import VERSION
from ruby_bluesky.physics.scales import SCALES
from ruby_bluesky.physics.temperature import ROOM_K
from ruby_bluesky.views.report import _wording
from ruby_bluesky.views.report._budget import budget_sentences
from ruby_bluesky.views.report._data import ReportData, RunReportData, having
from ruby_bluesky.views.report._html import Section, counted, element, span
from ruby_bluesky.views.report._wording import listed


def short_citation(citation: str) -> str:
    """Give the authors and the year, as a sentence names a work."""
    match = re.match(r".*?\b(19|20)\d\d[a-z]?\b", citation)
    return match[0] if match else citation


def methods_section(report: ReportData, sections: Sequence[Section]) -> Section:
    """Give the paragraph, with what the other sections add to it, and its references."""
    writer = _Writer(report)
    text = " ".join(filter(None, [*writer.sentences(), *(each.methods for each in sections)]))
    works = sorted(writer.works.union(*(each.citations for each in sections)))
    items = (element("li", f"{work.rstrip('.')}.") for work in works)
    parts = [
        element("p", text, class_="methods"),
        element("h3", "References"),
        element("ul", *items, class_="references"),
    ]
    return Section("Methods", parts)


class _Writer:
    """Writes the sentences of the paragraph, and collects the works that they cite."""

    def __init__(self, report: ReportData) -> None:
        self._report, self._settings = report, report.settings
        self._kind = report.settings.gauge_kind
        self.works: set[str] = set()

    def sentences(self) -> Iterator[str]:
        report, words = self._report, _wording.wording_of(self._settings)
        yield from self._cell()
        medium = " or ".join(dict.fromkeys(filter(None, (r.settings.medium for r in report.runs))))
        yield (
            f"Pressure was determined from the shift of {words.line}"
            f"{medium and f', with {medium} as the pressure medium'}."
        )
        yield from self._acquisition()
        yield words.fit.format(lmfit=self._cite(_wording.LMFIT) if "{" in words.fit else "")
        for run, points in report.grouped(_how_referenced):
            yield from self._reference(run.settings, points)
        for run, points in report.grouped(_how_corrected):
            yield from self._temperature(run.settings, points)
        yield from self._scale()
        yield from self._timing()
        yield from self._path()
        yield from budget_sentences(report)
        yield from self._caveats()

    def _cite(self, citation: str) -> str:
        self.works.add(citation)
        return short_citation(citation)

    def _for(self, points: pd.DataFrame, sentence: str) -> str:
        """Say which points a sentence is about, unless it is about all."""
        if len(points) == len(self._report.points):
            return sentence
        return f"For {counted(len(points), 'point')}, {sentence[0].lower()}{sentence[1:]}"

    def _cell(self) -> Iterator[str]:
        views = [run.view for run in self._report.runs]
        # A run that was moved here by an amendment still describes the cell that it named.
        own = [view.described for view in views if view.described.get("name") == view.cell]
        is_renamed = all(view.described == views[0].described for view in views)
        cell = own[-1] if own else views[0].described if is_renamed else {}
        parts = [f"culets of {cell['culet_um']:g} µm"] if cell.get("culet_um") else []
        parts += [f"a gasket of {cell['gasket']}"] if cell.get("gasket") else []
        if parts:
            yield f"The sample was loaded in a diamond anvil cell with {listed(parts)}."
        if notes := str(cell.get("notes") or "").strip():
            yield notes if notes[-1] in ".!?" else f"{notes}."

    def _scale(self) -> Iterator[str]:
        scale, points = self._settings.scale, _wording.calibration_of(self._settings)
        is_cited = scale.citation and not points
        source = f"of {self._cite(scale.citation)}" if is_cited else f"“{scale.name}”"
        yield f"Pressures are given on the scale {source}{_wording.formula_of(self._settings)}."
        if points:
            work = self._cite(SCALES["ruby2020"].citation)
            yield f"This scale was calibrated by the procedure of {work} on {points}."

    def _acquisition(self) -> Iterator[str]:
        taken, runs = self._report.acquisition, self._report.runs
        exposure, power = span(taken.exposures_s, "s", ".4g"), span(taken.powers_mw, "mW", ".4g")
        laser = span(filter(None, (run.settings.raman_laser_nm for run in runs)), "nm", "g")
        gratings = sorted(set(map(_wording.grating_of, taken.spectrometer_settings)) - {""})
        conditions = [" or ".join(gratings)] if gratings else []
        conditions += [f"exposures of {exposure}"] if exposure else []
        conditions += [f"a laser power of {power}"] if power else []
        conditions += [f"excitation at {laser}"] if laser else []
        using = f", with {listed(conditions)}," if conditions else ""
        yield (
            f"Spectra were recorded in Bluesky ({self._cite(_wording.BLUESKY)}){using} and "
            f"analysed with ruby-bluesky {VERSION}."
        )
        if any(taken.has_dark):
            which = "each" if all(taken.has_dark) else "some"
            yield f"A dark spectrum was subtracted from {which}."
        lamps = [lamp for run in runs if (lamp := run.entry.get("calibration"))]
        if lamps and any(taken.calibration_ids):
            which = "" if all(taken.calibration_ids) else " of some spectra"
            lines = span((len(lamp["lines"]) for lamp in lamps), "lamp lines")
            names = ", ".join(dict.fromkeys(str(lamp["lamp"]) for lamp in lamps))
            residual = span((lamp["residual_nm"] for lamp in lamps), "nm", ".2g")
            yield (
                f"The wavelength axis{which} was calibrated against {lines} ({names}), with an "
                f"r.m.s. residual of {residual}."
            )

    def _reference(self, settings: GaugeSettings, points: pd.DataFrame) -> Iterator[str]:
        uids = set(points["uid"])
        used = {run.settings.reference for run in self._report.runs if run.uid in uids}
        symbol, unit = self._kind.symbols[0].replace("0", "₀"), self._kind.symbols[1]
        at = span(filter(None, (each.temperature_k for each in used)), "K", ".4g")
        at, zeros = at and f" at {at}", [each.zero for each in used]
        void = having(points, Flag.VOID_REFERENCE)
        instead = f"{symbol} = {span(void[self._kind.zero_field].tail(1), unit, 'g')} was assumed"
        if len(void) == len(points):
            how = f"was not measured at this spectrometer setting; {instead}"
        elif settings.reference.origin == "measured":
            decimals, sigma = 4 if unit == "nm" else 2, max(each.zero_sigma for each in used)
            error = f"± {sigma:.{decimals}f} {unit}" if round(sigma, decimals) else unit
            count = len({each.time for each in used})
            times = f" {count} times" if count > 1 else ""
            how = f"was measured{times}{at} as {symbol} = {span(zeros, error, f'.{decimals}f')}"
        elif settings.reference.origin == "typed":
            how = f"was set to {symbol} = {span(zeros, unit, '.7g')}{at}"
        else:
            how = f"was not measured; {symbol} = {span(zeros, unit, 'g')}{at} was assumed"
        yield self._for(points, f"The position of the line at ambient pressure {how}.")
        if 0 < len(void) < len(points):
            yield f"For {counted(len(void), 'point')} at another spectrometer setting, {instead}."

    def _temperature(self, settings: GaugeSettings, points: pd.DataFrame) -> Iterator[str]:
        kind = self._kind
        source = kind.temperature_citation(settings)
        if not source or (settings.temperature_source == "none" and not kind.second_fields):
            yield self._for(points, "No temperature correction was applied.")
            return
        used = span(points.loc[points["ok"], "temperature_k"], "K", ".4g")
        if kind.second_fields:
            origin, work = _wording.THERMOMETERS.get(kind.name, ("the same spectrum", source))
            derived = f"was derived from {origin} ({self._cite(work)})."
            yield self._for(points, f"The temperature{used and f' ({used})'} {derived}")
            at = "this temperature"
        elif settings.temperature_source == "sensor":
            at = f"the temperature measured with each spectrum{used and f' ({used})'}"
        else:
            at = f"a temperature of {used or f'{settings.temperature_k:.4g} K'}"
        if len(points) < len(self._report.points):
            at = f"{counted(len(points), 'point')} at {at}"
        how = "subtracted from the measured wavelength" if kind.unit == "nm" else "allowed for"
        is_known = settings.reference.temperature_k
        assumed = "" if is_known else f", taking the reference to hold at {ROOM_K:g} K"
        yield f"For {at}, the thermal shift of the line ({self._cite(source)}) was {how}{assumed}."

    def _timing(self) -> Iterator[str]:
        counts = self._report.valid["combination"].value_counts()
        ways = {_wording.TIMINGS[way]: n for way, n in counts.items() if way in _wording.TIMINGS}
        if list(ways.values()) == [len(self._report.valid)]:
            yield f"The pressure of each point was {next(iter(ways))}."
        elif ways:
            parts = [f"{way} ({counted(count, 'point')})" for way, count in ways.items()]
            yield f"The pressure of a point was {listed(parts, 'or')}."

    def _path(self) -> Iterator[str]:
        valid = self._report.valid
        if len(down := valid[valid["direction"] == "down"]):
            pressures = span(down["pressure_gpa"], "GPa", ".1f")
            verb = "were" if len(down) > 1 else "was"
            yield (
                f"Of the {counted(len(valid), 'point')} with a pressure, {len(down):,} "
                f"({pressures}) {verb} taken on decompression."
            )

    def _caveats(self) -> Iterator[str]:
        report = self._report
        warnings = dict.fromkeys(",".join(report.valid["flags"].unique()).split(","))
        for flag, finding in _wording.CAVEATS.items():
            if flag in warnings:
                points = having(report.valid, flag)
                pressures = span(points["pressure_gpa"], "GPa", ".1f")
                yield f"At {counted(len(points), 'point')} ({pressures}), {finding}."
        total, left_out = counted(len(report.points), "point"), len(report.having(Flag.LEFT_OUT))
        if refused := len(report.points) - len(report.valid) - left_out:
            yield f"For lack of a usable reading, no pressure is given for {refused:,} of {total}."
        if left_out:
            whys = (each.why for run in report.runs for each in run.view.leaving_out())
            verb = "were" if left_out > 1 else "was"
            reasons = "; ".join(dict.fromkeys(whys))
            yield f"Of the {total}, {left_out:,} {verb} left out ({reasons})."


def _how_referenced(run: RunReportData) -> tuple[object, ...]:
    return run.settings.reference.origin, bool(run.settings.reference.temperature_k)


def _how_corrected(run: RunReportData) -> tuple[object, ...]:
    settings = run.settings
    if settings.temperature_source == "none" and not settings.gauge_kind.second_fields:
        return ()
    is_known = bool(settings.reference.temperature_k)
    return settings.temperature_source, settings.temperature_model, is_known
