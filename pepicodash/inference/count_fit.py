"""Stage 1: the parameters from the count tables alone, p(π | D₂)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import Parameters
from pepicodash.inference.count_posterior import CountPosterior, fitted_cells, shots_with_hits
from pepicodash.inference.goodness import count_cells, deviance
from pepicodash.inference.settings import Efficiencies, Settings
from pepicodash.sampling.control import Control
from pepicodash.sampling.estimate import Estimate
from pepicodash.sampling.walkers import sample

# The σs must lower the deviance by this much, which a constant laser does about once in 500.
_FLUCTUATION_GAIN = 10.0


@dataclass(frozen=True, eq=False)
class CountFit:
    """points: draws of the posterior's coordinates, [walker, draw, x].

    best: the posterior's peak. most_likely: the likelihood's, where the deviance is taken.
    significance: of λ₂ > 0, in standard deviations, from the likelihood ratio.
    """

    posterior: CountPosterior
    peak: Floats
    points: Floats
    converged: bool
    most_likely: Parameters
    deviance: float
    dof: int
    significance: float

    @property
    def fluctuating(self) -> bool:
        return self.posterior.space.spread_scale.size > 0

    @cached_property
    def best(self) -> Parameters:
        return self.posterior.parameters(self.peak)

    @cached_property
    def draws(self) -> dict[str, Floats]:
        return self.posterior.named(self.points)

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        return {name: Estimate.from_draws(draws) for name, draws in self.draws.items()}

    @property
    def lambda2_limit(self) -> float:
        """λ₂ lies below this with a probability of 95%."""
        return float(np.quantile(self.draws["lambda2"], 0.95))


def fit_counts(
    data: Measurement,
    fluctuations: str = "auto",
    seed: int | None = None,
    efficiencies: Efficiencies | None = None,
    control: Control | None = None,
) -> CountFit:
    """Sample λⱼ, ξe, ξi and perhaps σⱼ from the count tables. Arguments as in `reconstruct`."""
    Settings(fluctuations=fluctuations, efficiencies=efficiencies)
    _require_information(data)
    posterior = CountPosterior.of(data, efficiencies)
    peak = posterior.peak()[0]
    likeliest, misfit, dof, log_likelihood = _best_fit(data, posterior, peak)
    if fluctuations == "on" or (fluctuations == "auto" and misfit > _FLUCTUATION_GAIN):
        wider = posterior.fluctuating(peak)
        wider_peak = wider.peak()[0]
        fit = _best_fit(data, wider, wider_peak)
        # σs that leave most of a misfit unexplained only soak up some other fault.
        gain = 2 * (fit[3] - log_likelihood)
        if fluctuations == "on" or gain > max(_FLUCTUATION_GAIN, (misfit - 2 * dof) / 2):
            posterior, peak = wider, wider_peak
            likeliest, misfit, dof, log_likelihood = fit
    null = posterior.without_signal()
    null_likelihood = null.peak(null.peak(peak)[0], prior=False)[1]
    significance = np.sqrt(2 * max(log_likelihood - null_likelihood, 0))
    points, converged = sample(
        posterior.log_density, [peak], [posterior.covariance(peak)], seed=seed, control=control
    )
    return CountFit(posterior, peak, points, converged, likeliest, misfit, dof, float(significance))


def _require_information(data: Measurement) -> None:
    runs = data.experiments.values()
    if not any(shots_with_hits(run) for run in runs):
        raise DataError("No shot has any electron or ion, so there is nothing to reconstruct.")
    if not any(run.counts.any() for run in runs):
        raise DataError(
            "There is no single coincidence (one electron with one ion), so there is no spectrum "
            "to reconstruct. It takes more shots, or a rate closer to one event per shot."
        )
    for name, run in data.experiments.items():
        if not any(fitted_cells(run).values()):
            raise DataError(
                f"Every {name.replace('_', '-')} shot has more electrons and ions than the count "
                "table tells apart, so the rate has no upper bound. Lower the rate."
            )
        if run.remainder and len(run.multiplicities) < 3:
            raise DataError(
                f"The {name.replace('_', '-')} count table has too few cells to tell the rate from "
                "the efficiencies. Give at least the shots with (0, 0), (1, 0) and (0, 1) "
                "electrons and ions."
            )


def _best_fit(
    data: Measurement, posterior: CountPosterior, peak: Floats
) -> tuple[Parameters, float, int, float]:
    """The most likely parameters, the deviance there, its dof and the log likelihood."""
    x, log_likelihood = posterior.peak(peak, prior=False)
    parameters = posterior.parameters(x)
    return parameters, *deviance(count_cells(data, parameters), x.size), log_likelihood
