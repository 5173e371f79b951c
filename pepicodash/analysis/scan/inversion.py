"""A scan's signal by direct inversion, with its covariance across the delays.

No prior enters, which leaves it unbiased where there is no signal.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pepicodash.analysis.scan.alignment import on_common_axes
from pepicodash.analysis.scan.rates import Rates
from pepicodash.data.arrays import Bools, Floats, Ints
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.apparatus.budget import Effects
from pepicodash.inference.apparatus.shapes import Modes, Shapes
from pepicodash.inference.information import coarse_labels, groups, spectral_sensitivity
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.kinetics.corrected import CorrectedSpectra
from pepicodash.inference.observation import Observation
from pepicodash.model.instrument import Instrument, electron_timing, ion_timing
from pepicodash.model.shots import UNIFORM, Averages
from pepicodash.model.timing import as_shares

_STEP = 0.03  # Of a parameter's error, and at most its square, for slopes by differences.
_STRETCHES = 6  # Of the axis, and so many ions, whose differences lone hits can make use of.


class ScanInversion:
    """Arrays have the scan's common axes, with any trailing "other" ion and overflow bin."""

    def __init__(self, measurements: Sequence[Measurement], rates: Rates, of_delay: Ints) -> None:
        self.measurements, self.rates = on_common_axes(measurements), rates
        self.runs = of_delay[:, : len(measurements[0].experiments)]

    @cached_property
    def _shapes(self) -> tuple[Shapes, Ints]:
        """With their parameters' places."""
        known, first = self.rates.apparatus, self.measurements[0]
        arrays = [
            np.array(getattr(known, f"{name}_{particle}") or np.ones(size))
            for name in ("efficiency", "stray")
            for particle, size in zip("ei", first.shape[::-1], strict=True)
        ]
        timings = electron_timing(first, known.early_electrons), ion_timing(first)
        extra = {name: np.array(values) for name, values in known.extra.items()}
        earliness = np.array(known.earliness)
        base = Instrument(arrays[0], arrays[1], arrays[2], arrays[3], timings, extra, earliness)
        modes = {kind: Modes.of(np.array(own["slopes"])) for kind, own in known.shapes.items()}
        places = [place for own in known.shapes.values() for place in own["places"]]
        return Shapes(base, modes), np.array(places, dtype=int)

    @cached_property
    def inverters(self) -> list[Inverter]:
        known, n, instrument = self.rates.apparatus, self.runs.shape[1], self._shapes[0].base
        averages = np.tile(UNIFORM, (len(self.runs), 3, 1))
        if known.averages:  # A saved scan may have the first few only.
            averages[..., : np.shape(known.averages)[-1]] = known.averages
        return [
            Inverter.with_dead_time(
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
    def _places(self) -> Ints:
        """The parameters that act on each delay, [delay, parameter]. A constant fills the rows."""
        shapes, n = self._shapes[1], self.runs.shape[1]
        errors, nothing = np.diag(self.rates.covariance), self.rates.mean.size - 1
        rows = [np.append(np.unique(own[:n] % (nothing + 1)), shapes) for own in self.rates.places]
        rows = [row[errors[row] > 0] for row in rows]
        size = max(map(len, rows))
        return np.array(
            [np.pad(row, (0, size - row.size), constant_values=nothing) for row in rows]
        )

    @cached_property
    def sensitivity(self) -> tuple[Floats, Floats]:
        """The slopes [delay, mass, energy, parameter] by each delay's parameters, and the
        covariance [delay, parameter, delay, parameter] of those."""
        mean, covariance, index = self.rates.mean, self.rates.covariance, self._places
        steps = _STEP * np.minimum(np.sqrt(np.diag(covariance)), _STEP)[index] + 1e-300
        slopes = np.zeros((*self.signal.shape, index.shape[1]))
        for k, found in enumerate(self.inverters):
            shifts = steps[k, :, None] * np.eye(mean.size)[index[k]]
            changes = found.changes(partial(self._moved, k), mean, shifts)
            slopes[k] = np.moveaxis(changes[:, SIGNAL], 0, -1) / steps[k]
        covariance = covariance[index[:, :, None, None], index]
        if (offsets := self.rates.apparatus.offset_covariance) is None:
            return slopes, covariance
        # In format version 2, an ion's own efficiency scales its spectrum at all delays alike.
        by_ion, size = np.diag(self._shapes[0].base.efficiency_i)[:, None], index.shape[1]
        covariance = np.pad(covariance, [(0, 0), (0, len(offsets))] * 2)
        covariance[:, size:, :, size:] = np.array(offsets)[:, None]
        return np.concatenate([slopes, self.signal[..., None] * by_ion], -1), covariance

    def _moved(self, delay: int, points: Floats) -> Observation:
        """At other values [point, parameter]."""
        (shapes, places), own = self._shapes, self.inverters[delay].observation
        instrument = shapes.instrument(points[:, places])
        ions = as_shares(np.array([run.observed.pairs.sum((0, 2)) for run in own.runs]))
        factors = 1 / (shapes.base.efficiency_i / instrument.efficiency_i @ ions.T)
        averages = Averages.of(own.averages).with_ions(factors).flat
        pi = self.rates.pi(delay, points)[:, : len(own.runs)]
        return replace(own, pi=pi, instrument=instrument, averages=averages)

    def sums(self, ions: Bools, ranges: Bools) -> tuple[Floats, Floats, Effects | None]:
        """The signal summed over groups of ions [group, mass] and ranges of bins [range, energy].

        Returns the sums [delay, cell], their covariance [delay, cell, delay, cell] and the
        apparatus' effects on them; a cell is a group and a range. Neither may overlap, and both may
        lack trailing ions or bins.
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
        if effects := self.rates.effects:
            changes = np.einsum("dcp,xdp->xdc", slopes, effects.changes[:, self._places])
            effects = effects._replace(changes=changes)
        return mean, joint + self._counting(rows, columns), effects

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
