"""The joint posterior of spectra, rates and efficiencies, the paper's Eq. (22), as the sampler's
density. Every fault, fluctuation and drift is held.

z holds the coordinates of the prior on the spectra, then those of `Space`.
"""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.count_posterior import CountPosterior
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.likelihood.joint import Workspace, free_shares, log_likelihood
from pepicodash.inference.likelihood.shot_model import ShotModel
from pepicodash.inference.priors.protocol import Coordinates
from pepicodash.inference.space import Space, softplus_inverse
from pepicodash.model.layout import EFFICIENCIES, NAMES, RATES
from pepicodash.sampling.program import Memory, Program


@dataclass(frozen=True, eq=False)
class Posterior:
    """A `sampling.density.Density`. `steps` are those of the shot model's differences."""

    prior: Coordinates
    space: Space
    shot_model: ShotModel
    steps: Floats
    program: Program

    @classmethod
    def of(
        cls,
        counts: CountPosterior,
        points: Floats,
        peak_z: Floats,
        inverter: Inverter,
        prior: Coordinates,
    ) -> "Posterior":
        """`points` [chain, draw, z] are draws of `counts`, and `peak_z` is its maximum."""
        observation = inverter.observation
        n, n_masses, n_bins = observation.shape
        space = counts.space.fitted_to(points.reshape(-1, points.shape[-1]))
        space = _moved(space, counts.pi(peak_z), inverter, prior)
        # A prior on the measured spectra brings the Jacobian of the paper's Eq. (31), which on the
        # simplex is (1 + κ)^(𝒩μ + 𝒩ν − 2) (pairs/total)^(𝒩 − 1) for each run.
        space = space.changed(power=free_shares(prior, observation.shape) * ~space.axes.is_odds)
        stretch_power = (n_masses + n_bins - 2) * (prior.concentration is not None)
        shot_model = ShotModel(counts, observation, stretch_power)
        u = np.zeros(n * n_masses * n_bins)
        memory = Memory(deepcopy(prior.arrays), u, u.copy(), prior.size)
        program = Program(prior.expand, prior.pull_back, memory, log_likelihood, None)
        draft = cls(prior, space, shot_model, u[:0], program)
        points = np.zeros((64, draft.size))
        points[:, prior.size :] = np.random.default_rng(0).standard_normal((64, len(space.axes)))
        inputs = draft._unfold(points, program.expanded(points[:1])[0])[0]
        steps = 0.1 * np.minimum(inputs.std(0), 1) + 1e-9 * np.abs(inputs.mean(0))
        return replace(draft, steps=steps).centred(0 * points[:1])

    @property
    def shape(self) -> tuple[int, ...]:
        """(channels, masses, energy bins)."""
        return self.shot_model.observation.shape

    @property
    def size(self) -> int:
        return self.prior.size + len(self.space.axes)

    @property
    def names(self) -> list[str]:
        """The channels' rates, then xi_e and xi_i."""
        return [NAMES[slot] for slot in self.space.slots]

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
        polynomial = self.shot_model.polynomial(centre, self.steps)
        workspace = Workspace.of(self.space, self.prior, self.shot_model, polynomial)
        return replace(self, program=replace(self.program, workspace=workspace))

    def _unfold(self, points: Floats, u: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The shot model's flat `Inputs`, the pairs for each u, and the odds of missing an
        electron [point, energy] and an ion [point, mass]."""
        u, instrument = u.reshape(-1, *self.shape), self.shot_model.observation.instrument
        theta = self.space.unfold(points[:, self.prior.size :])[1]
        odds_e, odds_i = (
            theta[:, [self.space.place(name)]] / relative + (1 / relative - 1)
            for name, relative in (
                ("xi_e", instrument.efficiency_e),
                ("xi_i", instrument.efficiency_i),
            )
        )
        rows = u.sum(3)
        scales = theta[:, ~self.space.axes.is_odds] / rows.sum(2)
        lone = (rows @ odds_i[:, :, None])[..., 0], (u.sum(2) @ odds_e[:, :, None])[..., 0]
        return np.hstack([theta, *(scales * each for each in lone)]), scales, odds_e, odds_i

    def observe(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The exact log density, λⱼqⱼ in events per shot, and the parameters."""
        u, exact = self.program.expanded(points)
        spectra = u.reshape(-1, *self.shape)
        with np.errstate(all="ignore"):
            inputs, scales, odds_e, odds_i = self._unfold(points, spectra)
            exact += self.program.exact_likelihood(points, u, self.shot_model.outputs(inputs))
            spectra *= (scales[:, :, None] * (1 + odds_i[:, None]))[..., None]
            spectra *= 1 + odds_e[:, None, None]
            pi = self.space.pi(inputs[:, : len(self.space.axes)])
            pi[:, RATES[: self.shape[0]]] = spectra.sum((2, 3))
        exact = np.where(exact < np.inf, exact, -np.inf)
        return exact, spectra.reshape(len(points), -1), pi[:, self.space.slots]

    def collective_directions(self, points: Floats) -> Floats:
        """Each channel's Σu, and each coordinate that acts on all bins at once."""
        n_channels, n_masses, n_bins = self.shape
        masks, n = np.repeat(np.eye(n_channels), n_masses * n_bins, axis=1), len(self.space.axes)
        sums = self.program.gradients_of_sums(points, masks)
        return np.vstack([sums, np.eye(n, self.size, self.size - n)])


def _moved(space: Space, pi: Floats, inverter: Inverter, prior: Coordinates) -> Space:
    """The count tables' space, moved from their π to where the spectra put each rate of pairs."""
    instrument, axes = inverter.observation.instrument, space.axes.copy()
    relative = np.outer(instrument.efficiency_i, instrument.efficiency_e)
    detected = pi[EFFICIENCIES].prod()
    sums = (inverter.spectra * relative).sum((1, 2))
    # With uneven efficiencies, the count fit's λξeξi is not quite the rate of pairs. That part of
    # the change is one of units, so it must not pull on later coordinates.
    in_units = (sums - inverter.spectra.sum((1, 2))) * detected
    sums = sums if prior.concentration is None else prior.sums
    changes = (sums - pi[RATES[: sums.size]]) * detected
    for axis, change, units in zip(axes, changes, in_units, strict=False):
        moved = np.logaddexp(0, axis.centre) + change / axis.scale
        axis.centre = softplus_inverse(np.maximum(moved, 0.1))
        axis.typical += units
    return replace(space, axes=axes)
