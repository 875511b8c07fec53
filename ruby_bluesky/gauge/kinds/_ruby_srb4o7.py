"""Ruby and SrB4O7:Sm²⁺ in one spectrum, which give pressure and temperature (Datchi et al. 1997).

The borate's line gives the pressure. What is left of ruby's shift is the temperature's.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge.kinds._kind import Columns, Findings, Fit, Quantity
from ruby_bluesky.gauge.kinds._ruby import Ruby
from ruby_bluesky.gauge.kinds._settings import KindSettings, with_fit_options
from ruby_bluesky.gauge.kinds._srb4o7 import KIND as BORATE, borate_gpa
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.scales import SCALES
from ruby_bluesky.physics.temperature import ROOM_K, get_temperature_model
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.spectra.fit import FitCurve, RubyFit, fit_ruby
from ruby_bluesky.spectra.fit.internal import without_companions

# The borate's scale was made against this one of ruby, so together they are the measured relation
# between the two lines. Any other pair would pass the scales' difference off as 5 K per 0.1 GPa.
_BORATE_SCALE, _ITS_RUBY_SCALE = BORATE.scale("datchi2007"), SCALES["dorogokupets2007"]


class _RubyWithBorate(Ruby):
    name = "ruby+srb4o7"
    line_fields = (*Ruby.line_fields, *BORATE.line_fields)
    second_fields = (BORATE.position_field, BORATE.sigma_field)

    def fit(self, spectrum: Spectrum, settings: KindSettings, temperature_k: float | None) -> Fit:
        unguided = with_fit_options(settings, guide=None)  # a guide is for R1
        borate = BORATE.fit(spectrum, unguided, temperature_k)
        ruby = self.from_doublet(_ruby_beside(borate, spectrum, settings, temperature_k))
        flags = tuple(dict.fromkeys(ruby.flags + borate.flags))
        curve = _joined(borate.curve, ruby.curve)
        parts = (("Ruby", ruby.reason), ("SrB4O7", borate.reason))
        reason = " ".join(f"{name}: {text}" for name, text in parts if text)
        if not (ruby.ok and borate.ok):
            return Fit(flags, curve=curve, reason=reason)
        numbers = {**ruby.numbers, **borate.numbers}
        return replace(ruby, flags=flags, numbers=numbers, curve=curve, reason=reason)

    def second_reference(self, settings: KindSettings) -> tuple[Quantity, Findings]:
        reference = settings.reference
        if measured := reference.second(self.name):
            return Quantity(*measured), {}
        # Whatever the axis adds to R1, it adds to the borate's line too.
        offset_nm = reference.zero - self.ambient(settings, reference.temperature_k or ROOM_K)
        assumed = Quantity(_BORATE_SCALE.ambient + offset_nm, reference.zero_sigma)
        return assumed, {Flag.ASSUMED_LAMBDA0: True}

    def temperature_k(self, values: Columns, settings: KindSettings) -> Floats:
        model = get_temperature_model(settings.temperature_model)
        reference_k = values["reference_k"]
        shifts_nm, temperatures_k = _rising_shifts(model.name)
        found_k = reference_k
        for _ in range(3):  # the borate's own shift is a twentieth of ruby's at most
            pressure_gpa = borate_gpa(
                values["second"], values["second_reference"], found_k, reference_k, _BORATE_SCALE
            )
            shift_nm = values["position"] - _ITS_RUBY_SCALE.r1_nm(pressure_gpa, values["zero"])
            from_room_nm = shift_nm + model.shift_nm(reference_k)
            found_k = np.interp(from_room_nm, shifts_nm, temperatures_k, left=np.nan, right=np.nan)
        return np.asarray(found_k)

    def temperature_doubt_k(self, temperature_k: Floats, lines: Columns) -> Floats:
        # From simulations: what is left of the blend with the borate's faint lines. It grows much
        # faster once R2 no longer shows as a shoulder.
        heat = temperature_k / 550
        return np.asarray(3 * np.maximum(heat**3, heat**10))

    def judge(self, numbers: Columns, settings: KindSettings) -> tuple[Columns, Findings]:
        derived, found = super().judge(numbers, settings)
        # In a hot doublet that blend moves R2 by more than stress would.
        is_resolved = numbers["temperature_k"] < 400
        return derived, found | {
            Flag.SPLITTING_CHANGED: found[Flag.SPLITTING_CHANGED] & is_resolved
        }

    def needs_nm(
        self, position: float, width: float, settings: KindSettings
    ) -> tuple[float, float]:
        # The borate moves 0.7 times as fast as R1, of whose shift up to 2 nm may be thermal.
        borate_nm = _BORATE_SCALE.ambient + 0.7 * max(position - 696.25, 0)
        return borate_nm - BORATE.least_view, super().needs_nm(position, width, settings)[1]


def _ruby_beside(
    borate: Fit, spectrum: Spectrum, settings: KindSettings, temperature_k: float | None
) -> RubyFit:
    """Fit ruby, and again without the borate's faint lines if any lie under it."""
    x_nm, full = spectrum.wavelength_nm, spectrum.saturation
    fit = fit_ruby(x_nm, spectrum.counts, temperature_k, full, options=settings.fit)
    if not (fit.ok and borate.ok) or Flag.CLIPPED in fit.flags:
        return fit
    line_nm, width_nm = (borate.numbers[n] for n in (BORATE.position_field, BORATE.width_field))
    cleaned = without_companions(x_nm, spectrum.counts, fit, line_nm, width_nm)
    return fit if cleaned is None else fit_ruby(x_nm, cleaned, temperature_k, options=settings.fit)


@cache
def _rising_shifts(model_name: str) -> tuple[Floats, Floats]:
    """Tabulate R1's shift where it can be inverted: it stands still below 100 K."""
    temperatures_k = np.arange(100.0, 1000.0, 0.5)
    shifts_nm = get_temperature_model(model_name).shift_nm(temperatures_k)
    end = int(np.argmax(shifts_nm)) + 1
    return shifts_nm[:end], temperatures_k[:end]


def _joined(first: FitCurve | None, second: FitCurve | None) -> FitCurve | None:
    """Give both fitted windows as one, the first cut off where the second begins."""
    if first is None or second is None:
        return second or first
    before = first.wavelength_nm < second.wavelength_nm[0]
    parts = zip(vars(first).values(), vars(second).values(), strict=True)
    return FitCurve(*(np.concatenate([one[before], other]) for one, other in parts))


KIND = _RubyWithBorate()
