"""The binning step: ion windows dragged on the mass spectrum, above the mass–energy map."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.importing.binning import added, dragged
from pepicodash.dashboard.importing.ion_plots import IonPlots
from pepicodash.dashboard.importing.parts import dragging, number, row, words
from pepicodash.dashboard.importing.survey import Survey
from pepicodash.dashboard.importing.work import Binning, IonWindow, Span
from pepicodash.dashboard.widgets.form import Form
from pepicodash.dashboard.widgets.theme import button, note, show, styled, tick
from pepicodash.data.hits.binner import axis_of


class Window(w.HBox):
    """One ion's name and limits. `edited` gets None to remove it."""

    def __init__(self, edited: Callable[[IonWindow | None], None]) -> None:
        self.name = words("", "The ion's name")
        self.low, self.high = number("", "Lower limit"), number("", "Upper limit")
        self.form = Form(edited, name=self.name, low=self.low, high=self.high)
        delete = button("✕", lambda: edited(None), "Remove this window")
        super().__init__([*self.form.values(), delete])


class BinningStep(w.HBox):
    """`delay` is the field for the delay of a single measurement."""

    def __init__(self, edited: Callable[[Binning], None], delay: w.Text) -> None:
        self._edited, self._binning, self._survey = edited, Binning(), Survey()
        self._drawn: object = None
        self._shaded: object = None
        self._made: list[Window] = []
        self._plots = plots = IonPlots()
        self.brush, self.delay = dragging(plots.spectrum, self.drag), delay
        self.view = number("Show from", "Zooms both plots"), number("to", "Zooms both plots", 1)
        self.log_axis = tick("log", "A logarithmic axis shows weak ions")
        self.energy = number("From", "Lower end of the axis"), number("to", "Upper end", 1)
        self.bins = styled(w.IntText(200, description="Bins"), "pd-choice")
        self.unit = words("Unit", "Of the electrons' values; the file does not name it", "e.g. eV")
        self.refit = button(
            "Fit", partial(self._edit, axis=None, edges=()), "Let the axis follow the data again"
        )
        self._forms = (
            Form(lambda span: self._edit(view=span), low=self.view[0], high=self.view[1]),
            Form(lambda s: self._edit(axis=s, edges=()), low=self.energy[0], high=self.energy[1]),
            Form(lambda new: edited(replace(new, edges=())), bins=self.bins),
            Form(edited, unit=self.unit, is_log=self.log_axis),
        )
        self._list, self._energy_title, self._coverage = w.VBox(), w.HTML(), w.HTML()
        side = [
            w.HTML(note("Ion windows", "heading") + note("Drag across a peak of the upper plot.")),
            self._list,
            row(button("Add a window", self._add_by_hand, "To type its limits")),
            self._energy_title,
            row(*self.energy, self.refit),
            row(self.bins, self.unit),
            row(self.delay),
            self._coverage,
        ]
        top = row(*self.view, self.log_axis, plots.legend)
        left = w.VBox([top, plots.spectrum, plots.caption, plots.map])
        super().__init__([styled(left, "pd-fill"), styled(w.VBox(side), "pd-windows")])
        self.add_class("pd-fill")

    @property
    def windows(self) -> list[Window]:
        return list(self._list.children)

    @property
    def _view(self) -> Span:
        return self._binning.view or self._survey.bulk["ion"]

    def show(self, binning: Binning, survey: Survey) -> None:
        if survey is not self._survey:
            self._plots.take(survey)
            self._energy_title.value = note(survey.title("electron"), "heading")
            show(self.unit, not axis_of(survey.runs, "electron", survey.calibration)[1])
        self._binning, self._survey, windows = binning, survey, binning.windows
        view, axis = self._view, binning.axis or survey.bulk["electron"]
        for form, value in zip(self._forms, (view, axis, binning, binning), strict=True):
            form.show(value)
        show(self.refit, binning.axis is not None)
        self._made += [Window(partial(self._put, k)) for k in range(len(self._made), len(windows))]
        self._list.children = self._made[: len(windows)]
        for made, window in zip(self._made, windows, strict=False):
            made.form.show(window)
        if (drawn := (survey, view, axis, binning.is_log)) != self._drawn:
            self._plots.draw(view, axis, binning.is_log)
        if (drawn, windows) != (self._drawn, self._shaded):
            self._plots.shade(windows, view)
            self._coverage.value = note(self._plots.coverage(windows, axis))
        self._drawn, self._shaded = drawn, windows

    def drag(self, low: float, high: float) -> None:
        self._edit(windows=dragged(self._binning.windows, low, high))

    def _edit(self, **fields: Any) -> None:
        self._edited(replace(self._binning, **fields))

    def _put(self, place: int, window: IonWindow | None) -> None:
        windows = self._binning.windows
        self._edit(windows=(*windows[:place], *([window] if window else []), *windows[place + 1 :]))

    def _add_by_hand(self) -> None:
        windows, view = self._binning.windows, self._view
        low = max([view.low, *(window.high for window in windows)])
        self._edit(windows=added(windows, low, float(f"{low + (view.high - view.low) / 20:.6g}")))
