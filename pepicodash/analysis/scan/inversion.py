"""A scan's signal by direct inversion, with its covariance across the delays.

No prior enters, which leaves it unbiased where there is no signal.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pepicodash.analysis.scan.rates import Rates
from pepicodash.data.alignment import on_common_axes
from pepicodash.data.arrays import Bools, Floats, Ints
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.apparatus.budget import Effects
from pepicodash.inference.apparatus.shapes import Modes, Shapes
from pepicodash.inference.information import coarse_labels, groups, spectral_sensitivity
from pepicodash.inference.inversion import Inversion, Inverter
from pepicodash.inference.kinetics.corrected import CorrectedSpectra
from pepicodash.inference.matching import Matching, region_notices, require_counts
from pepicodash.inference.observation import Observation
from pepicodash.inference.regions import Regions
from pepicodash.inference.settings import Settings
from pepicodash.model.instrument import Instrument, electron_timing, ion_timing
from pepicodash.model.shots import UNIFORM, Averages
from pepicodash.model.timing import as_shares

_STEP = 0.03  # Of a parameter's error, and at most its square, for slopes by differences.
_STRETCHES = 6  # Of the axis, and so many ions, whose differences lone hits can make use of.

# A value against delay: its mean, its covariance, and the apparatus' effects on it.
Gaussian = tuple[Floats, Floats, Effects | None]


def _of_cell(cell: int, mean: Floats, covariance: Floats, effects: Effects | None) -> Gaussian:
    effects = effects and effects._replace(changes=effects.changes[..., cell])
    return mean[:, cell], covariance[:, cell, :, cell], effects


class ScanInversion:
    """Arrays have the scan's common axes, with any trailing "other" ion and overflow bin."""

    def __init__(
        self, measurements: Sequence[Measurement], rates: Rates, of_delay: Ints, settings: Settings
    ) -> None:
        self.measurements, self.rates, self.settings = on_common_axes(measurements), rates, settings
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
    def regions(self) -> Regions | None:
        """With the same probes at all delays, made from their mean."""
        if not (self.settings.reference or self.settings.depleted):
            return None
        parts = zip(*(vars(each.inversion).values() for each in self.inverters), strict=True)
        mean = Inversion(*(np.mean(part, 0) for part in parts))
        regions = Regions.of(self.measurements[0], self.settings, mean)
        assert regions
        for data, each in zip(self.measurements, self.inverters, strict=True):
            try:
                require_counts(regions, each.inversion)
            except DataError as error:
                raise DataError(f"{data.name}: {error}") from error
        return regions

    @cached_property
    def matchings(self) -> list[Matching]:
        """For each delay; without regions, they leave the net change as it is."""
        return [Matching.of(self.regions, each.spectra) for each in self.inverters]

    def region_notices(self) -> Iterator[tuple[str, Iterator[Notice]]]:
        """By the name of each delay's file."""
        assert self.regions
        slopes, covariance = self.sensitivity
        for k, data in enumerate(self.measurements):
            values, vectors = np.linalg.eigh(covariance[k, :, k])
            effects = np.moveaxis(slopes[k] @ (vectors * np.sqrt(values.clip(0))), -1, 0)
            found = self.inverters[k].inversion
            yield data.name, region_notices(self.regions, self.matchings[k], found, effects)

    @cached_property
    def signal(self) -> Floats:
        """[delay, mass, energy], in events per shot."""
        both = zip(self.matchings, self.inverters, strict=True)
        return np.array([matching.apply(each.spectra)[0] for matching, each in both])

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
    def _slopes(self) -> tuple[Floats, Floats]:
        """By each delay's parameters: those of the signal [delay, mass, energy, parameter], and of
        the regions' numbers [delay, number, parameter]."""
        mean, covariance, index = self.rates.mean, self.rates.covariance, self._places
        steps = _STEP * np.minimum(np.sqrt(np.diag(covariance)), _STEP)[index] + 1e-300
        slopes, of_numbers = np.zeros((*self.signal.shape, index.shape[1])), []
        for k, found in enumerate(self.inverters):
            shifts = steps[k, :, None] * np.eye(mean.size)[index[k]]
            changes = found.changes(partial(self._moved, k), mean, shifts)
            signal, numbers = self.matchings[k].apply(changes)
            slopes[k] = np.moveaxis(signal, 0, -1) / steps[k]
            of_numbers.append(numbers.T / steps[k])
        return slopes, np.array(of_numbers)

    @cached_property
    def sensitivity(self) -> tuple[Floats, Floats]:
        """The slopes [delay, mass, energy, parameter] by each delay's parameters, and the
        covariance [delay, parameter, delay, parameter] of those."""
        slopes, covariance, index = self._slopes[0], self.rates.covariance, self._places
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
        slopes = np.einsum("gm,dmep,re->dgrp", rows, self.sensitivity[0], columns, optimize=True)
        joint, effects = self._from_parameters(slopes.reshape(len(slopes), -1, slopes.shape[-1]))
        mean = (rows @ self.signal @ columns.T).reshape(len(slopes), -1)
        cells = slice(mean.shape[1])
        return mean, joint + self._counting(rows, columns)[:, cells, :, cells], effects

    def _sums_to_fit(self, ions: Bools, ranges: Bools) -> tuple[Floats, Floats, Effects | None]:
        """A region's own sum is zero without any error, which no fit can weigh. So it gets back
        the error of the counts that made it zero."""
        mean, covariance, effects = self.sums(ions, ranges)
        for k, matching in enumerate(self.matchings * bool(self.regions)):
            inside = (matching.templates * (matching.probes != 0))[
                :, : ions.shape[1], : ranges.shape[1]
            ]
            cells = (ions @ inside @ ranges.T).reshape(len(inside), -1)
            covariance[k, :, k] += cells.T * np.diag(self._of_numbers[k, :, k]) @ cells
        return mean, covariance, effects

    @cached_property
    def total(self) -> Gaussian:
        """The sum of all ions and bins."""
        _, n_masses, n_bins = self.signal.shape
        return _of_cell(0, *self.sums(np.ones((1, n_masses), bool), np.ones((1, n_bins), bool)))

    @cached_property
    def numbers(self) -> dict[str, Gaussian]:
        """What the regions measure, by name."""
        joint, effects = self._from_parameters(self._slopes[1])
        mean, joint = np.array([each.numbers for each in self.matchings]), joint + self._of_numbers
        names = self.matchings[0].values
        found = {name: _of_cell(k, mean, joint, effects) for k, name in enumerate(names)}
        if "scale" in found and (effects := (scale := found["scale"])[2]):
            # It is the whole drift, not what a drawn one leaves of it.
            drifts = effects.changes * np.isin(effects.sources, "drift")[:, None]
            rest = effects._replace(changes=effects.changes - drifts)
            found["scale"] = scale[0], scale[1] - drifts.T @ drifts, rest
        return found

    @cached_property
    def _of_numbers(self) -> Floats:
        """`_counting` for the regions' numbers alone."""
        return self._counting(*(np.empty((0, size)) for size in self.signal.shape[1:]))

    def _from_parameters(self, slopes: Floats) -> tuple[Floats, Effects | None]:
        """The covariance and the effects of values with these slopes [delay, cell, parameter]."""
        joint = np.einsum("dcp,dpeq,efq->dcef", slopes, self.sensitivity[1], slopes, optimize=True)
        if effects := self.rates.effects:
            changes = np.einsum("dcp,xdp->xdc", slopes, effects.changes[:, self._places])
            effects = effects._replace(changes=changes)
        return joint, effects

    def _counting(self, rows: Floats, columns: Floats) -> Floats:
        """The part of the covariance that the histograms' own noise brings: of the sums, and then
        of the regions' numbers."""
        labels = [np.arange(1, len(chosen) + 1) @ chosen for chosen in (rows, columns)]
        pairs = np.sum([each.observation.pooled_pairs for each in self.inverters], axis=0)
        if self.rates.apparatus.weight:
            ranks = np.argsort(np.argsort(-pairs.sum(1)))
            labels[0] = _STRETCHES * labels[0] + np.minimum(ranks, _STRETCHES - 1)
            if len(columns) < _STRETCHES:
                labels[1] = _STRETCHES * labels[1] + coarse_labels(pairs.sum(0), _STRETCHES)
        if self.regions:
            both = zip(labels, self.regions.labels, strict=True)
            labels = [own * (more.max() + 1) + more for own, more in both]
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
                matching.merged(ions, bins, pairs).matrix(wanted),
            )
            for each, matching in zip(self.inverters, self.matchings, strict=True)
        ]
        responses = np.array([response for response, _ in found])
        covariance = np.zeros(responses.shape[:2] * 2)
        for run in np.unique(self.runs):
            delays, kinds = np.nonzero(self.runs == run)
            stacked = responses[delays].reshape(-1, responses.shape[-1])
            block = stacked @ found[delays[0]][1][kinds[0]] @ stacked.T
            cells = np.arange(responses.shape[1])
            covariance[np.ix_(delays, cells, delays, cells)] += block.reshape(
                delays.size, -1, delays.size, cells.size
            )
        return covariance

    def corrected(self, delays: Floats, n_masses: int, n_bins: int) -> CorrectedSpectra:
        """For the global fit, on the first so many ions and bins."""
        found, (slopes, covariance) = [each.inversion for each in self.inverters], self.sensitivity
        variances = np.array(
            [m.variances(each) for m, each in zip(self.matchings, found, strict=True)]
        )
        if self.regions:  # The numbers' counting errors are further parameters.
            templates, size = np.array([m.templates for m in self.matchings]), slopes.shape[-1]
            slopes = np.concatenate([slopes, np.moveaxis(templates, 1, -1)], -1)
            covariance = np.pad(covariance, [(0, 0), (0, templates.shape[1])] * 2)
            covariance[:, size:, :, size:] = self._of_numbers
        kept = np.s_[:, :n_masses, :n_bins]
        return CorrectedSpectra(
            delays,
            self.signal[kept],
            variances.swapaxes(0, 1)[:, *kept],
            self.runs,
            np.array([each.unit[SIGNAL].mean() for each in found]),
            slopes[kept],
            covariance,
            self._sums_to_fit,
        )
