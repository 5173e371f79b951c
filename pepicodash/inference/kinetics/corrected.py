"""All that the global fit needs to know of a scan."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pepicodash.data.arrays import Bools, Floats, Ints
from pepicodash.inference.apparatus.budget import Effects


@dataclass(frozen=True, eq=False)
class CorrectedSpectra:
    """Unbiased estimates of the signal, which may be negative, with their errors.

    Parameters
    ----------
    delays : array [delay]
        In fs.
    values : array [delay, mass, energy]
        In events per shot, free of background and false coincidences.
    variances : array [experiment, delay, mass, energy]
        From counting each experiment's hits.
    runs : int array [delay, experiment]
        Delays with the same number share that run, and with it that part of their error.
    one_count : array [delay]
        About what one more hit in a bin would add to its value.
    slopes : array [delay, mass, energy, parameter]
        By each delay's rates, efficiencies and the like.
    covariance : array [delay, parameter, delay, parameter]
        Of those parameters.
    merged : callable
        Takes groups of ions [group, mass] and ranges of bins [range, energy], neither overlapping.
        Returns the sums [delay, cell], their covariance [delay, cell, delay, cell] and the
        apparatus' effects, where a cell is a group and a range. Unlike `variances`, it holds how
        bins are correlated.
    """

    delays: Floats
    values: Floats
    variances: Floats
    runs: Ints
    one_count: Floats
    slopes: Floats
    covariance: Floats
    merged: Callable[[Bools, Bools], tuple[Floats, Floats, Effects | None]]

    def counting_covariance(self, variances: Floats) -> Floats:
        """Between the delays, [bin, delay, delay], for variances [experiment, delay, bin]."""
        errors = np.sqrt(variances).swapaxes(1, 2)
        same_run = self.runs.T[:, :, None] == self.runs.T[:, None]
        return np.einsum("xbd,xbe,xde->bde", errors, errors, same_run)

    def bin_covariance(self, bins: slice) -> Floats:
        """Between the delays, [bin, delay, delay], for these bins of the flattened spectrum."""
        n_delays, size = self.covariance.shape[:2]
        slopes = self.slopes.reshape(n_delays, -1, size)[:, bins]
        halfway = slopes @ self.covariance.reshape(n_delays, size, -1)
        halfway = halfway.reshape(n_delays, -1, n_delays, size)
        variances = self.variances.reshape(*self.variances.shape[:2], -1)[..., bins]
        return self.counting_covariance(variances) + np.einsum("dbep,ebp->bde", halfway, slopes)
