"""Whether a sweep differs from the others.

Each of its runs is compared with the other sweeps' runs of that kind and delay. It differs if its
rate, an efficiency or its mean electron energy is off by more than counting explains and by more
than matters. The worst is set aside, and the rest are compared again.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pepicodash.data.arrays import Bools, Floats, Ints
from pepicodash.data.errors import Notice, listed
from pepicodash.data.sweeps.naming import in_order, sweep_names
from pepicodash.data.sweeps.rows import Row
from pepicodash.data.sweeps.yields import (
    POWERS,
    covariance_per_shot,
    parameters,
    relative_variances,
    yields,
)

CODE = "sweeps-differ"
QUANTITIES = ("rate", "xi_e", "xi_i", "position")
FALSE_ALARMS = 0.01  # For all sweeps and quantities together.
# Every laser wanders by a few percent, which the fit of a fluctuating source allows for.
LEAST_CHANGE = 0.05
LEAST_SHIFT = 0.01  # Of the spectrum's standard deviation: far less than any band's width.
_FEWEST = 20  # Coincidences, below which the errors are not normal and a sweep is not judged.


@dataclass(frozen=True, eq=False)
class Comparison:
    """mean, sd, pulls: [sweep, quantity]. causes: in words, by the name of a sweep that differs."""

    names: list[str]
    shots: Ints
    left_out: Bools
    mean: Floats
    sd: Floats
    pulls: Floats
    causes: dict[str, str]
    unit: str


@dataclass(frozen=True, eq=False)
class _Samples:
    """Each run has `sizes` independent draws of a vector, whose mean is `values` [run, k].

    Runs of one `group` should agree, and then one draw has `covariance` [run, k, k].
    """

    sweep: Ints
    group: Ints
    sizes: Floats
    values: Floats
    covariance: Floats

    def by_sweep(self, values: Floats, sizes: Floats | None = None) -> Floats:
        return _sums(self.sweep, values, self.sizes if sizes is None else sizes)

    def typical(self, used: Bools) -> Floats:
        """For each run, the mean of its group in these sweeps; its own where they have none."""
        sizes = self.sizes * used[self.sweep]
        total = np.bincount(self.group, sizes)[self.group, None]
        sums = _sums(self.group, self.values, sizes)[self.group]
        return np.where(total > 0, sums / np.maximum(total, 1), self.values)

    def against(self, used: Bools) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """By sweep, over those of its runs that the other `used` sweeps have too: the draws, their
        sum, what the others expect, what all expect, and the covariance of the difference."""
        sizes = self.sizes * used[self.sweep]
        pair = np.unique(self.group * used.size + self.sweep, return_inverse=True)[1]
        others = np.bincount(self.group, sizes)[self.group] - np.bincount(pair, sizes)[pair]
        sums = _sums(self.group, self.values, sizes)[self.group]
        sums -= _sums(pair, self.values, sizes)[pair]
        own, others = self.sizes * (others > 0), np.maximum(others, 1)
        weights = own * (1 + np.bincount(pair, own)[pair] / others)
        return (
            self.by_sweep(np.ones(own.size), own),
            self.by_sweep(self.values, own),
            self.by_sweep(sums / others[:, None], own),
            self.by_sweep(self.typical(used), own),
            self.by_sweep(self.covariance, weights),
        )


def _sums(index: Ints, values: Floats, weights: Floats) -> Floats:
    columns = [np.bincount(index, weights * v) for v in values.reshape(len(index), -1).T]
    return np.array(columns, float).T.reshape(-1, *values.shape[1:])


def _numbered(keys: Sequence[object]) -> Ints:
    places: dict[object, int] = {}
    return np.array([places.setdefault(key, len(places)) for key in keys])


class _Runs:
    def __init__(self, rows: Sequence[Row], sweep: Ints) -> None:
        # A background does not depend on the delay.
        kinds = [(r["run"], r["run"] == "pump_probe" and (r["delay"],), r["trigger"]) for r in rows]
        self.shots = np.array([row["shots"] for row in rows], float)
        triggers, group = np.array([row["trigger"] for row in rows]), _numbered(kinds)
        cells = np.array([row["cells"] for row in rows], float)
        shares = np.where(cells < 0, np.nan, cells) / self.shots[:, None]
        found = yields(shares, triggers)
        sizes = self.shots * np.isfinite(found).all(1)
        pooled = _sums(group, np.nan_to_num(shares), sizes)[group]
        pooled /= np.maximum(np.bincount(group, sizes)[group, None], 1)
        found, null = np.where(sizes[:, None] > 0, found, 0), covariance_per_shot(pooled, triggers)
        self.counts = _Samples(sweep, group, sizes, found, null)
        self.own_covariance = covariance_per_shot(shares, triggers)

        group = _numbered([(kind, row["axis"]) for kind, row in zip(kinds, rows, strict=True)])
        moments = np.array([row["moments"] for row in rows])
        pooled = _sums(group, moments, np.ones(len(rows)))[group]
        _, mean, square = pooled.T / np.maximum(pooled[:, 0], 1)
        means = moments[:, 1:2] / np.maximum(moments[:, :1], 1)
        variance = (square - mean**2).clip(0)[:, None, None]
        self.energies = _Samples(sweep, group, moments[:, 0], means, variance)

    def values(self, used: Bools) -> tuple[Floats, Floats]:
        """Mean and sd [sweep, quantity], as if each sweep had all delays and kinds of run."""
        counts, energies = self.counts, self.energies
        own, expected = counts.by_sweep(counts.values), counts.by_sweep(counts.typical(used))
        mean = parameters(own)
        usual = parameters(own[used].sum(0) / (counts.sizes @ used[counts.sweep]))
        mean[:, 0] *= usual[0] / parameters(expected)[:, 0]
        sd = mean * np.sqrt(relative_variances(own, counts.by_sweep(self.own_covariance)))
        singles, sums = np.bincount(energies.sweep, energies.sizes), energies.by_sweep
        position = sums(energies.values - energies.typical(used))[:, 0] / singles
        position += sums(energies.values)[used].sum() / singles[used].sum()
        error = np.sqrt(sums(energies.covariance)[:, 0, 0]) / singles
        return np.column_stack([mean, position]), np.column_stack([sd, error])

    def deviations(self, used: Bools) -> tuple[Floats, Floats, Bools]:
        """From the other sweeps, [sweep, quantity]: the size, the pull, and whether it matters."""
        _, own, expected, pooled, covariance = self.counts.against(used)
        # Linear in the counts, so that it stays normal, and finite for a sweep without hits.
        linear = ((own - expected) / pooled) @ POWERS.T
        pulls = linear / np.sqrt(relative_variances(pooled, covariance))
        pulls[pooled[:, 2] < _FEWEST] = np.nan
        change = parameters(own) / parameters(expected) - 1
        change = np.where(np.isfinite(change), change, linear.clip(-1))
        singles, own, expected, _, covariance = self.energies.against(used)
        shift = (own - expected)[:, 0] / singles
        pull = np.where(singles < _FEWEST, np.nan, shift * singles / np.sqrt(covariance[:, 0, 0]))
        width = np.sqrt(np.average(self.energies.covariance[:, 0, 0], weights=self.shots))
        sizes = np.column_stack([change, shift])
        least = [LEAST_CHANGE] * 3 + [LEAST_SHIFT * width]
        return sizes, np.column_stack([pulls, pull]), np.abs(sizes) > least

    def partners(self, sweep: int, used: Bools) -> Ints:
        """The other `used` sweeps that it is compared with."""
        group, own = self.counts.group, self.counts.sweep
        return np.unique(own[np.isin(group, group[own == sweep]) & used[own] & (own != sweep)])


@np.errstate(all="ignore")
def compare(rows: Sequence[Row]) -> Comparison:
    labels = sweep_names(rows)
    names = sorted(set(labels), key=in_order)
    sweep = _numbered([*names, *labels])[len(names) :]
    is_kept = np.array([not row["left_out"] for row in rows])
    left_out = np.bincount(sweep, is_kept) == 0
    # Single files that were left out no longer count for their sweep.
    shown = np.flatnonzero(is_kept | left_out[sweep])
    runs, unit = _Runs([rows[k] for k in shown.tolist()], sweep[shown]), rows[0]["unit"]
    used, causes = ~left_out, {}
    limit = -ndtri(FALSE_ALARMS / (2 * len(QUANTITIES) * max(used.sum(), 1)))
    while True:
        sizes, pulls, matters = runs.deviations(used)
        is_off = matters & (np.abs(pulls) > limit) & used[:, None]
        if not is_off.any():
            break
        worst = int(np.where(is_off, np.abs(pulls), 0).max(1).argmax())
        words = _in_words(sizes[worst], is_off[worst], unit)
        causes[names[worst]] = f"{words} than in the other sweeps"
        if len(others := runs.partners(worst, used)) == 1:  # Either may be the odd one.
            (other,) = others
            causes[names[worst]] = f"{words} than in {names[other]}"
            words = _in_words(sizes[other], is_off[worst], unit)
            causes[names[other]], used[other] = f"{words} than in {names[worst]}", False
        used[worst] = False
    if not used.any():
        used = ~left_out
        pulls = runs.deviations(used)[1]
    shots = np.bincount(sweep[shown], runs.shots).astype(np.int64)
    return Comparison(names, shots, left_out, *runs.values(used), pulls, causes, unit)


def _in_words(sizes: Floats, is_off: Bools, unit: str) -> str:
    shift, unit = (1000 * sizes[3], "meV") if unit == "eV" else (sizes[3], unit)
    subjects = ("the rate is", "the electron efficiency is", "the ion efficiency is")
    parts = [f"{words} {abs(size):.0%}" for words, size in zip(subjects, sizes, strict=False)]
    parts.append(f"the spectrum lies {float(f'{abs(shift):.2g}'):g} {unit}".strip())
    return " and ".join(
        f"{parts[k]} {'higher' if sizes[k] > 0 else 'lower'}" for k in np.flatnonzero(is_off)
    )


def is_repeated(rows: Sequence[Row]) -> bool:
    return len(rows) > len({(row["run"], row["delay"]) for row in rows})


def on_sweeps(rows: Sequence[Row]) -> list[Notice]:
    """The warning `sweeps-differ`."""
    return warning(compare(rows)) if is_repeated(rows) else []


def warning(found: Comparison) -> list[Notice]:
    if not found.causes:
        return []
    each = listed([f"in {name} {cause}" for name, cause in found.causes.items()], "; ")
    words = (
        f"The sweeps do not agree: {each}. The sum is analysed as one measurement, so its bands "
        "may be blurred or its rates off. Leave out a sweep in which the apparatus had changed."
    )
    return [Notice("sweeps-differ", words)]
