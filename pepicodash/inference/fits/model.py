"""A sum of terms, some of whose parameters are fixed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.inference.fits.priors import Uniform
from pepicodash.inference.fits.term import Term, Values


def checked_numbers(given: Mapping[str, Any] | None, verb: str = "fixed") -> dict[str, float]:
    """A user's values of parameters, by name."""
    if not isinstance(given := given or {}, Mapping):
        raise DataError(f"Parameters are {verb} by name, as in {{'tau1': 320}}, not {given!r}.")
    for name, value in given.items():
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise DataError(f"{name} must be {verb} at a number, not at {value!r}.")
    return {name: float(value) for name, value in given.items()}


@dataclass(frozen=True, eq=False)
class Model:
    """Methods take the free parameters by name, each a number or [point]."""

    terms: tuple[Term, ...]
    fixed: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "fixed", checked_numbers(self.fixed))
        if unknown := [name for name in self.fixed if name not in self.names]:
            raise DataError(
                f"This fit has no parameter {unknown[0]!r} to fix; it has {', '.join(self.names)}."
            )

    @cached_property
    def names(self) -> list[str]:
        """Of all parameters, free or fixed: the sampled ones, then the amplitudes."""
        return [name for term in self.terms for name in term.parameters] + self.shape_names

    @cached_property
    def shape_names(self) -> list[str]:
        """All amplitudes, free or fixed."""
        return [name for term in self.terms for name in term.amplitudes]

    @cached_property
    def parameters(self) -> list[str]:
        """The free ones that are sampled."""
        return [n for term in self.terms for n in term.parameters if n not in self.fixed]

    @cached_property
    def amplitudes(self) -> list[str]:
        """The free ones that are linear."""
        return [name for name in self.shape_names if name not in self.fixed]

    @cached_property
    def watched(self) -> list[int]:
        """The places among `parameters` of those that are results."""
        names = {n for term in self.terms if not term.is_nuisance for n in term.parameters}
        return [k for k, name in enumerate(self.parameters) if name in names]

    @cached_property
    def orders(self) -> list[np.ndarray]:
        """For each kind of interchangeable terms, their places among `parameters` [term, name].
        A term with anything fixed is like no other."""
        kinds: dict[type, list[list[int]]] = {}
        for term in self.terms:
            if term.is_interchangeable and not {*term.parameters, *term.amplitudes} & {*self.fixed}:
                places = [self.parameters.index(name) for name in term.parameters]
                kinds.setdefault(type(term), []).append(places)
        return [np.array(places) for places in kinds.values()]

    def priors(self, axis: Floats) -> dict[str, Uniform]:
        """Of `parameters`."""
        pairs = (zip(term.parameters, term.priors(axis), strict=True) for term in self.terms)
        return {name: prior for own in pairs for name, prior in own if name not in self.fixed}

    def _columns(self, values: Mapping[str, Any]) -> tuple[Values, int]:
        """As terms take them, and the number of points."""
        columns = {name: np.reshape(v, (-1, 1)) for name, v in {**values, **self.fixed}.items()}
        return columns, max(map(len, columns.values()), default=1)

    def shapes(self, values: Mapping[str, Any], axis: Floats) -> Floats:
        """[point, shape, x], in the order of `shape_names`."""
        columns, size = self._columns(values)
        shapes = np.empty((size, len(self.shape_names), len(axis)))
        for k, shape in enumerate(s for term in self.terms for s in term.shapes(columns, axis)):
            shapes[:, k] = shape
        return shapes

    def known(self, values: Mapping[str, Any], axis: Floats, shapes: Floats) -> Floats:
        """The part that no free amplitude multiplies, [point, x]."""
        columns, _ = self._columns(values)
        amplitudes = np.array([self.fixed.get(name, 0.0) for name in self.shape_names])
        return amplitudes @ shapes + sum(term.offset(columns, axis) for term in self.terms)

    def mixture(self, values: Mapping[str, Any], axis: Floats) -> Floats | None:
        """[point, x, curve], if a term has one."""
        columns, size = self._columns(values)
        for term in self.terms:
            if (weights := term.mixture(columns, axis)) is not None:
                return np.stack([np.broadcast_to(w, (size, len(axis))) for w in weights], -1)
        return None

    def log_prior(self, values: Mapping[str, Any], shapes: Floats) -> Floats:
        """[point]"""
        columns, size = self._columns(values)
        total, first = np.zeros(size), 0
        for term in self.terms:
            total += term.log_prior(columns, shapes[:, first : first + len(term.amplitudes)])
            first += len(term.amplitudes)
        return total

    def curve(self, values: Mapping[str, Any], axis: Floats) -> Floats:
        """The whole function [point, x], for values that include the amplitudes."""
        shapes, (columns, _) = self.shapes(values, axis), self._columns(values)
        parts = (columns[n] * shapes[:, self.shape_names.index(n)] for n in self.amplitudes)
        return sum(parts, self.known(values, axis, shapes))
