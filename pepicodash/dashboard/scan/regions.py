"""The page with what the regions measure against delay: depletion, drift and energy shift."""

import ipywidgets as w

from pepicodash.dashboard.measurement.snippet import Recipe
from pepicodash.dashboard.scan.shown import Shown
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import note
from pepicodash.plotting.regions import plot_regions

_HINT = (
    "Bars are 95% intervals. Delays that share a background run share part of their error. These "
    "errors are already part of those of λ₂, the bands and the spectra."
)


class RegionsPage(w.VBox):
    def __init__(self) -> None:
        self._shown: Shown | None = None
        self.figure = FigureView("regions")
        super().__init__([self.figure, w.HTML(note(_HINT))])
        self.add_class("pd-fill")

    def take(self, shown: Shown) -> None:
        self._shown = shown

    def update(self) -> None:
        if (shown := self._shown) and shown.scan.matched:
            self.figure.show(Recipe(plot_regions, shown.variable()), shown.is_stale)
