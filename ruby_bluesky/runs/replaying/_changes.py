"""What a replay changes about a run's settings."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, Self, cast

from ruby_bluesky.errors import InputError, MeasurementError
from ruby_bluesky.gauge import GaugeSettings, Reference
from ruby_bluesky.gauge.internal import AnyScale, get_kind, known_fields
from ruby_bluesky.runs.amendments._amended import amended
from ruby_bluesky.runs.replaying._recalibration import Recalibration
from ruby_bluesky.runs.replaying._references import (
    Records,
    SettingsWithReference,
    measured_again,
    reference_of,
)
from ruby_bluesky.runs.store._run import AnyRun
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.spectra.calibration import Calibration
from ruby_bluesky.spectra.files import read_spectra
from ruby_bluesky.spectra.fit import FitOptions

AnyReference = Reference | Spectrum | Sequence[Spectrum] | str | os.PathLike[str] | AnyRun

_FOR_THE_FIT = attrgetter("kind", "raman_laser_nm", "fit")
_NEEDING_A_FIT = {"kind", "raman_laser_nm", "fit", "temperature_k"}
_A_REFERENCE = {"lambda0_nm", "nu0_per_cm", "reference"}
_ABOUT_A_REFERENCE = {"reference_temperature_k", "lambda0_sigma_nm"}
_OF_THE_TEMPERATURE = {"temperature_k", "temperature_sigma_k", "temperature_model"}
_OF_THE_CONVERSION = {"scale", "medium", *_OF_THE_TEMPERATURE}


@dataclass(frozen=True, kw_only=True)
class Changes:
    """The arguments of :func:`replay` that decide a pressure. None leaves a setting as it was."""

    scale: str | AnyScale | None = None
    lambda0_nm: float | None = None
    nu0_per_cm: float | None = None
    reference: AnyReference | SettingsWithReference | None = None
    temperature_k: float | None = None
    reference_temperature_k: float | None = None
    temperature_sigma_k: float | None = None
    lambda0_sigma_nm: float | None = None
    temperature_model: str | None = None
    fit: FitOptions | Mapping[str, Any] | None = None
    medium: str | None = None
    calibration: Calibration | str | os.PathLike[str] | None = None
    kind: str | None = None
    raman_laser_nm: float | None = None
    gauge_name: str | None = None
    refit: bool | None = None
    as_recorded: bool = False

    def __post_init__(self) -> None:
        if self.reference is not None and (self.lambda0_nm, self.nu0_per_cm) != (None, None):
            raise InputError("Give either λ0 or a reference, not both.")
        # Files and other runs are read once, here.
        if not isinstance(self.calibration, Calibration | None):
            object.__setattr__(self, "calibration", Calibration.load(self.calibration))
        object.__setattr__(self, "reference", self._opened_reference())

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """Take a caller's ``**options``, and refuse a name that is unknown."""
        for name in keywords.keys() - {each.name for each in fields(cls)}:
            raise InputError(f"replay has no option {name!r}: see help(replay).")
        return cls(**keywords)

    def keywords(self) -> dict[str, Any]:
        """Give these options as a public function takes them."""
        return self._values(each.name for each in fields(self))

    @cached_property
    def recalibration(self) -> Recalibration | None:
        """What puts the spectra on the new axis, if there is one."""
        calibration = self.calibration
        return Recalibration(calibration) if isinstance(calibration, Calibration) else None

    def after(self, amendments: Sequence[Mapping[str, Any]], recorded: GaugeSettings) -> Self:
        """Give these changes on top of those that a run's amendments make."""
        if not amendments:
            return self
        layers = [*map(_as_options, amendments), self.keywords()]
        options = _merged(layers, recorded.gauge_kind.material)
        # The recorded lines were fitted with the settings that are known to be wrong.
        if any(each.keys() & _NEEDING_A_FIT for each in amendments):
            options["refit"] = True
        return replace(self, **options)

    def applied_to(self, recorded: SettingsWithReference) -> SettingsWithReference:
        """Give a run's recorded settings with these changes made."""
        before = recorded.settings
        settings = before.changed(
            kind=self.kind, raman_laser_nm=self.raman_laser_nm, **self._values(_OF_THE_CONVERSION)
        )
        if settings.gauge_kind.unit == "per_cm":
            settings.laser_nm()  # raises once, where each fit would fail
        settings, spectra = self._with_reference(settings, recorded)
        # The fit's options come last: a range chosen for the sample would miss the ambient line.
        changed = settings.changed(fit=self._fit_options(before.fit))
        if self.refit is False and self._moves_lines(before, changed):
            raise InputError(
                "Another calibration, kind of gauge, laser or fit option needs a new fit: leave "
                "out --no-refit (refit=False)."
            )
        return SettingsWithReference(changed, spectra)

    def needs_fit(self, before: GaugeSettings, after: GaugeSettings) -> bool:
        """Tell whether to fit the spectra again, or else to convert the recorded lines."""
        if self.refit is not None:
            return self.refit
        given = self._values(_A_REFERENCE | _ABOUT_A_REFERENCE | _OF_THE_CONVERSION)
        if all(each is None for each in given.values()):
            return True  # with nothing to change, a replay checks the record
        # The temperature tells the fit how strong R2 can be.
        return self._moves_lines(before, after) or after.temperature_k != before.temperature_k

    def _moves_lines(self, before: GaugeSettings, after: GaugeSettings) -> bool:
        return bool(self.recalibration) or _FOR_THE_FIT(after) != _FOR_THE_FIT(before)

    def _values(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def _opened_reference(self) -> object:
        """Read the reference of another run. Give a single spectrum as a list."""
        given = self.reference
        if isinstance(given, Spectrum):
            return [given]
        is_spectra = isinstance(given, Sequence) and all(isinstance(s, Spectrum) for s in given)
        if is_spectra or isinstance(
            given, Reference | SettingsWithReference | str | os.PathLike | None
        ):
            return given
        return reference_in(cast("AnyRun", given), self)

    def _fit_options(self, recorded: FitOptions) -> FitOptions | None:
        if not isinstance(self.fit, Mapping):
            return self.fit
        try:
            return replace(recorded, **self.fit)
        except TypeError:
            raise InputError(
                f"The fit's options are {', '.join(vars(recorded))}, not {', '.join(self.fit)}."
            ) from None

    def _with_reference(
        self, settings: GaugeSettings, recorded: SettingsWithReference
    ) -> SettingsWithReference:
        given: Any = self.reference
        spectra: Records = ()
        lambda0_nm, nu0_per_cm = self.lambda0_nm, self.nu0_per_cm
        if isinstance(given, str | os.PathLike):
            laser_nm, is_raman = settings.raman_laser_nm, settings.gauge_kind.unit == "per_cm"
            given = read_spectra(given, laser_nm, calibration=self.calibration, raman=is_raman)
        elif isinstance(given, SettingsWithReference):
            carried, spectra = self._carried_over(given, settings)
            given = carried or given.settings.reference  # that of another material is refused
        elif (given, lambda0_nm, nu0_per_cm) == (None, None, None):
            given, spectra = self._carried_over(recorded, settings)
        changed = settings.changed(
            lambda0_nm=lambda0_nm,
            nu0_per_cm=nu0_per_cm,
            reference=given,
            reference_temperature_k=self.reference_temperature_k,
            lambda0_sigma_nm=self.lambda0_sigma_nm,
        )
        return SettingsWithReference(changed, spectra)

    def _carried_over(
        self, old: SettingsWithReference, settings: GaugeSettings
    ) -> tuple[Reference | None, Records]:
        """Give a recorded reference on the new axis and gauge; None if it can't serve there."""
        reference, spectra, axis = old.settings.reference, old.spectra, self.recalibration
        same = (
            (reference, spectra)
            if reference.material == settings.gauge_kind.material
            else (None, ())
        )
        has_moved = bool(axis) or (
            reference.nu0_per_cm is not None
            and settings.raman_laser_nm != old.settings.raman_laser_nm
        )
        if reference.origin != "measured" or not (has_moved or settings.kind != old.settings.kind):
            return same
        if axis and spectra:
            if not axis.suits(spectra[-1].setting):
                return same  # it is then void, and flagged so
            spectra = tuple(map(axis.applied_to, spectra))
        try:
            return measured_again(reference, spectra, settings), spectra
        except MeasurementError as error:
            if not (has_moved and same[0]):
                return same  # the other gauge was not in the reference's spectra
            cause = str(error) if spectra else "The run doesn't hold its spectra."
            raise InputError(
                f"The reference was measured on the old axis, and can't be fitted on the new one. "
                f"{cause} Give the reference again, or λ0."
            ) from None


def _merged(layers: Sequence[Mapping[str, Any]], material: str) -> dict[str, Any]:
    """Merge sets of options. A later one overrules, and drops what it makes outdated."""
    merged: dict[str, Any] = {}
    for layer in layers:
        given = {name: value for name, value in layer.items() if value is not None}
        outdated: set[str] = set()
        if given.keys() & _A_REFERENCE:
            outdated = _A_REFERENCE | _ABOUT_A_REFERENCE
        if "kind" in given and get_kind(given["kind"]).material != material:
            material = get_kind(given["kind"]).material
            outdated = _A_REFERENCE | _ABOUT_A_REFERENCE | {"scale"}
        if isinstance(given.get("fit"), Mapping) and "fit" in merged:
            given["fit"] = {**merged["fit"], **given["fit"]}
        merged = {name: value for name, value in merged.items() if name not in outdated} | given
    return merged


def _as_options(amendment: Mapping[str, Any]) -> dict[str, Any]:
    """Give an amendment's plain values as the options that they stand for."""
    options = dict(amendment)
    if "reference" in options:
        reference = Reference(**known_fields(Reference, options["reference"]))
        laser_nm = reference.raman_laser_nm
        settings = GaugeSettings(
            kind=reference.material, reference=reference, raman_laser_nm=laser_nm
        )
        options["reference"] = SettingsWithReference(settings, ())
    return options


def reference_in(run: AnyRun, options: Changes) -> SettingsWithReference:
    """Give the reference that a run measured or used, as the run's amendments leave it.

    Of the options, only ``gauge_name`` and ``as_recorded`` count.
    """
    start, name, recorded = reference_of(run, options.gauge_name)
    amendments = amended(run, start, as_recorded=options.as_recorded).settings(name)
    changes = Changes().after(amendments, recorded.settings)
    outcome = changes.applied_to(recorded)
    if outcome.settings.reference.origin == "assumed":
        raise InputError(
            f"Run {start['uid'][:8]} has no reference. Choose a run of measure_reference, or one "
            "that came after it."
        )
    return outcome
