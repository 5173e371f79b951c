"""Stage 1: the parameters from the count tables alone, p(π | D₂)."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.every_shot import MOST_HITS
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.notebook import brief
from pepicodash.data.parameters import BACKGROUND, SIGNAL, Parameters
from pepicodash.data.trigger_signs import refuse_unstated_trigger
from pepicodash.inference.apparatus.carry import Held
from pepicodash.inference.apparatus.fit import Apparatus, fit_apparatus
from pepicodash.inference.count_posterior import CountPosterior
from pepicodash.inference.counts.likelihood import Likelihood
from pepicodash.inference.regions import masks
from pepicodash.inference.settings import Efficiencies, Settings
from pepicodash.model.channel_order import paper_names, paper_pi
from pepicodash.model.layout import RATES, as_parameters
from pepicodash.model.whole_runs import net_rates
from pepicodash.sampling import walkers
from pepicodash.sampling.control import Control
from pepicodash.sampling.estimate import Estimate
from pepicodash.sampling.threads import serial_blas

_EFFECTIVE = 400, 2000  # The effective draws of the walk follow `min_ess` within these.
_DRAWS_TO_FIT = 20  # For each coordinate. Walkers that are stuck would make the fit far too narrow.
_CLEAR = 10.0  # Standard deviations of λ₂ beyond which a likelihood ratio would say nothing new.


@dataclass(frozen=True, eq=False)
class CountFit:
    """The posterior of the parameters, given the count tables.

    Attributes
    ----------
    posterior, peak, points
        The density of the rates and efficiencies with all else held, its maximum, and draws
        [chain, draw, coordinate] of its coordinates.
    converged : bool
        Whether the optimiser and the draws have.
    most_likely : Parameters
        The likelihood's peak, where the deviance is taken.
    deviance, dof
        Of the model that was fitted, before any widening of the errors.
    significance : float
        Of λ₂ > 0, in standard deviations, from the likelihood ratio. It allows for drift.
    apparatus
        The fit of the faults, and all else that this one rests on.
    held, seed
        Where the faults were held, and the seed of their draws.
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
    held: Held = field(kw_only=True)
    seed: int | None = field(default=None, kw_only=True)

    __repr__ = brief

    @property
    def _data(self) -> Measurement:
        return self.apparatus.measurements[0]

    @property
    def fluctuating(self) -> bool:
        return self.apparatus.peak.freedom.has("sigma1")

    @cached_property
    def best(self) -> Parameters:
        """At the posterior's peak."""
        return as_parameters(paper_pi(self._data, net_rates(self.posterior.pi(self.peak))))

    @cached_property
    def draws(self) -> dict[str, Floats]:
        """By name, each [chain, draw]."""
        moves = self.held.draw(self.points.shape[:2], self.seed)
        return paper_names(self._data, moves.parameters(self.posterior.named(self.points)))

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        return {name: Estimate.from_draws(draws) for name, draws in self.draws.items()}

    @property
    def lambda2_limit(self) -> float:
        """|λ₂| lies below this with a probability of 95%."""
        return float(np.quantile(np.abs(self.draws["lambda2"]), 0.95))


@serial_blas()
def fit_counts(
    data: Measurement,
    fluctuations: str = "auto",
    seed: int | None = None,
    efficiencies: Efficiencies | None = None,
    control: Control | None = None,
    **settings: Any,
) -> CountFit:
    """The rates, the efficiencies and all faults, without spectra.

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
    >>> fit = pepicodash.fit_counts(pepicodash.simulate("acetone", lambda2=0.6, seed=1), seed=1)
    >>> round(float(fit.parameters["lambda2"].mean), 1)
    0.6
    """
    chosen = Settings.of(fluctuations=fluctuations, efficiencies=efficiencies, **settings)
    return sample_counts(data, chosen, seed, control or Control())


def sample_counts(
    data: Measurement, settings: Settings, seed: int | None, control: Control
) -> CountFit:
    require_information(data, settings)
    apparatus = fit_apparatus([data], settings)
    held = Held(apparatus)
    control.check()
    posterior, peak, (points, converged) = _walked(
        CountPosterior.of(held.peak), settings.min_ess, seed, control
    )
    fit = apparatus.alone
    return CountFit(
        posterior,
        peak,
        points,
        converged and apparatus.peak.converged,
        as_parameters(paper_pi(data, fit.stated[SIGNAL])),
        fit.deviance,
        max(round(fit.dof), 0),
        _significance(apparatus),
        apparatus,
        held=held,
        seed=seed,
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


def _significance(apparatus: Apparatus) -> float:
    """In pairs, which the overall scale leaves alone. Few counts need the likelihood ratio."""
    peak = apparatus.peak
    signal, background = peak.likelihood.index[SIGNAL, RATES[[SIGNAL, BACKGROUND]]]
    ratio = float(peak.x[signal] / np.sqrt(peak.covariance[signal, signal]))
    if not 0 < ratio < _CLEAR:
        return max(ratio, 0.0)
    tables = Likelihood(peak.tables, peak.freedom)
    start, (lower, upper) = peak.x.copy(), (end.copy() for end in tables.bounds)
    start[background] += start[signal] / 2  # The runs will meet halfway.
    lower[signal] = upper[signal] = 0
    gain = tables.peak(start, (lower, upper)).cost - tables.peak(peak.x).cost
    return float(np.sqrt(np.clip(gain, 0, 1e30)))


def _shots_with_hits(run: Experiment) -> int:
    """Exact if the table gives the empty shots; otherwise those that it does give."""
    return run.shots - run.multiplicities.get((0, 0), run.remainder)


def require_runs(data: Measurement, settings: Settings) -> None:
    """Refuses data that the model, with these settings, does not describe."""
    if not data.backgrounds:
        raise DataError(
            f"{data.name or 'The measurement'} has neither a pump-only nor a probe-only run, so "
            "its signal cannot be told from the background. Add one, or let a scan take the "
            "background from its delays before time zero."
        )
    masks(data, settings)
    refuse_unstated_trigger(data)


def require_information(data: Measurement, settings: Settings) -> None:
    """Refuses data from which no spectrum can come."""
    require_runs(data, settings)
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
        if not run.is_complete and len(run.multiplicities) < 3:
            raise DataError(
                f"The {name.replace('_', '-')} count table has too few cells to tell the rate from "
                "the efficiencies. Give at least the shots with (0, 0), (1, 0) and (0, 1) "
                "electrons and ions."
            )
