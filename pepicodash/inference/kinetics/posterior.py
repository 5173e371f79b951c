"""The fitter's posterior, for a kinetic model."""

from collections.abc import Sequence

import numpy as np

from pepicodash.inference.fits.posterior import Posterior, Start
from pepicodash.inference.fits.signals import Signals
from pepicodash.inference.fits.terms.decay import lifetime_prior
from pepicodash.inference.kinetics.model import Kinetics


class KineticPosterior(Posterior):
    def __init__(
        self, kinetics: Kinetics, signals: Signals, starts: Sequence[Start] = ({},)
    ) -> None:
        super().__init__(kinetics.function, signals, starts)
        self.kinetics = kinetics

    def on(self, signals: Signals) -> "KineticPosterior":
        other = KineticPosterior(self.kinetics, signals)
        other.peaks = self.peaks
        return other

    @property
    def lifetime_error(self) -> float:
        """Roughly, the largest relative one."""
        errors = self.rough_errors
        return max(errors.get(name, 0.0) for name in self.kinetics.lifetimes)

    @property
    def fresh(self) -> list[Start]:
        """Whether a wider model must also search from scratch. Beats that fit are kept."""
        return [] if self.kinetics.oscillations and not self.misfits() else [{}]

    def with_another_decay(self) -> list[Start]:
        """Starts for such a model: this fit, with a decay in each gap between its lifetimes."""
        prior, name = lifetime_prior(self.signals.axis), f"tau{self.kinetics.exponentials + 1}"
        ends = np.sort([prior.low, prior.high, *(self.best[n] for n in self.kinetics.lifetimes)])
        return [self.best | {name: middle} for middle in np.sqrt(ends[1:] * ends[:-1])]
