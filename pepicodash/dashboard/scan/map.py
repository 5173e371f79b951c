"""The page with an ion's delay–energy map, and its cut at the slider's delay."""

from dataclasses import replace

import bqplot as bq
import ipywidgets as w
import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.scan.delay_plot import round_ticks
from pepicodash.dashboard.widgets.plot import Plot, set_range, steps
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    choice,
    legend,
    note,
    set_options,
    show,
    styled,
)
from pepicodash.data.arrays import Floats
from pepicodash.plotting.styles import ORANGE, STYLES, Style

_COLUMNS = 400
_COLOURS = [to_hex(colour) for colour in colormaps["magma_r"](np.linspace(0, 1, 11))]
_BAR = f'<i class="pd-scan-bar" style="background:linear-gradient(90deg,{",".join(_COLOURS)})"></i>'
_MARKER = Style("delay of the cut", STYLES["truth"].colour, "dashed")
_CUT = replace(STYLES["signal"], label="signal at the slider's delay, with its 95% band")


def evenly(edges: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Centres of equal columns, and the values [row, bin] per unit of the axis in them."""
    even = np.ptp(np.diff(edges)) < 1e-6 * np.ptp(edges) and 2 < edges.size <= _COLUMNS
    columns = np.linspace(edges[0], edges[-1], edges.size if even else _COLUMNS + 1)
    sums = [np.interp(columns, edges, np.append(0, row.cumsum())) for row in values]
    return (columns[1:] + columns[:-1]) / 2, np.diff(sums) / np.diff(columns)


class MapPage(w.VBox):
    def __init__(self, slider: w.SelectionSlider) -> None:
        self._scan: Scan | None = None
        self._slider, self._quiet = slider, Quiet()
        self.ion = choice("Ion", [], "Whose electrons the map shows")
        self.map = Plot(y_label="Delay (fs), one row each", height="auto")
        self.map.y_axis.grid_lines = "none"
        colours = bq.ColorScale(colors=_COLOURS, min=0, max=1)
        self.image = bq.HeatMap(
            color=np.zeros((2, 2)), scales={"x": self.map.x, "y": self.map.y, "color": colours}
        )
        self.map.marks = [self.image]
        self._marker = self.map.line(_MARKER)
        self.cut = Plot(height="auto")
        self._band, self._line = self.cut.band(ORANGE), self.cut.line(_CUT)
        self._scale, self.message = styled(w.HTML(), "pd-grow"), w.HTML()
        keys = w.HBox([self._scale, styled(w.HTML(legend([_CUT], [_CUT])), "pd-grow")])
        plots = styled(w.HBox([self.map, self.cut]), "pd-fill")
        hint = w.HTML(note("Move it, and the other tabs show this delay too."))
        toolbar = styled(w.HBox([self.ion, slider, hint]), "pd-scan-slide")
        self._content = styled(w.VBox([toolbar, keys, plots]), "pd-fill")
        super().__init__([self.message, self._content])
        self.add_class("pd-fill")
        self._quiet.on_change(self._draw, self.ion)

    def show(self, scan: Scan, is_coming: bool) -> None:
        has_spectra = any(scan.results)
        self._scan = scan if has_spectra else None
        show(self._content, has_spectra)
        words = "Tick “Reconstruct the spectra” under Files, and press Analyse, to get the map."
        if is_coming:
            words = "The map appears when every delay's spectra are reconstructed."
        self.message.value = "" if has_spectra else note(words, "plain")
        ions = [(name, k) for k, name in enumerate(scan.masses)]
        with self._quiet:
            set_options(self.ion, ions, min(self.ion.value or 0, len(ions) - 1))
        self._draw()

    def _draw(self) -> None:
        if (scan := self._scan) is None:
            return
        data = scan.axes.reference
        self._edges = edges = data.edges[: scan.energy.size + 1]
        self._rows = rows = [k for k, result in enumerate(scan.results) if result]
        x, values = evenly(edges, scan.signal.mean[rows, self.ion.value])
        peak, unit = values.max(), f"events per shot and {data.energy_unit or 'unit of the axis'}"
        with self.image.hold_sync():
            # Two rows for each delay, as a heat map cannot have just one.
            self.image.x, self.image.y = x, np.arange(2 * len(rows)) / 2 - 0.25
            self.image.color = np.repeat(values / peak, 2, axis=0).round(4)
        set_range(self.map.y, -0.5, len(rows) - 0.5)
        ticks = range(0, len(rows), -(-len(rows) // 18))
        with self.map.y_axis.hold_sync():
            self.map.y_axis.tick_values = np.array(ticks, dtype=float)
            self.map.y_axis.tick_labels = {k: f"{scan.delays[rows[k]]:g}" for k in ticks}
        for plot in (self.map, self.cut):
            set_range(plot.x, edges[0], edges[-1])
            plot.x_axis.label, plot.x_axis.tick_values = data.axis_title, round_ticks(plot.x)
        self.cut.y_axis.label = f"Signal ({unit})"
        highest = (scan.signal.hi95[rows, self.ion.value] / np.diff(edges)).max()
        self.cut.set_y_range(0, 1.05 * highest)
        self._scale.value = (
            f'<div class="pd-scan-scale">0{_BAR}{note(f"{peak:.2g} {unit}", "plain")}</div>'
        )
        self.draw_cut()

    def draw_cut(self) -> None:
        if self._scan is None or (k := self._slider.value) not in self._rows:
            return
        edges, signal = self._edges, self._scan.signal[k, self.ion.value]
        self.cut.fill(self._band, *steps(edges, [signal.lo95, signal.hi95] / np.diff(edges)))
        self.cut.fill(self._line, *steps(edges, signal.mean / np.diff(edges)))
        self.map.fill(self._marker, edges[[0, -1]], [self._rows.index(k)] * 2)
