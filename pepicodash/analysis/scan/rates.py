"""The rates and efficiencies at all delays, from all count tables together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, expit

from pepicodash.analysis.scan import count_model as model
from pepicodash.analysis.scan.count_model import RATES, VARIANCES, XI
from pepicodash.analysis.scan.likelihood import Likelihood, Peak, Tables, inverse
from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.counts.runs import Runs
from pepicodash.inference.settings import FLUCTUATIONS, Efficiencies

_CHANCE = 1e-3  # Of a false alarm, for each test.
_DRIFT_CHANCE = 1e-2


@dataclass(frozen=True, eq=False)
class Rates:
    """A Gaussian over the scan's distinct parameters, with `mean` and `covariance`.

    index: where each run's parameters (see `count_model`) are in them, [delay, experiment, 8].
        The last entry is 0 without error, for what a run lacks.
    knees: [delay, experiment, channel].
    """

    mean: Floats
    covariance: Floats
    index: Ints
    knees: Floats
    fluctuating: bool
    shared_efficiencies: bool
    deviance: float
    dof: int

    def of(self, name: str) -> tuple[Floats, Floats]:
        """Mean [delay] and covariance of a parameter in the pump-probe runs."""
        names = ("lambda1", "lambda2", "lambda3", "", "", "", "xi_e", "xi_i")
        if not name or name not in names:
            raise DataError(f"There is no {name!r}; there are {', '.join(filter(None, names))}.")
        places = self.index[:, SIGNAL, names.index(name)]
        return self.mean[places], self.covariance[np.ix_(places, places)]


class JointFit:
    """Both choices are "on", "off" or "auto", which asks the count tables."""

    def __init__(self, runs: Runs, fluctuations: str, share_efficiencies: str) -> None:
        if share_efficiencies not in FLUCTUATIONS:
            raise DataError(f"share_efficiencies is auto, on or off, not {share_efficiencies!r}.")
        self.runs = runs
        tables = Tables.of(runs)
        first = Likelihood(tables, False, True).peak()
        self._start = first.likelihood.local(first.x)
        self._tables = tables.pooled(
            tables.shots * model.cell_probabilities(self._start, tables.knees)
        )
        apart = self._peak(fluctuations == "on", False)
        if fluctuations == "auto" and _fluctuates(apart, wider := self._peak(True, False)):
            apart = wider
        together = self._peak(apart.likelihood.fluctuating, True)
        self.drifts = _improves(together, apart, _DRIFT_CHANCE)
        is_shared = share_efficiencies == "on" or (share_efficiencies == "auto" and not self.drifts)
        self.peak, self._apart, self._asked = (together if is_shared else apart), apart, is_shared
        self._may_share = share_efficiencies != "off"

    def _peak(self, fluctuating: bool, shared: bool) -> Peak:
        return Likelihood(self._tables, fluctuating, shared).peak(self._start)

    @property
    def rates(self) -> Rates:
        peak, likelihood, of_delay = self.peak, self.peak.likelihood, self.runs.of_delay
        mean = likelihood.natural(peak.x)
        slopes = np.where(likelihood.is_xi, mean * (1 - mean), 1)
        covariance = peak.covariance * np.outer(slopes, slopes)
        index = np.where(of_delay[..., None] < 0, -1, likelihood.index[of_delay])
        # A run with a handful of hits has no Gaussian error; a few hits' worth keeps it honest.
        places = likelihood.index[np.arange(len(self.runs.kinds)), self.runs.kinds]
        seen = 1 - model.missed(likelihood.local(peak.x))
        covariance[places, places] += (2 / (self._tables.shots * seen)[:, 0]) ** 2
        return Rates(
            np.append(mean, 0),
            np.pad((covariance + covariance.T) / 2, (0, 1)),
            index,
            self._tables.knees[of_delay],
            likelihood.fluctuating,
            likelihood.shared,
            peak.deviance,
            max(round(peak.dof), 0),
        )

    def efficiencies_from_others(self, delay: int) -> Efficiencies | None:
        """What the runs that are not this delay's say of shared ξe and ξi."""
        own = [run for run in self.runs.of_delay[delay] if run >= 0]
        if not self.peak.likelihood.shared or len(own) == len(self.runs.kinds):
            return None
        x, covariance = self.peak.without(own)
        places = self.peak.likelihood.index[0, XI]
        block = covariance[np.ix_(places, places)]
        sd, xi = np.sqrt(np.diag(block)), expit(x[places])
        if sd.max() > 0.3:  # Too vague, or too near 0 or 1, to be a Gaussian.
            return None
        # They are passed on as independent, so they are widened to hold their correlation.
        sd *= xi * (1 - xi) * np.sqrt(1 + abs(block[0, 1]) / sd.prod())
        # Rounded, so that the last bits of a computer's arithmetic do not void a checkpoint.
        xi_e, xi_i = ((round(float(m), 8), float(f"{s:.3g}")) for m, s in zip(xi, sd, strict=True))
        return xi_e, xi_i

    def notices(self, names: Sequence[str]) -> Iterator[Notice]:
        if self.drifts and self._may_share:
            apart = self._apart
            xi = apart.likelihood.local(apart.x)[self.runs.of_delay[:, SIGNAL], XI]
            (lo_e, lo_i), (hi_e, hi_i) = xi.min(0), xi.max(0)
            outcome = "Each delay therefore has its own."
            if self._asked:
                outcome = "They are shared as asked, so λ₂ is off by more than its errors."
            yield Notice(
                "efficiencies-drift",
                f"The efficiencies differ between the runs by more than chance: ξe from {lo_e:.3f} "
                f"to {hi_e:.3f}, ξi from {lo_i:.3f} to {hi_i:.3f}. {outcome}",
            )
        peak = self.peak
        chances = chdtrc(self._tables.kept.sum(1), peak.deviances)
        odd = np.append(chances < _CHANCE / chances.size, False)[self.runs.of_delay].any(1)
        if odd.any() or (peak.dof >= 1 and chdtrc(peak.dof, peak.deviance) < _CHANCE):
            which = [names[k] for k in np.flatnonzero(odd).tolist()]
            where = f", most of all in {', '.join(which)}" if 0 < len(which) <= 3 else ""
            yield Notice(
                "model-misfit",
                f"The count tables do not follow the model (deviance {peak.deviance:,.0f} for "
                f"{peak.dof:.0f} degrees of freedom){where}. Usual causes are dead time, dark "
                "counts or a wrong number of shots. λ₂ may be off by more than its errors.",
            )


def _improves(narrow: Peak, wide: Peak, chance: float) -> bool:
    """A likelihood-ratio test, which discounts a misfit that remains in the wider model."""
    extra, remaining = narrow.dof - wide.dof, wide.deviance / max(wide.dof, 1)
    gain = (narrow.deviance - wide.deviance) / (remaining if remaining > 2 else 1)
    return bool(extra > 0.5 and chdtrc(extra, max(gain, 0)) < chance)


def _fluctuates(steady: Peak, wider: Peak) -> bool:
    # Variances that leave most of a misfit unexplained only soak up some other fault.
    if steady.deviance - wider.deviance < (steady.deviance - 2 * steady.dof) / 2:
        return False
    # One laser drives all runs, so a common σ/λ shows long before the single ones do.
    index = wider.likelihood.index
    variances, first = np.unique(index[:, VARIANCES], return_index=True)
    rates, variances = index[:, RATES].ravel()[first][variances >= 0], variances[variances >= 0]
    pattern = wider.x[rates] ** 2
    weights = inverse(wider.covariance[np.ix_(variances, variances)]) @ pattern
    common = weights @ wider.x[variances] / np.sqrt(weights @ pattern)
    return bool(common > 3) or _improves(steady, wider, _CHANCE)
