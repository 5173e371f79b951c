"""A scan's spectra by direct inversion of the model: all that ties the global fit to it."""

from collections.abc import Sequence

import numpy as np

from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.analysis.scan.yields import band_yields, signal_from_shares
from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.kinetics.corrected import CorrectedSpectra

_STEP = 1e-40j  # A complex step gives exact derivatives.


def corrected_spectra(scan: ScanRecord) -> CorrectedSpectra:
    """The signal in every bin at every delay. No prior enters, so nothing is biased."""
    rates = scan.rates
    counts = np.array(
        [
            _counts(data, ions, scan.energy.size)
            for data, ions in zip(scan.measurements, scan.axes.ions, strict=True)
        ]
    )
    totals = np.maximum(counts.sum((2, 3), keepdims=True), 1)
    shares = np.where(counts.any((2, 3), keepdims=True), counts / totals, 1 / counts[0, 0].size)
    parameters = rates.mean[rates.index]

    def signal(parameters: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return signal_from_shares(parameters, rates.knees, shares)[:, :-1, :-1]

    def response(experiment: int, rows: Floats, columns: Floats) -> Floats:
        moved = shares.astype(complex)
        moved[:, experiment] += _STEP * np.outer(rows, columns)
        return signal(parameters, moved).imag / _STEP.imag

    # A bin follows its own share, its ion's and its energy's. Three changes tell these apart.
    even_rows, even_columns = (np.ones(n) for n in counts.shape[2:])
    rows, columns = (np.append(e[1:], 1 - e.size) for e in (even_rows, even_columns))
    variances = []
    for experiment in range(len(scan.measurements[0].experiments)):
        own = response(experiment, rows, columns)
        by_energy = (response(experiment, even_rows, columns) - own) / rows.size
        by_ion = (response(experiment, rows, even_columns) - own) / columns.size
        variances.append(_variance(shares[:, experiment], own, by_energy, by_ion))
        variances[-1] /= totals[:, experiment]
        if experiment == SIGNAL:
            one_count = np.abs(own / totals[:, experiment]).mean((1, 2))

    # A parameter that several runs of a delay share is one parameter.
    index = rates.index.reshape(len(counts), -1)
    places, labels = np.unique(index.T, axis=0, return_inverse=True)
    labels, present = labels.reshape(parameters.shape[1:]), np.flatnonzero((places >= 0).any(1))
    slopes = [signal(parameters + _STEP * (labels == label), shares).imag for label in present]
    places = places[present].T

    def merged(groups: Bools, ranges: Bools) -> tuple[Floats, Floats]:
        rows, columns = (np.pad(chosen, (0, 1)) for chosen in (groups, ranges))
        rows[-1], columns[-1] = ~rows.any(0), ~columns.any(0)
        return band_yields(rates, rows @ counts @ columns.T, scan.runs.of_delay)

    return CorrectedSpectra(
        scan.delays,
        signal(parameters, shares),
        np.array(variances),
        scan.runs.of_delay[:, : len(variances)],
        one_count,
        np.stack(slopes, -1) / _STEP.imag,
        rates.covariance[places[:, :, None, None], places],
        merged,
    )


def _counts(data: Measurement, ions: Sequence[int], n_bins: int) -> Floats:
    """[experiment, mass + 1, energy + 1]; the last row and column hold all that a scan omits."""
    counts = np.zeros((3, len(ions) + 1, n_bins + 1))
    for kind, run in enumerate(data.experiments.values()):
        by_ion = np.vstack([run.counts[ions], np.delete(run.counts, ions, 0).sum(0)])
        counts[kind] = np.column_stack([by_ion[:, :n_bins], by_ion[:, n_bins:].sum(1)])
    return counts


def _variance(shares: Floats, own: Floats, by_energy: Floats, by_ion: Floats) -> Floats:
    """Of own·p[μ,ν] + by_energy·p[·,ν] + by_ion·p[μ,·], for one multinomial draw of shares p."""
    p, energy, ion = shares[:, :-1, :-1], shares.sum(1)[:, None, :-1], shares.sum(2)[:, :-1, None]
    square = (
        (own + by_energy + by_ion) ** 2 * p + by_energy**2 * (energy - p) + by_ion**2 * (ion - p)
    )
    return np.maximum(square - (own * p + by_energy * energy + by_ion * ion) ** 2, 0)
