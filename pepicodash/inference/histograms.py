"""A run's hits, pooled into the few histograms that the likelihood takes.

The likelihood of every shot is composite: it takes the hits of one shot as independent,

    Σ electrons · ln p(ν) + Σ ions · ln p(μ) + Σ pairs · ln [p(μ,ν) / p(μ) p(ν)].

For single coincidences alone the three sums add up to the paper's multinomial. Cells whose hits
have a like make-up share a histogram, which costs little information and saves much time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Bools, Floats, Ints
from pepicodash.data.every_shot import MOST_HITS
from pepicodash.data.measurement import Experiment
from pepicodash.model.layout import SLOT
from pepicodash.model.shots import Selection, Shots
from pepicodash.model.spectra import Entries

_MOST_GROUPS, _KEPT_INFORMATION = 3, 0.97  # For the pairs of the shots with several hits.
_WORTH_A_GROUP = 0.05  # The share of hits that gets a histogram of its own.
_EXPLAINED = 1e-3  # Shots expected in a cell. The model cannot speak for one with fewer.


@dataclass(frozen=True, eq=False)
class RunHistograms:
    """The first histogram of each kind is that of the single coincidences.

    If the run is `whole`, that of their pairs is the only one, and is fitted with its margins.
    """

    observed: Entries
    selection: Selection

    @property
    def whole(self) -> bool:
        return not len(self.observed.electrons)

    @classmethod
    def of(cls, run: Experiment, shots: Shots, weight: float) -> "RunHistograms":
        """`weight` multiplies the entries of the shots that are no single coincidences."""
        counts, singles = run.counts.astype(float), Selection.singles(shots.size)
        if not weight:
            margins = np.empty((0, counts.shape[1])), np.empty((0, counts.shape[0]))
            return cls(Entries(counts[None], *margins), singles)
        entries = [[counts], [counts.sum(0)], [counts.sum(1)]]
        cells = [[singles.pairs[0]] for _ in entries]
        # An echo repeats its hit, and so tells less than a hit of its own would.
        echoes = [shots.pi[SLOT[f"echo_{particle}"]] for particle in "ei"]
        worth = [(1 + echo) / (1 + 3 * echo) for echo in np.clip(echoes, 0, 1)]
        for kind, histogram, selected in _others(run, shots):
            entries[kind].append(histogram * weight * (worth[0] * worth[1], *worth)[kind])
            cells[kind].append(selected)
        return cls(Entries(*map(np.array, entries)), Selection(*map(np.array, cells)))


def has_other_shots(run: Experiment) -> bool:
    """Whether the file describes any hits beyond the single coincidences."""
    return any(a is not None for a in (run.histograms, run.electrons, run.ions))


def _others(run: Experiment, shots: Shots) -> list[tuple[int, Floats, Floats]]:
    """(0 for pairs, 1 for electrons or 2 for ions, the histogram, its cells [Ne, Ni])."""
    if run.histograms is None:
        rest, found = run.recorded(shots.size) - Selection.singles(shots.size).pairs[0], []
        for kind, totals in ((1, run.electrons), (2, run.ions)):
            if totals is not None and (others := totals - run.counts.sum(kind - 1)).any():
                found.append((kind, others.astype(float), rest))
        return found
    stored = run.histograms
    observed = np.array([run.multiplicities.get((e, i), 0) for e, i in stored.cells.tolist()])
    histograms = stored.pairs, stored.electrons, stored.ions
    return [
        (kind, histograms[kind][chosen].sum(0, dtype=float), cells)
        for kind, chosen, cells in _pools(
            shots, stored.cells, observed / run.shots, _EXPLAINED / run.shots
        )
        if kind or min(run.counts.shape) > 1
    ]


def expected_selection(shots: Shots, rarest: float) -> Selection:
    """The histograms of a run that goes just as expected, of all cells above a probability."""
    table = shots.cells()
    cells = np.argwhere(table[: MOST_HITS + 1, : MOST_HITS + 1] > rarest)
    cells = cells[cells.any(1) & (cells != 1).any(1)]
    pools = list(_pools(shots, cells, table[tuple(cells.T)], rarest))
    singles = Selection.singles(shots.size).pairs[0]
    return Selection(
        *(np.array([singles, *(c for k, _, c in pools if k == kind)]) for kind in range(3))
    )


def _pools(
    shots: Shots, cells: Ints, observed: Floats, rarest: float
) -> Iterator[tuple[int, Bools, Floats]]:
    """Each histogram's kind, which of `cells` it pools, and their weights [Ne, Ni].

    `observed` [cell] is each one's share of the shots.
    """
    size, table = shots.size, shots.cells()
    n_e, n_i = np.minimum(cells, size - 1).T
    expected = np.maximum(table[n_e, n_i], rarest)
    observed = observed * ((cells.max(1, initial=0) < size) & (expected > rarest))
    true = (shots.rates[0] @ shots.exposure) * table[n_e - 1, n_i - 1] / expected
    labels = (
        _by_true_share(
            observed * n_e * n_i, (true / (n_e * n_i).clip(1)).clip(1e-6, 1), table[1, 1]
        ),
        _by_company(observed * n_e, n_e, n_i),
        _by_company(observed * n_i, n_i, n_e),
    )
    for kind, own in enumerate(labels):
        for label in np.unique(own[own >= 0]):
            chosen, weights = own == label, np.zeros((size, size))
            # The histograms are fitted given the count table, so a cell counts as it was observed.
            weights[n_e[chosen], n_i[chosen]] = (observed / expected)[chosen]
            yield kind, chosen, weights


def _by_true_share(pairs: Floats, true: Floats, singles: float) -> Ints:
    """A label for each cell, −1 if it has no pairs. A pair tells as much as its chance of being
    a true one, squared."""
    labels = np.full(pairs.size, -1)
    order = np.flatnonzero(pairs)[np.argsort(true[pairs > 0])]
    if not order.size:
        return labels
    pairs, true = pairs[order], true[order]
    information = pairs * true**2
    middle = (np.cumsum(information) - information / 2) / information.sum()
    best = max(singles, 0) * true.max() ** 2
    for number in range(1, _MOST_GROUPS + 1):
        labels[order] = group = (middle * number).astype(int)
        kept = np.bincount(group, pairs * true) ** 2 / np.bincount(group, pairs).clip(1e-300)
        if best + kept.sum() >= _KEPT_INFORMATION * (best + information.sum()):
            break
    return labels


def _by_company(hits: Floats, own: Ints, others: Ints) -> Ints:
    """A label for each cell, −1 if it has no such hits: by how many hits of the other kind there
    are for each, which tells how many have a partner; and by their own number, for dead time."""
    labels = np.where(hits > 0, np.minimum(others, 1), -1)

    def split(label: int, values: Floats | Ints) -> None:
        inside: Bools = labels == label
        if inside.any():
            above = inside & (values > np.average(values[inside], weights=hits[inside]))
            if min(hits[above].sum(), hits[inside & ~above].sum()) > _WORTH_A_GROUP * hits.sum():
                labels[above] = labels.max() + 1

    split(1, others / np.maximum(own, 1))
    for label in range(labels.max(initial=-1) + 1):
        split(label, own)
    return labels
