"""A cold ruby as its own thermometer: R2/R1 = η exp(-41.7 K / T).

Weinstein 1986, Rev. Sci. Instrum. 57, 910; Syassen 2008, High Press. Res. 28, 75. η depends on the
ruby's orientation and on the optics' polarisation, so it has no default: it is calibrated in place.
"""

import math

import numpy as np

from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge.kinds._kind import Columns, Findings, Fit, Quantity
from ruby_bluesky.gauge.kinds._ruby import Ruby
from ruby_bluesky.gauge.kinds._settings import KindSettings, with_fit_options
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.r_lines import SPLITTING_K, r2_population
from ruby_bluesky.spectra import Spectrum

# Areas of lines that differ in width, as warm and cold ones do, compare no better than this.
_SHAPE_DOUBT = 0.02
# A cold line is under 0.1 nm wide. One past this is warm, or under a stress that changes η.
_WIDEST_NM = 0.5
_USEFUL_K = (10.0, 150.0)


class _RubyThermometer(Ruby):
    name = "ruby+ratio"
    second_fields = ("r2_r1_ratio", "r2_r1_ratio_sigma")
    is_calibrated_in_place = True
    line_fields = (*Ruby.line_fields, *second_fields)

    def fit(self, spectrum: Spectrum, settings: KindSettings, temperature_k: float | None) -> Fit:
        free = with_fit_options(settings, any_ratio=True)
        return super().fit(spectrum, free, None)

    def calibration(self, second: Quantity, temperature: Quantity | None) -> Quantity | None:
        if temperature is None or not (temperature.value > 0 and second.value > 5 * second.sigma):
            return None
        eta = second.value / r2_population(temperature.value)
        from_temperature = SPLITTING_K * temperature.sigma / temperature.value**2
        doubt = math.hypot(second.sigma / second.value, from_temperature, _SHAPE_DOUBT)
        return Quantity(eta, eta * doubt)

    def second_reference(self, settings: KindSettings) -> tuple[Quantity, Findings]:
        return Quantity(*settings.reference.second(self.name) or (math.nan, math.nan)), {}

    def temperature_k(self, values: Columns, settings: KindSettings) -> Floats:
        # With R2 lost in the noise, the ruby is so cold that R1 no longer moves.
        ratio = np.maximum(values["second"], 1e-6)
        found_k = SPLITTING_K / np.log(values["second_reference"] / ratio)
        return np.where(found_k > 0, found_k, np.nan)

    def temperature_doubt_k(self, temperature_k: Floats, lines: Columns) -> Floats:
        return np.where(lines[self.width_field] > _WIDEST_NM, np.inf, 0.0)

    def judge(self, numbers: Columns, settings: KindSettings) -> tuple[Columns, Findings]:
        derived, found = super().judge(numbers, settings)
        found_k = numbers["temperature_k"]
        is_outside = (found_k < _USEFUL_K[0]) | (found_k > _USEFUL_K[1])
        return derived, found | {Flag.TEMPERATURE_EXTRAPOLATED: is_outside}


KIND = _RubyThermometer()
