"""What is fitted, and under which priors. The priors themselves are in `data.parameters.TABLE`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import TABLE, Prior
from pepicodash.inference.apparatus.shapes import Shapes
from pepicodash.inference.settings import Settings
from pepicodash.model.layout import EFFICIENCIES, RATES


class Gaussian(NamedTuple):
    """Over the named coordinates of a fit; see `counts.likelihood`."""

    names: list[str]
    mean: Floats
    covariance: Floats

    def of(self, names: list[str]) -> "Gaussian":
        places = [self.names.index(name) for name in names]
        return Gaussian(names, self.mean[places], self.covariance[np.ix_(places, places)])


@dataclass(frozen=True, eq=False)
class Freedom:
    """By the names of the parameter table.

    Attributes
    ----------
    priors
        Of all that is fitted, each with an absolute width.
    fixed, known
        Values, and (mean, standard deviation) from other data.
    own
        The groups of parameters that each delay has for itself, and not in common.
    saved
        From a saved apparatus. It replaces the `priors` of its names.
    whole
        Each pump-probe run fluctuates as a whole, with σ₂/λ₂. What a pulse takes away follows the
        background, so a signed signal has no fluctuation of its own.
    """

    priors: Mapping[str, Prior]
    fixed: Mapping[str, float] = field(default_factory=dict)
    known: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    own: frozenset[str] = frozenset()
    shapes: Shapes | None = None
    saved: Gaussian | None = None
    whole: bool = False

    @classmethod
    def ideal(cls, own: frozenset[str] = frozenset()) -> "Freedom":
        """The paper's model: rates and efficiencies alone."""
        groups = "rate", "efficiency"
        return cls({n: row.prior for n, row in TABLE.items() if row.group in groups}, own=own)

    @classmethod
    def of(
        cls, settings: Settings, pi: Floats, drift: float = 0.0, own: frozenset[str] = frozenset()
    ) -> "Freedom":
        """All that the settings leave open. π [run, slot] need only be rough."""
        given = dict(settings.faults or {})
        known = {name: value for name, value in given.items() if isinstance(value, tuple)}
        known |= dict(zip(("xi_e", "xi_i"), settings.efficiencies or (), strict=False))
        fixed = {name: value for name, value in given.items() if not isinstance(value, tuple)}
        is_open = {
            "fault": settings.detector != "ideal",
            "fluctuation": settings.fluctuations != "off",
            "source": settings.fluctuations != "off",
            "drift": drift > 0,
        }
        hits = float((np.abs(pi[:, RATES].sum(1)) * pi[:, EFFICIENCIES].max(1)).max())
        priors: dict[str, Prior] = {}
        for name, row in TABLE.items():
            prior, is_fitted = row.prior, is_open.get(row.group, True)
            if row.describes:
                is_fitted = row.describes in priors or bool(fixed.get(row.describes))
            if (is_fitted or name in known) and name not in fixed:
                sd = drift if row.group == "drift" else prior.sd * hits**prior.per_hit
                priors[name] = Prior(prior.mean, sd, prior.limits)
        if settings.is_signed:
            priors.pop("correlation", None)
            fixed["correlation"] = 1.0
        return cls(priors, fixed, own=own, whole=settings.is_signed).knowing(known)

    def knowing(self, known: Mapping[str, tuple[float, float]]) -> "Freedom":
        """With these means and standard deviations as priors."""
        priors = {n: Prior(*as_coordinate(n, *known[n]), TABLE[n].prior.limits) for n in known}
        return replace(self, priors={**self.priors, **priors}, known={**self.known, **known})

    def has(self, name: str) -> bool:
        """Whether the model has this fault, fitted or fixed."""
        return name in self.priors or bool(self.fixed.get(name))

    def holding(self, values: Mapping[str, float]) -> "Freedom":
        """With these fixed, and nothing else of the apparatus."""
        priors = {name: prior for name, prior in self.priors.items() if name not in values}
        return Freedom(priors, {**self.fixed, **values}, self.known, self.own)


def as_coordinate(name: str, mean: float, sd: float) -> tuple[float, float]:
    """An efficiency is fitted as the odds of missing a particle; all else as it is."""
    return (1 / mean - 1, sd / mean**2) if name in ("xi_e", "xi_i") else (mean, sd)
