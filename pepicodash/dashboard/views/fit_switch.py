"""The Bands tab's menu, which puts a fit in the place of the band's yields."""

from collections.abc import Callable, Sequence

import ipywidgets as w

from pepicodash.dashboard.measurement.desk import Editor
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.views.fit_view import FitView
from pepicodash.dashboard.views.peaks import PeaksView
from pepicodash.dashboard.views.threshold import ThresholdView
from pepicodash.dashboard.widgets.theme import Quiet, choice, show, styled

YIELDS = "Band yields"
_VIEWS: dict[str, Callable[[], FitView]] = {
    "Peaks": PeaksView,
    "Breakdown and threshold": ThresholdView,
}
_SHOWN = "bands/shown"  # Among the view settings.


class FitSwitch(w.VBox):
    """`toolbar` and `yields` belong to the band. `views` are made when they are first chosen."""

    children: Sequence[w.Widget]

    def __init__(self, toolbar: w.HBox, yields: w.Widget) -> None:
        self.menu = choice("Show", (YIELDS, *_VIEWS), "Integrate a band, or fit the spectra")
        self.views: dict[str, FitView] = {}
        self._editor, self._quiet = Editor(), Quiet()
        self._state: State | None = None
        self._own = toolbar, yields
        self._bar = styled(w.HBox([self.menu, toolbar]), "pd-toolbar", "pd-switch")
        super().__init__([self._bar, yields])
        styled(self, "pd-fill")
        self._quiet.on_change(lambda: self.turn_to(self.menu.value), self.menu)

    def turn_to(self, title: str) -> FitView | None:
        """One of the menu's entries; gives its view, if it is a fit."""
        if title != self._editor.get(_SHOWN, YIELDS):
            self._editor[_SHOWN] = title
        self._refresh()
        return self.views.get(title)

    def take(self, editor: Editor) -> None:
        self._editor, self._state = editor, None
        for view in self.views.values():
            view.take(editor)

    def update(self, state: State) -> None:
        self._state = state
        self._refresh()

    def wait(self, timeout: float | None) -> bool:
        return all(view.worker.wait(timeout) for view in self.views.values())

    def _refresh(self) -> None:
        title = str(self._editor.get(_SHOWN))
        title = title if title in _VIEWS else YIELDS
        if title in _VIEWS and title not in self.views:
            self.views[title] = view = _VIEWS[title]()
            view.take(self._editor)
            self.children = [*self.children, view]
        with self._quiet:
            self.menu.value = title
        toolbar, yields = self._own
        front = self.views.get(title)
        self._bar.children = [self.menu, front.toolbar if front else toolbar]
        for part in (yields, *self.views.values()):
            show(part, part is (front or yields))
        if front and self._state:
            with front.figure.belonging_to(self._editor):
                front.update(self._state)
