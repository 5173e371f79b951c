"""One ion's plots in the spectra tab."""

import bqplot as bq
import ipywidgets as w
from bqplot.interacts import PanZoom

from pepicodash.dashboard.widgets.plot import Plot
from pepicodash.dashboard.widgets.theme import choice, styled
from pepicodash.plotting.curves import Row

BAND_OPACITY, STALE_OPACITY = 0.35, 0.25
DENSE_BINS = 400  # With more, the noise of a difference would black out the plot.


class RowPlot(Plot):
    """Draws one ion's part of a `Row`. A curve's marks are made when it is first needed."""

    def __init__(self, x_scale: bq.Scale, share: int) -> None:
        layout = {"width": "auto", "height": "auto", "min_height": "0", "flex": f"{share} 1 0"}
        super().__init__(x_scale=x_scale, layout=layout)
        self.x_axis.tick_format = ".8~r"  # bqplot would keep its guess for an earlier axis.
        self.interaction = PanZoom(scales={"x": [x_scale]})
        self.lines: dict[str, bq.Lines] = {}
        self.bands: dict[str, bq.Lines] = {}

    def draw(self, row: Row, ion: int, log: bool, stale: bool) -> None:
        self.set_log_y(log and not row.signed)
        self.set_y_range(*row.limits(ion, self.x.min, self.x.max, self.log_y))
        for marks in (self.lines, self.bands):
            self.clear(*(mark for name, mark in marks.items() if name not in row.curves))
        for name, curve in row.curves.items():
            if name not in self.lines:
                if curve.band is not None:
                    self.bands[name] = self.band(curve.style.colour)
                self.lines[name] = self.line(curve.style)
            # Only reconstructions have bands, and only they can be out of date.
            opacity = STALE_OPACITY if stale and curve.band is not None else 1.0
            if name in ("difference", "weighted") and row.edges.size > DENSE_BINS:
                opacity = 0.5
            with self.lines[name].hold_sync():
                self.lines[name].opacities = [opacity]
                self.fill(self.lines[name], *row.outline(curve.values[ion]))
            if curve.band is not None:
                with self.bands[name].hold_sync():
                    self.bands[name].fill_opacities = [BAND_OPACITY * opacity]
                    self.fill(self.bands[name], *row.outline(curve.band[:, ion]))
        # A band must lie over the noisy differences before it, whichever mark was made first.
        drawn = [m[name] for name in row.curves for m in (self.bands, self.lines) if name in m]
        if [mark for mark in self.marks if mark in drawn] != drawn:
            self.marks = [mark for mark in self.marks if mark not in drawn] + drawn


class IonColumn(w.VBox):
    """The signal above, a second row below, and a menu of ions as the heading."""

    def __init__(self, x_scale: bq.Scale) -> None:
        self.ion = styled(choice("", [], "The ion shown in this column"), "pd-ion-menu")
        self.upper, self.lower = RowPlot(x_scale, 8), RowPlot(x_scale, 5)
        self.upper.fig_margin = self.upper.fig_margin | {"bottom": 24}
        super().__init__([self.ion, self.upper, self.lower])
        self.add_class("pd-ion")
