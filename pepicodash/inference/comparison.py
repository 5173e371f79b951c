"""Single coincidences against all other shots, on a few merged bins.

Lone hits have the spectrum of the paired ones, unless there are strays or the ions differ in
efficiency. So the comparison measures both, and what it cannot explain is a contradiction.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import chdtrc, chdtri

from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import TABLE
from pepicodash.inference.counts.likelihood import Peak, difference_steps, fault_width
from pepicodash.inference.information import Linearised, coarse_labels, groups, linearised, positive
from pepicodash.inference.observation import EARLINESS, Observation
from pepicodash.model.layout import ACTS_ON, EFFICIENCIES, NAMES, RATES, SLOT
from pepicodash.model.shots import Shots
from pepicodash.model.spectra import Populations
from pepicodash.sampling.optimiser import inverse, minimise

BY_ION = "efficiency_i"
ION_SPREAD = 0.25  # The prior's standard deviation of an ion's 1/ξi, relative to the common one.
ORDER_SPREAD = 3**-0.5  # Of an ion's earliness, between −1 and 1, where their order is unknown.
_BINS, _IONS = 14, 8
_RULED_OUT = 25  # In χ².
_STRAYS = ("stray_e", "stray_i")


@dataclass(frozen=True, eq=False)
class IonOffsets:
    """1/ξi of each ion is 1 + offset times what is known of it; mean [mass] and covariance."""

    mean: Floats
    covariance: Floats

    def doubted(self, misfit: float) -> "IonOffsets":
        """From histograms with this χ² for each degree of freedom. Whatever they lack may also
        have feigned the offsets, so none at all stays within two standard deviations."""
        return IonOffsets(self.mean, misfit * self.covariance + np.outer(self.mean, self.mean) / 4)


class Comparison:
    """The whole model of one measurement, linearised, with all marginalised but the `BY_ION`
    offsets and the strays' spectra."""

    def __init__(
        self, observation: Observation, spectra: Floats, peak: Peak, offsets: Floats
    ) -> None:
        pairs = observation.pooled_pairs
        ranks = np.argsort(np.argsort(-pairs.sum(1), kind="stable"))
        self.ions = groups(np.minimum(ranks, _IONS - 1))
        number = int(np.clip(np.sqrt(pairs.sum()) / 8, 2, _BINS))
        self.bins = groups(coarse_labels(pairs.sum(0), number))
        self.peak, self.fine = peak, observation
        self.merged = merged = observation.merged(self.ions, self.bins, spectra)
        self.shares = self.ions @ pairs.sum(1) / pairs.sum()
        pi, instrument = observation.pi[1], merged.instrument
        self.slots = [
            SLOT[name]
            for name in NAMES
            if peak.freedom.fits(name) and TABLE[name].group != "rate" and name not in _STRAYS
        ]
        self.point = {
            "spectra": (self.ions @ spectra @ self.bins.T).ravel(),
            "pi": pi[self.slots],
            "order": np.zeros(len(self.ions) * (EARLINESS in merged.variations)),
            "stray_e": pi[SLOT["stray_e"]] * instrument.stray_e,
            "stray_i": pi[SLOT["stray_i"]] * instrument.stray_i,
            BY_ION: self.ions @ (offsets * pairs.sum(1)) / (self.ions @ pairs.sum(1)),
        }
        ends = np.cumsum([values.size for values in self.point.values()])
        self.places = dict(zip(self.point, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
        self._marginalise(self._linearise())

    def _linearise(self) -> Linearised:
        merged, tables, places = self.merged, self.peak.tables, self.places
        x = np.concatenate(list(self.point.values()))
        steps = np.full(x.size, 1e-6 * (np.abs(merged.pi[:, RATES]).sum(1).max() + 1e-12))
        steps[places["pi"]] = difference_steps(merged.pi[1])[self.slots] / 100
        steps[places["order"]] = steps[places[BY_ION]] = 1e-6
        moved = {k: (x + np.eye(x.size + 1, x.size, -1) * steps)[:, p] for k, p in places.items()}
        change = moved[BY_ION] - self.point[BY_ION]
        by_ion = 1 + (change - (change @ self.shares)[:, None]) / (1 + self.point[BY_ION])
        spectra = moved["spectra"].reshape(-1, *merged.shape)
        shifts = (moved["pi"] - self.point["pi"]).T[..., None]
        changes = {NAMES[slot]: shift for slot, shift in zip(self.slots, shifts, strict=True)}
        varied = merged.varied(changes | {EARLINESS: moved["order"]})
        total = Linearised(0.0, np.zeros(x.size), np.diag(self._precision()), 0.0)
        for k, run in enumerate(merged.runs):
            pi = np.tile(merged.pi[k], (len(spectra), 1))
            pi[:, self.slots] = moved["pi"] * ACTS_ON[k, self.slots]
            for name in _STRAYS:
                pi[:, SLOT[name]] = moved[name].sum(1)
            xi_e, xi_i = merged.instrument.efficiencies(pi)
            seen = spectra * merged.seen(k)[:, None, None]
            populations = Populations.of(
                seen, xi_e, xi_i / by_ion, moved["stray_e"], moved["stray_i"]
            )
            shots = Shots(populations.rates, pi, merged.size, merged.averages[k])
            entries = varied.expected(k, populations, merged.mixing(k, shots))
            total += linearised(run, entries, steps)
            # The count tables only hold the parameters here; their own misfit is judged elsewhere.
            expected = tables.shots[k] * tables.with_remainder(tables.flattened(shots)[:, None])
            expected, observed = expected[:, k], tables.observed[k]
            weights = tables.weights[k] / np.maximum(expected[0], 1)
            slopes = (expected[1:] - expected[0]) / steps[:, None]
            score = slopes @ (weights * (observed - expected[0]))
            total += Linearised(0.0, score, slopes * weights @ slopes.T, 0.0)
        return total

    def _precision(self) -> Floats:
        """Of the priors, which are centred on the point; that of the offsets is added later."""
        likelihood, pi = self.peak.likelihood, self.merged.pi
        precision = np.full(sum(values.size for values in self.point.values()), 1e-6)
        own = likelihood.precision[likelihood.index[1, self.slots]]
        slope = np.where(np.isin(self.slots, EFFICIENCIES), (pi * (1 - pi))[1, self.slots], 1)
        precision[self.places["pi"]] = own / np.maximum(slope, 1e-9) ** 2
        precision[self.places["order"]] = ORDER_SPREAD**-2
        for name in _STRAYS:
            precision[self.places[name]] = fault_width(name, pi) ** -2
        return precision

    def _marginalise(self, whole: Linearised) -> None:
        first = self.places["stray_e"][0]
        rest, kept = slice(first), slice(first, None)
        information, score = whole.information, whole.score
        covariance = inverse(positive(information[rest, rest]))
        lean = information[kept, rest] @ covariance
        self.information = positive(information[kept, kept] - lean @ information[rest, kept])
        self.score = score[kept] - lean @ score[rest]
        self.chi2 = whole.chi2 - score[rest] @ covariance @ score[rest]
        self.dof = whole.dof - self.point["spectra"].size + len(self.merged.runs)
        self.x = np.concatenate([self.point[name] for name in (*_STRAYS, BY_ION)])
        self.kept = {name: self.places[name] - first for name in (*_STRAYS, BY_ION)}

    def _fit(
        self, free: frozenset[str], push: Floats | float = 0.0
    ) -> tuple[Floats, float, Floats]:
        """The best strays and offsets with only these free, χ² there, and the curvature. `push`
        is added to the score."""
        lower, upper = np.zeros((2, self.x.size))
        prior, pull = np.zeros(self.information.shape), np.zeros(self.x.size)
        prior[self.kept[BY_ION], self.kept[BY_ION]] = ION_SPREAD**-2
        given = self.peak.freedom
        for name in free:
            if given.fixed.get(name) == 0:
                continue
            lower[self.kept[name]], upper[self.kept[name]] = -0.8 * (name == BY_ION), np.inf
            if name in given.fixed or name in given.known:
                value, sd = given.known.get(name) or (given.fixed[name], 1e-3 * given.fixed[name])
                prior[np.ix_(*2 * [self.kept[name]])] += sd**-2
                pull[self.kept[name]] = value / sd**2
        curvature = self.information + prior
        slope = self.score + self.information @ self.x + pull + push
        x = minimise(
            lambda x: x @ curvature @ x - 2 * slope @ x,
            lambda x: (slope - curvature @ x, curvature),
            self.x,
            (lower, upper),
        ).x
        change = x - self.x
        chi2 = self.chi2 - 2 * self.score @ change + change @ self.information @ change
        return x, chi2 + (x[self.kept[BY_ION]] ** 2).sum() / ION_SPREAD**2, curvature

    def _dof(self, name: str) -> float:
        """The bound at 0 holds few of the strays' bins, as all can rise with the efficiencies."""
        return self.kept[name].size - (name == BY_ION)

    def asks_for(self, given: frozenset[str], chances: dict[str, float]) -> frozenset[str]:
        """Those of `chances` whose gain would be less likely than that without them."""
        names = [name for name in chances if name != BY_ION or len(self.ions) > 1]
        choices = [frozenset(c) for n in range(len(names) + 1) for c in combinations(names, n)]
        return min(
            choices,
            key=lambda chosen: (
                self._fit(given | chosen)[1] + sum(chdtri(self._dof(n), chances[n]) for n in chosen)
            ),
        )

    def misfit(self, free: frozenset[str]) -> tuple[float, float, float]:
        """χ², its degrees of freedom, and the chance of a larger one."""
        chi2, dof = self._fit(free)[1], self.dof - sum(self._dof(name) for name in free) / 2
        return chi2, dof, float(chdtrc(dof, max(chi2, 0))) if dof >= 1 else 1.0

    def fewest(self, name: str, free: frozenset[str]) -> float:
        """A rate of these strays that is ruled out as too low, or 0."""
        best, is_own = self._fit(free)[1], np.isin(np.arange(self.x.size), self.kept[name])
        error = self.peak.estimate(name, 1)[1]
        for strength in 5 / error * 1.4 ** np.arange(20) if error else ():
            x, chi2, _ = self._fit(free, -strength * is_own)
            if chi2 > best + _RULED_OUT:
                return float(x @ is_own)
        return 0.0

    def strays(self, free: frozenset[str]) -> dict[str, Floats]:
        """The spectra of those that are free, on the fine axes, each summing to 1."""
        x, _, curvature = self._fit(free)
        found = {}
        for name, matrix in zip(_STRAYS, (self.bins, self.ions), strict=True):
            if name in free:
                place = self.kept[name]
                # A bin that was fitted to 0 may hold a part of its error.
                density = (x[place] + 0.3 / np.sqrt(np.diag(curvature)[place])) / matrix.sum(1)
                fine, index = density @ matrix, np.arange(matrix.shape[1])
                if name == "stray_e":
                    fine = np.interp(index, matrix @ index / matrix.sum(1), density)
                    fine *= (density * matrix.sum(1) / (matrix @ fine)) @ matrix
                found[name] = fine / fine.sum()
        return found

    def ion_offsets(self, free: frozenset[str]) -> IonOffsets:
        x, _, curvature = self._fit(free)
        varied = np.concatenate([self.kept[name] for name in sorted(free)])
        size = len(self.ions)
        covariance = inverse(curvature[np.ix_(varied, varied)])[:size, :size]
        spread = self.ions.T @ (np.eye(size) - self.shares)
        # Ions that were merged differ among themselves as the prior has it.
        merged = self.ions.sum(1) @ self.ions > 1
        return IonOffsets(
            spread @ x[self.kept[BY_ION]],
            spread @ covariance @ spread.T + np.diag(merged * ION_SPREAD**2),
        )
