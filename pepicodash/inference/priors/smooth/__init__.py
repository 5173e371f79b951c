"""The default prior: the logarithm of each spectrum is a sum of bumps at all scales, and steps.

`terms` defines them, `learning` finds their variances, and `whitening` and `kernels` hand the
resulting Gaussian prior to the sampler, exactly.
"""

import numpy as np

from pepicodash.data.binning import looks_like_overflow
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.priors.protocol import Coordinates, Traces
from pepicodash.inference.priors.smooth import kernels
from pepicodash.inference.priors.smooth.learning import Fit, Trace, learn, with_steps_of
from pepicodash.inference.priors.smooth.terms import terms_of
from pepicodash.inference.priors.smooth.whitening import Whitened, whiten, with_overflow
from pepicodash.inference.settings import Settings
from pepicodash.sampling.control import Control
from pepicodash.sampling.threads import in_threads

_FEWEST_BINS = 16
_FORM_FREE = 0.7  # degrees of freedom for each bin, above which smoothing gains nothing
_CLEAR = 4  # standard deviations, at which a line or a step is found
_DURATION = 2.25  # of a trajectory; a longer one mirrors the draws, which slows their spread
_WATCHED = 12  # Neighbouring bins mix alike, so one in this many can speak for all.


def coordinates(
    traces: Traces, data: Measurement, settings: Settings, control: Control
) -> Coordinates:
    """Learn each ion's prior in each channel."""
    n_channels, n_masses, n_bins = traces.signal.shape
    regular = max(n_bins - bool(data.overflow or looks_like_overflow(data)), 1)
    widths = data.widths[:regular]
    terms, finest = terms_of(widths), (settings.resolution or 0) / widths.max()

    counts = np.stack([traces.signal, traces.noise, traces.unit], -2)
    places = list(np.ndindex(n_channels, n_masses))

    def trace_at(place: tuple[int, ...]) -> Trace:
        signal, noise, unit = counts[place][:, :regular]
        return Trace(signal, noise, unit, widths, finest)

    learned = in_threads(lambda place: learn(trace_at(place), terms, control), places)

    def prepare(place: tuple[int, ...]) -> tuple[Fit, Whitened]:
        of_ion = learned[place[1] :: n_masses]
        fit = of_ion[place[0]]
        if settings.is_signed:
            fit = with_steps_of(of_ion, trace_at(place), fit)
        whitened = whiten(fit, traces.shown[place[0]])
        if regular < n_bins:
            whitened = with_overflow(whitened, terms.group.size, *counts[place][:, -1])
        return fit, whitened

    fits, whitened = zip(*in_threads(prepare, places), strict=True)
    arrays = kernels.Arrays.of(whitened, terms)
    totals = np.reshape([each.total for each in whitened], (n_channels, n_masses, 2)).sum(1)
    totals[~traces.shown, 1] = np.inf
    signal = fits[SIGNAL * n_masses :][:n_masses]
    freedom = sum(np.minimum(f.weight * f.posterior.curve_variance, 1).sum() for f in signal)
    what = "the pump-probe run" if settings.is_signed else "the signal"
    description = _description(signal, freedom, what)
    objection = weakness = ""
    if not traces.shown[SIGNAL]:
        description = "the signal is too weak to show a shape, and the flat prior would inflate it"
        weakness = "the count tables show a signal, but too few coincidences to show its shape"
    elif (n := data.regular.stop) < _FEWEST_BINS:
        objection = f"{n} energy bin{'s are' if n > 1 else ' is'} too few to smooth"
    elif freedom > _FORM_FREE * n_masses * n_bins:
        objection = f"{what} changes from bin to bin by more than its noise"
    elif max(fit.weight.max() for fit in signal) < _CLEAR**2:
        weakness = f"no bin's signal is {_CLEAR} times its noise, so narrow peaks cannot show"
    return Coordinates(
        arrays.width.size, kernels.expand, kernels.pull_back, arrays, totals[:, 0], totals[:, 1],
        duration=_DURATION, sparse_watch=_WATCHED,
        description=description, objection=objection, weakness=weakness,
    )  # fmt: skip


def _description(fits: tuple[Fit, ...], freedom: float, what: str) -> str:
    def stand_out(fit: Fit, group: slice) -> int:
        mean, variance = fit.posterior.mean[group], fit.posterior.variance[group]
        return int(np.sum(mean**2 > _CLEAR**2 * variance))

    terms = fits[0].terms
    groups = {"step": slice(terms.steps.start, -1), "line": slice(terms.bins)}
    found = {kind: sum(stand_out(fit, group) for fit in fits) for kind, group in groups.items()}
    sharp = " and ".join(f"{n} {kind}{'s' * (n > 1)}" for kind, n in found.items() if n)
    words = f"about {freedom:.0f} free numbers describe {what}'s {len(fits) * terms.bins:,} bins"
    return f"{words}, keeping {sharp} sharp" if sharp else words
