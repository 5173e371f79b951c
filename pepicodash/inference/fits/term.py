"""What a kind of term tells the fitter.

    Σ mixture · values = Σ amplitude · shape + Σ offset

`values` holds every parameter of the whole model as [point, 1], so that terms can share some.
`axis` is that of the `Signals`, or any other on which the fit is drawn. What a method returns must
broadcast to [point, x].
"""

from collections.abc import Mapping, Sequence

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.fits.priors import Uniform

Values = Mapping[str, Floats]


class Term:
    """Override what the term needs; every default does nothing."""

    is_nuisance = False  # Its parameters are not results, and need not converge.
    is_interchangeable = False  # Terms of this kind are kept in the order of their first parameter.

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of those that are sampled."""
        return ()

    @property
    def amplitudes(self) -> tuple[str, ...]:
        """The names of those that are linear, and solved for."""
        return ()

    def priors(self, axis: Floats) -> Sequence[Uniform]:
        """One for each of `parameters`."""
        return ()

    def shapes(self, values: Values, axis: Floats) -> Sequence[Floats]:
        """What each of `amplitudes` multiplies."""
        return ()

    def offset(self, values: Values, axis: Floats) -> Floats | float:
        """A part that has no amplitude."""
        return 0.0

    def mixture(self, values: Values, axis: Floats) -> Sequence[Floats] | None:
        """A weight for each curve of the signals, whose weighted sum is then what is fitted.

        Its covariance follows the weights. That is the likelihood of the curves with their true
        values profiled out, so no determinant enters.
        """
        return None

    def log_prior(self, values: Values, shapes: Floats) -> Floats | float:
        """Beyond `priors`: finite and at most 0, [point]. `shapes` are its own [point, ·, x]."""
        return 0.0

    def trials(self, axis: Floats, rng: np.random.Generator, most: int) -> Values:
        """Up to `most` values of parameters for which draws from the prior are poor starts."""
        return {}

    def restarts(self, best: Mapping[str, float], axis: Floats) -> Sequence[Mapping[str, float]]:
        """Changes to the best fit so far, from which to look for a better one."""
        return ()
