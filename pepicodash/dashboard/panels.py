"""The tabs. Each is built when first opened and refreshed only while in front, so that a slider
and the first figure pay for one view alone."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import ipywidgets as w

from pepicodash.dashboard.state import BandChoice, State
from pepicodash.dashboard.theme import styled
from pepicodash.dashboard.views.spectra import SpectraView
from pepicodash.data.measurement import Measurement

if TYPE_CHECKING:
    from pepicodash.dashboard.app import Dashboard


class Panels(w.Tab):
    def __init__(self, dashboard: "Dashboard") -> None:
        self._dashboard = dashboard
        self._state: State | None = None
        self.spectra, self.bands = SpectraView(), BandChoice()
        self._makers: dict[str, Callable[[], w.Widget]] = {
            "Spectra": lambda: self.spectra,
            "Bands": self._bands,
            "Parameters": self._parameters,
            "Convergence": self._convergence,
            "Import": self._import,
        }
        self._built: dict[str, Any] = {}
        frames = [styled(w.VBox(), "pd-fill") for _ in self._makers]
        super().__init__(frames, titles=list(self._makers))
        self.add_class("pd-tabs")
        self.observe(lambda _: self._refresh(), "selected_index")

    def select(self, title: str) -> Any:
        """Bring a tab to the front, and return its panel."""
        self.selected_index = self.titles.index(title)
        return self._panel(title)

    def update(self, state: State) -> None:
        self._state = state
        if state.result:
            self.bands.fit(state.result.data)
        if self.selected_index and not state.stale:
            self.spectra.update(state)  # The figure to download follows it.
        self._refresh()

    def wait(self, timeout: float | None) -> bool:
        workers = [getattr(panel, "worker", None) for panel in list(self._built.values())]
        return all(worker.wait(timeout) for worker in workers if worker)

    def _panel(self, title: str) -> Any:
        if title not in self._built:
            self._built[title] = self._makers[title]()
            self.children[self.titles.index(title)].children = [self._built[title]]
        return self._built[title]

    def _refresh(self) -> None:
        if self._state is None:
            return
        title = self.titles[self.selected_index or 0]
        panel = self._panel(title)
        if title == "Import":
            panel.set_measurement(self._dashboard.unmerged)
        else:
            panel.update(self._state)

    def _bands(self) -> w.Widget:
        from pepicodash.dashboard.views.bands import BandsView

        return BandsView(self.bands, self._dashboard.rename)

    def _parameters(self) -> w.Widget:
        from pepicodash.dashboard.views.parameters import ParametersView

        return ParametersView()

    def _convergence(self) -> w.Widget:
        from pepicodash.dashboard.views.convergence import ConvergenceView

        return ConvergenceView(self._dashboard.sample_further)

    def _import(self) -> w.Widget:
        from pepicodash.dashboard.importing import ImportPanel

        def use(data: Measurement) -> None:
            self._dashboard.show(data)
            self.select("Spectra")

        return ImportPanel(use)
