"""One measurement's direct inversion, summed over ions and bins for the fitter."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pepicodash.analysis.energy.cells import Cells
from pepicodash.analysis.signal_checks import SignalChecks
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import Notice
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.apparatus.budget import ASSUMED, Effects, directions
from pepicodash.inference.apparatus.carry import spectral_changes
from pepicodash.inference.apparatus.checks import misfits
from pepicodash.inference.apparatus.fit import fit_apparatus
from pepicodash.inference.count_fit import require_information
from pepicodash.inference.fits.signals import Signals
from pepicodash.inference.inversion import Inverter, smoother
from pepicodash.inference.matching import Matching, require_counts
from pepicodash.inference.regions import Regions
from pepicodash.inference.settings import Settings
from pepicodash.inference.summed_noise import ion_totals, summed_covariance

_NOISE = 3.0  # A residual of more σ than this is a misfit, and says nothing of the true counts.


class Unbiased:
    """`signal`, its rough `variance`, and what `one_count` adds to it are [mass, energy], in events
    per shot. With regions, the signal is the matched one."""

    def __init__(self, data: Measurement, settings: Settings) -> None:
        require_information(data, settings)
        self.data, self.apparatus = data, fit_apparatus([data], settings)
        self._inverter = self.apparatus.invert()
        self._found = found = self._inverter.inversion
        self._regions = Regions.of(data, settings, found)
        if self._regions:
            require_counts(self._regions, found)
        self._matching = Matching.of(self._regions, found.spectra)
        self._factors = self._matching.weights - found.carry[:, None, None]
        self._totals = ion_totals(self._inverter)
        self.signal = self._matching.apply(found.spectra)[0]
        self.variance, self.one_count = self._matching.variances(found).sum(0), found.unit[SIGNAL]

    @cached_property
    def _directions(self) -> tuple[tuple[str, ...], Floats]:
        """The apparatus fit's independent errors [direction, x]. The first have these lines of the
        budget, and the rest are from counting."""
        covariance, sources = self.apparatus.peak.covariance, np.array(self.apparatus.sources)
        counted, held = sources == "counting", ~np.isin(sources, ("counting", ASSUMED))
        first = directions(covariance, np.flatnonzero(held))
        rest = directions(covariance - first.T @ first, np.flatnonzero(counted))
        return tuple(sources[held].tolist()), np.vstack([first, rest])

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """Those of a reconstruction that concern the data, and so any fit of them too."""
        spectra = self._found.spectra
        changes = spectral_changes(self._inverter, self.apparatus, self._directions[1])
        checks = SignalChecks(self.apparatus, self._found, changes, self._regions)
        total = spectra[SIGNAL].sum() / np.linalg.norm(changes[:, SIGNAL].sum((1, 2)))
        found = *self.data.notices, *self.apparatus.notices, *checks.notices(abs(total) > _NOISE)
        if misfits(self.apparatus.alone):
            found = *found, _misfit(self.apparatus.widening)
        return tuple(
            n for n in found if n.code != "signal-negative"
        )  # No fit takes it as positive.

    def rough(self, cells: Cells) -> Signals:
        """With independent errors from the cells' own counts: good for a start."""
        variance = cells.densities(self.variance) / np.diff(cells.edges)
        variance = np.maximum(variance, self._floor(cells))
        return Signals(cells.edges, cells.densities(self.signal), np.diag(variance.ravel()))

    def _floor(self, cells: Cells) -> Floats:
        """The variance of one count in each cell, [cell, curve]. Few are not Gaussian."""
        number = cells.densities(np.ones(self.data.shape)) * np.diff(cells.edges)
        return (cells.densities(self.one_count) / number) ** 2

    def expected(self, cells: Cells, mixture: Floats, fitted: Floats) -> Floats:
        """The spectra [channel, mass, energy] that a fit implies, if the curves times `mixture`
        [cell, curve] are `fitted` [energy] in each bin.

        Each run gives up its share of the residual, so that weights from these spectra do not
        follow the residuals. Whatever was not fitted is then smoothed where counts are few.
        """
        found, weights = self._found, cells.ions.T @ (cells.bins.T @ mixture).T
        slopes = self._factors * weights
        variance = (slopes**2 * found.own_variance).sum((0, 1)) + 1e-300
        residuals = ((weights * self.signal).sum(0) - fitted) * cells.bins.sum(0)
        sd = np.sqrt(cells.bins @ variance + self._floor(cells).max(1) * cells.widths**2)
        noise = np.minimum(1, _NOISE * sd / (np.abs(cells.bins @ residuals) + 1e-300))
        residuals = residuals * (cells.bins.T @ noise)
        runs = self._runs(found.spectra) - slopes * found.own_variance * residuals / variance
        pairs, regular = self._inverter.observation.pooled_pairs, self.data.regular
        smoothed = smoother(pairs[:, regular])
        shares = (weights != 0) * (found.own_variance[SIGNAL] + 1e-300)
        curve = fitted * shares / (shares.sum(0) + 1e-300)
        runs[SIGNAL] -= curve
        runs[..., regular] = smoothed(runs[..., regular])
        runs[SIGNAL] += curve
        return self._runs(runs.clip(0), -1)

    def _runs(self, spectra: Floats, sign: int = 1) -> Floats:
        """From each channel's spectrum to each run's, or with −1 back."""
        runs = spectra.copy()
        runs[SIGNAL] += sign * np.tensordot(self._found.carry, spectra, 1)
        return runs

    def signals(
        self, cells: Cells, expected: Floats | None = None, sets_scale_aside: bool = True
    ) -> Signals:
        """The cells' densities, with the covariance of `expected` spectra; by default that of the
        smoothed counts."""
        if expected is None:
            nothing = np.zeros((len(cells.ranges), len(cells.ions)))
            expected = self.expected(cells, nothing, np.zeros(self.data.shape[1]))
        ideal, (sources, along) = self._inverter.without_noise(expected), self._directions
        changes = self._matching.apply(spectral_changes(ideal, self.apparatus, along))[0]
        changes, mean = map(cells.densities, (changes, self._matching.apply(ideal.spectra)[0]))
        flat = changes.reshape(len(changes), -1)
        covariance = self._counting(cells, ideal) + flat.T @ flat
        effects = Effects(sources, changes[: len(sources)])
        if not sets_scale_aside:
            return Signals(cells.edges, cells.densities(self.signal), covariance, effects)
        everywhere = np.ones(len(mean), bool)
        signals = Signals.of(
            cells.edges, mean, covariance.reshape(mean.shape * 2), effects, everywhere
        )
        return replace(signals, values=cells.densities(self.signal))

    def _counting(self, cells: Cells, ideal: Inverter) -> Floats:
        matching, n = self._matching, cells.weights.shape[0]
        gains = matching.gains.reshape(len(matching.values), cells.weights.shape[1])
        weights, (ions, of_totals) = sparse.vstack([cells.weights, gains]), self._totals
        joint = sum(
            summed_covariance(noise, weights.multiply(factors.ravel()), ions, own)
            for noise, factors, own in zip(
                ideal.column_noise(), self._factors, of_totals, strict=True
            )
        )
        templates, inside = (
            cells.densities(own).reshape(len(own), n)
            for own in (matching.templates, matching.templates * (matching.probes != 0))
        )
        matched = np.hstack([np.eye(n), -templates.T])
        # A region's own sum is zero without any error, which no fit can weigh. So it gets back
        # the error of the counts that made it zero.
        covariance = matched @ joint @ matched.T + inside.T * np.diag(joint)[n:] @ inside
        return covariance + np.diag((self._floor(cells).ravel() - np.diag(covariance)).clip(0))


def _misfit(widening: float) -> Notice:
    words = "The errors assume the model, so let the detector's faults be fitted."
    if widening > 1:
        words = f"Their errors are widened {widening:.1f} times, and that reaches this fit."
    return Notice("model-misfit", f"The count tables do not follow the model. {words}")
