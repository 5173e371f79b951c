"""The spectral part of the model: a run's histograms, given the shot model's `Mixing`.

For single coincidences on an ideal detector this is the paper's q̃ = (q + κ q[μ,·] q[·,ν])/(1 + κ),
Eq. (26) of Rumetshofer et al., Phys. Rev. A 97, 062503 (2018).
"""

from typing import NamedTuple

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.model.shots import Mixing


class Populations(NamedTuple):
    """Detected hits per shot and bin. The populations are those of `Mixing`.

    Attributes
    ----------
    pairs : [..., channel, mass, energy]
    electrons : [..., population, energy]
    ions : [..., population, mass]
    """

    pairs: Floats
    electrons: Floats
    ions: Floats

    @classmethod
    def of(
        cls,
        spectra: Floats,
        xi_e: Floats,
        xi_i: Floats,
        stray_e: Floats,
        stray_i: Floats,
        bursts: Floats | float = 0.0,
    ) -> "Populations":
        """From λⱼqⱼ [..., channel, mass, energy], and all else along its own axis."""
        xi_e, xi_i = xi_e[..., None, None, :], xi_i[..., None, :, None]
        with_electron, with_ion = spectra * xi_e, spectra * xi_i
        pairs = with_electron * xi_i

        def stacked(paired: Floats, detected: Floats, *foreign: Floats | float) -> Floats:
            rows = [np.broadcast_to(row, paired[..., 0, :].shape)[..., None, :] for row in foreign]
            return np.concatenate([paired, detected - paired, *rows], -2)

        return cls(
            pairs,
            stacked(pairs.sum(-2), with_electron.sum(-2), stray_e, 0.0),
            stacked(pairs.sum(-1), with_ion.sum(-1), stray_i, bursts),
        )

    @property
    def rates(self) -> Floats:
        """As `Shots` takes them, [..., (pairs, lone electrons, lone ions), channel]."""
        n = self.pairs.shape[-3]
        electrons, ions = self.electrons.sum(-1), self.ions.sum(-1)
        return np.stack([electrons[..., :n], electrons[..., n : 2 * n], ions[..., n : 2 * n]], -2)


class Preference(NamedTuple):
    """What dead time multiplies each histogram by, bin by bin; near 1 on average.

    Attributes
    ----------
    true, false : [histogram, mass, energy]
        For the two kinds of pairs.
    electrons : [histogram, energy]
    ions : [histogram, mass]
    """

    true: Floats
    false: Floats
    electrons: Floats
    ions: Floats


class Entries(NamedTuple):
    """A run's histograms, observed or expected.

    Attributes
    ----------
    pairs : [..., histogram, mass, energy]
    electrons : [..., histogram, energy]
    ions : [..., histogram, mass]
    """

    pairs: Floats
    electrons: Floats
    ions: Floats


def expected_entries(
    populations: Populations, mixing: Mixing, preference: Preference | None = None
) -> Entries:
    """Entries for each shot: true pairs, plus every electron population with every ion's."""
    pairs, electrons, ions = populations
    true = mixing.true @ pairs.reshape(*pairs.shape[:-2], -1)
    false = (mixing.false @ ions[..., None, :, :]).swapaxes(-1, -2) @ electrons[..., None, :, :]
    true = true.reshape(*true.shape[:-1], *pairs.shape[-2:])
    electrons, ions = mixing.electrons @ electrons, mixing.ions @ ions
    if preference is None:
        return Entries(true + false, electrons, ions)
    return Entries(
        true * preference.true + false * preference.false,
        electrons * preference.electrons,
        ions * preference.ions,
    )
