"""Everything that can be taken home. Each file is of the last good result."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import ipywidgets as w

from pepicodash.analysis.export import save_bands_csv, save_spectra_csv
from pepicodash.dashboard.jobs.scratch import safe_name
from pepicodash.dashboard.measurement.bands import groups, ranges, tables
from pepicodash.dashboard.measurement.data_set import DataSet
from pepicodash.dashboard.measurement.fitting import as_saved, requests
from pepicodash.dashboard.measurement.snippet import call, file_stem
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.measurement.whole_result import presented
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.status import Status
from pepicodash.dashboard.widgets.theme import styled
from pepicodash.dashboard.widgets.transfer import Download, once_saved
from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.reporting.report import save_report
from pepicodash.results.result import Result

# What: the button's words, the end of the file's name, and the tooltip.
FILES = {
    "spectra": ("Spectra CSV", "spectra.csv", "Every curve with its errors, one row for each bin"),
    "bands": ("Bands CSV", "bands.csv", "Yields and fragmentation in the chosen and kept bands"),
    "pdf": ("Figure PDF", "", "The figure in front, for a publication"),
    "svg": ("Figure SVG", "", "The figure in front, for a drawing program"),
    "png": ("Figure PNG", "", "The figure in front, at 300 dpi"),
    "result": ("Whole result", "result.nc", "Data, draws and all that you chose; it reopens here"),
    "report": ("Report", "report.html", "One page to print: results, methods, inputs and a script"),
    "script": ("Python script", "script.py", "A script that makes this view and the bands again"),
}


class Downloads(w.GridBox):
    """on_saved: hears of each data set whose whole result has reached the user."""

    children: Sequence[Download]

    def __init__(
        self,
        shown: Callable[[], tuple[DataSet, State, Measurement]],
        figure: Callable[[], FigureView],
        on_saved: Callable[[DataSet], None],
        status: Status,
    ) -> None:
        """shown: the data set on screen, its state, and its data before they were merged."""
        self._shown, self._figure, self._on_saved, self._status = shown, figure, on_saved, status
        super().__init__()
        styled(self, "pd-downloads")

    def build(self) -> None:
        """Make the buttons, which need not hold up the first figure."""
        self.children = self.children or [
            Download(
                words,
                partial(self.name, what),
                partial(self.write, what),
                self._status.refuse,
                tooltip=tooltip,
            )
            for what, (words, _, tooltip) in FILES.items()
        ]

    def name(self, what: str) -> str:
        if end := FILES[what][1]:
            return f"{file_stem(self._shown()[1].data.name)}_{end}"
        return self._figure().file_name(what)

    def write(self, what: str, path: str | os.PathLike[str]) -> None:
        if what not in (*FILES, "csv"):
            raise DataError(f"Choose from {', '.join(FILES)} or csv, not {what!r}.")
        chosen, state, unmerged = self._shown()
        if what == "spectra":
            save_spectra_csv(_result(state), path)
        elif what == "bands":
            if not (found := tables(chosen.presentation, _result(state))):
                raise DataError("No band holds a bin. Choose one in the Bands tab.")
            save_bands_csv(found, path)
        elif what == "result":
            _result(state)
            presented(chosen, state, unmerged).save(path)
            once_saved(partial(self._on_saved, chosen))
        elif what == "report":
            _result(state)
            shown = replace(presented(chosen, state, unmerged), presentation=chosen.presentation)
            save_report(shown, path, saved_as=safe_name(self.name("result")))
        elif what == "script":
            text = self._script(chosen, state)
            with atomic_path(path) as scratch:
                scratch.write_text(text, encoding="utf-8")
        else:
            self._figure().save(path)
        once_saved(self._status.hush)

    def _script(self, data_set: DataSet, state: State) -> str:
        figure, chosen = self._figure(), data_set.presentation
        lines = [figure.script()]
        if figure.recipe and figure.recipe.subject.value is state.result:
            lines.append("print(result)")
            for (lo, hi), problem in ranges(chosen, state.data).items():
                table = call("band_table", "result", lo=lo, hi=hi, **groups(chosen))
                lines.append(f"# {problem}" if problem else f"print({table})")
            fits = requests(as_saved(data_set.fits, _result(state)), chosen, _result(state))
            lines += [f"print({request.code})" for request in fits]
        return "\n".join(lines).rstrip() + "\n"


def _result(state: State) -> Result:
    # A stale result under the new data's name would be a wrong number in someone's notes.
    if state.result is None or state.stale:
        raise DataError("There is no result for the present controls yet, so nothing to save.")
    return state.result
