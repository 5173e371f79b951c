"""The direct inversion of one measurement, with its errors, and what an apparatus does to it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import FAULTS, SIGNAL, Parameters
from pepicodash.inference.apparatus import Apparatus, examine
from pepicodash.inference.count_fit import require_information
from pepicodash.inference.counts.likelihood import difference_steps
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.settings import Settings
from pepicodash.model.layout import EFFICIENCIES, as_parameters
from pepicodash.results.channels import Channels
from pepicodash.results.findings import Findings
from pepicodash.sampling.estimate import Estimate
from pepicodash.sampling.threads import serial_blas

Z95 = 1.959964


@dataclass(frozen=True, eq=False)
class Inverted(Channels):
    """Spectra without any prior. They are unbiased, and so often negative.

    Attributes
    ----------
    spectra : Estimate [channel, mass, energy]
        λⱼqⱼ in events per shot and bin, with Gaussian intervals.
    parameters : Parameters
        The count tables' best fit.
    """

    spectra: Estimate
    parameters: Parameters


@serial_blas()
def invert(data: Measurement, **settings: Any) -> Inverted:
    """Solve the model for the spectra directly. It takes no sampling and no compilation.

    Parameters
    ----------
    data : Measurement
    **settings
        As in `reconstruct`, such as `detector` and `coincidences`. Those of the prior and the
        sampler have no effect.

    Returns
    -------
    Inverted
        Its `signal` is an `Estimate` [mass, energy] in events per shot. The errors hold the
        counting noise and those of the parameters.

    Examples
    --------
    >>> import pepicodash
    >>> found = pepicodash.invert(pepicodash.simulate("acetone", seed=1))
    >>> found.signal.mean.shape, round(float(found.signal.mean.sum()), 1)
    ((2, 175), 0.6)
    """
    chosen = Settings(**settings)
    require_information(data, chosen)
    apparatus = examine(data, chosen)
    inverter, peak = apparatus.observe(data), apparatus.peak
    likelihood, found = peak.likelihood, inverter.inversion
    steps = difference_steps(peak.pi[SIGNAL])[likelihood.slots]
    steps[np.isin(likelihood.slots, EFFICIENCIES)] = 1e-4
    moved = np.array([likelihood.pi(x) for x in peak.x + np.diag(steps)])
    slopes = (inverter.at(moved) - found.spectra).reshape(steps.size, -1) / steps[:, None]
    variance = found.variance + (slopes * (peak.covariance @ slopes)).sum(0).reshape(
        found.spectra.shape
    )
    if apparatus.offsets:
        variance += np.diag(apparatus.offsets.covariance)[:, None] * found.spectra**2
    mean, sd = found.spectra, np.sqrt(variance + found.unit**2 * (variance < found.unit**2))
    estimate = Estimate(mean, sd, mean - Z95 * sd, mean + Z95 * sd)
    return Inverted(estimate, as_parameters(peak.pi[SIGNAL]))


def findings(
    data: Measurement, apparatus: Apparatus, inverter: Inverter, by_ion: list[Estimate]
) -> Findings:
    """`inverter` is the inversion under the `apparatus`, and `by_ion` each ion's fitted ξi."""
    observation, runs = inverter.observation, data.experiments.values()
    recorded = used = 0.0
    for k, run in enumerate(runs):
        mean = observation.shots(k).cells().sum(1) @ np.arange(observation.size)
        recorded += run.shots * mean if run.electrons is None else run.electrons.sum()
        used += run.counts.sum() if not apparatus.weight else _electrons_kept(run)
    has_histograms = any(run.histograms is not None for run in runs)
    found = Findings(
        ("all" if has_histograms else "totals") if apparatus.weight else "single",
        float(min(used / max(recorded, 1), 1)),
        ion_efficiencies=tuple(tuple(e.to_dict().values()) for e in by_ion),
        widening=apparatus.widening,
        drift=apparatus.drift,
        drift_source=apparatus.drift_source,
        early_electrons=apparatus.early_electrons,
    )
    freedom, settings = apparatus.fit.freedom, apparatus.settings
    is_given = any(freedom.fixed.values()) or settings.efficiency_e or settings.efficiency_i
    if not (by_ion or is_given or any(freedom.fits(name) for name in FAULTS)):
        return found
    plain = replace(settings, faults=None, efficiency_e=None, efficiency_i=None)
    coincidences = "single" if any(run.counts.any() for run in runs) else "auto"
    ideal = examine(data, replace(plain, detector="ideal", coincidences=coincidences, drift=0.0))
    return replace(
        found,
        ideal_lambda2=ideal.peak.estimate("lambda2", SIGNAL),
        yield_shifts=tuple(_shifts(inverter, ideal.observe(data)).tolist()),
    )


def _electrons_kept(run: Experiment) -> float:
    if run.histograms is not None:
        return float(run.counts.sum() + run.histograms.electrons.sum())
    return float((run.counts if run.electrons is None else run.electrons).sum())


def _shifts(real: Inverter, ideal: Inverter) -> Floats:
    """The relative change of each ion's signal, for those that are known to a tenth."""
    after, before = (each.spectra[SIGNAL].sum(1) for each in (real, ideal))
    is_clear = before > 10 * np.sqrt(ideal.inversion.variance[SIGNAL].sum(1))
    return np.where(is_clear, after / np.where(is_clear, before, 1) - 1, 0)
