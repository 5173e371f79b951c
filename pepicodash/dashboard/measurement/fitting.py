"""From what was typed to a result's fits along the energy axis, and back."""

import re
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import pepicodash
from pepicodash.analysis.ions import ion_indices
from pepicodash.dashboard.measurement.fit_choices import FitChoices, PeakChoice, ThresholdChoice
from pepicodash.dashboard.measurement.snippet import call
from pepicodash.data.axis_kind import early_end
from pepicodash.data.errors import DataError
from pepicodash.data.region import Region
from pepicodash.results.energy_fits import AlongEnergy, PeakFit, ThresholdFit
from pepicodash.results.presentation import Presentation
from pepicodash.results.result import Result

_KEPT = 16  # Fits of each result, so that going back or saving takes no time.
_made: WeakKeyDictionary[Result, dict[str, AlongEnergy]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Request:
    """One call of `fit_peaks`, `fit_threshold` or `breakdown`."""

    function: str
    arguments: dict[str, Any]
    photon_energy: float | None = None

    @property
    def code(self) -> str:
        return call(self.function, "result", **self.arguments, **self._binding)

    @property
    def _binding(self) -> dict[str, float]:
        return {"photon_energy": self.photon_energy} if self.photon_energy else {}

    def fit(self, result: Result, cancel: threading.Event | None = None) -> AlongEnergy:
        """The photon energy only relabels a fit, so a new one needs none."""
        known, key = _made.setdefault(result, {}), repr((self.function, self.arguments))
        saved = (made for made in result.fits if made.function == self.function)
        made = known.get(key) or next((m for m in saved if _asked(m) == self.arguments), None)
        if made is None:
            more = {} if self.function == "breakdown" else {"cancel": cancel}
            known[key] = made = getattr(pepicodash, self.function)(result, **self.arguments, **more)
            for old in list(known)[:-_KEPT]:
                known.pop(old, None)
        return replace(made, arguments=_asked(made) | self._binding)


def _asked(made: AlongEnergy) -> dict[str, Any]:
    return {name: value for name, value in made.arguments.items() if name != "photon_energy"}


def key_of(ions: Sequence[int]) -> str:
    return ",".join(map(str, sorted(ions)))


def ions_of(key: str, masses: Sequence[str]) -> list[str]:
    return [name for k, name in enumerate(masses) if str(k) in key.split(",")]


def numbers(text: str) -> list[float]:
    parts = filter(None, re.split(r"[\s,;]+", text.replace("−", "-")))
    try:
        return [float(part) for part in parts]
    except ValueError:
        raise DataError(f"{text!r} is no list of energies, such as 2.3, 2.7.") from None


def _options(band: str, fix: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    if band.strip():
        region = Region.of(re.sub(r"\s+to\s+", ":", band))
        if region.ion or not region.span:
            raise DataError(f"The range {band!r} is not like 1.5:3.")
        found["band"] = list(region.span)
    for part in filter(str.strip, re.split("[,;]", fix.replace("−", "-"))):
        name, _, value = part.partition("=")
        try:
            found.setdefault("fix", {})[name.replace(" ", "").lower()] = float(value)
        except ValueError:
            raise DataError(f"{part.strip()!r} is not like fwhm1=0.3 or width=0.1.") from None
    return found


def _photon_energy(shown: Presentation, result: Result) -> float | None:
    """None on an axis that is no kinetic energy."""
    given = shown.views.get("photon_energy")
    is_usable = isinstance(given, int | float) and given > 0 and early_end(result.data) == "high"
    return float(given) if given and is_usable else None


def peak_requests(key: str, own: PeakChoice, shown: Presentation, result: Result) -> list[Request]:
    """Empty without a start."""
    if not (starts := numbers(own.starts)):
        return []
    arguments = {"positions": starts, "ions": ions_of(key, result.masses)}
    options = _options(own.band, own.fix) | ({"baseline": True} if own.baseline else {})
    return [Request("fit_peaks", arguments | options, _photon_energy(shown, result))]


def threshold_requests(own: ThresholdChoice, shown: Presentation, result: Result) -> list[Request]:
    """The breakdown curve of the parent and the fragments, and then any threshold."""
    parent, fragments = (
        ions_of(key_of(shown.ions(role)), result.masses) for role in ("parent", "fragment")
    )
    if not (parent and fragments):
        raise DataError(
            "This takes a parent and a fragment. Give the ions roles under Band yields."
        )
    ions, top = [n for n in result.masses if n in parent + fragments], _photon_energy(shown, result)
    found = [Request("breakdown", {"ions": ions} | _options(own.band), top)]
    if own.is_fitted:
        roles = {"parent": parent, "fragments": fragments}
        found.append(Request("fit_threshold", roles | _options(own.band, own.fix), top))
    return found


def requests(chosen: FitChoices, shown: Presentation, result: Result) -> list[Request]:
    """All that can be read."""
    found = []
    for key, own in chosen.peaks.items():
        with suppress(DataError):
            found += peak_requests(key, own, shown, result)
    with suppress(DataError):
        found += threshold_requests(chosen.threshold, shown, result) if chosen.threshold else []
    return found


def all_fits(chosen: FitChoices, shown: Presentation, result: Result) -> tuple[AlongEnergy, ...]:
    """Those that can be made, and those of the result's own that nothing takes the place of."""

    def is_replaced(made: AlongEnergy) -> bool:
        if isinstance(made, PeakFit):
            return key_of(ion_indices(result.masses, made.arguments["ions"])) in chosen.peaks
        return bool(chosen.threshold) and made.function in ("fit_threshold", "breakdown")

    fits = [made for made in result.fits if not is_replaced(made)]
    for request in requests(chosen, shown, result):
        with suppress(DataError):
            fits.append(request.fit(result))
    return tuple(fits)


def as_saved(chosen: FitChoices, result: Result) -> FitChoices:
    """With what the result's own fits were asked, where nothing else is chosen."""

    def typed(asked: Mapping[str, Any]) -> tuple[str, str]:
        fix = ", ".join(f"{name}={value!r}" for name, value in asked.get("fix", {}).items())
        return ":".join(map(repr, asked.get("band", ()))), fix

    peaks, threshold = {}, None
    for made in result.fits:
        asked = made.arguments
        if isinstance(made, PeakFit):
            starts = ", ".join(map(repr, asked["positions"]))
            key = key_of(ion_indices(result.masses, asked["ions"]))
            peaks[key] = PeakChoice(starts, *typed(asked), asked.get("baseline", False))
        elif isinstance(made, ThresholdFit):
            threshold = ThresholdChoice(True, *typed(asked))
    return FitChoices(peaks | chosen.peaks, chosen.threshold or threshold)
