"""The page with a band's yields and its fragmentation probability against delay."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w
import numpy as np

from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.measurement.state import tidy
from pepicodash.dashboard.scan.delay_plot import DelayPlot, Points
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    choice,
    escape,
    note,
    set_options,
    show,
    styled,
)
from pepicodash.data.errors import DataError
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.plotting.styles import BLACK, ORANGE
from pepicodash.sampling.estimate import Estimate

_BROWN, _OTHERS = "#8a4500", -1
_HINT = (
    "Bars are 95% intervals. Values are not held above 0 or below 100%, as that would bias them. "
    "A delay whose band has no clear signal has no fragmentation probability."
)


class BandsPage(w.VBox):
    def __init__(self, on_choice: Callable[[], None]) -> None:
        self._quiet = Quiet()
        self._axes: tuple[Any, ...] = ()
        self.lo = w.FloatText(description="Band from", tooltip="Lowest bin centre in the band")
        self.hi = w.FloatText(description="to", tooltip="Highest bin centre in the band")
        self.parent = choice("Parent", [], "The ion that has not broken up")
        self.fragments = choice("Fragments", [], "The ions that come from it")
        self.yields = DelayPlot("Yield (events per shot)")
        self.shares = DelayPlot("Fragmentation probability (%)")
        self.points = {
            "parent": Points(self.yields, ORANGE),
            "fragments": Points(self.yields, _BROWN, "square"),
            "fragmentation": Points(self.shares, BLACK),
        }
        self._unit, self.message = w.HTML(), w.HTML()
        boxes = [styled(box, "pd-choice") for box in (self.lo, self.hi)]
        toolbar = styled(w.HBox([*boxes, self._unit, self.parent, self.fragments]), "pd-toolbar")
        plots = styled(w.HBox([self.yields, self.shares]), "pd-fill")
        super().__init__([toolbar, self.message, plots, w.HTML(note(_HINT))])
        self.add_class("pd-fill")
        self._quiet.on_change(on_choice, self.lo, self.hi, self.parent, self.fragments)

    def take(self, scan: Scan) -> None:
        """The choices stay as long as the axes do."""
        data = scan.axes.reference
        axes = (data.edges[0], data.edges[data.regular.stop], scan.masses)
        if axes != self._axes:
            self._axes, ions = axes, [(name, k) for k, name in enumerate(scan.masses)]
            with self._quiet:
                self.lo.value, self.hi.value = tidy(axes[0]), tidy(axes[1])
                set_options(self.parent, ions, 0)
                set_options(self.fragments, [("all others", _OTHERS), *ions], _OTHERS)
        self._unit.value = note(data.energy_unit)
        for widget in (self.parent, self.fragments, self.shares):
            show(widget, len(scan.masses) > 1)

    def curves(self, scan: Scan) -> dict[str, Curve]:
        band, parent = (self.lo.value, self.hi.value), self.parent.value
        curves = {"parent": scan.band_yield(*band, parent)}
        if len(scan.masses) > 1:
            others = [ion for ion in range(len(scan.masses)) if ion != parent]
            broken = others if self.fragments.value == _OTHERS else self.fragments.value
            curves["fragments"] = scan.band_yield(*band, broken)
            curves["fragmentation"] = scan.fragmentation(*band, parent, broken)
        return curves

    def show(self, scan: Scan) -> None:
        for points in self.points.values():
            points.clear()
        try:
            curves = self.curves(scan)
        except DataError as error:
            self.message.value = note(error, "error")
            return
        for plot in (self.yields, self.shares):
            plot.take(scan.delays)
        if share := curves.pop("fragmentation", None):
            percent = Estimate(*(100 * v for v in vars(share[:]).values()))
            self.points["fragmentation"].fill(scan.delays, percent)
            ends = np.clip([percent.lo95, percent.hi95], -50, 150)
            self.shares.span_y(ends, percent.mean, 100)
        self.yields.span_y(*([c.lo95, c.hi95] for c in curves.values()))
        keys = []
        for (name, curve), sign, colour in zip(
            curves.items(), "●■", (ORANGE, _BROWN), strict=False
        ):
            self.points[name].fill(scan.delays, curve)
            keys.append(f'<span><b style="color:{colour}">{sign}</b> {escape(curve.label)}</span>')
        self.message.value = f'<div class="pd-legend">{"".join(keys)}</div>'
