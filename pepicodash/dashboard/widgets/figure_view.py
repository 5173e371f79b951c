"""Any figure on the page: its legend and plots, zoom, typed axes, and downloads."""

import os
from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
from traitlets import TraitError

from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.measurement.snippet import Recipe
from pepicodash.dashboard.widgets.axes_form import AxesForm
from pepicodash.dashboard.widgets.chart_grid import ChartGrid, Column
from pepicodash.dashboard.widgets.chart_plot import ChartPlot
from pepicodash.dashboard.widgets.figure_settings import FigureSettings
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    button,
    chart_legend,
    note,
    set_stale,
    styled,
)
from pepicodash.dashboard.widgets.transfer import Download
from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError
from pepicodash.plotting.chart import Chart, Limits, Look, checked_limits
from pepicodash.plotting.saving import save_figure

# The button's words, and its tooltip.
FIGURE_FILES = {
    "pdf": ("PDF", "This figure, for a publication"),
    "svg": ("SVG", "This figure, for a drawing program"),
    "png": ("PNG", "This figure, at 300 dpi"),
    "csv": ("CSV", "The numbers that this figure shows"),
    "py": ("Script", "A Python script that makes this figure again"),
}


class FigureView(w.VBox):
    """Shows a `Recipe`. The page, the files and the script all come from its one function.

    name: in file names, and the key of its settings.
    controls: the owner's menus, whose values then stay with their data set.
    extras: further widgets for the folded form.
    canvas: draws the chart in place of zoomable plots, where it returns a widget.
    below: widgets that stand before the chart's caption.
    """

    def __init__(
        self,
        name: str,
        controls: Mapping[str, w.Widget] | None = None,
        extras: Sequence[w.Widget] = (),
        new_column: Callable[[], Column] = Column,
        canvas: Callable[[Chart], w.Widget | None] = lambda _: None,
        below: Sequence[w.Widget] = (),
    ) -> None:
        self.name, self.settings = name, FigureSettings(name, {})
        self.chart: Chart | None = None
        self.recipe: Recipe | None = None
        self._describe: Callable[..., Chart] | None = None
        self._controls, self._extras, self._canvas = dict(controls or {}), extras, canvas
        self._defaults = {key: control.value for key, control in self._controls.items()}
        self._quiet, self._stale = Quiet(), False
        self._form: AxesForm | None = None
        self.grid = ChartGrid(self._zoomed, new_column)
        self.legend, self.message = styled(w.HTML(), "pd-keys"), w.HTML()
        self._fold, self._stage = w.VBox(), styled(w.VBox([self.grid]), "pd-fill")
        tools = [
            button("Reset zoom", self.reset_zoom, "Forget zooms and typed limits. Scroll to zoom."),
            button("Axes…", self._toggle, "Type labels, units and limits; set the width in print"),
        ]
        tools += [
            Download(words, partial(self.file_name, kind), self.save, self._fail, tooltip=tooltip)
            for kind, (words, tooltip) in FIGURE_FILES.items()
        ]
        bar = w.HBox([self.legend, styled(w.HBox(tools), "pd-figure-tools")])
        self.caption = styled(w.HTML(), "pd-grow")
        foot = styled(w.HBox([*below, self.caption]), "pd-figure-foot")
        super().__init__(
            [styled(bar, "pd-figure-bar"), self._fold, self.message, self._stage, foot]
        )
        styled(self, "pd-fill", "pd-figure")
        for key, control in self._controls.items():
            self._quiet.on_change(partial(self._remember, key), control)

    @property
    def plots(self) -> list[ChartPlot]:
        """Column by column."""
        return [plot for column in self.grid.children for plot in column.plots]

    @property
    def form(self) -> AxesForm:
        """Made when first needed, so that it does not hold up the first figure."""
        if self._form is None:
            self._form = AxesForm(self._draw, self._extras)
            if self.chart:
                self._form.take(self.chart, self.settings)
        return self._form

    @property
    def look(self) -> Look:
        """What was typed and zoomed, as the keywords of the figure's function."""
        return self.settings.look(self.chart.names if self.chart else [])

    def show(self, recipe: Recipe, stale: bool = False) -> None:
        self.recipe, self._describe = recipe, recipe.chart
        self.set_stale(stale)
        self._draw()

    def sketch(self, describe: Callable[..., Chart]) -> None:
        """Show a chart that is not a result yet, and so cannot be downloaded."""
        self.recipe, self._describe = None, describe
        self.set_stale(False)
        self._draw()

    def set_stale(self, stale: bool) -> None:
        self._stale = stale
        set_stale(self._stage, stale)
        set_stale(self.caption, stale)

    def clear(self) -> None:
        self.recipe = self._describe = self.chart = None
        self.legend.value = self.message.value = self.caption.value = ""
        self._stage.children = []

    def zoom(self, axis: str, lo: float | None, hi: float | None) -> None:
        """Set the limits of the axis of this name."""
        if self.chart and axis not in self.chart.names:
            raise DataError(f"There is no axis {axis!r}; there are {', '.join(self.chart.names)}.")
        self._zoomed(axis, checked_limits(axis, (lo, hi)))

    def reset_zoom(self) -> None:
        for name in self.settings.limits:
            self.settings.put(f"limits/{name}", None)
        self._draw()

    def file_name(self, kind: str) -> str:
        return f"{self.recipe.subject.stem if self.recipe else 'data'}_{self.name}.{kind}"

    def script(self) -> str:
        return self._current().script(self.name, self.look)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write what a button gives: .pdf, .svg, .png, .csv or .py, as the name says."""
        if Path(path).suffix.lower() == ".py":
            text = self.script()
            with atomic_path(path) as scratch:
                scratch.write_text(text, encoding="utf-8")
        else:
            save_figure(self._current().figure(self.look), path)

    @contextmanager
    def belonging_to(self, views: MutableMapping[str, Any]) -> Iterator[None]:
        """Take a data set's view settings, around the owner's update for those data."""
        with self._quiet:
            is_new = views is not self.settings.views
            if is_new:
                self.settings = FigureSettings(self.name, views)
                self._recall(self._defaults)
            before = self.chart
            yield
            self._recall({})  # Menus whose entries depend on the data have them only now.
            if is_new and self.chart is before:
                self._draw()

    def _recall(self, defaults: Mapping[str, Any]) -> None:
        for key, control in self._controls.items():
            for value in (self.settings.get(key), defaults.get(key)):
                if value is not None:
                    with suppress(TraitError, TypeError, ValueError):
                        control.value = value
                        break
            else:
                if defaults and getattr(control, "options", None):
                    control.index = 0

    def _remember(self, key: str) -> None:
        value = self._controls[key].value
        if isinstance(value, str | int | float | tuple | None):
            self.settings.put(key, value)

    def _current(self) -> Recipe:
        # A stale figure under the new data's name would be a wrong number in someone's notes.
        if self.recipe is None or self._stale:
            raise DataError("There is no result for the present controls yet, so nothing to save.")
        return self.recipe

    def _zoomed(self, axis: str, limits: Limits) -> None:
        if self.settings.limits.get(axis) != limits:
            self.settings.put(f"limits/{axis}", limits)
            self._draw()

    def _toggle(self) -> None:
        self._fold.children = [] if self._fold.children or not self.chart else [self.form]

    def _fail(self, words: str) -> None:
        self.message.value = note(words, "error")

    def _draw(self) -> None:
        if self._describe is None:
            return
        try:
            self.chart = chart = self._describe(**self.settings.look())
        except DataError as error:
            self._fail(explain(error))
            set_stale(self._stage, True)
            return
        self.message.value, self.legend.value = "", chart_legend(chart)
        self.caption.value = note(chart.caption, "plain") if chart.caption else ""
        if (canvas := self._canvas(chart)) is None:
            self.grid.draw(chart)
        self._stage.children = [canvas or self.grid]
        set_stale(self._stage, self._stale)
        if self._form:
            self._form.take(chart, self.settings)


def figures_in(widget: w.Widget, visible: bool = False) -> list[FigureView]:
    """Those that a panel holds now; with `visible`, not those that are hidden."""
    if visible and getattr(getattr(widget, "layout", None), "display", None) == "none":
        return []
    if isinstance(widget, FigureView):
        return [widget]
    return [f for child in getattr(widget, "children", ()) for f in figures_in(child, visible)]
