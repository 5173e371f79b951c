"""What the histograms of all shots say of the apparatus.

Lone hits have the spectrum of the paired ones, unless there are strays or the ions differ in
efficiency. On a few merged bins that is a χ², from which the sample's own spectra are eliminated.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.apparatus.shapes import MOST_PARTS, ion_groups
from pepicodash.inference.counts.likelihood import Peak
from pepicodash.inference.information import Linearised, coarse_labels, groups, linearised, positive
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.observation import Observation
from pepicodash.model.layout import NAMES, RATES
from pepicodash.model.shots import STRAYS
from pepicodash.model.spectra import Entries
from pepicodash.sampling.optimiser import inverse

_STEP = 1e-4  # Of a parameter's error, or of a bin's mean rate, for slopes by differences.
_PAIRS_IN_A_STRETCH = 64  # Times the number of stretches, so that both grow with the data.
_NEIGHBOURS, _NOISE = 5, 2.0  # See `stray_detail`.


def moved(observation: Observation, peak: Peak, runs: Ints, x: Floats) -> Observation:
    """The observation of these `runs` at other points x [..., coordinate] of the fit."""
    likelihood = peak.likelihood
    assert peak.freedom.shapes
    return replace(
        observation,
        pi=likelihood.pi(x)[..., runs, :],
        instrument=peak.freedom.shapes.instrument(x[..., likelihood.shape_places]),
        averages=likelihood.tables_at(x).averages[..., runs, :],
    )


def histogram_term(inverter: Inverter, peak: Peak, runs: Ints) -> Linearised:
    """Around x = 0, for the measurement of these `runs`, inverted at the peak."""
    fine, likelihood = inverter.observation, peak.likelihood
    pairs = fine.pooled_pairs
    number = int(np.clip(np.sqrt(pairs.sum() / _PAIRS_IN_A_STRETCH), 2, MOST_PARTS))
    ions, bins = ion_groups(pairs.sum(1)), groups(coarse_labels(pairs.sum(0), number))
    own = np.setdiff1d(np.append(likelihood.index[runs], likelihood.shape_places), -1)
    steps = _STEP * np.sqrt(np.diag(peak.covariance))[own]
    points = peak.x + np.vstack([0 * peak.x, steps[:, None] * np.eye(peak.x.size)[own]])
    here, around = (
        each.merged(ions, bins, inverter.spectra)
        for each in (fine, moved(fine, peak, runs, points))
    )

    # A channel's sum is its rate, so its strongest bin gives what any other takes.
    spectra = ions @ inverter.spectra @ bins.T
    cells = np.eye(spectra[0].size).reshape(-1, *spectra[0].shape)
    strongest = cells[np.argmax(ions @ pairs @ bins.T)]
    rates = around.pi[:, range(len(runs)), RATES[: len(runs)]]
    by_rates = spectra + (rates - rates[0])[..., None, None] * strongest
    trades = np.array([cell - strongest for cell in cells if (cell != strongest).any()])
    trades = np.einsum("jk,tmn->jtkmn", np.eye(len(runs)), trades.reshape(-1, *strongest.shape))
    trade = _STEP * np.abs(rates[0]).sum() / len(cells)
    traded = spectra + trade * trades.reshape(-1, *spectra.shape)

    steps, total = np.append(steps, np.full(len(traded), trade)), None
    for k, run in enumerate(here.runs):
        both = zip(around.entries(k, by_rates), here.entries(k, traded), strict=True)
        term = linearised(run, Entries(*map(np.concatenate, both)), steps)
        total = term if total is None else total + term
    assert total
    # A run without any pair has no histogram to say that each of its bins is empty.
    fitted = (peak.estimate(NAMES[slot], runs[SIGNAL]) for slot in RATES[: len(runs)])
    most = [abs(rate) + 3 * error for rate, error in fitted]
    ridge = np.append(np.zeros(own.size), np.repeat(most, len(cells) - 1) ** -2.0)
    total = total._replace(information=total.information + np.diag(ridge))
    return _eliminated(total, own, peak.x.size).around(-peak.x)


def _eliminated(whole: Linearised, own: Ints, size: int) -> Linearised:
    """Over `size` coordinates. The first of `whole` are those `own`; the rest are at their best."""
    kept, rest = slice(own.size), slice(own.size, None)
    covariance = inverse(positive(whole.information[rest, rest]))
    lean = whole.information[kept, rest] @ covariance
    score, information = np.zeros(size), np.zeros((size, size))
    score[own] = whole.score[kept] - lean @ whole.score[rest]
    reduced = whole.information[kept, kept] - lean @ whole.information[rest, kept]
    information[np.ix_(own, own)] = positive(reduced)
    chi2 = whole.chi2 - whole.score[rest] @ covariance @ whole.score[rest]
    return Linearised(float(chi2), score, information, whole.dof - len(covariance))


def stray_detail(inverter: Inverter) -> Floats:
    """Stray electrons per shot that single bins show beyond the fitted spectrum, [energy].

    They show in how a bin's electrons divide between shots with and without ions, whatever the
    sample puts there. Wiener's filter keeps what exceeds `_NOISE` variances among `_NEIGHBOURS`.
    """
    observation = inverter.observation
    score, information = np.zeros(observation.shape[2]), np.full(observation.shape[2], 1e-100)
    for k, run in enumerate(observation.runs):
        observed = run.observed.electrons
        hits = observation.instrument.populations(inverter.spectra, observation.pi[k]).electrons
        mixing = observation.mixing(k, observation.shots(k)).electrons
        leaning = observation.preferences[k].electrons if observation.leanings else 1.0
        mixed = mixing @ hits
        scale = leaning * (observed.sum(1) / (leaning * mixed).sum(1).clip(1e-300))[:, None]
        expected, by_strays = scale * mixed, scale * mixing[:, [STRAYS]]
        by_sample = scale * (mixing[:, :STRAYS] @ hits[:STRAYS].sum(1))[:, None]
        weights = 1 / np.maximum((observed + expected) / 2, 1)
        shared, norm = (weights * by_sample * [by_strays, by_sample]).sum(1)
        slopes = by_strays - shared / (norm + 1e-300) * by_sample
        score += (weights * slopes * (observed - expected)).sum(0)
        information += (weights * slopes**2).sum(0)
    power = uniform_filter1d(score**2 / information, _NEIGHBOURS, mode="constant")
    return score / information * (1 - _NOISE / np.maximum(power, _NOISE))
