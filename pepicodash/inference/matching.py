"""The backgrounds, matched to the pump-probe run in the regions without signal:

    signal = pump-probe − scale · shifted[pump-only + (1 − depletion) · probe-only]

The reference region is not depleted. Around the numbers that it finds, this is a linear map, which
serves alike for draws, for the apparatus' effects and for a scan's covariance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.apparatus.checks import MISFIT_CHANCE
from pepicodash.inference.information import coarse_labels, groups
from pepicodash.inference.inversion import Inversion
from pepicodash.inference.regions import Regions
from pepicodash.inference.settings import MOST_DRIFT
from pepicodash.model.channel_order import probe_channel
from pepicodash.model.shifting import shifted
from pepicodash.model.whole_runs import backgrounds
from pepicodash.sampling.optimiser import root_of

FEWEST = 100  # Counts of background in a region. With fewer, a ratio to them is not Gaussian.
ROUGH = 0.03  # The error of a scale beyond which it is no better than a guess at the drift.
_ROUNDS = 10
_STRETCHES = 8  # Of a region, and so many ions, in which it is checked for signal.


@dataclass(frozen=True, eq=False)
class Matching:
    """`values` are those of `Regions.probes`, at the spectra for which it was made.

    Attributes
    ----------
    weights : [channel, mass, energy]
        Of the net change and of each background in the signal.
    moved : [mass, energy]
        What the shift takes off the signal, for each event of the backgrounds.
    probes, templates : [number, mass, energy]
        A unit of each number takes its template off the signal.
    bleached : [mass, energy]
        The probe-only background that the pump can take, as the pump-probe run would have it.
    """

    values: dict[str, float]
    weights: Floats
    moved: Floats
    probes: Floats
    templates: Floats
    bleached: Floats

    @classmethod
    def of(cls, regions: Regions | None, spectra: Floats) -> "Matching":
        """By Newton's method, for spectra [channel, mass, energy] that hold the net change.
        Without regions, the signal is just that."""
        if regions is None:
            weights, zero = np.zeros(spectra.shape), np.zeros(spectra.shape[1:])
            weights[SIGNAL] = 1
            return cls({}, weights, zero, weights[:0], weights[:0], zero)
        values = {name: float(name == "scale") for name in regions.probes}
        furthest = regions.data.widths[regions.data.regular].sum() / 4
        for _ in range(_ROUNDS):
            found = cls._at(regions, spectra, values)
            values = dict(zip(values, found.numbers + found.apply(spectra)[1], strict=True))
            if "shift" in values:  # Off the axis, nothing would tell the way back.
                values["shift"] = np.clip(values["shift"], -furthest, furthest)
        return found

    @classmethod
    def _at(cls, regions: Regions, spectra: Floats, values: dict[str, float]) -> "Matching":
        data, step = regions.data, regions.step
        scale, shift = values.get("scale", 1.0), values.get("shift", 0.0)
        is_open = np.zeros(spectra.shape)
        is_open[probe_channel(len(spectra))] = ~regions.masks.get("reference", np.False_)
        left = 1 - values.get("depletion", 0.0) * is_open
        left[SIGNAL] = 0
        kept = (left * spectra).sum(0)
        moved, bleached = shifted(np.array([kept, (is_open * spectra).sum(0)]), data, shift)
        templates = {"scale": moved, "depletion": -scale * bleached}
        if "shift" in values:
            ahead, behind = (shifted(kept, data, shift + side * step) for side in (1, -1))
            templates["shift"] = scale * (ahead - behind) / (2 * step)
        return cls(
            values, 1 - scale * left, scale * (moved - kept) / backgrounds(spectra).sum(),
            np.array([*regions.probes.values()]), np.array([templates[name] for name in values]),
            scale * bleached,
        )  # fmt: skip

    @property
    def numbers(self) -> Floats:
        return np.array([*self.values.values()])

    def held(self, spectra: Floats) -> Floats:
        """The signal [..., mass, energy] of spectra [..., channel, mass, energy] at `values`."""
        total = backgrounds(spectra).sum((-2, -1), keepdims=True)
        weights, moved = (a.astype(spectra.dtype) for a in (self.weights, self.moved))
        return np.einsum("...jmn,jmn->...mn", spectra, weights) - total * moved

    @cached_property
    def gains(self) -> Floats:
        """How the numbers answer to the `held` signal, [number, mass, energy]."""
        slopes = np.tensordot(self.probes, self.templates, ((1, 2), (1, 2)))
        return np.tensordot(np.linalg.inv(slopes), self.probes, 1)

    def changes(self, signal: Floats) -> Floats:
        """Of the numbers, [..., number], that bring the regions of a `held` signal to zero."""
        return np.tensordot(signal, self.gains, ((-2, -1), (1, 2)))

    def root(self, variance: Floats) -> Floats:
        """The numbers' independent errors [direction, number], for bins of this variance."""
        return root_of(np.tensordot(self.gains * variance, self.gains, ((1, 2), (1, 2))))

    def apply(self, spectra: Floats) -> tuple[Floats, Floats]:
        """The signal with the numbers solved anew, and by how much they change."""
        changes = self.changes(signal := self.held(spectra))
        return signal - np.tensordot(changes, self.templates, 1), changes

    def merged(self, ions: Floats, bins: Floats, counts: Floats) -> "Matching":
        """For spectra summed by matrices of 0 and 1, which must keep `Regions.labels` apart
        wherever there are `counts` [mass, energy]."""

        def summed(values: Floats) -> Floats:
            return ions @ values @ bins.T

        weights, probes = (summed(a * counts) / summed(counts) for a in (self.weights, self.probes))
        sums = {name: summed(getattr(self, name)) for name in ("moved", "templates", "bleached")}
        return replace(self, weights=weights, probes=probes, **sums)  # type: ignore[arg-type]

    def matrix(self, wanted: Floats) -> Floats:
        """From the flattened spectra to these sums [sum, mass · energy] of the signal, and then to
        the numbers."""
        signal, numbers = self.apply(np.eye(self.weights.size).reshape(-1, *self.weights.shape))
        return np.vstack([wanted @ signal.reshape(len(signal), -1).T, numbers.T])

    def variances(self, found: Inversion) -> Floats:
        """What each run's counts add to a bin of the `held` signal, [channel, mass, energy]."""
        return (self.weights - found.carry[:, None, None]) ** 2 * found.own_variance

    def inverted(self, found: Inversion, effects: Floats) -> tuple[Floats, Floats, Floats]:
        """An inversion's signal, its counting variance, and the errors [direction, mass, energy]
        that its bins share: the apparatus' `effects` on all channels, and those of the numbers."""
        variance = self.variances(found).sum(0)
        common = np.tensordot(self.root(variance), self.templates, 1)
        return self.apply(found.spectra)[0], variance, np.vstack([self.apply(effects)[0], common])


def require_counts(regions: Regions, found: Inversion) -> None:
    """Refuses a region in which the background is too weak to measure anything."""
    for name, mask in regions.masks.items():
        own = [probe_channel(len(found.spectra))] if name == "depleted" else slice(0, None, 2)
        total, variance = (a[own][:, mask].sum() for a in (found.spectra, found.own_variance))
        if (counts := max(total, 0) ** 2 / (variance + 1e-300)) < FEWEST:
            which = "probe-only background" if name == "depleted" else "background"
            raise DataError(
                f"The {name} region has too few counts: its {which} is worth about {counts:.0f}, "
                f"and it takes {FEWEST}. Choose a wider or a stronger band."
            )


def region_notices(
    regions: Regions, matching: Matching, found: Inversion, effects: Floats
) -> Iterator[Notice]:
    """`effects` [direction, mass, energy] are the apparatus' on the signal of `found`."""
    signal, background = matching.apply(found.spectra)[0], backgrounds(found.spectra)
    variance = matching.variances(found).sum(0)
    for name, mask in regions.masks.items():
        number = "scale" if name == "reference" else "depletion"
        value, place = matching.values[number], list(matching.values).index(number)
        error = np.linalg.norm(matching.root(variance)[:, place])
        cells = _cells(mask, np.abs(background))
        residuals, moved = (np.tensordot(a, cells, ((-2, -1), (1, 2))) for a in (signal, effects))
        noise = np.tensordot(cells, variance + found.unit[SIGNAL] ** 2 / mask.sum(), 2)
        chi2 = residuals @ np.linalg.solve(np.diag(noise) + moved.T @ moved, residuals)
        dof = len(cells) - sum(probe[mask].any() for probe in regions.probes.values())
        least, most = (1 - MOST_DRIFT, 1 + MOST_DRIFT) if name == "reference" else (0, 1)
        cause = ""
        if dof > 0 and chdtrc(dof, chi2) < MISFIT_CHANCE:
            cause = "the pump-probe run's spectrum has another shape there than the background"
        elif not least - 3 * error < value < most + 3 * error:
            cause = f"it gives a {number} of {value:.2f}"
        if cause:
            yield Notice(
                "region-has-signal",
                f"The {name} region seems to hold signal: {cause}. The {number} and the signal are "
                "then wrong by more than their errors. Choose a region that holds only background.",
            )
        if name == "reference" and error > ROUGH:
            yield Notice(
                "reference-weak",
                f"The reference region has so few counts that it gives the drift only to "
                f"{error:.0%}. The errors allow for that. A stronger region would narrow them.",
            )
    if "reference" in regions.masks and "shift" not in matching.values:
        yield Notice(
            "reference-weak",
            "The reference region has no clear peak or edge, so it gives the drift but no energy "
            "shift, and none is allowed for. To measure one, take in both flanks of a peak.",
        )


def _cells(mask: Bools, background: Floats) -> Floats:
    """A few parts of a region, [cell, mass, energy]."""
    ions, bins, counts = mask.any(1), mask.any(0), background * mask + 1e-300
    ranks = np.minimum(np.argsort(np.argsort(-counts.sum(1)[ions])), _STRETCHES - 1)
    rows = groups(ranks) @ np.eye(ions.size)[ions]
    stretches = groups(coarse_labels(counts.sum(0)[bins], _STRETCHES))
    columns = np.zeros((len(stretches), bins.size))
    columns[:, bins] = stretches
    return np.einsum("gm,se->gsme", rows, columns).reshape(-1, *mask.shape)
