"""A saved apparatus: made from one fit, and the prior of another."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.errors import Notice
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import ION_EFFICIENCY, SIGNAL, TABLE, row_of
from pepicodash.data.saved_apparatus import SavedApparatus
from pepicodash.inference.apparatus.model import Gaussian, as_coordinate
from pepicodash.inference.counts.likelihood import Likelihood, Peak
from pepicodash.inference.counts.runs import table_print
from pepicodash.model.dead_time import LEAST_LOSS, loss_factor
from pepicodash.model.layout import LOSSES
from pepicodash.model.timing import Pieces
from pepicodash.sampling.optimiser import inverse

_CHANCE = 1e-3  # Of saying that an apparatus has changed when it has not.


def summary(
    peak: Peak, runs: Ints, groups: tuple[str, ...], data: Measurement, arriving: list[Pieces]
) -> SavedApparatus | None:
    """These `groups` of the parameters of one measurement's `runs`. `arriving` are the electrons
    and the ions of the run whose dead-time losses the fit states."""
    likelihood, shapes = peak.likelihood, peak.freedom.shapes
    assert shapes
    places = [p for p in likelihood.stated[runs[SIGNAL]] if p >= 0]
    places = [p for p in places if TABLE[likelihood.names[p]].group in groups]
    if shapes.fits_each_ion:
        places += [p for p, name in enumerate(likelihood.names) if name.startswith(ION_EFFICIENCY)]
    if not places:
        return None
    covariance = peak.natural_covariance[np.ix_(places, places)]
    errors, losses = np.sqrt(np.diag(covariance)), peak.pi[0, LOSSES].clip(LEAST_LOSS)
    correlation = np.tril(covariance / np.outer(errors, errors), -1)
    return SavedApparatus(
        names=[likelihood.names[p] for p in places],
        values=likelihood.natural(peak.x)[places].tolist(),
        errors=errors.tolist(),
        correlation=(correlation + correlation.T + np.eye(errors.size)).tolist(),
        ions=peak.tables.ion_shares(data.masses),
        blind_times=[hits.length_for(loss) for hits, loss in zip(arriving, losses, strict=True)],
        energy_unit=data.energy_unit,
        runs=[table_print(run) for run in peak.tables.runs.experiments],
    )


def applied(
    saved: SavedApparatus, data: Measurement, arriving: list[Pieces]
) -> tuple[Floats, Floats]:
    """Its values and errors for the electrons and ions that are `arriving` in these data."""
    values, errors = np.array(saved.values), np.array(saved.errors)
    is_alike = data.energy_unit == saved.energy_unit, set(data.masses) == set(saved.ions)
    for p, hits, length, applies in zip("ei", arriving, saved.blind_times, is_alike, strict=True):
        if applies and length and f"loss_{p}" in saved.names:
            place, window = saved.names.index(f"loss_{p}"), saved.get(f"window_{p}", 0.0)
            factor = loss_factor(hits, length, values[place], window)
            values[place], errors[place] = factor * values[place], factor * errors[place]
    return values, errors


def as_prior(
    saved: SavedApparatus, likelihood: Likelihood, data: Measurement, arriving: list[Pieces]
) -> Gaussian | None:
    """What applies to this fit."""
    mean, sd = np.transpose([*map(as_coordinate, saved.names, *applied(saved, data, arriving))])
    sd *= [-1 if name in ("xi_e", "xi_i") else 1 for name in saved.names]  # Odds fall as ξ rises.
    whole = Gaussian(list(saved.names), mean, np.array(saved.correlation) * np.outer(sd, sd))
    names = [name for name in saved.names if likelihood.names.count(name) == 1]
    names = [name for name in names if name not in likelihood.freedom.known]
    if not saved.knows_ions(data.masses):  # ξi is a mean over its own ions.
        names = [name for name in names if not name.startswith(("xi_i", ION_EFFICIENCY))]
    return whole.of(names) if names else None


def is_counted(saved: SavedApparatus, peak: Peak) -> bool:
    """Whether any of the fit's runs went into the saved apparatus."""
    return any(table_print(run) in saved.runs for run in peak.tables.runs.experiments)


def counted_once(peak: Peak) -> Peak:
    """With the saved parameters just as they were saved, and all else as it goes with them."""
    saved = peak.freedom.saved
    assert saved
    places, own = _part(peak, saved.names)
    lean = peak.covariance[:, places] @ inverse(own.covariance)
    covariance = peak.covariance + lean @ (saved.covariance - own.covariance) @ lean.T
    return replace(peak, x=peak.x + lean @ (saved.mean - own.mean), covariance=covariance)


def changed(saved: SavedApparatus, prior: Gaussian, alone: Peak, widening: float) -> list[Notice]:
    """`alone` is the fit without the saved apparatus."""
    _, own = _part(alone, prior.names)
    difference, covariance = own.mean - prior.mean, widening**2 * own.covariance + prior.covariance
    if chdtrc(difference.size, difference @ inverse(covariance) @ difference) > _CHANCE:
        return []
    name = prior.names[np.argmax(difference**2 / np.diag(covariance))]
    here = alone.likelihood.natural(alone.x)[alone.likelihood.names.index(name)]
    words = (
        f"These data contradict the saved apparatus{f' {saved.path}' * bool(saved.path)}, most of "
        f"all in {row_of(name).words}: {here:.3g} here, and {saved.get(name, 0):.3g} there. The "
        "result trusts the file, so do not quote it. Leave the file out, or measure it again."
    )
    return [Notice("apparatus-changed", words)]


def _part(peak: Peak, names: list[str]) -> tuple[list[int], Gaussian]:
    whole = Gaussian(peak.likelihood.names, peak.x, peak.covariance)
    return [whole.names.index(name) for name in names], whole.of(names)
