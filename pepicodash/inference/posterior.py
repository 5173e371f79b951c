"""The joint posterior of spectra and parameters, the paper's Eq. (22), as the sampler's density.

z holds the coordinates of the prior on the spectra, then those of π, then those of the fields.
"""

from dataclasses import dataclass, replace

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.allowance import Allowance, HeldFaults
from pepicodash.inference.count_fit import CountFit
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.likelihood import entries
from pepicodash.inference.likelihood import store as s
from pepicodash.inference.likelihood.fields import Fields
from pepicodash.inference.likelihood.joint import log_likelihood
from pepicodash.inference.likelihood.shot_model import ShotModel
from pepicodash.inference.priors.protocol import Coordinates
from pepicodash.inference.space import Axis, Space, softplus_inverse
from pepicodash.model.layout import EFFICIENCIES, HIGHEST, RATES, by_name
from pepicodash.sampling.program import Memory, Program

ION_EFFICIENCY = "xi_i of ion "  # With the ion's index, among `Posterior.names`.


@dataclass(frozen=True, eq=False)
class Posterior:
    """A `sampling.density.Density`. `steps` are those of the shot model's differences."""

    prior: Coordinates
    space: Space
    fields: Fields
    shot_model: ShotModel
    by_ion: bool
    constants: dict[int, Floats]
    steps: Floats
    program: Program
    allowance: Allowance | None = None

    @classmethod
    def of(
        cls,
        fit: CountFit,
        held: HeldFaults | None,
        inverter: Inverter,
        prior: Coordinates,
        is_merged: bool = False,
    ) -> "Posterior":
        """With `held` faults, it still needs their `allowance`."""
        observation, offsets = inverter.observation, fit.apparatus.offsets
        counts, points = (held.counts, held.points) if held else (fit.posterior, fit.points)
        n, n_masses, n_bins = observation.shape
        space = counts.space.fitted_to(points.reshape(-1, points.shape[-1]))
        space = _space(space, counts.pi(held.peak if held else fit.peak), inverter, prior)
        for name, least in fit.apparatus.clear_strays.items():
            space = space.above(name, least)
        is_held = held is not None and held.has_detector
        fields = Fields.of(observation, space, fit.apparatus, is_merged, is_held)
        space = space.extended(fields.axes)
        # A prior on the measured spectra brings the Jacobian of the paper's Eq. (31), which on the
        # simplex is (1 + κ)^(𝒩μ + 𝒩ν − 2) (pairs/total)^(𝒩 − 1) for each run.
        is_dirichlet = prior.concentration is not None
        free = (n_masses * n_bins - 1.0) * is_dirichlet
        first = space.place("lambda1")
        for place in range(first, first + n):
            space = space.changed(place, power=free)
        shot_model = ShotModel(counts, observation, (n_masses + n_bins - 2) * is_dirichlet)
        power = prior.sums**2 / prior.variances - (free + 1) * is_dirichlet
        is_uniform = not (offsets or np.ptp(observation.instrument.efficiency_i))
        constants = fields.parts() | entries.parts(
            observation, (prior.concentration or 1) - 1, free
        )
        constants |= {
            s.AXES: space.axes,
            s.PULLS: space.pulls,
            s.LEVELS: np.column_stack([power, prior.sums / prior.variances]),
            s.OPTIONS: np.array(
                [first, is_uniform, s.STRAY_E in fields.linear, s.STRAY_I in fields.linear]
            ),
            s.THETA: np.zeros(len(space.axes)),
            s.X: np.zeros((3, len(space.axes))),
            s.SUMS: np.zeros((2, n)),
            s.ELECTRONS: np.zeros((2 * n + 1, n_bins)),
            s.IONS: np.zeros((2 * n + 1, n_masses)),
        }
        u = np.zeros(n * n_masses * n_bins)
        memory = Memory(
            prior.numbers, prior.indices, u[:0], prior.indices[:0], u, np.zeros(prior.kept),
            u.copy(), prior.size,
        )  # fmt: skip
        program = Program(prior.expand, prior.pull_back, log_likelihood, memory)
        draft = cls(prior, space, fields, shot_model, bool(offsets), constants, u[:0], program)
        points = np.zeros((64, draft.size))
        points[:, prior.size :] = np.random.default_rng(0).standard_normal((64, len(space.axes)))
        inputs = draft._unfold(points, program.expanded(points[:1])[0])[0]
        steps = 0.1 * np.minimum(inputs.std(0), 1) + 1e-9 * np.abs(inputs.mean(0))
        return replace(draft, steps=steps).centred(0 * points[:1])._with_white_fields()

    def _with_white_fields(self) -> "Posterior":
        """The fields' own coordinates made white, and leaning on those of π. The data may know a
        stray spectrum a hundred times better than its prior does, which warm-up could not learn."""
        n_all, n = len(self.space.axes), len(self.fields.axes)
        if not n:
            return self
        shifts = 0.01 * np.eye(n, self.size, self.size - n)
        gradients = self.program.evaluate(np.vstack([-shifts, shifts]))[1][:, -n_all:]
        space = self.space.whitened(np.nan_to_num(gradients[:n] - gradients[n:]) / 0.02)
        space = space.as_amounts(self.fields.amounts)
        constants = self.constants | {s.AXES: space.axes, s.PULLS: space.pulls}
        return replace(self, space=space, constants=constants).centred(np.zeros((1, self.size)))

    @property
    def shape(self) -> tuple[int, ...]:
        """(channels, masses, energy bins)."""
        return self.shot_model.observation.shape

    @property
    def size(self) -> int:
        return self.prior.size + len(self.space.axes)

    @property
    def names(self) -> list[str]:
        ions = [f"{ION_EFFICIENCY}{ion}" for ion in range(self.shape[1] * self.by_ion)]
        return self._sampled + ions

    @property
    def _sampled(self) -> list[str]:
        return self.allowance.names if self.allowance else self.shot_model.counts.names

    @property
    def duration(self) -> float:
        return self.prior.duration

    @property
    def sparse_watch(self) -> int:
        return self.prior.sparse_watch

    def copy(self) -> "Posterior":
        return replace(self, program=self.program.copy())

    def centred(self, points: Floats) -> "Posterior":
        centre = np.median(self._unfold(points, self.program.expanded(points)[0])[0], axis=0)
        store, layout = s.packed(self.constants | self.shot_model.parts(centre, self.steps))
        memory = self.program.memory._replace(store=store, layout=layout)
        return replace(self, program=replace(self.program, memory=memory))

    def _unfold(self, points: Floats, u: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The shot model's inputs, the pairs for each u, and the odds of missing each particle."""
        u = u.reshape(-1, *self.shape)
        theta = self.space.unfold(points[:, self.prior.size :])[1]
        odds_e, odds_i = (self.fields.at(k, theta) for k in (s.ODDS_E, s.ODDS_I))
        first, rows = self.space.place("lambda1"), u.sum(3)
        scales = theta[:, first : first + u.shape[1]] / rows.sum(2)
        lone = (rows @ odds_i[:, :, None])[..., 0], (u.sum(2) @ odds_e[:, :, None])[..., 0]
        inputs = np.hstack([theta[:, : self.space.slots.size], *(scales * each for each in lone)])
        return inputs, scales, odds_e, odds_i

    def observe(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The exact log density, λⱼqⱼ in events per shot, and the parameters."""
        u, exact = self.program.expanded(points)
        spectra = u.reshape(-1, *self.shape)
        with np.errstate(all="ignore"):
            inputs, scales, odds_e, odds_i = self._unfold(points, spectra)
            exact += self.program.exact_likelihood(points, u, self.shot_model.outputs(inputs))
            spectra *= (scales[:, :, None] * (1 + odds_i[:, None]))[..., None]
            spectra *= 1 + odds_e[:, None, None]
            pi = self.space.pi(inputs)
            is_possible = (pi <= HIGHEST).all(1)
            if self.allowance:
                self.allowance.move(points, spectra, pi)
            pi[:, RATES[: self.shape[0]]] = spectra.sum((2, 3))
            values = by_name(pi)
        parameters = [values[name] for name in self._sampled]
        parameters += list(1 / (1 + odds_i.T)) * self.by_ion
        exact = np.where(is_possible & (exact < np.inf), exact, -np.inf)
        return exact, spectra.reshape(len(points), -1), np.column_stack(parameters)

    def collective_directions(self, points: Floats) -> Floats:
        """Each channel's Σu, and each coordinate that acts on all bins at once."""
        n_channels, n_masses, n_bins = self.shape
        masks, n = np.repeat(np.eye(n_channels), n_masses * n_bins, axis=1), len(self.space.axes)
        sums = self.program.gradients_of_sums(points, masks)
        return np.vstack([sums, np.eye(n, self.size, self.size - n)])


def _space(space: Space, pi: Floats, inverter: Inverter, prior: Coordinates) -> Space:
    """The count tables' space, moved from their π to where the spectra put each rate of pairs."""
    observation, first = inverter.observation, space.place("lambda1")
    instrument = observation.instrument
    relative = np.outer(instrument.efficiency_i, instrument.efficiency_e)
    detected = pi[EFFICIENCIES].prod()
    sums = (inverter.spectra * relative).sum((1, 2))
    # With uneven efficiencies, the count fit's λξeξi is not quite the rate of pairs. That part of
    # the change is one of units, so it must not pull on later coordinates.
    in_units = (sums - inverter.spectra.sum((1, 2))) * detected
    sums = sums if prior.concentration is None else prior.sums
    for j, change in enumerate((sums - pi[RATES[: sums.size]]) * detected):
        axis = Axis(*space.axes[first + j])
        moved = max(np.logaddexp(0, axis.centre) + change / axis.scale, 0.1)
        if abs(change) > 0.01 * axis.scale:
            centre = float(softplus_inverse(np.array(moved)))
            space = space.changed(first + j, centre=centre, typical=axis.typical + in_units[j])
    return space
