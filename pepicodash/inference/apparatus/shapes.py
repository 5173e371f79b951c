"""What the apparatus does along the axes, as a few more parameters for each kind of shape."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import ION_EFFICIENCY, ION_ORDER, SHAPES
from pepicodash.inference.information import coarse_labels, groups
from pepicodash.inference.inversion import smoother
from pepicodash.inference.settings import Settings
from pepicodash.model.instrument import Instrument, electron_timing, ion_timing

MOST_PARTS = 12  # Stretches of the axis, and ions, that have parameters of their own.
_ASSUMED = 1e-5  # The width of a prior that as good as fixes its parameter.
_TRACE = 1e-3  # Of a count, in a bin that is empty.


class Modes(NamedTuple):
    """One kind's parameters: a label, a prior's width and a share of the hits for each, and what a
    unit of it adds to every bin, [parameter, bin]."""

    labels: list[str]
    widths: Floats
    shares: Floats
    slopes: Floats

    @classmethod
    def of(cls, slopes: Floats) -> "Modes":
        """Of parameters that are fitted no more."""
        ones = np.ones(len(slopes))
        return cls([str(k) for k in range(ones.size)], ones, ones / ones.size, slopes)


@dataclass(frozen=True, eq=False)
class Shapes:
    """`base` is the instrument at which all parameters are 0. `modes` has, by their kind, those of
    the strays' and bursts' spectra, of the ions' 1/ξi and of their order in time."""

    base: Instrument
    modes: Mapping[str, Modes] = field(default_factory=dict)

    @property
    def assumes_equal_ions(self) -> bool:
        """Whether the ions' own efficiencies are there only to show what they would do."""
        return ION_EFFICIENCY in self.modes and self.modes[ION_EFFICIENCY].widths[0] == _ASSUMED

    @property
    def fits_each_ion(self) -> bool:
        return ION_EFFICIENCY in self.modes and not self.assumes_equal_ions

    @cached_property
    def names(self) -> list[str]:
        return [f"{kind}:{label}" for kind, own in self.modes.items() for label in own.labels]

    def of_kind(self, kind: str) -> Floats:
        """Picks one kind's parameters out of all, [own, all]."""
        return np.eye(len(self.names))[[name.startswith(f"{kind}:") for name in self.names]]

    def field(self, kind: str) -> Floats:
        """What each of all parameters adds to this kind, [parameter, bin]."""
        return self.of_kind(kind).T @ self.modes[kind].slopes

    def instrument(self, values: Floats) -> Instrument:
        """For values [..., parameter]."""
        base = self.base
        added = {kind: values @ self.field(kind) for kind in self.modes}
        return replace(
            base,
            efficiency_i=base.efficiency_i / (1 + added.pop(ION_EFFICIENCY, 0)),
            earliness=base.earliness + added.pop(ION_ORDER, 0),
            extra={**base.extra, **{k: v + base.extra.get(k, 0) for k, v in added.items()}},
        )

    def with_foreign(self, name: str, size: float, data: Measurement) -> "Shapes":
        """With a free spectrum for strays or bursts that may bring `size` hits a shot. A part that
        holds a share s of all hits may be off by size · √s."""
        usual = self.base.usual(name)
        parts = _hats(usual) if name == "stray_e" else ion_groups(usual)
        shares = parts @ usual
        labels = [str(k) for k in range(len(parts))] if name == "stray_e" else _led(parts, data)
        slopes = parts * usual / shares[:, None] - usual
        return self._with(name, Modes(labels, size * np.sqrt(shares), shares, slopes))

    def with_efficiencies(
        self, shares: Mapping[str, float], data: Measurement, is_fitted: bool
    ) -> "Shapes":
        """With each ion's own 1/ξi, around their mean over ions with these `shares` of the hits."""
        weights, names = np.array([*shares.values()]), list(shares)
        parts = ion_groups(weights)
        slopes = (parts - (parts @ weights)[:, None])[:, [names.index(m) for m in data.masses]]
        labels = [names[k] for k in parts.argmax(1)]
        widths = np.full(len(parts), SHAPES[ION_EFFICIENCY].prior.sd if is_fitted else _ASSUMED)
        return self._with(ION_EFFICIENCY, Modes(labels, widths, parts @ weights, slopes))

    def with_order(self, data: Measurement) -> "Shapes":
        parts = ion_groups(self.base.stray_i)
        widths = np.full(len(parts), SHAPES[ION_ORDER].prior.sd)
        return self._with(ION_ORDER, Modes(_led(parts, data), widths, parts.mean(1), parts))

    def _with(self, kind: str, modes: Modes) -> "Shapes":
        return replace(self, modes={**self.modes, kind: modes}) if len(modes.labels) > 1 else self


def known_instrument(data: Measurement, settings: Settings, early: str) -> Instrument:
    """With the efficiencies that were given. Strays have the shape of all hits in the background
    runs, in which they cannot be told from a lower efficiency."""
    given = []
    for size, name, what in (
        (data.shape[1], "efficiency_e", "energy bins"),
        (data.shape[0], "efficiency_i", "ions"),
    ):
        values = np.array(getattr(settings, name) or np.ones(size))
        if values.size != size:
            raise DataError(f"{name} has {values.size} values, but there are {size} {what}.")
        given.append(values / values.max())
    runs = [run for run in data.experiments.values() if run is not data.pump_probe]
    runs = runs or [data.pump_probe]
    electrons = np.sum([_all_hits(run, run.electrons, 0) for run in runs], 0) + _TRACE
    electrons = smoother(electrons)(electrons)
    ions = np.sum([_all_hits(run, run.ions, 1) for run in runs], 0) + _TRACE
    timings = electron_timing(data, early), ion_timing(data)
    return Instrument(given[0], given[1], electrons / electrons.sum(), ions / ions.sum(), timings)


def _all_hits(run: Experiment, totals: Ints | None, axis: int) -> Ints:
    return run.counts.sum(axis) if totals is None else totals


def ion_groups(hits: Floats) -> Floats:
    """The strongest ions alone and all others together, [group, mass]."""
    return groups(np.minimum(np.argsort(np.argsort(-hits, kind="stable")), MOST_PARTS - 1))


def _led(parts: Floats, data: Measurement) -> list[str]:
    return [data.masses[k] for k in parts.argmax(1)]


def _hats(hits: Floats) -> Floats:
    """Triangles that add up to 1, each peaking in one stretch of the axis, [stretch, energy]."""
    stretches, bins = groups(coarse_labels(hits, MOST_PARTS)), np.arange(hits.size)
    centres = stretches @ bins / stretches.sum(1)
    return np.array([np.interp(bins, centres, row) for row in np.eye(len(centres))])
