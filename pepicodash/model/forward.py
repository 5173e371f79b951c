"""What a run with known `Parameters` is expected to give, for mocks, overlays and checks."""

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import Parameters
from pepicodash.model.blindness import hazards
from pepicodash.model.dead_time import LEAST_LOSS, leanings, preference
from pepicodash.model.instrument import Instrument
from pepicodash.model.layout import LOSSES, RATES, as_vector
from pepicodash.model.shots import HAZARDS, Averages, Selection, Shots, table_size
from pepicodash.model.spectra import expected_entries
from pepicodash.model.timing import Pieces, as_shares


def count_table(parameters: Parameters, experiment: str, most: int) -> Floats:
    """P(Ne, Ni) for 0 … `most` recorded electrons and ions, [electrons, ions]."""
    pi = as_vector(parameters, experiment)
    return np.maximum(Shots.of(pi, max(table_size(pi, 1e14), most + 1)).cells(most + 1), 0)


def false_share(pi: Floats) -> Floats:
    """The share of a run's single coincidences that pair two different sources, for π [..., slot].

    It is κ/(1 + κ) in the paper's Eq. (26).
    """
    shots = Shots.of(pi, table_size(pi))
    weights = shots.mixing(Selection.singles(shots.size)).true[..., 0, :]
    true, total = (weights * shots.rates[..., 0, :]).sum(-1), shots.cells(2)[..., 1, 1]
    return np.clip(1 - np.divide(true, total, out=np.ones_like(true), where=true > 0), 0, 1)


def counts_per_event(parameters: Parameters, experiment: str, shots: float) -> float:
    """Expected single coincidences in the run for each event per shot: shots · P(1, 1) / Σⱼλⱼ.

    Dividing counts by it gives events per shot, with the experiment's whole rate as their sum.
    """
    rate = as_vector(parameters, experiment)[RATES].sum()
    if rate < 1e-9 or not parameters.xi_e * parameters.xi_i:
        return shots * parameters.xi_e * parameters.xi_i
    return float(shots * count_table(parameters, experiment, 1)[1, 1] / rate)


def arriving(instrument: Instrument, side: int, spectrum: Floats, pi: Floats) -> Pieces:
    """The electrons (`side` 0) or ions (1) of a run with this summed spectrum [mass, energy]."""
    hits = instrument.populations(spectrum[None], pi)[1 + side].sum(0)
    return Pieces(instrument.timings[side], as_shares(hits))


def averages(instrument: Instrument, spectra: Floats, pis: Floats, reference: int) -> Floats:
    """`Averages` [run, :] for each run's summed spectrum [run, mass, energy] and π [run, slot].

    The run `reference` is the one whose dead-time losses π states. The spectra may be noisy.
    """
    factors = instrument.efficiency_e, instrument.efficiency_i[:, None]
    totals = spectra.sum((1, 2))
    columns = []
    for factor in (factors[0] * factors[1], *factors):
        weighted = (spectra * factor).sum((1, 2)) / np.where(totals > 0, totals, np.inf)
        columns.append(np.clip(weighted, factor.min(), factor.max()))
    crowding, shapes = np.ones((len(pis), 2)), np.ones((len(pis), 2, HAZARDS, HAZARDS))
    for side, loss in enumerate(pis[reference, LOSSES]):
        if loss:
            runs = [arriving(instrument, side, *run) for run in zip(spectra, pis, strict=True)]
            length = runs[reference].length_for(max(loss, LEAST_LOSS))
            crowding[:, side] = [run.collisions(length) for run in runs]
            shapes[:, side] = [hazards(run, length, HAZARDS) for run in runs]
    crowding = np.clip(crowding / crowding[reference], 0.2, 5)
    by_run = zip(np.transpose(columns), crowding, shapes, strict=True)
    return np.array([Averages(*each).flat for each in by_run])


def expected_run(
    parameters: Parameters, spectra: Floats, instrument: Instrument, experiment: str, most: int
) -> tuple[Floats, Floats]:
    """A run's count table and single coincidences, with all faults.

    Parameters
    ----------
    spectra : [channel, mass, energy]
        qⱼ, each summing to 1.
    most : int
        The table runs from 0 to so many electrons and ions.

    Returns
    -------
    table : [electrons, ions]
        P(Ne, Ni).
    singles : [mass, energy]
        The probability of a single coincidence in each bin.
    """
    pis = np.array([as_vector(parameters, name) for name in (experiment, "pump_probe")])
    n = len(spectra)
    summed = np.tensordot(pis[:, RATES[:n]], spectra, 1)
    crowding = averages(instrument, summed, pis, reference=1)[0]
    populations = instrument.populations(pis[0, RATES[:n], None, None] * spectra, pis[0])
    shots = Shots(populations.rates, pis[0], table_size(pis[0], 1e14), crowding)
    selection, preferred = Selection.singles(shots.size), None
    if parameters.loss_e or parameters.loss_i:
        found = leanings(pis[0], crowding, selection, populations, instrument.timings)
        preferred = preference(found, pis[0], instrument.earliness)
    singles = expected_entries(populations, shots.mixing(selection), preferred).pairs[0].clip(0)
    table = np.maximum(shots.cells(most + 1), 0)
    return table, singles * (table[1, 1] / (singles.sum() or 1))
