"""The layout of the left column."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.measurement.controls import MethodControls, MockControls
from pepicodash.dashboard.measurement.downloads import Downloads
from pepicodash.dashboard.measurement.lessons import LESSONS
from pepicodash.dashboard.measurement.snippet import apparatus_name
from pepicodash.dashboard.measurement.source import Source
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    button,
    choice,
    note,
    on_change,
    set_options,
    show,
    styled,
)
from pepicodash.dashboard.widgets.transfer import Upload
from pepicodash.inference.settings import Settings
from pepicodash.model.mocks.presets import PRESETS

_APPARATUS = "Saved apparatus"
_PASSED_ON = ("prior", "seed", "apparatus")  # From one data set to the next.


class Sidebar(w.VBox):
    """Data source first, then its sliders and the prior; the rest is folded away."""

    def __init__(
        self,
        upload: Upload,
        downloads: Downloads,
        start_lesson: Callable[[str], object],
        quiet: Quiet,
    ) -> None:
        self.mock, self.method = MockControls(), MethodControls(quiet)
        self.presets = {name: Source(mock) for name, mock in PRESETS.items()}
        self._options = [(source.label, source) for source in self.presets.values()]
        self.source = choice(
            "Data", self._options, "A mock, or one of the files that you opened last"
        )
        self._about = w.HTML()
        self._lent = w.VBox()
        self._lent_method: tuple[dict[str, Any], dict[str, Any]] | None = None
        self._apparatus_fold = w.VBox()
        lessons = [button(t, partial(start_lesson, t), "Set up this lesson") for t in LESSONS]
        folds = {
            "Lessons": w.VBox(lessons),
            "Laser noise, probe-only": self.mock.more,
            "Detector faults, drift": self.mock.faults,
            "Method and seed": w.VBox(self.method.folded),
            _APPARATUS: self._apparatus_fold,
            "Download": downloads,
        }
        self._folds = w.Accordion(list(folds.values()), titles=tuple(folds))
        self._folds.observe(lambda _: self._fill_folds(downloads), "selected_index")
        on_change(self._name_apparatus, self.method.apparatus)
        title = w.HTML("pepicodash")
        super().__init__([
            styled(title, "pd-title"),
            styled(self.source, "pd-source"),
            upload,
            self._about,
            self._lent,
            self.mock.main,
            self.method.prior,
            self.method.reason,
            self.method.detector,
            self.method.paper,
            self._folds,
        ])  # fmt: skip
        self.add_class("pd-sidebar")

    def take(self, source: Source, own: list[tuple[str, Source]]) -> None:
        """Put the controls where a source has them. `own` follow the presets in the menu."""
        self._options[len(self.presets) :] = own
        set_options(self.source, self._options, source)
        self._about.value = note(source.description)
        self._lent.children = [source.slider] if source.slider else []
        show(self.mock.main, source.mock is not None)
        (self.remove_class if source.mock else self.add_class)("pd-measured")
        lent, before = self._lent_method or ({}, {})
        for name, value in lent.items():
            if self.method.widgets[name].value == value:
                self.method.widgets[name].value = before[name]
        self._lent_method = None
        self.method.start_afresh(source.mock is not None)
        if source.mock:
            self.mock.take(source.mock)
            self.follow_sliders()
        if source.result:
            self.take_settings(source.result.settings)

    def follow_sliders(self) -> None:
        """Suit the other controls to a mock as its sliders stand."""
        if mock := self.source.value.mock:
            self.mock.disable_idle(mock)
            self.method.suggest(self.mock.simplest_method(mock))

    def take_settings(self, settings: Settings) -> None:
        """Those of a finished result. None of them passes on to the next data."""
        before = self._lent_method[1] if self._lent_method else self._method()
        self.method.take(settings)
        self._lent_method = self._method(), before

    def _method(self) -> dict[str, Any]:
        return {name: self.method.widgets[name].value for name in _PASSED_ON}

    def _fill_folds(self, downloads: Downloads) -> None:
        """Their buttons need not hold up the first figure."""
        downloads.build()
        self._apparatus_fold.children = [self.method.apparatus]

    def _name_apparatus(self) -> None:
        """It passes on to other data, so it must show while it is folded."""
        saved = self.method.apparatus.value
        title = f"Apparatus: {apparatus_name(saved)}" if saved else _APPARATUS
        self._folds.set_title(self._folds.children.index(self._apparatus_fold), title)
