"""The count tables D₂ of any number of runs, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.every_shot import MOST_HITS
from pepicodash.data.measurement import Experiment
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.counts.runs import Runs
from pepicodash.model.layout import ACTS_ON, EFFICIENCIES, NAMES, RATES
from pepicodash.model.shots import UNIFORM, Shots, table_size
from pepicodash.model.timing import as_shares

_RARE = 5.0  # Cells with fewer shots are pooled, or the deviance would not follow χ².


@dataclass(frozen=True)
class CountCell:
    """Shots with `cell` = (electrons, ions) recorded; None stands for all other shots."""

    experiment: str
    cell: tuple[int, int] | None
    observed: int
    expected: float

    @property
    def deviance(self) -> float:
        return max(0.0, float(poisson_deviance(self.observed, max(self.expected, 1e-9))))

    @property
    def pull(self) -> float:
        """The signed root of the deviance: about a unit Gaussian if the model holds."""
        return float(np.copysign(np.sqrt(self.deviance), self.observed - self.expected))


def poisson_deviance(observed: Floats | float, expected: Floats | float) -> Floats:
    return 2 * (xlogy(observed, observed / expected) - (observed - expected))


@dataclass(frozen=True, eq=False)
class Tables:
    """Cells run through (Ne, Ni) up to `side` − 1 each. Those not `kept` form a last one, the
    remainder, as in the paper's Eq. (37).

    Attributes
    ----------
    shots : [run, 1]
    counts, given, kept : [run, cell]
    averages : [run, average]
        See `model.shots.Averages`.
    trust : [run, cell + 1] or float
        The share of its counting precision that each cell keeps where the model misfits.
    """

    runs: Runs
    shots: Floats
    side: int
    counts: Floats
    given: Bools
    kept: Bools
    averages: Floats
    trust: Floats | float = 1.0

    @classmethod
    def of(cls, runs: Runs) -> "Tables":
        listed = [max(c) for run in runs.experiments for c, n in run.multiplicities.items() if n]
        side = min(max([*listed, 2]) + 1, MOST_HITS) + 1
        shots = np.array([[run.shots] for run in runs.experiments], dtype=float)
        counts = np.array([_cells(run, side) for run in runs.experiments])
        given, averages = ~np.isnan(counts), np.tile(UNIFORM, (len(shots), 1))
        tables = cls(runs, shots, side, np.nan_to_num(counts), given, given, averages)
        return tables.pooled(tables.counts)

    def pooled(self, expected: Floats) -> "Tables":
        """Keep the common cells, but leave the remainder enough shots to be a cell itself."""
        order = np.argsort(np.where(self.given, -expected, np.inf), axis=1, kind="stable")
        ranked = np.take_along_axis(np.where(self.given, expected, 0), order, 1)
        good = (ranked >= _RARE) & (self.shots - ranked.cumsum(1) >= 2 * _RARE)
        good[:, 0] = True
        kept = np.zeros_like(self.given)
        np.put_along_axis(kept, order, good, 1)
        # A quiet run's lowest cells stay even if empty, or negative strays could hide its rate.
        is_lowest = np.indices((self.side, self.side)).max(0).ravel() <= 1
        kept |= self.given & is_lowest & (self.busy_rates[0] < 1)[:, None]
        kept[:, 0] &= self.shots[:, 0] - (expected * kept).sum(1) >= _RARE
        return replace(self, kept=kept)

    def with_remainder(self, cells: Floats, total: Floats | float = 1.0) -> Floats:
        """The kept cells [..., run, cell], 0 for the others, and what they leave of `total`."""
        cells = np.where(self.kept, cells, 0)
        return np.concatenate([cells, total - cells.sum(-1, keepdims=True)], axis=-1)

    def flattened(self, shots: Shots) -> Floats:
        """The model's probabilities [..., cell]."""
        cells = shots.cells(self.side)
        return cells.reshape(*cells.shape[:-2], -1)

    def size(self, pi: Floats) -> int:
        """For the shot model, near π [..., run, slot]."""
        largest = np.indices((self.side, self.side)).max(0).ravel()[self.kept.any(0)].max()
        return max(table_size(pi, self.shots.max(), int(largest)), int(largest) + 1)

    def expected(self, pi: Floats) -> Floats:
        """The shots in every cell, kept or not, [run, cell]."""
        return self.shots * self.flattened(Shots.of(pi, table_size(pi), self.averages))

    def probabilities(self, pi: Floats, size: int | None = None) -> Floats:
        """Of the cells and the remainder, [..., run, cell + 1], for π [..., run, slot]."""
        size = size or self.size(pi)
        return self.with_remainder(self.flattened(Shots.of(pi, size, self.averages)))

    @cached_property
    def observed(self) -> Floats:
        """[run, cell + 1]."""
        return self.with_remainder(self.counts, self.shots)

    @cached_property
    def used(self) -> Bools:
        """[run, cell + 1]."""
        return np.pad(self.kept, ((0, 0), (0, 1)), constant_values=True)

    @cached_property
    def weights(self) -> Floats:
        """`trust` [run, cell + 1], and 0 for a cell that is not used."""
        return self.used * np.asarray(self.trust)

    @cached_property
    def busy_rates(self) -> tuple[Floats, Floats]:
        """Each run's rate of events that leave a hit, and its variance, [run]."""
        unlisted = np.array([run.remainder for run in self.runs.experiments])
        empty = np.where(self.given[:, 0], self.counts[:, 0], unlisted) + 0.25
        shots = self.shots[:, 0]
        rates = -np.log(empty / (shots + 0.75))
        return rates, (np.expm1(rates) + 1 / shots) / shots

    @cached_property
    def pairs_by_ion(self) -> Floats:
        """[run, mass]."""
        runs = self.runs.experiments
        pairs = [
            run.counts + (run.histograms.pairs.sum(0) if run.histograms else 0) for run in runs
        ]
        return np.sum(pairs, axis=2, dtype=float)

    def ion_shares(self, masses: Sequence[str]) -> dict[str, float]:
        """Of all runs' pairs."""
        return dict(zip(masses, as_shares(self.pairs_by_ion.sum(0)).tolist(), strict=True))

    def first_guess(self) -> Floats:
        """π [run, slot] for an ideal detector."""
        table = self.counts.reshape(-1, self.side, self.side)
        if table[:, 0, 0].sum() < 100 and table.sum() > 0.9 * self.shots.sum():
            hits = np.indices(table.shape[1:])  # Too busy for empty shots to tell: use moments.
            shares = table / np.maximum(table.sum((1, 2), keepdims=True), 1)
            electrons, ions, both = ((shares * h).sum((1, 2)) for h in (*hits, hits.prod(0)))
            pairs = np.clip(both - electrons * ions, 0, np.minimum(electrons, ions))
            busy, lone = electrons + ions - pairs, np.array([ions - pairs, electrons - pairs])
            pairs, lone = pairs * self.shots[:, 0], lone * self.shots[:, 0]
        else:
            busy, lone = self.busy_rates[0], np.array([table[:, 0, 1], table[:, 1, 0]])
            pairs = table[:, 1, 1] - lone.prod(0) / (self.shots[:, 0] * np.exp(-busy))
        is_recorded = np.array([run.recorded(2)[[0, 1], [1, 0]] for run in self.runs.experiments]).T
        lone = np.where(
            is_recorded, lone, lone[::-1]
        )  # A trigger hides one kind; guess them alike.
        total = max(pairs.sum(), 1)
        xi = np.clip(total / (total + lone.sum(1)), 0.005, 0.995)
        rates = np.append(busy + 1e-12, 0)[self.runs.channels]
        rates[:, SIGNAL] -= (self.runs.kinds == SIGNAL) * (rates.sum(1) - rates[:, SIGNAL])
        pi = np.zeros((len(rates), len(NAMES)))
        seen = 1 - np.prod(1 - xi[::-1, None] * is_recorded, 0)
        pi[:, RATES], pi[:, EFFICIENCIES] = rates / seen[:, None], xi
        return pi * ACTS_ON[self.runs.kinds]


def _cells(run: Experiment, side: int) -> list[float]:
    absent = np.where(run.recorded(side) & run.is_complete, 0, np.nan)
    return [run.multiplicities.get((e, i), float(absent[e, i])) for e, i in np.ndindex(side, side)]
