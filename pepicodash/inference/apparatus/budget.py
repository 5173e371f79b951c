"""The error budget: what the apparatus adds to the errors of anything made from the signal."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.notebook import brief
from pepicodash.data.parameters import SIGNAL
from pepicodash.sampling.estimate import Estimate

SOURCE_WORDS = {
    "counting": "counting",
    "detector": "detectors",
    "source": "laser and gas",
    "drift": "drift",
}
SOURCES = tuple(SOURCE_WORDS)
ASSUMED = "assumed"  # The source of a direction that is in no error, and only shown beside them.
_STEP = 1e-3  # Of an error, for slopes by differences.

Budget = dict[str, Any]  # A standard deviation, or an array of them, for each of `SOURCES`.


def normalised(variances: Mapping[str, Any], sd: Any) -> Budget:
    """From variances by source, which hold to first order, to a budget that adds up to `sd`."""
    total = sum(variances.values()) + 1e-300
    return {name: sd * np.sqrt(variances.get(name, 0 * total) / total) for name in SOURCES}


def directions(covariance: Floats, held: Ints) -> Floats:
    """Independent errors [direction, x] that together make up those of the `held` coordinates, with
    all others following. Each is as near to one of them as can be, so that an error which two
    sources share is split evenly between them."""
    sd = np.sqrt(np.diag(covariance)[held])
    values, vectors = np.linalg.eigh(covariance[np.ix_(held, held)] / np.outer(sd, sd))
    return vectors / np.sqrt(values.clip(1e-10)) @ vectors.T @ (covariance[held] / sd[:, None])


def as_floats(budget: Budget) -> Budget:
    """In plain numbers and lists."""
    return {name: np.asarray(sd).tolist() for name, sd in budget.items()}


def systematic(budget: Budget) -> Any:
    """All but the counting error."""
    return np.sqrt(sum(sd**2 for name, sd in budget.items() if name != "counting"))


def with_budget(estimate: Estimate, budget: Budget | None, unit: str = "") -> str:
    """Such as "0.1302 ± 0.0011 (counting) ± 0.0034 (systematic)"; plain if all is from counting,
    or if it is skewed."""
    if estimate.is_skewed or not (budget and systematic(budget)):
        return estimate.words(unit)
    parts = {"counting": budget["counting"], "systematic": systematic(budget)}
    digits = max(estimate.digits, replace(estimate, sd=parts["counting"]).digits - 1)
    errors = (f" ± {sd:.{digits}f} ({name})" for name, sd in parts.items())
    return f"{estimate.mean:z.{digits}f}{''.join(errors)}{unit}"


def by_source(budget: Budget, digits: int) -> str:
    """Such as "counting 0.0011, detectors 0.0034"."""
    return ", ".join(f"{SOURCE_WORDS[name]} {sd:.{digits}f}" for name, sd in budget.items() if sd)


class Effects(NamedTuple):
    """How Gaussian values change along the apparatus' independent errors, [direction, ...], and
    each direction's line of the budget."""

    sources: tuple[str, ...]
    changes: Floats

    def scale(self, mean: Floats, variance: Floats) -> Floats:
        """The share by which each direction multiplies all values alike, by least squares. It is 0
        for values that are mere noise, and for a drift, which adds."""
        weights = np.ravel(mean / (variance + 1e-300))
        along = self.changes.reshape(len(self.sources), weights.size) @ weights
        return along / (weights @ np.ravel(mean) + 1) * ~np.isin(self.sources, "drift")

    def without_scale(self, mean: Floats, covariance: Floats) -> tuple[Floats, "Effects"]:
        """The values' covariance, and their effects, if that scale were known."""
        variance = np.diag(covariance.reshape(mean.size, -1)).reshape(mean.shape)
        rest = self.changes - np.multiply.outer(self.scale(mean, variance), mean)
        before, after = (a.reshape(len(a), mean.size) for a in (self.changes, rest))
        change = (after.T @ after - before.T @ before).reshape(covariance.shape)
        return covariance + change, Effects(self.sources, rest)

    def budget(self, variance: Any, sd: Any) -> Budget:
        """`variance` is the whole, to first order; the budget adds up to `sd`."""
        parts = _by_source(self.sources, self.changes)
        return normalised(parts | {"counting": np.maximum(variance - sum(parts.values()), 0)}, sd)


def _by_source(sources: tuple[str, ...], effects: Floats) -> dict[str, Any]:
    return {name: (effects[np.isin(sources, name)] ** 2).sum(0) for name in SOURCES}


@dataclass(frozen=True, eq=False)
class Systematics:
    """How the apparatus moved the signal's draws, along directions that are independent.

    A draw is its channel's `scales` · (its value with all faults held + `scores` · `changes`).

    Attributes
    ----------
    sources : [direction]
        Each one's line of the budget, or `ASSUMED`.
    changes : [direction, ...]
        Of the signal for one standard deviation, apart from its overall scale.
    scale : [direction]
        The relative change of that scale, which is that of λ₂.
    names, faults : [parameter], [parameter, direction]
        How each of the apparatus' parameters changes.
    scores, scales : [chain, draw, direction], [chain, draw, channel]
    """

    sources: tuple[str, ...]
    changes: Floats
    scale: Floats
    names: tuple[str, ...]
    faults: Floats
    scores: Floats
    scales: Floats

    __repr__ = brief

    def summed(self, bins: Any, axis: Any = -1) -> "Systematics":
        """For the signal's sum over these energy bins, or over more axes."""
        return replace(self, changes=self.changes[..., bins].sum(axis, dtype=float))

    def thinned(self, kept: Any) -> "Systematics":
        """For these of each chain's draws."""
        return replace(self, scores=self.scores[:, kept], scales=self.scales[:, kept])

    @property
    def scale_error(self) -> float:
        """The relative error that all of the signal has in common."""
        return float(np.linalg.norm(self.scale[~np.isin(self.sources, ASSUMED)]))

    def without_scale(self, draws: Floats, channel: int | slice = SIGNAL) -> Floats:
        """A channel's draws [chain, draw, ...] as they would be if its scale were known."""
        scales = self.scales[..., channel]
        return (draws.T * (scales.mean((0, 1)) / scales).T.astype(draws.dtype)).T

    def effects(self, draws: Floats, function: Callable[[Floats], Floats] = np.asarray) -> Floats:
        """Of each direction on a function of the draws' trailing axes, [direction, ...]."""
        mean = draws.mean((0, 1), dtype=float)
        changes = self.scales[..., SIGNAL].mean() * self.changes + np.multiply.outer(
            self.scale, mean
        )
        return (function(mean + _STEP * changes) - function(mean)) / _STEP

    def budget(self, draws: Floats, function: Callable[[Floats], Floats] = np.asarray) -> Budget:
        """Of that function."""
        scatter = self.scales[..., SIGNAL].mean() * (self.scores - self.scores.mean((0, 1)))
        held = function(self.without_scale(draws) - np.tensordot(scatter, self.changes, 1))
        variances = _by_source(self.sources, self.effects(draws, function))
        variances["counting"] = held.var((0, 1))
        return normalised(variances, function(draws).std((0, 1), ddof=1, dtype=float))

    def impacts(
        self, draws: Floats, function: Callable[[Floats], Floats] = np.asarray
    ) -> dict[str, Any]:
        """How far one standard deviation of each fault moves that function, with all others
        following as the fit correlates them. So they do not add in quadrature."""
        effects, found = self.effects(draws, function), {}
        kinds = np.array([name.partition(":")[0] for name in self.names])
        for kind in dict.fromkeys(kinds.tolist()):
            basis = np.linalg.qr(self.faults[kinds == kind].T)[0]
            found[kind] = np.linalg.norm(np.tensordot(basis, effects, (0, 0)), axis=0)
        return found

    def assumed(self, draws: Floats, function: Callable[[Floats], Floats] = np.asarray) -> Any:
        """The largest effect of any `ASSUMED` direction on that function; None without any."""
        effects = self.effects(draws, function)[np.isin(self.sources, ASSUMED)]
        return np.abs(effects).max(0) if len(effects) else None
