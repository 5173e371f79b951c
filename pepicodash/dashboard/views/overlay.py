"""Choosing a second result to lay over the spectra."""

import os
from collections.abc import Sequence
from typing import Protocol

import ipywidgets as w

from pepicodash.dashboard.jobs.scratch import explain, users_name
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.snippet import Variable
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.widgets.theme import button, note, show, styled
from pepicodash.dashboard.widgets.transfer import Upload
from pepicodash.data.errors import DataError
from pepicodash.plotting.overlay import matching_ions
from pepicodash.results.result import Result, load_result


class Overlaying(Protocol):
    """What the row needs of the dashboard."""

    def hold(self) -> None: ...
    def lay(self, other: Result | None, file: str = "") -> None: ...


class Overlay(w.HBox):
    """An overlay may stay when other data come, so this row is shown as long as there is one."""

    children: Sequence[w.Widget]

    def __init__(self, overlaying: Overlaying) -> None:
        self.worker, self._overlaying = Worker(), overlaying
        self._has_overlay = False
        self.toggle = button("Overlay…", self._toggle, "Lay a second result over this one")
        self.words = styled(w.HTML(), "pd-grow")
        super().__init__()
        styled(self, "pd-toolbar", "pd-overlay")
        show(self, False)

    def hold(self) -> None:
        """Keep the result on screen, to lie over whatever comes next."""
        try:
            self._overlaying.hold()
        except DataError as error:
            self._fail(explain(error))

    def remove(self) -> None:
        self._overlaying.lay(None)
        self._open(self._has_overlay)

    def open_file(self, path: str | os.PathLike[str]) -> None:
        self.words.value = note(f"Reading {(name := users_name(path))}…")
        self.worker.submit(
            lambda *_: load_result(path),
            lambda other: self._overlaying.lay(other, name),
            lambda error: self._fail(explain(error)),
        )

    def fitting(self, state: State) -> Variable | None:
        """The overlay, if it can lie over these data; otherwise the row says why not."""
        held, self.words.value = state.overlay_variable, ""
        if self._has_overlay != (held is not None):
            self._has_overlay = held is not None
            self._open(self._has_overlay)
        if held is None:
            return None
        other: Result = held.value
        try:
            matching_ions(state.data, other.data)
        except DataError as error:
            self._fail(explain(error))
            return None
        words = f"Overlaid: {other.data.name or 'a second result'}, {other.prior} prior."
        if codes := ", ".join(notice.code for notice in other.warnings):
            words += f" Its warnings: {codes}."
        self.words.value = note(words, "warning" if codes else "hint")
        return held

    def _toggle(self) -> None:
        self._open(self._has_overlay or self.layout.display == "none")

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
                button("Remove", self.remove, "Show no second result"),
                self.words,
            ]
        show(self, visible)

    def _fail(self, words: str) -> None:
        self.words.value = note(words, "error")
