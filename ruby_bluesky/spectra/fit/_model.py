"""Ruby's doublet as an ordinary lmfit model."""

from typing import Any

import lmfit
import numpy as np
from numpy.typing import ArrayLike

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics.r_lines import SPLITTING_NM
from ruby_bluesky.physics.scales import LAMBDA0_NM
from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.trace import as_arrays
from ruby_bluesky.spectra._spectrum import Floats
from ruby_bluesky.spectra.fit._ruby import fit_ruby


def ruby_doublet(
    x: Floats,
    r1_nm: float = LAMBDA0_NM,
    r1_height: float = 1.0,
    r1_fwhm_nm: float = 0.7,
    splitting_nm: float = SPLITTING_NM,
    height_ratio: float = 0.6,
    width_ratio: float = 0.87,
    lorentzian: float = 0.6,
    skew: float = 0.0,
) -> Floats:
    """Give R1 and R2 at the wavelengths `x`."""
    r1 = PseudoVoigt(r1_height, r1_nm, r1_fwhm_nm, lorentzian, skew)
    r2 = PseudoVoigt(
        height_ratio * r1_height, r1_nm - splitting_nm, width_ratio * r1_fwhm_nm, *r1[3:]
    )
    return r1.on(np.asarray(x)) + r2.on(np.asarray(x))


class RubyDoubletModel(lmfit.Model):  # type: ignore[misc]
    """R1 and R2 with the shape that `fit_ruby` uses, and none of its checks. Add a background.

    The parameters are ``r1_nm``, ``r1_height``, ``r1_fwhm_nm``, ``splitting_nm``, R2's
    ``height_ratio`` and ``width_ratio``, the ``lorentzian`` share of the height, and ``skew``,
    which is held at 0 until you free it. ``r2_nm`` follows from them. Keywords, such as
    ``prefix``, are those of `lmfit.Model`.
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(ruby_doublet, **kwargs)
        for name in ("r1_height", "splitting_nm", "height_ratio"):
            self.set_param_hint(name, min=0.0)
        for name in ("r1_fwhm_nm", "width_ratio"):
            self.set_param_hint(name, min=1e-6)
        self.set_param_hint("lorentzian", min=0.0, max=1.0)
        self.set_param_hint("skew", min=-0.95, max=0.95, vary=False)
        self.set_param_hint("r2_nm", expr=f"{self.prefix}r1_nm - {self.prefix}splitting_nm")

    def guess(self, data: ArrayLike, x: ArrayLike, **values: float) -> lmfit.Parameters:
        """Start from `fit_ruby`'s result, or from the tallest pixel if it refuses."""
        x, counts = as_arrays(x, data)
        if not (known := np.isfinite(x) & np.isfinite(counts)).any():
            raise InputError("No pixel has both a wavelength and a count: check the spectrum.")
        if (fit := fit_ruby(x, counts)).ok:
            start = {name: getattr(fit, name) for name in ("r1_nm", "r1_height", "r1_fwhm_nm")}
            start["splitting_nm"] = fit.r1_nm - fit.r2_nm
        else:
            start = {"r1_nm": x[known][counts[known].argmax()], "r1_height": np.ptp(counts[known])}
        return self.make_params(**start | values)
