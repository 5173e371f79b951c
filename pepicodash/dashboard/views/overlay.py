"""Choosing a second result to lay over the spectra."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import ipywidgets as w

from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.snippet import Variable, call
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.widgets.theme import button, note, show, styled
from pepicodash.dashboard.widgets.transfer import Upload
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.plotting.overlay import matching_ions
from pepicodash.results.result import Result, load_result


class Overlay(w.HBox):
    """`held` is meant to stay when other data come, so this row is shown as long as it does."""

    children: Sequence[w.Widget]

    def __init__(self, state: Callable[[], State | None], on_change: Callable[[], None]) -> None:
        self.held: Variable | None = None
        self.worker = Worker()
        self._state, self._on_change = state, on_change
        self.toggle = button("Overlay…", self._toggle, "Lay a second result over this one")
        self.words = styled(w.HTML(), "pd-grow")
        super().__init__()
        styled(self, "pd-toolbar", "pd-overlay")
        show(self, False)

    def hold(self) -> None:
        """Keep the result on screen, to lie over whatever comes next."""
        if (state := self._state()) is None or state.result is None or state.stale:
            self._fail("There is no current result to hold.")
            return
        own = state.variable
        self._take(replace(own, name="other", lines=(*own.lines, "other = result")))

    def show(self, other: Result | None, file: str | None = None) -> None:
        """None removes the overlay. `file` is where a script finds the result."""
        hint = [] if file else ["# Save the overlaid result under this name first."]
        lines = (*hint, f"other = {call('load_result', repr(file or 'other.nc'))}")
        self._take(None if other is None else Variable("other", other, lines))

    def open_file(self, path: str | os.PathLike[str]) -> None:
        self.words.value = note(f"Reading {Path(path).name}…")
        self.worker.submit(
            lambda *_: load_result(path),
            lambda other: self.show(other, Path(path).name),
            lambda error: self._fail(explain(error)),
        )

    def fitting(self, data: Measurement) -> Variable | None:
        """The held result, if it can lie over these data; otherwise the row says why not."""
        if self.held is None:
            return None
        other: Result = self.held.value
        try:
            matching_ions(data, other.data)
        except DataError as error:
            self._fail(explain(error))
            return None
        words = f"Overlaid: {other.data.name or 'a second result'}, {other.prior} prior."
        if codes := ", ".join(notice.code for notice in other.warnings):
            words += f" Its warnings: {codes}."
        self.words.value = note(words, "warning" if codes else "hint")
        return self.held

    def _take(self, held: Variable | None) -> None:
        self.held, self.words.value = held, ""
        self._open(held is not None)
        self._on_change()

    def _toggle(self) -> None:
        self._open(self.held is not None or self.layout.display == "none")

    def _open(self, visible: bool) -> None:
        if visible and not self.children:
            self.children = [
                button("Hold this result", self.hold, "Then change the settings, or the data"),
                Upload(
                    "Open a saved result…",
                    lambda paths: self.open_file(paths[0]),
                    self._fail,
                    keep=False,
                ),
                button("Remove", lambda: self.show(None), "Show no second result"),
                self.words,
            ]
        show(self, visible)

    def _fail(self, words: str) -> None:
        self.words.value = note(words, "error")
