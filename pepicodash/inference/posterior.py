"""The joint posterior of spectra and parameters, as a density over the sampler's coordinates z."""

from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import CHANNELS_SEEN
from pepicodash.inference.count_fit import CountFit
from pepicodash.inference.kernels import joint
from pepicodash.inference.kernels.coincidences import Singles
from pepicodash.inference.kernels.count_tables import PI_SIZE
from pepicodash.inference.kernels.spectra import FreeBins, SmoothCurves
from pepicodash.inference.settings import Settings
from pepicodash.model.forward import detected_events

_NO_BINS = FreeBins(*np.empty((4, 0, 0)))
_NONE, _NO_INDEX = np.empty(0), np.empty(0, dtype=np.int64)
_NO_CURVES = SmoothCurves(_NONE, _NONE, _NONE, _NO_INDEX, _NO_INDEX, _NONE.astype(np.float32))


def _loosely_pinned(data: Measurement, fit: CountFit) -> Bools:
    """Whether true single coincidences are a fair share of the events, [experiment].

    If not, the count tables pin λ so much harder than the bins do that a tie is too stiff.
    """
    best = fit.best
    empty = [detected_events(best, CHANNELS_SEEN[name], 0)[0] for name in data.experiments]
    return best.xi_e * best.xi_i * np.array(empty) > (1 - best.missed) / 30


@dataclass(frozen=True, eq=False)
class Posterior:
    target: joint.Target

    @classmethod
    def of(
        cls,
        data: Measurement,
        fit: CountFit,
        settings: Settings,
        spectra: FreeBins | SmoothCurves,
        sums: Floats,
        variances: Floats,
        can_tie: Bools,
    ) -> "Posterior":
        """sums, variances: of each channel's Σuⱼ, as its bins' own errors give them.

        λⱼ is Σuⱼ where that `can_tie` and mixes well. Otherwise it is a coordinate of its own, and
        Σuⱼ, on which nothing then depends, is held at its natural spread.
        """
        tied = can_tie & _loosely_pinned(data, fit)
        flat = isinstance(spectra, FreeBins)
        counts = np.array([run.counts for run in data.experiments.values()], dtype=float)
        counts += flat * (settings.concentration - 1)
        centre, width = fit.points.mean((0, 1)), fit.points.std((0, 1))
        centre[: tied.size][tied], width[: tied.size][tied] = 0, 1
        target = joint.Target(
            Singles(counts, counts.sum((1, 2)), float(settings.false_coincidences), float(flat)),
            fit.posterior.tables,
            fit.posterior.space._replace(tied=tied),
            spectra if isinstance(spectra, FreeBins) else _NO_BINS,
            spectra if isinstance(spectra, SmoothCurves) else _NO_CURVES,
            centre,
            width,
            np.column_stack([sums**2 / variances, sums / variances]),
        )
        return cls(target)

    @property
    def shape(self) -> tuple[int, ...]:
        """(channels, masses, energy bins)."""
        return self.target.singles.counts.shape

    @property
    def size(self) -> int:
        target = self.target
        return target.bins.centre.size + target.curves.first.size + target.centre.size

    @property
    def smooth(self) -> bool:
        return self.target.bins.centre.size == 0

    @property
    def fluctuating(self) -> bool:
        return self.target.space.spread_scale.size > 0

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """The log density and its gradient at points [point, z]."""
        return joint.evaluate(np.ascontiguousarray(points), self.target)

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        """For emcee: the log density at one point, with its gradient as the blob."""
        values, gradients = self.evaluate(z[None])
        return values[0], gradients[0]

    def observe(self, points: Floats) -> tuple[Floats, Floats]:
        """λⱼqⱼ as float32 [point, channel · mass · energy], and the kernels' π [point, :]."""
        spectra = np.empty((len(points), self.target.singles.counts.size), dtype=np.float32)
        pis = np.empty((len(points), PI_SIZE))
        joint.observe(points, self.target, spectra, pis)
        return spectra, pis

    def collective_directions(self, z: Floats) -> Floats:
        """Where the count tables act on all bins at once: each Σuⱼ and each of π's coordinates."""
        n_channels, n_masses, n_bins = self.shape
        masks = np.repeat(np.eye(n_channels), n_masses * n_bins, axis=1)
        n = self.target.centre.size
        axes = np.eye(n, self.size, self.size - n)
        return np.vstack([joint.sum_directions(z, self.target, masks), axes])
