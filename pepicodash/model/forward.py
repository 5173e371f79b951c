"""The forward model, written once for any set of channels.

Channel j makes a Poisson number of events per shot, whose mean is constant or gamma-distributed.

References
----------
Rumetshofer et al., Phys. Rev. A 97, 062503 (2018): the appendices, for a constant laser.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln, xlogy

from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import CHANNELS_SEEN, Parameters


def dispersions(parameters: Parameters) -> Floats:
    """sⱼ = σⱼ²/λⱼ, [channel]; 0 for an empty channel."""
    rates = parameters.rates
    return np.divide(parameters.sigmas**2, rates, out=np.zeros(3), where=rates > 0)


def moments(parameters: Parameters) -> tuple[Floats, Floats]:
    """Mean mⱼ and variance vⱼ of each channel's rate in shots where nothing is detected."""
    s = dispersions(parameters)
    damping = 1 + (1 - parameters.missed) * s
    return parameters.rates / damping, parameters.rates * s / damping**2


def coincidence_weights(
    parameters: Parameters, spectra: Floats, experiment: str, false_coincidences: bool = True
) -> Floats:
    """w = r + g (r[μ,·] r[·,ν] + Σⱼ vⱼ qⱼ[μ,·] qⱼ[·,ν]) with r = Σⱼ mⱼqⱼ, [mass, energy].

    `spectra` is qⱼ, [channel, mass, energy]. Single coincidences are multinomial in w/Σw.
    """
    m, v = moments(parameters)
    seen = [j for j in CHANNELS_SEEN[experiment] if j < len(spectra)]
    r = np.tensordot(m[seen], spectra[seen], 1)
    if not false_coincidences:
        return r
    mixed = np.outer(r.sum(1), r.sum(0))
    for j in seen:
        mixed += v[j] * np.outer(spectra[j].sum(1), spectra[j].sum(0))
    return r + parameters.missed * mixed


def false_share(parameters: Parameters, experiment: str) -> float:
    """The share of single coincidences whose electron and ion come from different molecules."""
    m, v = (a[list(CHANNELS_SEEN[experiment])].sum() for a in moments(parameters))
    false = parameters.missed * (m**2 + v)
    return float(false / (m + false)) if m > 0 else 0.0


def detected_events(parameters: Parameters, channels: Sequence[int], most: int) -> Floats:
    """P(k events of a shot leave a trace), k = 0 … `most`: Poisson or negative binomial."""
    seen = 1 - parameters.missed
    k = np.arange(most + 1)
    total = (k == 0).astype(float)
    for j in channels:
        rate, s = parameters.rates[j] * seen, dispersions(parameters)[j] * seen
        log_empty = -rate * (np.log1p(s) / s if s > 0 else 1)
        log_ratios = xlogy(1, (rate + k[:-1] * s) / ((1 + s) * k[1:]))
        series = np.exp(log_empty + np.append(0, np.cumsum(log_ratios)))
        total = np.convolve(total, series)[: most + 1]
    return total


def count_table(parameters: Parameters, experiment: str, most: int) -> Floats:
    """P(Ne, Ni) for 0 … `most` detected electrons and ions, [electrons, ions].

    An event that leaves a trace gives both particles, the electron only or the ion only, so a
    cell is a finite sum over the number of events that gave both.
    """
    xi_e, xi_i = parameters.xi_e, parameters.xi_i
    events = detected_events(parameters, CHANNELS_SEEN[experiment], 2 * most)
    kinds = np.array([xi_e * xi_i, xi_e * (1 - xi_i), (1 - xi_e) * xi_i])
    kinds /= kinds.sum() or 1
    table = np.zeros((most + 1, most + 1))
    for both in range(most + 1):
        electron, ion = np.ogrid[: most + 1 - both, : most + 1 - both]
        k = both + electron + ion
        log_term = gammaln(k + 1)
        for number, probability in zip((np.array(both), electron, ion), kinds, strict=True):
            log_term = log_term + xlogy(number, probability) - gammaln(number + 1)
        table[both:, both:] += events[k] * np.exp(log_term)
    return table


def counts_per_event(parameters: Parameters, experiment: str, shots: float) -> float:
    """Expected single coincidences in the run for each event per shot: shots · P(1, 1) / Σⱼλⱼ.

    Dividing counts by it gives events per shot, with the experiment's whole rate as their sum.
    """
    rate = parameters.rates[list(CHANNELS_SEEN[experiment])].sum()
    if rate == 0:
        return shots * parameters.xi_e * parameters.xi_i
    return float(shots * count_table(parameters, experiment, 1)[1, 1] / rate)


def expected_counts(
    parameters: Parameters, spectra: Floats, experiment: str, shots: float
) -> Floats:
    """Expected single coincidences, shots · ξe ξi P(0, 0) · w, [mass, energy]."""
    empty = detected_events(parameters, CHANNELS_SEEN[experiment], 0)[0]
    weights = coincidence_weights(parameters, spectra, experiment)
    return shots * parameters.xi_e * parameters.xi_i * empty * weights
