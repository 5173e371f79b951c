"""Everything that can be taken home. Each file is of the last good result."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import ipywidgets as w

from pepicodash.analysis.export import save_bands_csv, save_spectra_csv
from pepicodash.dashboard.measurement.snippet import snippet
from pepicodash.dashboard.measurement.state import BandChoice, State
from pepicodash.dashboard.widgets.theme import styled
from pepicodash.dashboard.widgets.transfer import Download
from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError

# What: the button's words, the end of the file's name, and the tooltip.
FILES = {
    "spectra": ("Spectra CSV", "spectra.csv", "Every curve with its errors, one row for each bin"),
    "bands": ("Bands CSV", "bands.csv", "Yields and fragmentation in the chosen and kept bands"),
    "pdf": ("Figure PDF", "figure.pdf", "The spectra as shown, for a publication"),
    "svg": ("Figure SVG", "figure.svg", "The spectra as shown, for a drawing program"),
    "png": ("Figure PNG", "figure.png", "The spectra as shown, at 300 dpi"),
    "result": ("Whole result", "result.nc", "Data, settings and draws as netCDF; it reopens here"),
    "script": ("Python script", "script.py", "A script that makes this view again"),
}


class Downloads(w.GridBox):
    children: Sequence[Download]

    def __init__(
        self,
        state: Callable[[], State],
        figure_options: Callable[[], dict],
        bands: BandChoice,
        on_error: Callable[[str], None],
    ) -> None:
        self._state, self._figure_options, self._bands = state, figure_options, bands
        self._on_error = on_error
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
        name = self._state().data.name or "data"
        stem, dot, suffix = name.rpartition(".")
        return f"{stem if dot and suffix.isalnum() and len(suffix) < 5 else name}_{FILES[what][1]}"

    def write(self, what: str, path: str | os.PathLike[str]) -> None:
        if what not in FILES:
            raise DataError(f"Choose from {', '.join(FILES)}, not {what!r}.")
        state = self._state()
        # A stale result under the new data's name would be a wrong number in someone's notes.
        if (result := state.result) is None or state.stale:
            raise DataError("There is no result for the present controls yet, so nothing to save.")
        if what == "spectra":
            save_spectra_csv(result, path)
        elif what == "bands":
            save_bands_csv(self._bands.tables(result), path)
        elif what == "result":
            result.save(path)
        elif what == "script":
            text = snippet(state, self.name("result"), self._figure_options(), self._bands)
            with atomic_path(path) as scratch:
                Path(scratch).write_text(text, encoding="utf-8")
        else:
            from pepicodash.plotting.figure import plot_spectra, save_figure

            save_figure(plot_spectra(result, compare=state.compare, **self._figure_options()), path)
