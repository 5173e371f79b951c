"""How far the backgrounds may have drifted between the runs."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, ndtri, stdtrit

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import BACKGROUND
from pepicodash.data.stability import drift_of
from pepicodash.inference.counts.likelihood import Peak
from pepicodash.inference.settings import MOST_DRIFT, Settings

_CHANCE = 0.01  # Of finding a drift between steady runs.


def allowed_drift(
    measurements: Sequence[Measurement], settings: Settings, fit: Peak
) -> tuple[float, str]:
    """The relative standard deviation between two runs, and how it is known: "given", "chopped",
    "record", "repeats", or "" if it is not."""
    if settings.drift is not None:
        return settings.drift, "given"
    if all(data.chopped for data in measurements):
        return 0.0, "chopped"
    records = [drift for data in measurements if (drift := drift_of(data)) is not None]
    found = [(float(np.sqrt(np.mean(np.square(records)))), "record")] if records else []
    runs = list(dict.fromkeys(fit.tables.runs.of_delay[:, BACKGROUND].tolist()))
    if len(runs) > 2:
        found.append((_between(runs, fit), "repeats"))
    drift, source = max(found, default=(0.0, ""))
    return min(drift, MOST_DRIFT), source


def _between(runs: list[int], fit: Peak) -> float:
    rates, variances = (values[runs] for values in fit.tables.busy_rates)
    if "efficiency" in fit.freedom.own:
        rates, errors = np.transpose([fit.estimate("lambda1", run) for run in runs])
        variances = errors**2
    return scatter_as_drift(rates, variances)


def scatter_as_drift(rates: Floats, variances: Floats) -> float:
    """Neighbouring background runs differ as much as one differs from its pump-probe run. It takes
    three to tell."""
    if rates.size < 3:
        return 0.0
    chi2 = ((rates - np.average(rates, weights=1 / variances)) ** 2 / variances).sum()
    excess = np.mean(np.diff(rates) ** 2) - 2 * variances.mean()
    # So few differences give only a rough size. Student's factor keeps 95% intervals true.
    dof = 2 * (rates.size - 1) ** 2 / (3 * rates.size - 4)
    excess *= (stdtrit(dof, 0.975) / ndtri(0.975)) ** 2
    is_clear = chdtrc(rates.size - 1, chi2) < _CHANCE and excess > 0
    return float(np.sqrt(excess) / rates.mean()) if is_clear else 0.0
