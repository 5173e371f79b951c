"""A signal of either sign. The positive unknowns are then the spectra of whole runs.

While those are sampled, the signal's channel is all of the pump-probe run. That run sees none of
the backgrounds, which π says by a drift of −1.
"""

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import SIGNAL
from pepicodash.model.layout import DRIFTS, RATES, SLOT

APART = {"correlation": 0.0} | dict.fromkeys(DRIFTS.values(), -1.0)
_DRIFTS = [SLOT[name] for name in DRIFTS.values()]


def is_whole(pi: Floats) -> bool:
    """Whether π [..., slot] is in terms of whole runs."""
    return bool((pi[..., _DRIFTS] == -1).all(-1).any())


def whole_rates(pi: Floats) -> Floats:
    """π [run, slot] of one measurement, with λ₂ as the pump-probe run's whole rate."""
    pi = pi.copy()
    pi[SIGNAL, RATES[SIGNAL]] = pi[SIGNAL, RATES].sum()
    return pi


def net_rates(pi: Floats) -> Floats:
    """The pump-probe run's π [..., slot], with λ₂ as the net change if it was not."""
    if not is_whole(pi):
        return pi
    pi = pi.copy()
    pi[..., RATES[SIGNAL]] -= pi[..., np.delete(RATES, SIGNAL)].sum(-1)
    pi[..., _DRIFTS] = 0
    return pi


def backgrounds(spectra: Floats) -> Floats:
    """The sum [..., mass, energy] of those among spectra [..., channel, mass, energy]."""
    return spectra[..., ::2, :, :].sum(-3)


def whole_spectra(spectra: Floats, sign: int = 1) -> Floats:
    """Spectra [..., channel, mass, energy] with the backgrounds added to the signal's channel."""
    spectra = spectra.copy()
    spectra[..., SIGNAL, :, :] += sign * backgrounds(spectra)
    return spectra


def net_spectra(spectra: Floats) -> Floats:
    """The reverse of `whole_spectra`."""
    return whole_spectra(spectra, -1)
