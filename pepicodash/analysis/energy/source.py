"""What is fitted along the energy axis: data, a result or one delay of a scan, in a band."""

import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from pepicodash.analysis.energy.unbiased import Unbiased
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.arrays import Bools
from pepicodash.data.axis_kind import axis_kind
from pepicodash.data.binning import bins_in_band, looks_like_overflow
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.inference.settings import Settings
from pepicodash.results.presentation import Presentation
from pepicodash.results.record import ResultRecord

Fittable = Measurement | ResultRecord | ScanRecord
Band = tuple[float, float]

_SAME_DELAY = 0.5  # In fs, as a delay is typed rounded.
# The apparatus' fit takes longer than a peak's, and several fits of one result are the rule.
_unbiased = lru_cache(2)(Unbiased)


@dataclass(frozen=True, eq=False)
class Source:
    """`inside` [energy] are the band's bins, and `arguments` those that chose all this."""

    data: Measurement
    settings: Settings
    presentation: Presentation
    inside: Bools
    arguments: dict[str, Any]

    @classmethod
    def of(
        cls,
        given: Fittable,
        band: Band | None,
        photon_energy: float | None,
        delay: float | None,
        settings: Mapping[str, Any],
    ) -> "Source":
        """`settings` are arguments of `reconstruct`. They go over a result's own."""
        known = {field.name for field in fields(Settings)} | {"paper"}
        if unknown := settings.keys() - known:
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        if delay is not None and not isinstance(given, ScanRecord):
            raise DataError("Only a scan has delays to choose from.")
        if isinstance(given, Measurement):
            data, chosen, presentation = given, Settings.of(**settings), Presentation()
        elif not isinstance(given, ResultRecord | ScanRecord):
            raise DataError("A fit along the energy axis takes data, a result or a scan.")
        else:
            data, chosen = _own(given, delay)
            own = {name: value for name, value in vars(chosen).items() if name != "signal"}
            chosen = Settings.of(**own | dict(settings)) if settings else chosen
            presentation = given.presentation
        inside = _inside(data, band)
        arguments: dict[str, Any] = {
            "band": None if band is None else [float(end) for end in band],
            "photon_energy": _checked_photon_energy(data, photon_energy),
            "delay": None if delay is None else float(delay),
        }
        plain = asdict(chosen) | {"paper": bool(settings.get("paper"))}
        arguments |= {name: plain[name] for name in settings}
        if isinstance(path := settings.get("apparatus"), str | os.PathLike):
            arguments["apparatus"] = os.fspath(path)
        return cls(data, replace(chosen, seed=0), presentation, inside, arguments)

    @property
    def unbiased(self) -> Unbiased:
        return _unbiased(self.data, self.settings)

    @property
    def ends(self) -> Band:
        """The outer edges of the band's bins."""
        first, last = np.flatnonzero(self.inside)[[0, -1]]
        return float(self.data.edges[first]), float(self.data.edges[last + 1])

    @property
    def span(self) -> float:
        return self.ends[1] - self.ends[0]

    @property
    def is_reversed(self) -> bool:
        """Whether the electrons' energy falls along the axis."""
        return axis_kind(self.data.energy_label, self.data.energy_unit) in ("time", "binding")

    def groups(self, *ions: list[int]) -> Bools:
        """[group, mass]"""
        return np.array([np.isin(range(self.data.shape[0]), own) for own in ions])

    def names(self, ions: list[int]) -> list[str]:
        return [self.data.masses[ion] for ion in ions]

    def about(self, **arguments: Any) -> dict[str, Any]:
        """The fields that every `AlongEnergy` has, but its warnings."""
        given = {k: v for k, v in (arguments | self.arguments).items() if v is not None}
        return {"arguments": given, "axis": self.data.energy_label, "unit": self.data.energy_unit}


def _own(given: ResultRecord | ScanRecord, delay: float | None) -> tuple[Measurement, Settings]:
    if isinstance(given, ResultRecord):
        return given.data, given.settings
    distances = np.abs(given.delays - (np.nan if delay is None else delay))
    if not distances.min() <= _SAME_DELAY:
        delays = ", ".join(f"{own:g}" for own in given.delays)
        raise DataError(f"Choose one of the scan's delays: {delays} fs.")
    # A delay's result has what the whole scan says of the apparatus among its settings.
    if result := given.results[k := int(distances.argmin())]:
        return result.data, result.settings
    return given.measurements[k], given.settings


def _inside(data: Measurement, band: Band | None) -> Bools:
    if band is None:
        inside = bins_in_band(data, -math.inf, math.inf)
        inside[-1] &= not looks_like_overflow(data)
        return inside
    if np.shape(band) != (2,) or not all(isinstance(end, Real) for end in band):
        raise DataError(f"A band is (lo, hi), not {band!r}.")
    return bins_in_band(data, *band)


def _checked_photon_energy(data: Measurement, given: float | None) -> float | None:
    if given is None:
        return None
    if not (isinstance(given, Real) and 0 < given < math.inf):
        raise DataError(f"The photon energy must be a number above zero, not {given!r}.")
    if axis_kind(data.energy_label, data.energy_unit) in ("time", "binding"):
        raise DataError(
            f"The axis is {data.axis_title!r}. Binding energies follow only from the electrons' "
            "kinetic energy, so leave out the photon energy."
        )
    return float(given)
