"""The smoothness prior of a whole measurement."""

from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.binning import looks_like_overflow
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.count_fit import CountFit
from pepicodash.inference.posterior import Posterior
from pepicodash.inference.settings import Settings
from pepicodash.inference.smoothing import basis
from pepicodash.inference.smoothing.curve import Curve
from pepicodash.inference.smoothing.learning import Learner, likelihood_gain
from pepicodash.inference.smoothing.traces import as_counts, make_trace
from pepicodash.inference.unfolding import unfold
from pepicodash.sampling.control import Control
from pepicodash.sampling.threads import in_threads


@dataclass(frozen=True, eq=False)
class SmoothPrior:
    """curves: [channel][mass]. lone: counts, noise and unit of a detached last bin, or nothing."""

    curves: list[list[Curve]]
    lone: Floats

    @classmethod
    def learn(
        cls, data: Measurement, fit: CountFit, settings: Settings, control: Control
    ) -> "SmoothPrior":
        signal, noise, unit = as_counts(unfold(data, fit.best, settings.false_coincidences))
        n_channels, n_masses, n_bins = signal.shape
        n = max(n_bins - (data.overflow or looks_like_overflow(data)), 1)
        centres, widths = data.energy[:n], data.widths[:n]
        finest = (settings.resolution or 0) / widths.max()

        def learn(place: tuple[int, ...]) -> Curve:
            trace = make_trace(signal[place][:n], noise[place][:n], unit[place], centres, widths)
            return Learner(trace, finest if finest > 1.5 else 1, control).learn()

        curves = in_threads(learn, np.ndindex(n_channels, n_masses))
        lone = np.stack(np.broadcast_arrays(signal, noise, unit[..., None]), axis=-1)[:, :, n:]
        return cls([curves[j * n_masses : (j + 1) * n_masses] for j in range(n_channels)], lone)

    def visibility(self, channel: int) -> float:
        """The log likelihood that the channel's visible parts gain, less what chance gives."""
        total = 0.0
        for curve in self.curves[channel]:
            shown = curve.layout.visible | (curve.prior.white > 0)
            total += (likelihood_gain(curve.trace, curve.f) - curve.laplace.leverage / 2)[
                shown
            ].sum()
        signal, noise = np.maximum(self.lone[channel, ..., 0], 0), self.lone[channel, ..., 1]
        gains = (signal + noise) * np.log1p(signal / noise) - signal
        return float(total + gains[gains > 7].sum())

    @property
    def freedom(self) -> tuple[float, int]:
        """The signal's degrees of freedom, and the bins in which it is visible."""
        shown = [
            (c.laplace.leverage, c.layout.visible | (c.prior.white > 0))
            for c in self.curves[SIGNAL]
        ]
        return sum(lev[bins].sum() for lev, bins in shown), sum(
            int(bins.sum()) for _, bins in shown
        )

    @property
    def clearest_bin(self) -> float:
        """The signal's largest ratio to its noise in one bin."""
        return float(np.sqrt(max(curve.laplace.weight.max() for curve in self.curves[SIGNAL])))

    def count(self, kind: str) -> int:
        """The signal's features of one kind."""
        return sum(f.kind == kind for curve in self.curves[SIGNAL] for f in curve.features)

    def posterior(
        self, data: Measurement, fit: CountFit, settings: Settings, seen: list[bool]
    ) -> Posterior:
        """A channel that is not `seen` keeps λ's own prior, and so can be zero."""
        pieces, totals = [], []
        for curves, lone, shown in zip(self.curves, self.lone, seen, strict=True):
            own = []
            for curve, bins in zip(curves, lone, strict=True):
                own.append(basis.learned_piece(curve) if shown else basis.unseen_piece(curve.trace))
                own += [
                    basis.lone_piece(signal, noise, unit, shown) for signal, noise, unit in bins
                ]
            pieces += own
            totals.append(np.sum([piece.total for piece in own], axis=0))
        sums, variances = np.transpose(totals)
        variances[~np.array(seen)] = np.inf  # The prior alone holds such a channel's sum.
        return Posterior.of(
            data, fit, settings, basis.join(pieces), sums, variances, np.array(seen)
        )
