"""What is to be followed, and what has become of its files."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import ipywidgets as w

from pepicodash.analysis.following.state import FolderState
from pepicodash.dashboard.jobs.scratch import explain, users_name
from pepicodash.dashboard.scan.fields import typed_number
from pepicodash.dashboard.scan.work import Followed, ScanWork
from pepicodash.dashboard.serving.data_folder import data_folder
from pepicodash.dashboard.widgets.form import Form, Typed
from pepicodash.dashboard.widgets.theme import button, escape, note, show, styled, table
from pepicodash.dashboard.widgets.transfer import Upload
from pepicodash.data.errors import DataError
from pepicodash.data.hits.recipe import Recipe

_MOST_LISTED = 200  # Files. A night's run has thousands, and the list is sent with each new one.
_MOST_NAMED = 2  # Bad files in the bar, which all pages share.
_ORDER = ("bad", "waiting", "gone", "left out", "added")
_OF_HITS = ("shots", "pump_only_files", "probe_only_files")


def _text(description: str, placeholder: str, tooltip: str, kind: type = w.Text) -> w.Text:
    words = {"description": description, "placeholder": placeholder, "tooltip": tooltip}
    return styled(kind(continuous_update=False, **words), "pd-choice")


class FolderForm(w.VBox):
    """It stands above the table of files. `bar` stands above all pages of a followed scan."""

    def __init__(
        self,
        edited: Callable[[Followed], object],
        start: Callable[[], None],
        stop: Callable[[], None],
        fail: Callable[[Exception | str], None],
    ) -> None:
        self._edited, self._fail, self._followed = edited, fail, Followed()
        self._listed: FolderState | None = None
        self.form = form = Form(
            edited,
            folder=_text("Subfolder", "all of it", "Of the data folder", w.Combobox),
            pattern=_text("Names", "all", "Only files whose names fit, such as scan7_*"),
            shots=Typed(
                lambda text, what: typed_number(text, what) if text.strip() else None,
                description="Shots",
                tooltip="Laser shots in one hit list at one delay, empty ones included",
            ),
            pump_only_files=_text("Pump-only", "*pump-only*", "The names of these hit lists"),
            probe_only_files=_text("Probe-only", "*probe-only*", "The names of these hit lists"),
        )
        self._upload = Upload(
            "Recipe for hit lists…", lambda paths: self.open_recipe(paths[0]), fail,
            keep=False, accept=".toml", tooltip="From the Import tab. Binned files need none.",
        )  # fmt: skip
        self._drop = button("", lambda: self._use_recipe("", ""), "Follow only binned files")
        self._start = styled(button("Follow", start, "Add each new file, and fit"), "pd-primary")
        self._stop = button("Stop following", stop, "The scan on screen stays")
        self._resume = button("Follow on", start, "Also add the files that have come since")
        first = w.HBox([form["folder"], form["pattern"], self._upload, self._start])
        self._hits = w.HBox([*(form[name] for name in _OF_HITS), self._drop])
        rows = [styled(row, "pd-toolbar") for row in (first, self._hits)]
        self.fold = w.Accordion([w.VBox([*rows, form.problem])], titles=["Follow the data folder"])
        self.fold.observe(lambda _: self._suggest(), "selected_index")
        self.files, self.words = w.HTML(), styled(w.HTML(), "pd-grow")
        self.bar = styled(w.HBox([self.words, self._stop, self._resume]), "pd-following")
        super().__init__([self.fold, self.files])
        self.add_class("pd-follow")

    def open_recipe(self, path: Path) -> None:
        try:
            self._use_recipe(Recipe.load(path).text, users_name(path))
        except DataError as error:
            self._fail(error)

    def show(self, work: ScanWork, state: FolderState | None) -> None:
        self._followed = followed = work.follow
        self.form.show(followed)
        for control in (*self.form.values(), self._upload, self._drop, self._start):
            control.disabled = work.is_following
        self.fold.titles = ["Follow the data folder" + ": stop to change this" * work.is_following]
        self._drop.description = f"Drop {followed.recipe_name}"
        show(self._hits, bool(followed.recipe))
        show(self.bar, work.setup.followed is not None)
        show(self._stop, work.is_following)
        show(self._resume, not work.is_following)
        if state is not self._listed:
            self._listed, self.files.value = state, _listed(state) if state else ""

    def report(self, work: ScanWork, state: FolderState | None, step: str) -> None:
        place = (work.setup.followed or Followed()).folder.strip() or "the data folder"
        words = f"{'Following' if work.is_following else 'Not following'} {place}."
        words += f" {state.tally}" if state else ""
        troubles = [explain(DataError(state.problem))] if state and state.problem else []
        bad = [file for file in state.files if file.status == "bad"] if state else []
        troubles += [f"{file.name} is not used: {file.cause}" for file in bad[-_MOST_NAMED:]]
        doing = f" <small>{escape(step)}…</small>" * bool(step)
        self.words.value = f'<div class="pd-plain">{escape(words)}{doing}</div>' + "".join(
            note(trouble, "warning") for trouble in troubles
        )

    def _use_recipe(self, text: str, name: str) -> None:
        self._edited(replace(self._followed, recipe=text, recipe_name=name))

    def _suggest(self) -> None:
        with suppress(DataError):
            entries = data_folder().entries().items()
            names = (name for name, size in entries if size is None and name.isprintable())
            self.form["folder"].options = sorted(names)


def _listed(state: FolderState) -> str:
    """Those that need attention first, and then the latest."""
    files = sorted(reversed(state.files), key=lambda file: _ORDER.index(file.status))
    rows = [
        (file.name, file.status, file.cause or "it is still being written." * is_waiting)
        for file in files[:_MOST_LISTED]
        for is_waiting in [file.status == "waiting"]
    ]
    rest = note(f"And {len(files) - len(rows):,} more.") * (len(files) > len(rows))
    return table(["File", "", ""], rows) + rest if rows else note("There are no files yet.")
