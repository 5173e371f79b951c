"""Fitting a model to one curve, or to one mixture of curves, from end to end.

fit = sampled(best_fit(Model(terms, fixed), Signals.of(...), starts))
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtrc

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import Notice
from pepicodash.data.notebook import brief
from pepicodash.inference.apparatus.budget import Budget
from pepicodash.inference.fits.model import Model
from pepicodash.inference.fits.posterior import CHANCE, Posterior, Start
from pepicodash.inference.fits.response import budgets, responses
from pepicodash.inference.fits.signals import Signals
from pepicodash.inference.fits.words import quality
from pepicodash.sampling.control import Control
from pepicodash.sampling.estimate import Estimate

_REWEIGHINGS = 2  # Weights hardly move a fit, so the second round changes little.
_WIDE = 0.3  # An interval over this share of its prior is shaped by the prior.
_NEAR = 0.25  # So is one that ends within this many σ of the prior's end, as if 2 σ off the mean.


@dataclass(frozen=True, eq=False)
class Fit:
    """All but the model is plain numbers, which `results/stored_fit.py` saves.

    Attributes
    ----------
    model : Model
    draws : dict of array [chain, draw]
        Of the free parameters, without the error of the overall scale.
    scale_errors : dict
        What that error adds to each, in its own unit and with its sign.
    axis, values, errors, residuals : array [x]
        What was fitted, its σ, and its distance from the best fit in σ.
    chi2, dof : float, int
    error_scale : float
        The factor, √(χ²/dof) or 1, by which the errors were widened.
    converged : bool
    loose : tuple of str
        The parameters that the data hardly determine.
    budgets : dict
        Each free parameter's standard deviation by source, as in `Result.budget`.
    """

    model: Model
    draws: dict[str, Floats]
    scale_errors: dict[str, float]
    axis: Floats
    values: Floats
    errors: Floats
    residuals: Floats
    chi2: float
    dof: int
    error_scale: float
    converged: bool
    loose: tuple[str, ...]
    budgets: dict[str, Budget]

    __repr__ = brief

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        """By name, with all errors. A fixed one has none."""
        draws = with_scale(self.draws, self.scale_errors)
        return estimates({**draws, **self.model.fixed}, self.model.names)

    def predict(self, axis: Floats) -> Estimate:
        """The fitted function on any axis, without the error of its overall scale."""
        return predicted(self.model, self.draws, axis)

    @property
    def misfits(self) -> bool:
        return bool(chdtrc(max(self.dof, 1), self.chi2) < CHANCE)

    @property
    def quality(self) -> str:
        """χ² and the widening, in words."""
        return quality(self.chi2, self.dof, self.error_scale)

    def doubts(self, what: str, advice: str, labels: Mapping[str, str]) -> Iterator[Notice]:
        """The warnings that any fit can have. `what` names it, as "The fit of the peaks", and
        `advice` is for a misfit."""
        if self.misfits:
            words = "The wider errors allow for scatter, but not for a wrong model."
            yield Notice("fit-misfit", f"{what} is poor: {self.quality}. {words} {advice}")
        if self.loose:
            yield Notice(
                "fit-unconstrained",
                f"{what} hardly determines {', '.join(labels.get(n, n) for n in self.loose)}, so "
                "the allowed range shapes the result. Fix what you know, or fit fewer terms.",
            )
        if not self.converged:
            words = "has not converged, so its intervals are rough. Try a simpler model."
            yield Notice("not-converged", f"{what} {words}")


def with_scale(
    draws: Mapping[str, Floats], scale_errors: Mapping[str, Floats | float]
) -> dict[str, Floats]:
    """All moved by the same draws of the overall scale."""
    shape = next((values.shape for values in draws.values()), ())
    # No seed of a fit gives this stream, which must be independent of the amplitudes' draws.
    noise = np.random.default_rng([0, 1]).standard_normal(shape)
    return {name: values + scale_errors.get(name, 0) * noise for name, values in draws.items()}


def estimates(values: Mapping[str, Floats | float], order: Iterable[str]) -> dict[str, Estimate]:
    """From draws, or from a number that was fixed."""

    def estimate(v: Any) -> Estimate:
        return Estimate.from_draws(v) if np.ndim(v) else Estimate(v, 0.0, v, v)

    return {name: estimate(values[name]) for name in order if name in values}


def predicted(model: Model, draws: Mapping[str, Floats], axis: Floats) -> Estimate:
    curves = model.curve({name: values[:, ::8].ravel() for name, values in draws.items()}, axis)
    return Estimate.from_draws(np.broadcast_to(curves, (1, max(len(curves), 2), len(axis))))


def best_fit(
    model: Model,
    signals: Signals,
    starts: Sequence[Start] = ({},),
    reweighed: Callable[[Posterior], Signals] | None = None,
) -> Posterior:
    """`reweighed` gives the same values with the covariance that a fit's curve implies. Sparse
    counts need it, since weights from a bin's own counts favour those that happen to have few."""
    posterior = Posterior(model, signals, starts)
    for _ in range(_REWEIGHINGS if reweighed else 0):
        assert reweighed
        posterior = Posterior(model, reweighed(posterior), [posterior.best, *starts])
    return posterior


def sampled(
    posterior: Posterior, seed: int = 0, control: Control | None = None, rounds: int = 6
) -> Fit:
    """With the errors widened by √(χ²/dof) where that exceeds 1. Each of the `rounds` of
    sampling is twice as long as the last, until the draws have converged."""
    model, signals = posterior.model, posterior.signals
    widened = posterior.on(signals.widened(posterior.excess))
    points, converged = widened.sample(seed, control, rounds)
    flat = np.concatenate(list(points))
    amplitudes = widened.amplitudes(flat, np.random.default_rng(seed))[..., 0].T
    draws = widened.named(flat) | dict(zip(model.amplitudes, amplitudes, strict=True))
    scaling = {n: float(v[0]) for n, v in responses(posterior, signals.values[None]).items()}
    scale_error = 0.0 if signals.scale is None else float(np.linalg.norm(signals.scale))
    low, high = np.quantile(flat, [0.025, 0.975], axis=0)
    is_loose = (high - low > _WIDE) | (np.minimum(low, 1 - high) < _NEAR * flat.std(0))
    fit = Fit(
        model,
        {name: values.reshape(points.shape[:2]) for name, values in draws.items()},
        {name: scale_error * change for name, change in scaling.items()},
        signals.axis,
        posterior.values[:, 0],
        posterior.errors[:, 0],
        (posterior.residuals / posterior.errors)[:, 0],
        posterior.chi2,
        posterior.dof,
        math.sqrt(posterior.excess),
        converged,
        tuple(model.parameters[k] for k in model.watched if is_loose[k]),
        {},
    )
    sd = {name: fit.parameters[name].sd for name in draws}
    return replace(fit, budgets=budgets(posterior, sd, scaling))
