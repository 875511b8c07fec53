from ruby_bluesky.gauge import LineScale
from ruby_bluesky.gauge.kinds import SingleLine
from ruby_bluesky.spectra.lines import LineShape, fit_line

SHAPE = LineShape(search=(612.0, 650.0), fwhm=(0.1, 3.0))


class Acme(SingleLine):
    name, label, stem, unit = "acme", "Y1", "y1", "nm"
    forms = {"linear": 1}  # noqa: RUF012
    plausible = (600.0, 660.0)
    ambient_offsets, unusual_offset, agreement, least_view = (-1.0, 0.5), 0.2, 0.02, 2.0

    def find(self, spectrum, temperature_k, **options):
        return fit_line(spectrum.wavelength_nm, spectrum.counts, SHAPE, **options)

    def formula_gpa(self, position, zero, temperature_k, reference_k, scale):
        return scale.coefficients[0] * (position - zero)

    def ambient(self, settings, temperature_k):
        return self.scale(settings.scale).ambient

    def temperature_range_k(self, settings):
        return 10.0, 800.0

    def temperature_citation(self, settings):
        return ""


KIND = Acme(
    LineScale(
        name="acme1", form="linear", coefficients=(4.0,), ambient=618.6, calibrated_to_gpa=90
    ),
    LineScale(
        name="acme2", form="linear", coefficients=(5.0,), ambient=618.6, calibrated_to_gpa=90
    ),
)
