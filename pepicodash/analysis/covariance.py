"""Covariance mapping: the field's other way to tell true coincidences from false ones."""

import numpy as np

from pepicodash.analysis.difference import Difference
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import Parameters

# Leaving out the most crowded shots lowers the covariance, so only so few may be missing.
_MOST_MISSING = 1e-3
_ONE_SIDED = ("electron", "ion")  # Triggers that lose hits.


def has_covariance(data: Measurement) -> bool:
    """Whether all runs have the histograms that `covariance_map` needs."""
    return all(_is_complete(run) for run in data.experiments.values())


def covariance_map(
    data: Measurement, parameters: Parameters | None = None, run: str | None = None
) -> Difference:
    """The covariance from shot to shot of each ion with the electrons of each bin.

    At a steady rate and with ideal detectors it is ξe ξi times the events per shot, whatever the
    rate and the strays. Dead time, echoes and a fluctuating laser bias it, and are not corrected.

    Parameters
    ----------
    data : Measurement
        Imported from hit lists, or a mock with every shot.
    parameters : Parameters, optional
        Their ξe ξi turns the covariance into events per shot.
    run : {"pump_only", "pump_probe", "probe_only"}, optional
        By default the signal: the pump-probe run's map minus the others'.

    Returns
    -------
    Difference
        `counts` [mass, energy] is the covariance times the run's shots, or the pump-probe run's:
        the true pairs among all. `per_shot` is in events per shot. Each has its standard error.

    Examples
    --------
    >>> from pepicodash import simulate
    >>> data = simulate("acetone", lambda2=0.6, shots=100_000, every_shot=True, seed=1)
    >>> round(float(covariance_map(data, data.truth.parameters).per_shot.sum()), 1)
    0.6
    """
    runs = data.experiments
    if run is not None and run not in runs:
        raise DataError(f"There is no run {run!r}; choose from {', '.join(runs)}.")
    if one_sided := [run.trigger for run in runs.values() if run.trigger in _ONE_SIDED]:
        raise DataError(
            f"{data.name or 'The data'}: covariance mapping needs the mean numbers of electrons "
            f"and of ions, but shots without an {one_sided[0]} were not recorded."
        )
    if not has_covariance(data):
        raise DataError(
            f"{data.name or 'The data'}: covariance mapping needs the hits of every shot. Import "
            "the hit lists and save them as .nc, .mat or .npz, or draw a mock with every shot."
        )
    main = run or "pump_probe"
    values, variance = _covariance(runs[main])
    for name in () if run else sorted(runs.keys() - {main}):
        background, more = _covariance(runs[name])
        values, variance = values - background, variance + more
    shots = runs[main].shots
    scale = shots * parameters.xi_e * parameters.xi_i if parameters else 0.0
    return Difference(shots * values, shots * np.sqrt(variance), scale or np.nan)


def _is_complete(run: Experiment) -> bool:
    if run.histograms is None or run.trigger in _ONE_SIDED:
        return False
    electrons = sum(e * shots for (e, _), shots in run.multiplicities.items())
    missing = electrons - run.counts.sum() - run.histograms.electrons.sum()
    missing += 0 if run.is_complete else run.remainder
    return bool(missing <= _MOST_MISSING * electrons)


def _covariance(run: Experiment) -> tuple[Floats, Floats]:
    """⟨XY⟩ − ⟨X⟩⟨Y⟩ of an ion's number X and a bin's electrons Y, and the estimate's variance."""
    every = run.histograms
    assert every is not None
    cells = [(0, 0), (1, 1), *map(tuple, every.cells.tolist())]
    shots = np.array([run.blank or 0, *(run.multiplicities.get(cell, 0) for cell in cells[1:])])
    total = max(shots.sum(), 1)
    electrons = (run.counts.sum(0) + every.electrons.sum(0)) / total
    ions = (run.counts.sum(1) + every.ions.sum(0)) / total
    covariance = (run.counts + every.pairs.sum(0)) / total - np.outer(ions, electrons)

    def spread(means: Floats, numbers: np.ndarray) -> Floats:
        """Poisson's variance, and each bin's part of what the count table shows beyond it."""
        mean = means.sum()
        excess = shots @ numbers**2 / total - mean**2 - mean
        return means + excess * (means / (mean or 1)) ** 2

    n_e, n_i = np.transpose(cells)
    unrelated = np.outer(spread(ions, n_i), spread(electrons, n_e)).clip(0)
    # The variance is κ₂₂ + κ₂₀κ₀₂ + κ₁₁², and Poisson pairs make all mixed cumulants equal.
    true = covariance.clip(0)
    return covariance, (true + unrelated + true**2) / total
