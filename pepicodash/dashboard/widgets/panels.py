"""The tabs. Each is built when first opened and refreshed only while in front, so that a slider
and the first figure pay for one view alone."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import ipywidgets as w

from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.measurement.source import Source
from pepicodash.dashboard.measurement.state import BandChoice, State
from pepicodash.dashboard.views.spectra import SpectraView
from pepicodash.dashboard.widgets.theme import styled
from pepicodash.data.measurement import Measurement
from pepicodash.results.result import Result

if TYPE_CHECKING:
    from pepicodash.dashboard.app import Dashboard


class Panels(w.Tab):
    def __init__(self, dashboard: "Dashboard") -> None:
        self._dashboard = dashboard
        self._state: State | None = None
        self._planned: object = None
        self.spectra, self.bands = SpectraView(), BandChoice()
        self._makers: dict[str, Callable[[], w.Widget]] = {
            "Spectra": lambda: self.spectra,
            "Bands": self._bands,
            "Parameters": self._parameters,
            "Convergence": self._convergence,
            "Import": self._import,
            "Scan": self._scan,
            "Planner": self._planner,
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
        return all(p.wait(timeout) for p in list(self._built.values()) if hasattr(p, "wait"))

    def show_scan(self, scan: Scan) -> None:
        """In its own tab, with one of its delays in the others."""
        panel = self.select("Scan")
        panel.show(scan)
        if result := scan.results[panel.slider.value]:
            self._show_delay(result)
        else:  # It was saved without spectra.
            self._dashboard.show(scan.measurements[0])

    def _show_delay(self, result: Result) -> None:
        dashboard, scan = self._dashboard, self._built["Scan"].scan
        before = dashboard.source.result if self._state and dashboard.source.slider else None
        if before and any(r and r.spectrum_draws is before.spectrum_draws for r in scan.results):
            result = result.renamed(dashboard.data.masses)  # Names last from delay to delay.
        dashboard.take(Source(result, slider=self._built["Scan"].slider))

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
        elif title == "Planner":
            self._plan(panel, self._state)
        elif title != "Scan":
            panel.update(self._state)

    def _plan(self, panel: Any, state: State) -> None:
        """The planner follows a mock's sliders live, and a measurement once it has its result."""
        mock = self._dashboard.source.mock
        if mock and (request := (mock, self._dashboard.sidebar.mock.values)) != self._planned:
            self._planned = request
            panel.follow(mock.changed(**request[1]))
        elif not mock and state.result and not state.stale:
            self._planned = None
            panel.follow(state.result)

    def _bands(self) -> w.Widget:
        from pepicodash.dashboard.views.bands_tab import BandsView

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

    def _scan(self) -> w.Widget:
        from pepicodash.dashboard.scan import ScanPanel

        return ScanPanel(self._show_delay)

    def _planner(self) -> w.Widget:
        from pepicodash.dashboard.planner import PlannerPanel

        return PlannerPanel()
