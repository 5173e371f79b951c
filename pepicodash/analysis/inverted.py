"""The direct inversion of one measurement, with its errors, and what an apparatus does to it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.notebook import brief
from pepicodash.data.parameters import FAULTS, SIGNAL, SOURCE_OF, TABLE, Parameters
from pepicodash.inference.apparatus.carry import spectral_changes
from pepicodash.inference.apparatus.fit import Apparatus, fit_apparatus
from pepicodash.inference.count_fit import require_information
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.matching import Matching, require_counts
from pepicodash.inference.observation import Observation
from pepicodash.inference.regions import Regions
from pepicodash.inference.settings import REGIONS, Settings
from pepicodash.model.channel_order import paper_channels, paper_name, paper_pi
from pepicodash.model.layout import SLOT, as_parameters
from pepicodash.model.shots import UNIFORM
from pepicodash.results.channels import Channels
from pepicodash.results.findings import Findings
from pepicodash.sampling.estimate import Estimate
from pepicodash.sampling.optimiser import root_of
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

    __repr__ = brief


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
        counting noise and those of the whole apparatus.

    Examples
    --------
    >>> import pepicodash
    >>> found = pepicodash.invert(pepicodash.simulate("acetone", lambda2=0.6, seed=1))
    >>> found.signal.mean.shape, round(float(found.signal.mean.sum()), 1)
    ((2, 175), 0.6)
    """
    chosen = Settings.of(**settings)
    require_information(data, chosen)
    apparatus = fit_apparatus([data], chosen)
    inverter, peak = apparatus.invert(), apparatus.peak
    found, changes = (
        inverter.inversion,
        spectral_changes(inverter, apparatus, root_of(peak.covariance)),
    )
    mean, variance = found.spectra.copy(), found.variance + (changes**2).sum(0)
    if regions := Regions.of(data, chosen, found):
        require_counts(regions, found)
        mean[SIGNAL], own, common = Matching.of(regions, found.spectra).inverted(found, changes)
        variance[SIGNAL] = own + (common**2).sum(0)
    sd = np.sqrt(variance + found.unit**2 * (variance < found.unit**2))
    parts = paper_channels(data, np.array([mean, sd, mean - Z95 * sd, mean + Z95 * sd]))
    return Inverted(Estimate(*parts), as_parameters(paper_pi(data, peak.stated[SIGNAL])))


def findings(
    apparatus: Apparatus, inverter: Inverter, by_ion: list[Estimate], delay: int = 0
) -> Findings:
    """`inverter` is one measurement's inversion, and `by_ion` each ion's fitted ξi."""
    data, peak, own = apparatus.measurements[delay], apparatus.peak, apparatus.runs(delay)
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
        faults={
            paper_name(data, name): peak.estimate(name, own[SIGNAL])
            for name, row in TABLE.items()
            if SOURCE_OF[row.group] in ("detector", "source")
            and peak.likelihood.index[own[SIGNAL], SLOT[name]] >= 0
        },
        is_saved=bool(peak.freedom.saved),
        regions=tuple(name for name in REGIONS if getattr(apparatus.settings, name)),
    )
    settings = apparatus.settings
    if not (settings.efficiency_e or settings.efficiency_i or any(map(peak.freedom.has, FAULTS))):
        return found
    base = apparatus.shapes.base
    even = replace(
        base, efficiency_e=base.efficiency_e**0, efficiency_i=base.efficiency_i**0, extra={}
    )
    weight = apparatus.weight * (not any(run.counts.any() for run in runs))
    pi, averages = apparatus.ideal.pi[own], np.tile(UNIFORM, (own.size, 1))
    ideal = Inverter(Observation.of(data, even, pi, averages, weight, settings.false_coincidences))
    return replace(
        found,
        ideal_lambda2=apparatus.ideal.estimate("lambda2", own[SIGNAL]),
        yield_shifts=tuple(_shifts(apparatus.spectra[delay], ideal).tolist()),
    )


def _electrons_kept(run: Experiment) -> float:
    if run.histograms is not None:
        return float(run.counts.sum() + run.histograms.electrons.sum())
    return float((run.counts if run.electrons is None else run.electrons).sum())


def _shifts(real: Floats, ideal: Inverter) -> Floats:
    """The relative change of each ion's signal, for those that are known to a tenth."""
    after, before = (spectra[SIGNAL].sum(1) for spectra in (real, ideal.spectra))
    is_clear = np.abs(before) > 10 * np.sqrt(ideal.inversion.variance[SIGNAL].sum(1))
    return np.where(is_clear, after / np.where(is_clear, before, 1) - 1, 0)
