"""The layout of the left column."""

from collections.abc import Callable
from functools import partial

import ipywidgets as w

from pepicodash.dashboard.measurement.controls import MockControls
from pepicodash.dashboard.measurement.data_set import DataSet
from pepicodash.dashboard.measurement.downloads import Downloads
from pepicodash.dashboard.measurement.lessons import LESSONS
from pepicodash.dashboard.measurement.method import MethodControls
from pepicodash.dashboard.measurement.regions import with_names
from pepicodash.dashboard.measurement.snippet import apparatus_name
from pepicodash.dashboard.measurement.source import Source
from pepicodash.dashboard.widgets.theme import (
    button,
    choice,
    fold_title,
    note,
    set_options,
    show,
    styled,
)
from pepicodash.dashboard.widgets.transfer import Upload

_TITLES = (
    "Lessons", "Laser noise, probe-only", "Detector faults, drift", "Method and seed",
    "Saved apparatus", "Download",
)  # fmt: skip


class Sidebar(w.VBox):
    """Data source first, then its sliders and the prior; the rest is folded away."""

    def __init__(
        self,
        upload: Upload,
        downloads: Downloads,
        start_lesson: Callable[[str], object],
        start_afresh: Callable[[], object],
        pick_region: Callable[[str], object],
    ) -> None:
        self.mock, self.method = MockControls(), MethodControls(pick_region)
        self.source = choice("Data", [], "A mock, or one of your data sets, each as you left it")
        self._about, self._keeping = w.HTML(), w.HTML()
        self._lent, self._apparatus_fold = w.VBox(), w.VBox()
        lessons = [button(t, partial(start_lesson, t), "Set up this lesson") for t in LESSONS]
        afresh = button("Start afresh", start_afresh, "Close all data sets, imports and scans")
        folds = [w.VBox(lessons), self.mock.more, self.mock.faults, w.VBox(self.method.folded)]
        folds += [self._apparatus_fold, w.VBox([downloads, self._keeping, afresh])]
        self.folds = w.Accordion(folds, titles=_TITLES)
        self.folds.observe(lambda _: self._fill_folds(downloads), "selected_index")
        title = w.HTML("pepicodash")
        super().__init__([
            styled(title, "pd-title"),
            styled(self.source, "pd-source"),
            upload,
            self._about,
            self._lent,
            self.mock.main,
            self.method.widgets["prior"],
            self.method.reason,
            self.method.widgets["detector"],
            self.method.paper,
            self.folds,
        ])  # fmt: skip
        self.add_class("pd-sidebar")

    def show(self, source: Source, chosen: DataSet, menu: list[tuple[str, Source]]) -> None:
        """Put every control where the data set has it. A fold's title says what differs in it."""
        set_options(self.source, menu, source)
        self._about.value = note(source.description)
        self._lent.children = [source.slider] if source.slider else []
        show(self.mock.main, source.mock is not None)
        (self.remove_class if source.mock else self.add_class)("pd-measured")
        values, own = source.sliders(chosen.sliders), source.sliders({})
        if source.mock:
            self.mock.show(source.mock, values, own)
        self.method.show(method := with_names(source.method(chosen), source.masses, chosen.names))
        differences = [
            self.mock.differences(f, values, own) for f in (self.mock.more, self.mock.faults)
        ]
        differences.append(self.method.differences(method, source.usual(chosen)))
        titles = [*map(fold_title, _TITLES, [[], *differences, [], []])]
        if saved := self.method.apparatus.value:
            titles[_TITLES.index("Saved apparatus")] = f"Apparatus: {apparatus_name(saved)}"
        self.folds.titles = tuple(titles)

    def promise(self, words: str) -> None:
        """Say what becomes of the work when the page is left."""
        self._keeping.value = note(words)

    def _fill_folds(self, downloads: Downloads) -> None:
        """Their buttons need not hold up the first figure."""
        downloads.build()
        self._apparatus_fold.children = [self.method.apparatus]
