"""A setup on the few ions and stretches of the axis that a forecast needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pepicodash.analysis.planning.setup import Setup
from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import CHANNELS_SEEN, SIGNAL, TABLE, Parameters
from pepicodash.inference.information import coarse_labels, groups
from pepicodash.inference.settings import Settings
from pepicodash.model import forward
from pepicodash.model.layout import ACTS_ON, EFFICIENCIES, LOSSES, RATES, SLOT, as_vector

_STRETCHES, _SINGLE_IONS = 5, 3  # The band's ends and the chosen ions divide them further.
_COUNTS = 10**9  # Of each run. They only give the shapes of the faults.
_TRACE = 1e-4  # Keeps an efficiency below 1 and the background above 0, where the model has slopes.


@dataclass(frozen=True, eq=False)
class Coarse:
    """The runs of a planned measurement, and what is wanted of them.

    Attributes
    ----------
    data, settings
        On the merged axes.
    spectra : [channel, mass, energy]
        qⱼ, of the channels that have a run.
    averages : [run, average]
        Over the whole spectra; see `model.shots.Averages`.
    chosen, inside : [mass], [energy]
        The ions and the band.
    as_share
        Whether the chosen ions' share of the band is wanted, not their yield.
    """

    setup: Setup
    data: Measurement
    settings: Settings
    spectra: Floats
    averages: Floats
    chosen: Bools
    inside: Bools
    as_share: bool

    @classmethod
    def of(cls, setup: Setup, ions: Sequence[int], inside: Bools, as_share: bool) -> "Coarse":
        axes, pi, fine = setup.axes, pi_of(setup.parameters), setup.instrument
        spectra = setup.spectra[: len(pi)]
        total, chosen = np.abs(spectra).sum(0), np.isin(np.arange(axes.shape[0]), ions)
        ends = np.cumsum(np.diff(inside, prepend=inside[0]))
        bins = groups(coarse_labels(total.sum(0), _STRETCHES) + ends)
        ranks = np.argsort(np.argsort(-total.sum(1)))
        rows = groups(2 * np.minimum(ranks, _SINGLE_IONS) + chosen)
        summed = np.tensordot(pi[:, RATES[: len(pi)]], spectra, 1)
        averages = forward.averages(fine, summed, pi, SIGNAL)

        spectra = np.maximum(rows @ spectra @ bins.T, 1e-11)
        spectra /= spectra.sum((1, 2), keepdims=True)
        counts = np.tensordot(pi[:, RATES[: len(pi)]] / pi[SIGNAL, RATES].sum(), spectra, 1)
        runs = [Experiment(np.round(_COUNTS * own), 2 * _COUNTS, {}) for own in counts]
        data = Measurement(
            runs[0], runs[1], probe_only=runs[2] if len(runs) > 2 else None,
            masses=[axes.masses[k] for k in rows.argmax(1)],
            edges=axes.edges[[*bins.argmax(1), -1]], energy_unit=axes.energy_unit,
        )  # fmt: skip
        settings = replace(
            setup.settings,
            efficiency_e=setup.settings.efficiency_e and bins @ fine.efficiency_e / bins.sum(1),
            efficiency_i=setup.settings.efficiency_i and rows @ fine.efficiency_i / rows.sum(1),
        )
        return cls(
            setup, data, settings, spectra, averages, rows @ chosen > 0, bins @ inside > 0, as_share
        )

    def in_band(self, values: Floats) -> Floats:
        """Sums values [..., mass, energy] to [..., (chosen ions, others)]."""
        return values @ self.inside @ np.transpose([self.chosen, ~self.chosen])

    def quantity(self, band: Floats) -> Floats:
        """From the band's yields [..., (chosen ions, others)]."""
        return band[..., 0] / (band.sum(-1) if self.as_share else 1)


def pi_of(parameters: Parameters) -> Floats:
    """[run, slot], where the fit will find it: the form of an absent fault stays at its prior."""
    pi = as_vector(parameters)
    for name, row in TABLE.items():
        if row.describes and not pi[SLOT[row.describes]]:
            pi[SLOT[name]] = row.prior.mean
    pi[EFFICIENCIES], pi[LOSSES] = pi[EFFICIENCIES].clip(0, 1 - _TRACE), pi[LOSSES].clip(1e-12)
    pi[SLOT["lambda1"]] = max(parameters.lambda1, _TRACE * parameters.rates.sum())
    return pi * ACTS_ON[: len(CHANNELS_SEEN) - (not parameters.lambda3)]
