"""A scan's unbiased spectra for other programs."""

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from pepicodash.analysis.ions import Ions, chosen_ions
from pepicodash.analysis.scan.record import ScanRecord

_AT_ONCE = 600  # Values whose covariance is worked out together.
_NEIGHBOURS = 4  # On each side of a bin, from which its weight comes.


def glotaran_dataset(scan: ScanRecord, ions: Ions | None) -> xr.Dataset:
    chosen, n_bins = chosen_ions(scan.masses, ions), scan.energy.size
    group = np.isin(range(len(scan.masses)), chosen)[None]
    values, variance = np.empty((2, scan.delays.size, n_bins))
    for bins in np.array_split(np.arange(n_bins), min(values.size // _AT_ONCE + 1, n_bins)):
        mean, covariance, effects = scan.inversion.sums(group, bins[:, None] == np.arange(n_bins))
        # The apparatus' errors are common to all values, which no weight can express.
        common = (effects.changes**2).sum(0) if effects else 0
        values[:, bins], variance[:, bins] = mean, np.einsum("dbdb->db", covariance) - common
    spectra = scan.inversion.corrected(scan.delays, len(scan.masses), n_bins)
    one_count, width = spectra.one_count[:, None] ** 2, 2 * _NEIGHBOURS + 1
    around, number = (
        width * uniform_filter1d(part, width, mode="constant") - part
        for part in (variance, np.ones_like(variance))
    )
    # A bin's own counts would give the most weight to values that happen to be low.
    expected = (np.maximum(around, 0) + one_count) / np.maximum(number, 1)
    axes, reference = ("time", "spectral"), scan.axes.reference
    return xr.Dataset(
        {
            "data": (axes, values, {"units": "events per shot"}),
            "sd": (axes, np.sqrt(np.maximum(variance, one_count)), {"units": "events per shot"}),
            "weight": (axes, expected**-0.5),
        },
        {
            "time": ("time", scan.delays, {"units": "fs"}),
            "spectral": ("spectral", scan.energy, {"units": reference.energy_unit}),
        },
        {
            "ions": " + ".join(scan.masses[ion] for ion in chosen),
            "scale_error": scan.lambda2.scale_error,
        },
    )
