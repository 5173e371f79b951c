"""What a scan's reference and depleted regions measure, against delay."""

from typing import Unpack

import numpy as np

from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.errors import DataError
from pepicodash.plotting.chart import Axis, Chart, Guide, Look, Subplot
from pepicodash.plotting.delay_axes import delay_axis
from pepicodash.plotting.fitted_curve import ZERO, points
from pepicodash.plotting.printed import printed
from pepicodash.plotting.styles import BLACK, BROWN, ORANGE, STYLES


@printed
def plot_regions(scan: ScanRecord, **look: Unpack[Look]) -> Chart:
    """Plot the depletion, the background's scale and the energy shift against delay, with 95% bars.

    Parameters
    ----------
    scan : Scan
        With a `depleted` or a `reference` region. Only what they measure is drawn.
    **look
        As in `plot_spectra`. The axes are "delay", "depletion", "scale" and "shift".

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not (curves := scan.matched):
        raise DataError("This scan has neither a reference nor a depleted region.")
    unit, no_drift = scan.axes.reference.energy_unit, Guide(STYLES["zero"], y=1)
    scale = curves.get("scale")
    reach = 1.1 * np.abs(np.array([scale.lo95, scale.hi95]) - 1).max() if scale else 1
    kinds = (
        (Axis("depletion", "Depletion", "%"), ORANGE, "circle", 100, ZERO),
        (Axis("scale", "Scale", "", limits=(1 - reach, 1 + reach)), BLACK, "square", 1, no_drift),
        (Axis("shift", "Shift", unit), BROWN, "ring", 1, ZERO),
    )
    x = delay_axis(scan.delays)
    rows = [
        [Subplot(x, y, {y.name: points(curves[y.name], colour, marker, factor)}, [guide])]
        for y, colour, marker, factor, guide in kinds
        if y.name in curves
    ]
    return Chart(rows, [5 if row[0].y.name == "depletion" else 3 for row in rows]).styled(**look)
