"""The fields: efficiencies, strays and dead time's preferences along the axes, linear in θ.

Their shapes bring coordinates of their own, beyond those of π.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.inference.apparatus import Apparatus
from pepicodash.inference.comparison import ION_SPREAD, ORDER_SPREAD, IonOffsets
from pepicodash.inference.likelihood import store as s
from pepicodash.inference.observation import EARLINESS, Observation
from pepicodash.inference.space import Axis, Space
from pepicodash.inference.stray_spectrum import splines
from pepicodash.model.layout import SLOT
from pepicodash.model.spectra import Preference
from pepicodash.sampling.jit import part

STRAY_SPREAD = 1.0  # The prior's standard deviation of ln(stray spectrum), at each knot.
_MOST_IONS = 40  # Fainter ions than these get no coordinates of their own.


@dataclass
class Fields:
    """Each field is its `base`, plus θ times a slope for each (coordinate, slope) of its own.

    `axes` are the coordinates that follow those of π; see `Space.as_amounts` for the `amounts`.
    A stray spectrum's field is its logarithm, unless it is among the `linear` ones.
    """

    first: int
    base: dict[int, Floats] = field(default_factory=dict)
    slopes: dict[int, list[tuple[int, Floats]]] = field(default_factory=dict)
    axes: list[Axis] = field(default_factory=list)
    amounts: dict[int, float] = field(default_factory=dict)
    linear: list[int] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        observation: Observation,
        space: Space,
        apparatus: Apparatus,
        is_merged: bool,
        is_held: bool,
    ) -> "Fields":
        """`is_merged`: the bins are too few to tell the ions' offsets. Those are then the prior, as
        they are for single coincidences alone.
        `is_held`: shapes that go with faults get no coordinates, unless every shot shows them."""
        fields, instrument, pi = cls(len(space.axes)), observation.instrument, observation.pi[1]
        pairs, offsets = observation.pooled_pairs, apparatus.offsets
        known = instrument.efficiency_i * (1 + offsets.mean if offsets else 1)
        for k, name, relative in (
            (s.ODDS_E, "xi_e", instrument.efficiency_e),
            (s.ODDS_I, "xi_i", known),
        ):
            fields.base[k] = 1 / relative - 1
            fields.add(k, space.place(name), 1 / relative)
        if offsets:
            is_prior = is_merged or not apparatus.weight
            fields._offsets(offsets, 1 / (known * pi[SLOT["xi_i"]]), pairs.sum(1), is_prior)
        fields.base[s.STRAY_RATES] = np.zeros(2)
        for side, name in enumerate(("stray_e", "stray_i")):
            k, spectrum, place = s.STRAY_E + side, getattr(instrument, name), space.place(name)
            is_whole = observation.runs[0].whole
            # Strays that all the lone hits do not show are too few for their spectrum to matter.
            is_open = not is_held if is_whole else name in apparatus.seen_strays
            is_open = is_open and (place >= 0 or space.base[SLOT[name]])
            shapes = stray_shapes(observation, name) if is_open else np.empty((0, 0))
            if len(shapes) and not is_whole and name in apparatus.clear_strays:
                fields._amounts(k, space, name, spectrum, shapes, pairs.sum(side))
                continue
            fields.base[k] = np.log(spectrum)
            fields.base[s.STRAY_RATES][side] = space.base[SLOT[name]]
            fields.add(s.STRAY_RATES, place, np.eye(2)[side])
            for shape in shapes:
                fields.add(k, fields.new(0, STRAY_SPREAD, STRAY_SPREAD), shape)
        fields._preferences(
            observation, space, strongest_ions(observation)[: _MOST_IONS * (not is_held)]
        )
        return fields

    def new(self, mean: float, sd: float, width: float, centre: float | None = None) -> int:
        """A coordinate with a Gaussian prior, whose posterior is expected at `centre` ± `width`."""
        start = mean if centre is None else centre
        self.axes.append(Axis(mean=mean, precision=sd**-2, centre=start, width=width))
        return self.first + len(self.axes) - 1

    def add(self, k: int, coordinate: int, slope: Floats) -> None:
        if coordinate >= 0:
            self.slopes.setdefault(k, []).append((coordinate, slope))

    def _amounts(
        self, k: int, space: Space, name: str, spectrum: Floats, shapes: Floats, hits: Floats
    ) -> None:
        """Strays that are clearly there: the rate of each part is a coordinate.

        The data tie these to the efficiencies along straight lines, which logarithms would bend.
        The clearest part comes last, and takes what the others leave of the whole rate, which
        must never run out. So what a lower efficiency would explain as well does not count.
        """
        shapes = np.vstack([shapes, 1 - shapes.sum(0)])
        shapes = shapes[shapes.max(1) > 1e-6]
        shares = np.linalg.lstsq(shapes.T, spectrum)[0].clip(0) * shapes.sum(1)
        usual = shapes @ hits / hits.sum()
        alike = (shares / usual)[usual > 0.1 * usual.max()].min()
        order = np.argsort((shares - alike * usual) / np.sqrt(usual))
        parts = (shapes / shapes.sum(1, keepdims=True))[order]
        rate = space.pi(space.unfold(np.zeros(len(space.axes)))[1])[SLOT[name]]
        self.base[k] = space.base[SLOT[name]] * parts[-1]
        self.add(k, space.place(name), parts[-1])
        self.linear.append(k)
        empty = max(1 - 1 / (shares**2 / shapes.mean(1)).sum(), 0)  # Of the axis, in effect.
        for each, share in zip(parts[:-1], shares[order], strict=False):
            self.amounts[place := self.first + len(self.axes)] = empty
            self.axes.append(Axis(centre=rate * share, width=rate / len(parts)))
            self.add(k, place, each - parts[-1])

    def _offsets(self, offsets: IonOffsets, unit: Floats, ions: Floats, is_prior: bool) -> None:
        """In the directions in which they are independent, and without moving the common ξi."""
        variances, directions = np.linalg.eigh(offsets.covariance)
        chosen = np.argsort(np.abs(directions).T @ ions)[::-1][:_MOST_IONS]
        for variance, direction in zip(variances[chosen], directions.T[chosen], strict=True):
            if variance > 1e-12 * variances.max():
                centre, width = direction @ offsets.mean, min(np.sqrt(variance), ION_SPREAD)
                mean, sd = (centre, width) if is_prior else (0.0, ION_SPREAD)
                slope = unit * (direction - direction @ ions / ions.sum())
                self.add(s.ODDS_I, self.new(mean, sd, width, centre), slope)
        self.base[s.ODDS_I] = self.base[s.ODDS_I] + unit * (offsets.mean @ ions / ions.sum())

    def _preferences(self, observation: Observation, space: Space, ions: Floats) -> None:
        places = range(s.TRUE_LEAN, s.LEAN_I + 1)

        def joined(preferences: Sequence[Preference]) -> dict[int, Floats]:
            return dict(
                zip(places, map(np.concatenate, zip(*preferences, strict=True)), strict=True)
            )

        even = [
            Preference(pairs[:0], pairs[:0], np.ones(electrons.shape), np.ones(hits.shape))
            for pairs, electrons, hits in (run.observed for run in observation.runs)
        ]
        self.base |= joined(observation.preferences or even)
        for name, variation in observation.variations.items():
            slopes = joined(variation)
            if name == EARLINESS:
                for ion in ions:
                    coordinate = self.new(0, ORDER_SPREAD, ORDER_SPREAD)
                    for k in (s.TRUE_LEAN, s.FALSE_LEAN, s.LEAN_I):
                        self.add(
                            k, coordinate, slopes[k] * (ion if k == s.LEAN_I else ion[:, None])
                        )
            elif space.place(name) >= 0:
                for k, slope in slopes.items():
                    self.base[k] = self.base[k] - observation.pi[1, SLOT[name]] * slope
                    self.add(k, space.place(name), slope)

    def at(self, k: int, theta: Floats) -> Floats:
        """One field for θ [point, coordinate]: the NumPy twin of `set_fields`."""
        terms = (np.multiply.outer(theta[:, c], slope) for c, slope in self.slopes.get(k, ()))
        return sum(terms, np.broadcast_to(self.base[k], (len(theta), *self.base[k].shape)))

    def parts(self) -> dict[int, Floats]:
        """For `store.packed`. Of each slope only the stretches are kept in which it is not 0."""
        order = [k for k in sorted(self.base) if k <= max(self.slopes)]  # The rest never change.
        starts = np.cumsum([0] + [self.base[k].size for k in order])
        runs = []
        values: list[Floats] = [np.empty(0)]
        for k, start in zip(order, starts, strict=False):
            for coordinate, slope in self.slopes.get(k, ()):
                ends = np.flatnonzero(np.diff(slope.ravel() != 0, prepend=False, append=False))
                for first, stop in ends.reshape(-1, 2):
                    values.append(slope.ravel()[first:stop])
                    runs.append((coordinate, start + first, stop - first))
        return self.base | {
            s.FIELD_BASE: np.concatenate([self.base[k].ravel() for k in order]),
            s.FIELD_RUNS: np.array(runs),
            s.FIELD_SLOPES: np.concatenate(values),
        }


def strongest_ions(observation: Observation) -> Floats:
    """Rows of the unit matrix, [ion, mass]."""
    pairs = observation.pooled_pairs.sum(1)
    return (np.argsort(-pairs)[:_MOST_IONS, None] == np.arange(pairs.size)).astype(float)


def stray_shapes(observation: Observation, name: str) -> Floats:
    """The functions [function, bin] by which this stray spectrum may vary."""
    shapes = splines(observation) if name == "stray_e" else strongest_ions(observation)
    return shapes[: len(shapes) * (len(shapes) > 1)]


@part
def set_fields(store: Floats, layout: Ints) -> None:
    fields, base = s.span(store, layout, s.ODDS_E, s.SCALARS), s.vector(store, layout, s.FIELD_BASE)
    theta, runs = s.vector(store, layout, s.THETA), s.matrix(store, layout, s.FIELD_RUNS)
    slopes, offset = s.vector(store, layout, s.FIELD_SLOPES), np.uint64(0)
    for i in range(base.size):
        fields[i] = base[i]
    for n in range(len(runs)):
        # Unsigned indices spare the check for negative ones, which would stop vectorising.
        amount, first, length = theta[int(runs[n, 0])], np.uint64(runs[n, 1]), np.uint64(runs[n, 2])
        for i in range(length):
            fields[first + i] += amount * slopes[offset + i]
        offset += length


@part
def pull_back_fields(store: Floats, by: Floats, layout: Ints) -> None:
    by_fields, by_theta = s.span(by, layout, s.ODDS_E, s.SCALARS), s.vector(by, layout, s.THETA)
    runs, slopes = s.matrix(store, layout, s.FIELD_RUNS), s.vector(store, layout, s.FIELD_SLOPES)
    offset = np.uint64(0)
    for n in range(len(runs)):
        first, length, total = np.uint64(runs[n, 1]), np.uint64(runs[n, 2]), 0.0
        for i in range(length):
            total += by_fields[first + i] * slopes[offset + i]
        by_theta[int(runs[n, 0])] += total
        offset += length
