"""A scan's signal by direct inversion, with its covariance across the delays.

No prior enters, which leaves it unbiased where there is no signal.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pepicodash.analysis.scan.alignment import on_common_axes
from pepicodash.analysis.scan.rates import Rates
from pepicodash.data.arrays import Bools, Floats, Ints
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.apparatus import inverter
from pepicodash.inference.information import coarse_labels, groups, spectral_sensitivity
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.kinetics.corrected import CorrectedSpectra
from pepicodash.inference.observation import Observation
from pepicodash.model.instrument import Instrument, electron_timing, ion_timing
from pepicodash.model.shots import UNIFORM

_STRETCHES = 6  # Of the axis, and so many ions, whose differences lone hits can make use of.


class ScanInversion:
    """Arrays have the scan's common axes, with any trailing "other" ion and overflow bin."""

    def __init__(self, measurements: Sequence[Measurement], rates: Rates, of_delay: Ints) -> None:
        self.measurements, self.rates = on_common_axes(measurements), rates
        self.runs = of_delay[:, : len(measurements[0].experiments)]

    @cached_property
    def inverters(self) -> list[Inverter]:
        known, first, n = self.rates.apparatus, self.measurements[0], self.runs.shape[1]
        shapes = [
            np.array(getattr(known, f"{name}_{particle}") or np.ones(size))
            for name in ("efficiency", "stray")
            for particle, size in zip("ei", first.shape[::-1], strict=True)
        ]
        timings = electron_timing(first, known.early_electrons), ion_timing(first)
        instrument = Instrument(shapes[0], shapes[1], shapes[2], shapes[3], timings)
        averages = np.tile(UNIFORM, (len(self.runs), 3, 1))
        if known.averages:  # A saved scan may have the first few only.
            averages[..., : np.shape(known.averages)[-1]] = known.averages
        return [
            inverter(
                Observation.of(
                    data, instrument, self.rates.pi(k)[:n], averages[k, :n], known.weight
                )
            )
            for k, data in enumerate(self.measurements)
        ]

    @cached_property
    def signal(self) -> Floats:
        """[delay, mass, energy], in events per shot."""
        return np.array([each.spectra[SIGNAL] for each in self.inverters])

    @cached_property
    def sensitivity(self) -> tuple[Floats, Floats]:
        """The slopes [delay, mass, energy, parameter] by each delay's parameters, and the
        covariance [delay, parameter, delay, parameter] of those."""
        rates, n = self.rates, self.runs.shape[1]
        errors = np.sqrt(np.diag(rates.covariance))
        places = [[p for p in np.unique(own[:n]) if errors[p] > 0] for own in rates.places]
        size = max(map(len, places))
        slopes = np.zeros((*self.signal.shape, size))
        for k, (own, found) in enumerate(zip(places, self.inverters, strict=True)):
            shifts = (
                np.eye(errors.size)[own] * (steps := 0.03 * np.minimum(errors[own], 0.03))[:, None]
            )
            ahead, behind = found.at(
                rates.pi(k, rates.mean + np.array([shifts, -shifts]))[..., :n, :]
            )
            slopes[k, ..., : len(own)] = np.moveaxis((ahead - behind)[:, SIGNAL], 0, -1) / (
                2 * steps
            )
        index = np.array([own + [-1] * (size - len(own)) for own in places])
        covariance = rates.covariance[index[:, :, None, None], index]
        if (offsets := rates.apparatus.offset_covariance) is None:
            return slopes, covariance
        # An ion's own efficiency scales its whole spectrum, at all delays alike.
        variances, directions = np.linalg.eigh(offsets)
        root = (directions * np.sqrt(variances.clip(0)))[:, -_STRETCHES * 2 :]
        root = root * np.array(rates.apparatus.efficiency_i)[:, None]
        covariance = np.pad(covariance, [(0, 0), (0, root.shape[1])] * 2)
        covariance[:, size:, :, size:] = np.eye(root.shape[1])[:, None]
        return np.concatenate([slopes, self.signal[..., None] * root[:, None]], -1), covariance

    def sums(self, ions: Bools, ranges: Bools) -> tuple[Floats, Floats]:
        """The signal summed over groups of ions [group, mass] and ranges of bins [range, energy].

        Returns the sums [delay, cell] and their covariance [delay, cell, delay, cell]; a cell is a
        group and a range. Neither may overlap, and both may lack trailing ions or bins.
        """
        _, n_masses, n_bins = self.signal.shape
        rows, columns = (
            np.pad(chosen, ((0, 0), (0, size - chosen.shape[1]))).astype(float)
            for chosen, size in ((ions, n_masses), (ranges, n_bins))
        )
        slopes, covariance = self.sensitivity
        slopes = np.einsum("gm,dmep,re->dgrp", rows, slopes, columns, optimize=True)
        slopes = slopes.reshape(len(slopes), -1, slopes.shape[-1])
        joint = np.einsum("dcp,dpeq,efq->dcef", slopes, covariance, slopes, optimize=True)
        mean = (rows @ self.signal @ columns.T).reshape(len(slopes), -1)
        return mean, joint + self._counting(rows, columns)

    def _counting(self, rows: Floats, columns: Floats) -> Floats:
        """The part of the covariance that the histograms' own noise brings."""
        labels = [np.arange(1, len(chosen) + 1) @ chosen for chosen in (rows, columns)]
        pairs = np.sum([each.observation.pooled_pairs for each in self.inverters], axis=0)
        if self.rates.apparatus.weight:
            ranks = np.argsort(np.argsort(-pairs.sum(1)))
            labels[0] = _STRETCHES * labels[0] + np.minimum(ranks, _STRETCHES - 1)
            if len(columns) < _STRETCHES:
                labels[1] = _STRETCHES * labels[1] + coarse_labels(pairs.sum(0), _STRETCHES)
        for own, chosen, hits in zip(
            labels, (rows, columns), (pairs.sum(1), pairs.sum(0)), strict=True
        ):
            # Padding that is empty and not asked for gets no cell, and so no error, of its own.
            own[(hits < 0.5) & ~chosen.any(0)] = own[np.argmax(hits)]
        ions, bins = map(groups, labels)
        wanted = np.kron(rows @ ions.T > 0, columns @ bins.T > 0).astype(float)
        found = [
            spectral_sensitivity(
                each.observation.merged(ions, bins, each.spectra),
                ions @ each.spectra @ bins.T,
                wanted,
            )
            for each in self.inverters
        ]
        responses = np.array([response for response, _ in found])
        covariance = np.zeros(responses.shape[:2] * 2)
        for run in np.unique(self.runs):
            delays, kinds = np.nonzero(self.runs == run)
            stacked = responses[delays].reshape(-1, responses.shape[-1])
            block = stacked @ found[delays[0]][1][kinds[0]] @ stacked.T
            cells = np.arange(len(wanted))
            covariance[np.ix_(delays, cells, delays, cells)] += block.reshape(
                delays.size, -1, delays.size, cells.size
            )
        return covariance

    def corrected(self, delays: Floats, n_masses: int, n_bins: int) -> CorrectedSpectra:
        """For the global fit, on the first so many ions and bins."""
        found, (slopes, covariance) = [each.inversion for each in self.inverters], self.sensitivity
        carried = [np.where(each.carry, each.carry, 1)[:, None, None] ** 2 for each in found]
        variances = np.array(
            [c * each.own_variance for c, each in zip(carried, found, strict=True)]
        )
        kept = np.s_[:, :n_masses, :n_bins]
        return CorrectedSpectra(
            delays,
            self.signal[kept],
            variances.swapaxes(0, 1)[:, *kept],
            self.runs,
            np.array([each.unit[SIGNAL].mean() for each in found]),
            slopes[kept],
            covariance,
            self.sums,
        )
