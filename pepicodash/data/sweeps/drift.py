"""The drift that is left in a sum of sweeps, each with its own background run.

What changes from one sweep to the next changes both runs, and cancels. Along the summed runs it
would look like a drift many times too large.
"""

import numpy as np
from scipy.special import bdtrc, chdtrc

from pepicodash.data.measurement import Measurement
from pepicodash.data.sweeps.rows import Row, summed_in


def drift_of_sweeps(data: Measurement, false_alarms: float) -> float | None:
    """As `drift_of`; None for other data.

    It is the larger of the sweeps' own mean drift, which may repeat itself in each of them, and
    of what the scatter between their two runs leaves in the sum.
    """
    signals = summed_in(data, "pump_probe")
    if not (signals and data.backgrounds and all(row["unsteady"] for row in signals)):
        return None
    backgrounds = summed_in(data, next(iter(data.backgrounds)))
    is_paired = [row["name"] for row in backgrounds] == [row["name"] for row in signals]
    if not is_paired or not all(
        0 < row["cells"][0] < row["shots"] for row in backgrounds + signals
    ):
        return None
    chances, drifts = np.transpose([row["unsteady"] for row in signals])
    how_many = bdtrc(np.count_nonzero(drifts) - 1, drifts.size, false_alarms)
    is_unsteady = min(chances.min() * drifts.size, how_many) < false_alarms
    own = np.average(drifts, weights=[row["shots"] for row in signals]) * is_unsteady
    return float(max(own, _scatter(backgrounds, signals, false_alarms)))


def _scatter(backgrounds: list[Row], signals: list[Row], false_alarms: float) -> float:
    shots = np.array([[row["shots"] for row in rows] for rows in (backgrounds, signals)], float)
    blank = np.array([[row["cells"][0] for row in rows] for rows in (backgrounds, signals)])
    rates, variances = np.log(shots / blank), 1 / blank - 1 / shots
    shares = shots / shots.sum(1, keepdims=True)
    level, ratio = shares[0] @ rates[0], shares[1] @ rates[1] / (shares[1] @ rates[0])
    # Each sweep's pump-probe rate beyond what its background leads one to expect.
    beyond, weights = rates[1] - ratio * rates[0], 1 / (variances[1] + ratio**2 * variances[0])
    chi2, dof = weights @ (beyond - np.average(beyond, weights=weights)) ** 2, beyond.size - 1
    variance = 0.0
    if chdtrc(dof, chi2) < false_alarms:
        variance = (chi2 - dof) / (weights.sum() - weights @ weights / weights.sum())
    # Where the sweeps split their shots differently, their rates do not quite cancel.
    uneven = shares[1] - shares[0]
    is_biased = (uneven @ rates[0]) ** 2 > 9 * uneven**2 @ variances[0]
    return np.sqrt(variance * shares[1] @ shares[1] + is_biased * (uneven @ rates[0]) ** 2) / level
