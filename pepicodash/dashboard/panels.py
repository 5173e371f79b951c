"""The tabs. Each is built when first opened and refreshed only while in front, so that a slider
and the first figure pay for one view alone.

A tab has `update(state)`, and may have `take(choices)`, which announces another data set.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, Protocol

import ipywidgets as w

from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.measurement.choices import Choices
from pepicodash.dashboard.measurement.sidebar import Sidebar
from pepicodash.dashboard.measurement.source import Source
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.views.spectra import SpectraView
from pepicodash.dashboard.widgets.figure_view import FigureView, figures_in
from pepicodash.dashboard.widgets.theme import styled
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.warning_codes import Remedy
from pepicodash.results.result import Result


class Host(Protocol):
    """What the tabs need of the dashboard."""

    sidebar: Sidebar

    @property
    def source(self) -> Source: ...
    @property
    def unmerged(self) -> Measurement: ...
    def take(self, source: Source) -> None: ...
    def take_import(self, data: Measurement) -> None: ...
    def rename(self, masses: Sequence[str]) -> None: ...
    def sample_further(self) -> None: ...
    def apply(self, remedy: Remedy) -> None: ...


class Panels(w.Tab):
    """`bands` holds the choices for the data on screen."""

    def __init__(self, dashboard: Host) -> None:
        self._dashboard = dashboard
        self._state: State | None = None
        self._planned: object = None
        self._lock = threading.RLock()  # In a plain script, results come from another thread.
        self._introduced: set[str] = set()  # The tabs that know of the data set on screen.
        self.spectra, self.bands = SpectraView(), Choices()
        self._makers: dict[str, Callable[[], w.Widget]] = {
            "Spectra": lambda: self.spectra,
            "Bands": self._bands,
            "Parameters": self._parameters,
            "Apparatus": self._apparatus,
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

    @property
    def front(self) -> str:
        return self.titles[self.selected_index or 0]

    @property
    def figure(self) -> FigureView:
        """That of the tab in front."""
        if figures := figures_in(self._panel(self.front), visible=True):
            return figures[0]
        raise DataError(f"The {self.front} tab shows no figure to save. Go to one that does.")

    def select(self, title: str) -> Any:
        """Bring a tab to the front, and return its panel."""
        self.selected_index = self.titles.index(title)
        return self._panel(title)

    def is_unsaved(self, title: str) -> bool:
        return bool(getattr(self._built.get(title), "unsaved", False))

    def take(self, choices: Choices) -> None:
        """Another data set is coming, with these choices."""
        if choices is not self.bands:
            self.bands, self._state, self._planned = choices, None, None
            self._introduced.clear()
            self._update("Spectra", lambda _: None)  # The dashboard sets its controls next.

    def update(self, state: State) -> None:
        self._state = state
        self._refresh()

    def wait(self, timeout: float | None) -> bool:
        parts = [self.spectra.overlay.worker, *self._built.values()]
        return all(part.wait(timeout) for part in parts if hasattr(part, "wait"))

    def show_scan(self, scan: Scan, file: str | None = None) -> None:
        """In its own tab, with one of its delays in the others."""
        panel = self.select("Scan")

        def shown() -> None:
            if not any(scan.results):
                choices = panel.shown.choices_for(0)
                self._dashboard.take(Source(scan.measurements[0], given=choices))

        panel.show(scan, file, then=shown)  # It may ask first.

    def _show_delay(self, result: Result) -> None:
        panel = self._built["Scan"]  # Its choices last from delay to delay.
        choices = panel.shown.choices_for(panel.slider.value)
        self._dashboard.take(Source(result, slider=panel.slider, given=choices))

    def _panel(self, title: str) -> Any:
        with self._lock:
            if title not in self._built:
                self._built[title] = self._makers[title]()
                self.children[self.titles.index(title)].children = [self._built[title]]
            return self._built[title]

    def _refresh(self) -> None:
        if self._state is None:
            return
        if self.front == "Import":
            self._panel("Import").set_measurement(self._dashboard.unmerged)
        elif self.front == "Scan":
            self._panel("Scan").refresh()
        elif self.front == "Planner":
            self._update("Planner", self._plan)
        else:
            self._update(self.front, lambda panel: self._state and panel.update(self._state))

    def _update(self, title: str, action: Callable[[Any], object]) -> None:
        with self._lock, ExitStack() as stack:
            panel = self._panel(title)
            if title not in self._introduced and hasattr(panel, "take"):
                panel.take(self.bands)
            self._introduced.add(title)
            for figure in figures_in(panel):
                stack.enter_context(figure.belonging_to(self.bands.views))
            action(panel)

    def _plan(self, panel: Any) -> None:
        """The planner follows a mock's sliders live, and a measurement once it has its result."""
        if (state := self._state) is None:
            return
        mock = self._dashboard.source.mock
        if mock and (request := (mock, self._dashboard.sidebar.mock.values)) != self._planned:
            self._planned = request
            panel.follow_mock(*request)
        elif not mock and state.result and not state.stale:
            panel.follow(state.result, state.variable)
        panel.set_stale(not mock and state.stale)

    def _bands(self) -> w.Widget:
        from pepicodash.dashboard.views.bands_tab import BandsView

        return BandsView(self._dashboard.rename, self._dashboard.apply)

    def _parameters(self) -> w.Widget:
        from pepicodash.dashboard.views.parameters import ParametersView

        return ParametersView()

    def _apparatus(self) -> w.Widget:
        from pepicodash.dashboard.views.apparatus import ApparatusView

        return ApparatusView()

    def _convergence(self) -> w.Widget:
        from pepicodash.dashboard.views.convergence import ConvergenceView

        return ConvergenceView(self._dashboard.sample_further)

    def _import(self) -> w.Widget:
        from pepicodash.dashboard.importing import ImportPanel

        def use(data: Measurement) -> None:
            self._dashboard.take_import(data)
            self.select("Spectra")

        return ImportPanel(use, lambda *scan: self.select("Scan").add_measurements(*scan))

    def _scan(self) -> w.Widget:
        from pepicodash.dashboard.scan import ScanPanel

        return ScanPanel(self._show_delay, lambda *hits: self.select("Import").adopt(*hits))

    def _planner(self) -> w.Widget:
        from pepicodash.dashboard.planner import PlannerPanel

        return PlannerPanel(apparatus=self._dashboard.sidebar.method.apparatus)
