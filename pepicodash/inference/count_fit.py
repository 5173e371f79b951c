"""Stage 1: the parameters from the count tables alone, p(π | D₂)."""

from dataclasses import dataclass
from functools import cached_property

import emcee
import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import Parameters
from pepicodash.inference.count_posterior import CountPosterior, fitted_cells, shots_with_hits
from pepicodash.inference.goodness import count_cells, deviance
from pepicodash.inference.settings import Efficiencies, Settings
from pepicodash.sampling.control import Control
from pepicodash.sampling.diagnostics import summarise_parameters
from pepicodash.sampling.estimate import Estimate

# The σs must lower the deviance by this much, which a constant laser does about once in 500.
_FLUCTUATION_GAIN = 10.0
_WALKERS, _BURN_IN, _STEPS, _ROUNDS = 64, 16, 64, 6
_TAIL = 5  # degrees of freedom of the Student-t proposal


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
    points, converged = _sample(posterior, peak, seed, control or Control())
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


def _sample(
    posterior: CountPosterior, peak: Floats, seed: int | None, control: Control
) -> tuple[Floats, bool]:
    """Independent proposals do the work where the posterior is near Gaussian, DE elsewhere."""
    random = np.random.RandomState(np.random.MT19937(np.random.SeedSequence(seed)))
    centre, root = peak, _root(posterior.covariance(peak))

    def propose(old: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        new = random.standard_normal(old.shape) / np.sqrt(
            random.chisquare(_TAIL, (len(old), 1)) / _TAIL
        )
        before = np.linalg.solve(root, (old - centre).T).T
        radii = np.log1p((np.array([new, before]) ** 2).sum(-1) / _TAIL)
        return centre + new @ root.T, (_TAIL + peak.size) / 2 * (radii[0] - radii[1])

    moves = [(emcee.moves.MHMove(propose), 0.85), (emcee.moves.DEMove(), 0.15)]
    start = peak + 0.5 * random.standard_normal((_WALKERS, peak.size)) @ root.T
    state = emcee.State(start, random_state=random.get_state())
    for attempt in range(_ROUNDS):
        control.check()
        sampler = emcee.EnsembleSampler(
            _WALKERS, peak.size, posterior.log_density, moves=moves, vectorize=True
        )
        steps = _BURN_IN + _STEPS * 2**attempt
        state = sampler.run_mcmc(state, steps, skip_initial_state_check=True)
        points = sampler.get_chain(discard=_BURN_IN).swapaxes(0, 1)
        # The walkers of one ensemble are short; strung together they make four long chains.
        points = points[:, :: 2**attempt].reshape(4, -1, peak.size)
        summary = summarise_parameters(posterior.named(points))
        if converged := bool(summary.ess.min() >= 800 and summary.rhat.max() <= 1.02):
            break
        if control.out_of_time:
            break
        pooled = points.reshape(-1, peak.size)
        centre, root = pooled.mean(0), _root(np.cov(pooled.T))
        moves = [(move, 0.5) for move, _ in moves]
    return points, converged


def _root(covariance: Floats) -> Floats:
    sd = np.sqrt(np.diag(covariance))
    return sd[:, None] * np.linalg.cholesky(covariance / np.outer(sd, sd) + 1e-10 * np.eye(sd.size))
