"""A band that moves: its centre of gravity against delay."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.errors import Notice
from pepicodash.data.notebook import brief
from pepicodash.data.region import Region
from pepicodash.inference.kinetics.corrected import CorrectedSpectra
from pepicodash.inference.kinetics.curve import Curve, share
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit

_STRETCHES = 12  # Of the band. Their covariance is exact; within one, bins count as independent.
_CLEAR = 5.0  # In σ of the band's yield. Below that, a ratio's errors are far from Gaussian.


@dataclass(frozen=True, eq=False)
class Track:
    """A region's centre against delay, and its fit.

    Attributes
    ----------
    region : Region
    position : Curve
        In the unit of the axis; NaN where the region has no clear signal.
    fit : LifetimeFit or None
        None if too few delays have a position.
    """

    region: Region
    position: Curve
    fit: LifetimeFit | None = None

    __repr__ = brief

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Those of its fit, each with the region's name."""
        words = "Too few delays have a clear signal there to fit its motion. Choose another region."
        return named(self.fit.warnings if self.fit else [Notice("no-track", words)], self.position)

    def renamed(self, names: Mapping[str, str]) -> "Track":
        """With its ion's new name, by the old one."""
        region, old = self.region.renamed(names), self.position
        curve = replace(old, label=_label(region)).with_effects(old.effects)
        return Track(region, curve, self.fit and replace(self.fit, curve=curve))


def _label(region: Region) -> str:
    return f"centre of {region.words}"


def named(notices: Iterable[Notice], curve: Curve) -> tuple[Notice, ...]:
    """Among a scan's warnings, those of a further fit must say whose they are."""
    return tuple(
        Notice(each.code, f"Fit of {curve.label or 'a curve'}: {each.message}") for each in notices
    )


def centre(
    spectra: CorrectedSpectra, ions: Bools, inside: Bools, energy: Floats, region: Region, unit: str
) -> Curve:
    """Σ E·signal / Σ signal over these ions [mass] and bins [energy], of either sign."""
    bins, lo, length = np.flatnonzero(inside), energy[inside].min(), np.ptp(energy[inside])
    place = (energy[inside] - lo) / length
    values = spectra.values[:, ions][..., bins].sum(1)
    variances = spectra.variances[:, :, ions][..., bins].sum(2)
    stretch = np.arange(bins.size) * min(_STRETCHES, bins.size) // bins.size
    members = stretch == np.unique(stretch)[:, None]
    ranges = np.zeros((len(members), inside.size), dtype=bool)
    ranges[:, bins] = members
    _, covariance, effects = spectra.merged(ions[None], ranges)

    # A stretch's noise acts at the mean place of that noise, and the rest is independent of it.
    noise = variances.sum(0) + 1e-6 * spectra.one_count[:, None] ** 2
    middle = (noise * place) @ members.T / (noise @ members.T)
    weights = np.stack([middle, 1 - middle], axis=-1)
    covariance = np.einsum("dsi,dset,etj->diej", weights, covariance, weights, optimize=True)
    within = (variances * (place - middle[:, stretch]) ** 2).sum(-1, keepdims=True)
    opposed = np.array([[1, -1], [-1, 1]])
    covariance += np.einsum("de,ij->diej", spectra.counting_covariance(within)[0], opposed)
    if effects:
        effects = effects._replace(changes=np.einsum("xds,dsi->xdi", effects.changes, weights))
    sums = values @ np.stack([place, 1 - place], axis=-1)
    found = share(spectra.delays, sums, covariance, effects, label := _label(region), _CLEAR)
    moved = found.effects and found.effects._replace(changes=length * found.effects.changes)
    mean, lo95, hi95 = (lo + length * part for part in (found.mean, found.lo95, found.hi95))
    return Curve(
        mean, length * found.sd, lo95, hi95, found.delays, length**2 * found.covariance, label,
        unit=unit, is_mean=True,
    ).with_effects(moved)  # fmt: skip
