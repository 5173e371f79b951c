"""The electron-ion covariance map."""

from typing import Unpack

import numpy as np

from pepicodash.analysis.covariance import covariance_map
from pepicodash.data.measurement import Measurement
from pepicodash.plotting.apparatus import data_of
from pepicodash.plotting.chart import Axis, Chart, Heatmap, Look, Subplot
from pepicodash.plotting.curves import bin_sizes
from pepicodash.plotting.printed import printed
from pepicodash.plotting.spectra import EnergyAxis
from pepicodash.results.result import Result


@printed
def plot_covariance(
    source: Measurement | Result, run: str | None = None, **look: Unpack[Look]
) -> Chart:
    """Plot the covariance of each ion with the electrons of each bin, and its significance.

    Parameters
    ----------
    source
        Data with every shot, or their reconstruction.
    run
        As in `covariance_map`; by default the signal.
    **look
        As in `plot_spectra`. The axes are "energy" and "ion".

    Returns
    -------
    matplotlib.figure.Figure
    """
    data = data_of(source)
    found, (sizes, per) = covariance_map(data, run=run), bin_sizes(data)
    pairs, errors = found.counts[:, data.regular], found.error[:, data.regular]
    maps = {
        f"True pairs{per}": pairs / sizes,
        "Significance (σ)": pairs / np.where(errors > 0, errors, np.nan),
    }
    x, y = EnergyAxis(data).axis(), Axis("ion", "", ticks=dict(enumerate(data.masses)))
    edges = data.edges[: sizes.size + 1], np.arange(data.shape[0] + 1) - 0.5
    rows = [
        [Subplot(x, y, heatmap=Heatmap(*edges, values, label, signed=True))]
        for label, values in maps.items()
    ]
    return Chart(rows).styled(**look)
