"""Everything that can be taken home. Each file is of the last good result."""

import os
from collections.abc import Callable, Sequence
from functools import partial

import ipywidgets as w

from pepicodash.analysis.export import save_bands_csv, save_spectra_csv
from pepicodash.dashboard.measurement.choices import Choices
from pepicodash.dashboard.measurement.snippet import call, file_stem
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import styled
from pepicodash.dashboard.widgets.transfer import Download, once_saved
from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError
from pepicodash.results.result import Result

# What: the button's words, the end of the file's name, and the tooltip.
FILES = {
    "spectra": ("Spectra CSV", "spectra.csv", "Every curve with its errors, one row for each bin"),
    "bands": ("Bands CSV", "bands.csv", "Yields and fragmentation in the chosen and kept bands"),
    "pdf": ("Figure PDF", "", "The figure in front, for a publication"),
    "svg": ("Figure SVG", "", "The figure in front, for a drawing program"),
    "png": ("Figure PNG", "", "The figure in front, at 300 dpi"),
    "result": ("Whole result", "result.nc", "Data, draws, names, roles and bands; it reopens here"),
    "script": ("Python script", "script.py", "A script that makes this view and the bands again"),
}


class Downloads(w.GridBox):
    """on_saved: hears of each whole result that has reached the user."""

    children: Sequence[Download]

    def __init__(
        self,
        state: Callable[[], State],
        choices: Callable[[], Choices],
        figure: Callable[[], FigureView],
        on_saved: Callable[[Result], None],
        on_error: Callable[[str], None],
    ) -> None:
        self._state, self._choices, self._figure = state, choices, figure
        self._on_saved, self._on_error = on_saved, on_error
        super().__init__()
        styled(self, "pd-downloads")

    def build(self) -> None:
        """Make the buttons, which need not hold up the first figure."""
        self.children = self.children or [
            Download(
                words,
                partial(self.name, what),
                partial(self.write, what),
                self._on_error,
                tooltip=tooltip,
            )
            for what, (words, _, tooltip) in FILES.items()
        ]

    def name(self, what: str) -> str:
        if end := FILES[what][1]:
            return f"{file_stem(self._state().data.name)}_{end}"
        return self._figure().file_name(what)

    def write(self, what: str, path: str | os.PathLike[str]) -> None:
        if what not in (*FILES, "csv"):
            raise DataError(f"Choose from {', '.join(FILES)} or csv, not {what!r}.")
        if what == "spectra":
            save_spectra_csv(self._result(), path)
        elif what == "bands":
            save_bands_csv(self._choices().tables(self._result()), path)
        elif what == "result":
            result = self._choices().presented(self._result())
            result.save(path)
            once_saved(partial(self._on_saved, result))
        elif what == "script":
            text = self._script()
            with atomic_path(path) as scratch:
                scratch.write_text(text, encoding="utf-8")
        else:
            self._figure().save(path)

    def _result(self) -> Result:
        state = self._state()
        # A stale result under the new data's name would be a wrong number in someone's notes.
        if state.result is None or state.stale:
            raise DataError("There is no result for the present controls yet, so nothing to save.")
        return state.result

    def _script(self) -> str:
        figure, choices = self._figure(), self._choices()
        lines = [figure.script()]
        if figure.recipe and figure.recipe.subject.value is self._state().result:
            lines.append("print(result)")
            for lo, hi in choices.ranges:
                lines.append(
                    f"print({call('band_table', 'result', lo=lo, hi=hi, **choices.groups)})"
                )
        return "\n".join(lines).rstrip() + "\n"
