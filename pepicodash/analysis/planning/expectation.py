"""What a measurement at one rate is expected to give, and to tell the fit of `reconstruct`."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pepicodash.analysis.planning.coarse import Coarse
from pepicodash.analysis.planning.setup import WHOLE_TABLE
from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.every_shot import MOST_HITS
from pepicodash.data.parameters import SIGNAL, row_of
from pepicodash.inference.apparatus import saved
from pepicodash.inference.apparatus.fit import foreign_size, shapes_for
from pepicodash.inference.apparatus.histogram_term import moved
from pepicodash.inference.apparatus.model import Freedom
from pepicodash.inference.counts.likelihood import Likelihood, Peak, difference_steps
from pepicodash.inference.counts.runs import Runs
from pepicodash.inference.counts.tables import Tables
from pepicodash.inference.histograms import RunHistograms, expected_selection
from pepicodash.inference.information import linearised, positive
from pepicodash.inference.observation import Observation
from pepicodash.model.instrument import FOREIGN
from pepicodash.model.layout import RATES, SLOT
from pepicodash.model.mocks.simulation import usual_order
from pepicodash.model.shots import Mixing, Shots, table_size
from pepicodash.model.spectra import Entries
from pepicodash.sampling.optimiser import inverse

_MANY = 1e16  # Shots, so that no bin is sparse.
_RAREST = 1e-10  # The model's probabilities are too coarse below this to take slopes of.
_STEP = 1e-5  # Of a parameter of the shapes, for slopes by differences.
_TRADE = 1e-7  # The same for a bin's share of its spectrum.


class Run(NamedTuple):
    """For one shot, at each of the `Expectation`'s points."""

    cells: Floats
    entries: Entries
    histograms: RunHistograms


class Fit(NamedTuple):
    """The covariance [shots, x, x] of the fit's coordinates. The spectra's shapes follow them by
    −`lean` [x, trade], and have the covariance `own` [shots, trade, trade] besides."""

    covariance: Floats
    lean: Floats
    own: Floats

    def product(self, left: Floats, right: Floats) -> Floats:
        """The covariances [shots, a, b] of quantities with the slopes [step, a] and [step, b]."""
        n = len(self.lean)
        a, b = (slopes[:n] - self.lean @ slopes[n:] for slopes in (left, right))
        return a.T @ self.covariance @ b + left[n:].T @ self.own @ right[n:]


class Expectation:
    """For π [run, slot], and each of several numbers of `shots` in a run.

    Its points are the truth, one step along each coordinate x of the fit, and then one along each
    trade: of a channel's strongest bin for another.
    """

    def __init__(self, coarse: Coarse, pi: Floats, shots: Floats) -> None:
        self.coarse, self.shots, self.size = coarse, shots, table_size(pi)
        self.kinds = kinds = np.arange(len(pi))
        freedom = Freedom.of(coarse.settings, pi)
        fixed = {
            name: pi[SIGNAL, slot] for name, slot in SLOT.items() if name not in freedom.priors
        }
        runs = Runs([*coarse.data.experiments.values()], kinds, np.append(kinds, -1)[None, :3])
        tables = replace(Tables.of(runs), averages=coarse.averages)
        self._alone = alone = Likelihood(tables, replace(freedom, fixed=fixed))
        x = alone.coordinates(pi)
        self._rough = Peak(alone, x, 0, True, inverse(alone.prior[1]))
        self._likelihoods = {every: self._with_shapes(every) for every in (False, True)}

        likelihood = self._likelihoods[True]
        x, steps = np.pad(x, (0, likelihood.shape_places.size)), self._steps(likelihood, x, pi)
        cells = np.eye(coarse.spectra.size).reshape(len(pi), -1, *coarse.spectra.shape)
        strongest = coarse.spectra.reshape(len(pi), -1).argmax(1)
        trades = np.concatenate(
            [np.delete(own - own[k], k, 0) for own, k in zip(cells, strongest, strict=True)]
        )
        self.steps = np.append(steps, np.full(len(trades), _TRADE))
        shifts = np.eye(self.steps.size + 1, self.steps.size, -1) * self.steps
        self._peak, self._x = (
            replace(self._rough, likelihood=likelihood, x=x),
            x + shifts[:, : x.size],
        )
        self.pi = likelihood.pi(self._x)
        shapes = coarse.spectra + np.tensordot(shifts[:, x.size :], trades, 1)
        self.spectra = self.pi[:, SIGNAL, RATES[kinds], None, None] * shapes

    def _with_shapes(self, every_shot: bool) -> Likelihood:
        coarse, alone = self.coarse, self._alone
        shapes = shapes_for(
            self._rough, coarse.data, coarse.settings, coarse.setup.early, every_shot
        )
        found = Likelihood(alone.tables, replace(alone.freedom, shapes=shapes))
        if known := coarse.settings.apparatus:
            prior = saved.as_prior(known, found, coarse.setup.axes, coarse.setup.arriving)
            return Likelihood(alone.tables, replace(found.freedom, saved=prior))
        return found

    @staticmethod
    def _steps(likelihood: Likelihood, x: Floats, pi: Floats) -> Floats:
        by_slot, places = difference_steps(pi[SIGNAL]) / 10, likelihood.index[SIGNAL]
        per_shot = [row_of(name).prior.per_hit for name in likelihood.names]
        steps = np.where(per_shot, by_slot[SLOT["stray_e"]], _STEP)
        steps[places[places >= 0]] = by_slot[places >= 0]
        return steps / np.abs(np.diag(likelihood.jacobian(np.pad(x, (0, steps.size - x.size)))))

    def slopes(self, values: Floats) -> Floats:
        """[step, ...] of values [point, ...]."""
        return ((values[1:] - values[0]).T / self.steps).T

    def true_shots(self, kind: int) -> Shots:
        return Shots.of(self.pi[0, kind], self.size, self.coarse.averages[kind], self.kinds.size)

    @cached_property
    def runs(self) -> list[Run]:
        none = Entries(*np.empty((3, 0)))
        chosen = [
            expected_selection(self.true_shots(kind), _RAREST) for kind in self.kinds.tolist()
        ]
        here = Observation(
            [RunHistograms(none, selection) for selection in chosen],
            self._peak.freedom.shapes.base,  # type: ignore[union-attr]
            self.pi[0],
            self.coarse.averages,
        )
        if any(map(self._alone.freedom.has, ("loss_e", "loss_i"))):
            here = here.with_dead_time(self.spectra[0])
        around = moved(here, self._peak, self.kinds, self._x)
        return [self._run(around, kind) for kind in self.kinds.tolist()]

    def _run(self, around: Observation, kind: int) -> Run:
        pi = self.pi[:, kind]
        averages = np.broadcast_to(around.averages, (len(pi), *self.coarse.averages.shape))[:, kind]
        # Most steps leave the shots as they are, and those cost most of the time.
        differs = (pi != pi[0]).any(1) | (averages != averages[0]).any(1)
        own, place = np.append(0, np.flatnonzero(differs)), np.cumsum(differs) * differs
        shots = Shots.of(pi[own], self.size, averages[own], self.kinds.size)
        selection = around.runs[kind].selection
        mixing = Mixing(*(a[place] for a in shots.mixing(selection, around.seen(kind))))
        entries = around.expected(kind, around.instrument.populations(self.spectra, pi), mixing)
        observed = Entries(*(_MANY * a[0].clip(0) for a in entries))
        cells = shots.cells(min(self.size, MOST_HITS + 1))[place]
        return Run(cells, entries, RunHistograms(observed, selection))

    def _given(self, every_shot: bool) -> Bools:
        """The cells of the count tables that the files will list, [run, Ne, Ni]."""
        orders, order = np.indices(self.runs[0].cells.shape[1:]).sum(0), self.coarse.setup.order
        order = WHOLE_TABLE if every_shot else order
        return np.array([orders <= (order or usual_order(orders, r.cells[0])) for r in self.runs])

    def _count_information(self, given: Bools) -> Floats:
        """[shots, x, x]. As in the fit, the cells that so many shots leave sparse are pooled."""
        cells = np.stack([run.cells for run in self.runs], 1)
        side, cells = cells.shape[-1], cells.reshape(*cells.shape[:2], -1)
        slopes, given = self.slopes(cells)[: self._peak.x.size], given.reshape(cells[0].shape)
        tables, found = replace(self._alone.tables, side=side, given=given, kept=given), []
        for shots in np.minimum(self.shots, 1 / _RAREST):
            counts = shots * cells[0].clip(0)
            own = replace(tables, shots=np.full((len(counts), 1), shots), counts=counts)
            own = own.pooled(counts)
            sd = np.sqrt(own.with_remainder(cells[0]).clip(1e-16))
            scores = (own.with_remainder(slopes, 0) / sd)[:, own.used]
            found.append(scores @ scores.T)
        return self.shots[:, None, None] * np.array(found)

    def _narrowing(self, counted: Floats) -> Floats:
        """[shots, x]: the strays' and bursts' spectra are only as free as their rates are large."""
        n, names = self._rough.x.size, np.array(self._peak.likelihood.names)
        factors, kinds = np.ones((self.shots.size, names.size)), np.char.partition(names, ":")[:, 0]
        covariances = inverse(counted[:, :n, :n] + self._alone.prior[1])
        peaks = [replace(self._rough, covariance=covariance) for covariance in covariances]
        for name in FOREIGN:
            if (own := np.flatnonzero((kinds == name) & (names != name))).size:
                sizes = [[foreign_size(peak, name)] for peak in peaks]
                factors[:, own] = foreign_size(self._rough, name) / np.array(sizes)
        return factors

    def fit(self, every_shot: bool) -> Fit:
        """Of every shot, or of the single coincidences."""
        whole = np.diag(np.full(self.steps.size, 1e-30))
        for _, entries, histograms in self.runs:
            if not every_shot:
                kept = (np.s_[:1], np.s_[:0], np.s_[:0])
                observed = Entries(*(a[k] for a, k in zip(histograms.observed, kept, strict=True)))
                entries = Entries(*(a[:, k] for a, k in zip(entries, kept, strict=True)))
                histograms = RunHistograms(observed, histograms.selection)
            whole += linearised(histograms, entries, self.steps).information / _MANY
        n, shots = self._peak.x.size, self.shots[:, None, None]
        own = inverse(positive(whole[n:, n:]))
        lean = whole[:n, n:] @ own
        precision = self._count_information(self._given(every_shot))
        factors = self._narrowing(precision)[..., None]
        precision += factors * self._likelihoods[every_shot].prior[1] * factors.swapaxes(1, 2)
        if every_shot:  # Single coincidences are all spent on the spectra.
            precision += shots * positive(whole[:n, :n] - lean @ whole[n:, :n])
        return Fit(inverse(precision), lean, own / shots)
