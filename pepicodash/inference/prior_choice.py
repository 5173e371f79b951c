"""Whether there is a signal, which prior a reconstruction gets, and why."""

import math
from dataclasses import dataclass

from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.count_fit import CountFit
from pepicodash.inference.flat_prior import flat_posterior
from pepicodash.inference.posterior import Posterior
from pepicodash.inference.settings import Settings
from pepicodash.inference.smoothing.prior import SmoothPrior
from pepicodash.sampling.control import Control

DETECTION = 2.5  # standard deviations of λ₂ in the count tables, reached by chance 0.6% of the time
_FEWEST_BINS = 16
_CLEAR_BIN = 4  # standard deviations, at which a line one bin wide is found
_FORM_FREE = 0.7  # degrees of freedom for each bin, above which smoothing gains nothing


@dataclass(frozen=True)
class Choice:
    """weakness: why the prior rather than the data shapes the signal, if it does."""

    posterior: Posterior
    reason: str
    has_signal: bool
    weakness: str = ""


def choose_posterior(
    data: Measurement, fit: CountFit, settings: Settings, control: Control
) -> Choice:
    def flat(why: str, has_signal: bool = True) -> Choice:
        reason = f"Flat prior, the paper's form-free method: {why}."
        return Choice(flat_posterior(data, fit, settings), reason, has_signal)

    auto, counted = settings.prior == "auto", fit.significance > DETECTION
    why_flat = "as asked" if settings.prior == "flat" else ""
    if auto and settings.concentration != 1:
        why_flat = "a Dirichlet concentration was given"
    if why_flat and counted:
        return flat(why_flat)

    prior = SmoothPrior.learn(data, fit, settings, control)
    gains = [prior.visibility(j) for j in range(len(data.experiments))]
    # A line in a quiet part of the spectrum can be plain while it drowns in the count tables.
    has_signal = counted or gains[SIGNAL] > 6 + math.log(data.pump_probe.counts.size)
    if why_flat:
        return flat(why_flat, has_signal)
    seen = [gain > 7 for gain in gains]
    seen[SIGNAL] &= has_signal
    freedom, visible = prior.freedom
    n_bins = data.regular.stop
    if auto and seen[SIGNAL] and n_bins < _FEWEST_BINS:
        return flat(f"{n_bins} energy bin{'s are' if n_bins > 1 else ' is'} too few to smooth")
    if auto and freedom > _FORM_FREE * data.pump_probe.counts.size:
        return flat("the signal changes from bin to bin by more than its noise")

    if not has_signal:
        why = "with no signal detected, it gives upper limits where the flat one invents a spectrum"
    elif not seen[SIGNAL]:
        why = "the signal is too weak to show a shape, and the flat prior would inflate it"
    else:
        sharp = [
            f"{n} {kind}{'s' * (n > 1)}" for kind in ("step", "line") if (n := prior.count(kind))
        ]
        why = f"about {freedom:.0f} free numbers describe the {visible:,} bins with signal"
        why += f", keeping {' and '.join(sharp)} sharp" if sharp else ""
    reason = f"Smooth prior{'' if auto else ', as asked'}: {why}."
    weakness = ""
    if has_signal and not seen[SIGNAL]:
        weakness = "the count tables show a signal, but too few coincidences to show its shape"
    elif has_signal and prior.clearest_bin < _CLEAR_BIN:
        weakness = (
            f"no bin's signal is {_CLEAR_BIN} times its noise, so narrow structure "
            "would be smoothed over, and the error band does not allow for that"
        )
    return Choice(prior.posterior(data, fit, settings, seen), reason, has_signal, weakness)
