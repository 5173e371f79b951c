"""Each bin's amplitudes in a global fit, given draws of the times."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from pepicodash.data.arrays import Bools, Floats
from pepicodash.inference.kinetics.corrected import CorrectedSpectra
from pepicodash.inference.kinetics.model import Kinetics
from pepicodash.inference.kinetics.oscillations import polar, stacked
from pepicodash.sampling.estimate import Estimate

_TIMES, _NOISES = 64, 16  # Draws of the times, and of the amplitudes at each.
_BATCH = 2**20  # Elements of the bins' covariances at a time.
_BORROWED = 30  # Counts that a bin's weights borrow from the whole spectrum.


class Amplitudes(NamedTuple):
    """Of each term and of each species of a sequential scheme, [term, mass, energy], and the
    residuals of the best fit in standard deviations, [delay, mass, energy]. `beats` are each
    oscillation's amplitude and phase, [2, oscillation, mass, energy]."""

    terms: Estimate
    species: Estimate
    residuals: Floats
    beats: Estimate | None


def amplitudes_of(
    spectra: CorrectedSpectra,
    used: Bools,
    model: Kinetics,
    draws: dict[str, Floats],
    best: dict[str, float],
    excess: float,
    scatter: float,
) -> Amplitudes:
    """Weighted least squares in each bin, for `draws` of the times [chain, draw].

    The errors come from each bin's own covariance, times `excess`, and with the relative `scatter`
    of the signal. They do not depend on the weights being right.
    """
    few = _representative(draws)
    times = {
        name: np.append(few.get(name, [value] * _TIMES), value) for name, value in best.items()
    }
    shapes = model.function.shapes(times, spectra.delays).swapaxes(1, 2)
    shapes = np.broadcast_to(shapes, (_TIMES + 1, *shapes.shape[1:]))  # All times may be fixed.
    highest = np.maximum(np.abs(shapes[:, used]).max(1, keepdims=True), 1e-43)
    designs, n_terms = shapes / highest, shapes.shape[2]
    # From amplitudes of the scaled terms to those of the true terms and of the species.
    rows = np.vstack([np.eye(n_terms), *_sums_and_differences(model)])
    species = model.sequential(times)
    fixed, varying = (np.broadcast_to(a, (len(shapes), *a.shape[-2:])) for a in (rows, species))
    outputs = np.hstack([fixed, varying]) / highest

    n_delays, *shape = spectra.values.shape
    values = spectra.values.reshape(n_delays, -1).T
    expected = _expected_variances(spectra).reshape(-1, n_delays, len(values))
    summary = np.empty((4, outputs.shape[1], len(values)))
    residuals, size = np.empty_like(values), max(_BATCH // n_delays**2, 16)
    for bins in (slice(first, first + size) for first in range(0, len(values), size)):
        covariance = spectra.bin_covariance(bins)
        variances = np.einsum("bdd->bd", covariance)  # a view
        variances += (scatter * values[bins]) ** 2
        weights = np.linalg.inv(
            spectra.counting_covariance(expected[..., bins])[:, used][..., used]
        )
        fits = _Fits(values[bins][:, used], weights, covariance[:, used][..., used])
        means, errors = np.array(
            [
                fits.at(design[used], output, spectra.one_count[used])
                for design, output in zip(designs[:-1], outputs[:-1], strict=True)
            ]
        ).swapaxes(0, 1)
        summary[..., bins] = _mixed(means, errors * np.sqrt(excess))
        fitted = fits.at(designs[-1][used], designs[-1], spectra.one_count[used])[0]
        residuals[bins] = (values[bins] - fitted.T) / np.sqrt(variances + spectra.one_count**2)
    both, residuals = Estimate(*summary.reshape(4, -1, *shape)), residuals.T.reshape(-1, *shape)
    beats = _beats(model, both[:n_terms], both.sd[n_terms : len(rows)])
    return Amplitudes(both[:n_terms], both[len(rows) :], residuals, beats)


def _sums_and_differences(model: Kinetics) -> Iterator[Floats]:
    """Of each beat's cosine and sine, whose variances give the covariance of the two."""
    for beat in model.beats:
        own = np.equal.outer(beat.amplitudes, model.amplitudes).astype(float)
        yield from (own[0] + own[-1], own[0] - own[-1])


def _beats(model: Kinetics, terms: Estimate, sd: Floats) -> Estimate | None:
    pairs = []
    for beat, of_sum, of_difference in zip(model.beats, sd[::2], sd[1::2], strict=True):
        first, *sine = (terms[model.amplitudes.index(name)] for name in beat.amplitudes)
        if sine:
            pairs.append(stacked(polar(first, sine[0], (of_sum**2 - of_difference**2) / 4)))
        else:
            phase = np.full_like(first.mean, model.fixed[f"phase{beat.number}"])
            pairs.append(stacked([first, Estimate(phase, 0 * phase, phase, phase)]))
    return stacked([stacked([pair[k] for pair in pairs]) for k in (0, 1)]) if pairs else None


def _representative(draws: dict[str, Floats]) -> dict[str, Floats]:
    """A few draws, evenly spread over the lifetime that is known least, or else any time."""
    if not draws:
        return {}
    lifetimes = [name for name in draws if name.startswith("tau")]
    loosest = max(lifetimes, key=lambda name: np.log(draws[name]).std(), default=min(draws))
    order = np.argsort(draws[loosest], axis=None)
    chosen = order[((np.arange(_TIMES) + 0.5) * order.size / _TIMES).astype(int)]
    return {name: values.ravel()[chosen] for name, values in draws.items()}


def _expected_variances(spectra: CorrectedSpectra) -> Floats:
    """How a bin's variance goes with the delay, judged by its neighbours alone.

    Weights from the bin's own counts would favour delays that happen to have few, and bias the fit.
    """
    variances, one_count = spectra.variances, spectra.one_count[:, None, None]
    width = 2 * max(variances.shape[-1] // 50, 2) + 1
    around = width * uniform_filter1d(variances, width, mode="constant") - variances
    whole = variances.sum((2, 3), keepdims=True)
    counts = (whole.sum(0) / one_count**2).mean()
    expected = np.maximum(around, 0) + whole * _BORROWED / max(counts, _BORROWED)
    return expected + one_count**2 / len(variances)


class _Fits:
    """For values [bin, delay], with weights and the true covariance [bin, delay, delay]."""

    def __init__(self, values: Floats, weights: Floats, covariance: Floats) -> None:
        self._values, self._weights, self._covariance = values, weights, covariance

    def at(self, design: Floats, output: Floats, one_count: Floats) -> tuple[Floats, Floats]:
        """Means and errors [output, bin] of `output` @ amplitudes, for a design [delay, term]."""
        basis, singular, axes = np.linalg.svd(design, full_matrices=False)
        output = output @ axes.T / np.maximum(singular, 1e-9 * singular[0])
        weighted = (self._weights.reshape(-1, len(basis)) @ basis).reshape(-1, *basis.shape)
        gains = weighted @ (np.linalg.inv(basis.T @ weighted) @ output.T)  # [bin, delay, output]
        variances = np.einsum("bdo,bdo->ob", self._covariance @ gains, gains)
        # An empty bin is not known to be empty: allow for one more count where it matters most.
        variances += ((gains * one_count[:, None]) ** 2).max(1).T
        return (self._values[:, None] @ gains)[:, 0].T, np.sqrt(variances)


def _mixed(means: Floats, errors: Floats) -> Floats:
    """Mean, sd and 95% interval [4, ...] of an even mixture of Gaussians [draw, ...]."""
    # Normal scores that spread evenly for each draw, and over all draws together.
    offsets = (np.arange(len(means)) * (np.sqrt(5) - 1) / 2 + 0.5) % 1
    scores = ndtri((np.arange(_NOISES)[:, None] + offsets) / _NOISES)
    points = means + errors * scores[..., None, None]
    sd = np.sqrt(means.var(0) + (errors**2).mean(0))
    return np.array([means.mean(0), sd, *np.quantile(points, [0.025, 0.975], axis=(0, 1))])
