"""Stage 1: the parameters from the count tables alone, p(π | D₂)."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.every_shot import MOST_HITS
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import BACKGROUND, SIGNAL, Parameters
from pepicodash.inference.apparatus import Apparatus, examine
from pepicodash.inference.count_posterior import CountPosterior
from pepicodash.inference.counts.likelihood import Peak
from pepicodash.inference.settings import Efficiencies, Settings
from pepicodash.model.layout import RATES, as_parameters
from pepicodash.sampling import walkers
from pepicodash.sampling.control import Control
from pepicodash.sampling.estimate import Estimate
from pepicodash.sampling.threads import serial_blas

_EFFECTIVE = 400, 2000  # The effective draws of the walk follow `min_ess` within these.
_DRAWS_TO_FIT = 20  # For each coordinate. Walkers that are stuck would make the fit far too narrow.


@dataclass(frozen=True, eq=False)
class CountFit:
    """The posterior of the parameters, given the count tables.

    Attributes
    ----------
    posterior, peak, points
        The density, its maximum, and draws [chain, draw, coordinate] of its coordinates.
    converged : bool
        Whether the optimiser and the draws have.
    most_likely : Parameters
        The likelihood's peak, where the deviance is taken. With a misfit it can hold faults that
        the posterior leaves out.
    deviance, dof
        Of the model that was fitted, before any widening of the errors.
    significance : float
        Of λ₂ > 0, in standard deviations, from the likelihood ratio. It allows for drift.
    apparatus
        Which faults were freed, and all else that the fit rests on.
    """

    posterior: CountPosterior
    peak: Floats
    points: Floats
    converged: bool
    most_likely: Parameters
    deviance: float
    dof: int
    significance: float
    apparatus: Apparatus

    @property
    def fluctuating(self) -> bool:
        return self.apparatus.peak.freedom.fluctuating

    @cached_property
    def best(self) -> Parameters:
        """At the posterior's peak."""
        return self.posterior.parameters(self.peak)

    @cached_property
    def draws(self) -> dict[str, Floats]:
        """By name, each [chain, draw]."""
        return self.posterior.named(self.points)

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        return {name: Estimate.from_draws(draws) for name, draws in self.draws.items()}

    @property
    def lambda2_limit(self) -> float:
        """λ₂ lies below this with a probability of 95%."""
        return float(np.quantile(self.draws["lambda2"], 0.95))


@serial_blas()
def fit_counts(
    data: Measurement,
    fluctuations: str = "auto",
    seed: int | None = None,
    efficiencies: Efficiencies | None = None,
    control: Control | None = None,
    **settings: Any,
) -> CountFit:
    """Sample the rates, the efficiencies and any faults from the count tables, without spectra.

    It takes a fraction of a second, and no compilation.

    Parameters
    ----------
    data : Measurement
    fluctuations, seed, efficiencies, **settings
        As in `reconstruct`, such as `detector` and `drift`.
    control : Control, optional
        For progress and cancelling.

    Returns
    -------
    CountFit
        Its `parameters` hold an `Estimate` for each name; rates are in events per shot.

    Examples
    --------
    >>> import pepicodash
    >>> fit = pepicodash.fit_counts(pepicodash.simulate("acetone", seed=1), seed=1)
    >>> round(float(fit.parameters["lambda2"].mean), 1)
    0.6
    """
    chosen = Settings(fluctuations=fluctuations, efficiencies=efficiencies, **settings)
    return sample_counts(data, chosen, seed, control or Control())


def sample_counts(
    data: Measurement, settings: Settings, seed: int | None, control: Control
) -> CountFit:
    require_information(data, settings)
    apparatus = examine(data, settings)
    control.check()
    posterior, peak, (points, converged) = _walked(
        CountPosterior.of(apparatus.peak), settings.min_ess, seed, control
    )
    fit = apparatus.fit
    return CountFit(
        posterior,
        peak,
        points,
        converged and fit.converged,
        as_parameters(fit.pi[SIGNAL]),
        fit.deviance,
        max(round(fit.dof), 0),
        _significance(apparatus.peak),
        apparatus,
    )


def _walked(
    posterior: CountPosterior, min_ess: float, seed: int | None, control: Control
) -> tuple[CountPosterior, Floats, walkers.Walk]:
    """With its peak and its draws. Where a first round falls short, the coordinates that suit the
    peak do not suit the tails, so they are fitted to that round's draws."""
    effective = int(np.clip(min_ess, *_EFFECTIVE))
    walk = partial(walkers.sample, seed=seed, control=control, effective=effective)
    peak, covariance = posterior.peak()
    first = walk(posterior.log_density, [peak], [covariance], rounds=1)
    if first.converged or control.out_of_time:
        return posterior, peak, first
    draws = first.draws.reshape(-1, peak.size)
    if np.unique(draws[:, 0]).size > _DRAWS_TO_FIT * peak.size:
        posterior = replace(posterior, space=posterior.space.fitted_to(draws))
        peak, covariance = 0 * peak, 1.2 * np.eye(peak.size)  # Those draws were too close.
    return posterior, posterior.peak()[0], walk(posterior.log_density, [peak], [covariance])


def _significance(peak: Peak) -> float:
    if peak.estimate("lambda2", SIGNAL)[0] <= 0:
        return 0.0
    start = peak.pi.copy()
    start[:, RATES[BACKGROUND]] += start[SIGNAL, RATES[SIGNAL]] / 2  # The runs will meet halfway.
    freedom = replace(peak.freedom, fixed={**peak.freedom.fixed, "lambda2": 0.0})
    null = peak.refitted(freedom, start=start)
    return float(np.sqrt(np.clip(null.cost - peak.cost, 0, 1e30)))


def _shots_with_hits(run: Experiment) -> int:
    """Exact if the table gives the empty shots; otherwise those that it does give."""
    return run.shots - run.multiplicities.get((0, 0), run.remainder)


def require_information(data: Measurement, settings: Settings) -> None:
    """Refuses data from which no spectrum can come."""
    runs = data.experiments.values()
    if not any(_shots_with_hits(run) for run in runs):
        raise DataError("No shot has any electron or ion, so there is nothing to reconstruct.")
    has_pairs = any(run.histograms is not None and run.histograms.pairs.any() for run in runs)
    if not (
        any(run.counts.any() for run in runs) or (has_pairs and settings.coincidences != "single")
    ):
        raise DataError(
            "There is no single coincidence (one electron with one ion), so there is no spectrum "
            "to reconstruct. It takes more shots, a rate closer to one event per shot, or the hits "
            "of every shot."
        )
    for name, run in data.experiments.items():
        if not any(n for cell, n in run.multiplicities.items() if max(cell) <= MOST_HITS):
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
