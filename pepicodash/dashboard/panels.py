"""The tabs. Each is built when first opened and refreshed only while in front, so that a slider
and the first figure pay for one view alone.

A view of the data on screen has `update(state)`, and may have `take(editor)`, which announces
another data set. The other tabs hold work of their own, as `pepicodash.dashboard.work` lays down.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, Protocol

import ipywidgets as w

from pepicodash.dashboard import delays
from pepicodash.dashboard.measurement.data_set import DataSet
from pepicodash.dashboard.measurement.desk import Editor
from pepicodash.dashboard.measurement.sidebar import Sidebar
from pepicodash.dashboard.measurement.source import Source
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.views.overlay import Overlaying
from pepicodash.dashboard.views.spectra import SpectraView
from pepicodash.dashboard.widgets.figure_view import FigureView, figures_in
from pepicodash.dashboard.widgets.status import Status
from pepicodash.dashboard.widgets.theme import styled
from pepicodash.dashboard.work import Inputs, decode, encode
from pepicodash.dashboard.work.value import TabWork
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.warning_codes import Remedy
from pepicodash.results.result import Result


class Opening(Overlaying, Protocol):
    def show_delay(self, content: Measurement | Result) -> None: ...
    def show_sum(self, data: Measurement, earlier: str) -> None: ...
    def follow_scan(self) -> None: ...


class Host(Protocol):
    """What the tabs need of the dashboard."""

    sidebar: Sidebar
    status: Status
    inputs: Inputs

    @property
    def source(self) -> Source: ...
    @property
    def unmerged(self) -> Measurement: ...
    def take_import(self, data: Measurement) -> None: ...
    def rename(self, masses: Sequence[str]) -> None: ...
    def sample_further(self) -> None: ...
    def apply(self, remedy: Remedy) -> None: ...


class Panels(w.Tab):
    """`editor` is that of the data set on screen. `changed` hears of the tabs' own work."""

    def __init__(self, dashboard: Host, opening: Opening, changed: Callable[[], None]) -> None:
        self._dashboard, self._opening, self._changed = dashboard, opening, changed
        self._waiting: dict[str, TabWork] = {}  # The work of tabs that are not built.
        self._state: State | None = None
        self._planned: object = None
        self.lock = threading.RLock()  # In a plain script, results come from another thread.
        self._introduced: set[str] = set()  # The tabs that know of the data set on screen.
        self.spectra, self.editor = SpectraView(opening), Editor()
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
        self.observe(lambda _: self._turned(), "selected_index")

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

    @property
    def slider(self) -> w.Widget:
        """That of the scan's delays."""
        return self._panel("Scan").slider

    @property
    def work(self) -> dict[str, TabWork]:
        """Of each tab that has any."""
        built = {title: (p.work, p) for title, p in list(self._built.items()) if _holds_work(p)}
        own = {
            t: TabWork(work, p.unsaved) for t, (work, p) in built.items() if work != type(work)()
        }
        return own | self._waiting

    def restore(self, work: dict[str, TabWork]) -> None:
        self._waiting = dict(work)
        for title in list(self._built):
            self._restore(title)
        scan = encode(self._waiting.get("Scan", TabWork({})).work)
        if isinstance(scan, dict) and scan.get("is_following"):  # Whichever tab is in front.
            self._panel("Scan")

    def take(self, editor: Editor) -> None:
        """Another data set is coming."""
        self.editor, self._state, self._planned = editor, None, None
        self._introduced.clear()
        self._update("Spectra", lambda _: None)  # The dashboard sets its controls next.

    def update(self, state: State) -> None:
        self._state = state
        self._refresh()

    def wait(self, timeout: float | None) -> bool:
        parts = [self.spectra.overlay.worker, *self._built.values()]
        return all(part.wait(timeout) for part in parts if hasattr(part, "wait"))

    def shared(self, data: Measurement) -> dict[str, Any]:
        return delays.shared(self._built.get("Scan"), data)

    def share(self, chosen: DataSet) -> None:
        """What is chosen for a delay holds for its scan."""
        if chosen.origin.is_delay:
            data = self._dashboard.unmerged
            delays.share(self._built.get("Scan"), data, chosen.names, chosen.presentation)

    def _panel(self, title: str) -> Any:
        with self.lock:
            if title not in self._built:
                self._built[title] = self._makers[title]()
                self.children[self.titles.index(title)].children = [self._built[title]]
                if title in self._waiting:
                    self._restore(title)
            return self._built[title]

    def _restore(self, title: str) -> None:
        if _holds_work(panel := self._built[title]):
            kind, work = type(panel.work), self._waiting.get(title, TabWork({})).work
            try:
                panel.restore(work if isinstance(work, kind) else decode(kind, work))
            except DataError as error:
                self._dashboard.status.tell(f"The {title} tab could not be restored. {error}")
            self._waiting = {other: w for other, w in self._waiting.items() if other != title}

    def _turned(self) -> None:
        self._opening.follow_scan()
        self._refresh()
        self._changed()

    def _scan_changed(self) -> None:
        self._opening.follow_scan()
        self._changed()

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
        with self.lock, ExitStack() as stack:
            panel = self._panel(title)
            if title not in self._introduced and hasattr(panel, "take"):
                panel.take(self.editor)
            self._introduced.add(title)
            for figure in figures_in(panel):
                stack.enter_context(figure.belonging_to(self.editor))
            action(panel)

    def _plan(self, panel: Any) -> None:
        """The planner follows a mock's sliders live, and a measurement once it has its result."""
        if (state := self._state) is None:
            return
        source = self._dashboard.source
        mock, values = source.mock, source.sliders(self.editor.chosen.sliders)
        values.pop("every_shot", None)
        if mock and (request := (mock, values)) != self._planned:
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

        return ImportPanel(
            use,
            lambda *scan: self.select("Scan").add_measurements(*scan),
            inputs=self._dashboard.inputs,
            changed=self._changed,
        )

    def _scan(self) -> w.Widget:
        from pepicodash.dashboard.scan import ScanPanel

        return ScanPanel(
            self._opening.show_delay,
            lambda *hits: self.select("Import").adopt(*hits),
            inputs=self._dashboard.inputs,
            changed=self._scan_changed,
            on_sum=self._opening.show_sum,
        )

    def _planner(self) -> w.Widget:
        from pepicodash.dashboard.planner import PlannerPanel

        apparatus = self._dashboard.sidebar.method.apparatus
        return PlannerPanel(apparatus=apparatus, changed=self._changed)


def _holds_work(panel: object) -> bool:
    return hasattr(panel, "restore")
