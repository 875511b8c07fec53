"""Find ruby's R1 line in a spectrum, or say why it can't be trusted."""

from ruby_bluesky.spectra._engine.curve import FitCurve
from ruby_bluesky.spectra.fit._model import RubyDoubletModel
from ruby_bluesky.spectra.fit._options import FitOptions
from ruby_bluesky.spectra.fit._result import RubyFit
from ruby_bluesky.spectra.fit._ruby import fit_ruby

__all__ = ["FitCurve", "FitOptions", "RubyDoubletModel", "RubyFit", "fit_ruby"]
