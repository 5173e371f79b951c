"""The page with the scan's files, their delays, and how they are analysed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import ipywidgets as w

from pepicodash.dashboard.scan.fields import typed_time
from pepicodash.dashboard.scan.options import Options
from pepicodash.dashboard.scan.request import label
from pepicodash.dashboard.scan.work import File, ScanWork, Setup
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    button,
    choice,
    note,
    set_options,
    set_stale,
    show,
    styled,
)
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement

_WELCOME = (
    "A scan is a file of binned data for each delay, or one for each sweep at each delay. Add "
    "them all at once, or drop them on the button. "
    "The delay comes from the file or from its name (run_300fs, -0.5ps, 12p5fs, m100fs), "
    "and you can correct it here. A saved scan opens the same way. To see one first, try the mock."
)
_ORIGINS = {
    "file": "from the file",
    "name": "from its name",
    "import": "from the import",
    "saved": "from the saved scan",
    "early": "added up in the saved scan",
}
_OWN = -1


class Row(w.HBox):
    """`edited` gets its file after a change, or None if there is nothing to keep of it."""

    def __init__(self, edited: Callable[[File | None], None]) -> None:
        self.file, self._edited, self._quiet = File(), edited, Quiet()
        self.latest: float | None = None
        self.name = styled(w.HTML(), "pd-scan-name")
        self.delay, self.about = w.Text(continuous_update=False), styled(w.HTML(), "pd-grow")
        self.remove = button("Remove", self._toggle, "Leave this file out, or take it again")
        super().__init__([self.name, self.delay, self.about, self.remove])
        self._quiet.on_change(
            lambda: edited(replace(self.file, typed=self.delay.value)), self.delay
        )

    def show(self, file: File, latest: float | None) -> None:
        """latest: of the delays that serve as the background."""
        self.file, self.latest = file, latest
        self.name.value, self.about.value = note(label(file), "plain"), _about(file, latest)
        with self._quiet:
            self.delay.value = file.delay
        self.delay.tooltip = f"Delay of {label(file)}, in fs or with a unit"
        self.remove.description = "Put back" if file.is_removed else "Remove"
        show(self.delay, file.is_used)
        set_stale(self.name, file.is_removed)

    def _toggle(self) -> None:
        file = self.file
        toggled = replace(file, is_removed=not file.is_removed, lends=False)
        self._edited(toggled if file.data else None)


def _about(file: File, latest: float | None) -> str:
    if file.problem:
        return note(file.problem, "error")
    if file.is_removed:
        return note("left out" if file.data else "left out; put it back to import it again")
    try:
        if (delay := typed_time(file.delay, "Delay")) is None:
            return note("type its delay", "warning")
    except DataError as error:
        return note(error, "error")
    words = _ORIGINS.get(file.origin, "")
    if latest is not None and delay <= latest:
        return note("serves as the background")
    if file.typed is not None:
        words = "typed" if file.found is None else f"typed, in place of {file.found:.12g} fs"
    return note(words)


class FilesPage(w.HBox):
    def __init__(
        self,
        edited: Callable[[Setup], None],
        clear: Callable[[], None],
        opened: Callable[[], Sequence[Measurement]],
    ) -> None:
        self._edited, self._quiet, self._setup = edited, Quiet(), Setup()
        self.rows: list[Row] = []
        self._made: list[Row] = []
        self.above: list[w.Widget] = []  # Further parts, around the table.
        self.below: list[w.Widget] = []
        self._list = styled(w.VBox(), "pd-fill", "pd-scan-list")
        self._welcome = w.HTML(note(_WELCOME, "plain"))
        titles = '<b class="pd-scan-name">File</b><b>Delay (fs)</b>'
        self._header = styled(w.HTML(titles), "pd-scan-header")
        self.pump_only = choice(
            "Pump-only run", [], "A run that several files repeat is counted once in any case"
        )
        self.options = Options(edited, opened)
        remove = button("Remove all files", clear, "Start another scan")
        side = w.VBox([self.pump_only, *self.options.rows, remove])
        super().__init__([self._list, styled(side, "pd-scan-side")])
        self.add_class("pd-fill")
        self._quiet.on_change(self._lent, self.pump_only)

    def show(self, work: ScanWork) -> None:
        setup = self._setup = work.setup
        files, latest = setup.files, setup.background_before
        self._made += [Row(partial(self._put, k)) for k in range(len(self._made), len(files))]
        self.rows = self._made[: len(files)]
        for row, file in zip(self.rows, files, strict=True):
            if file is not row.file or latest != row.latest:
                row.show(file, latest)
        own = [self._header, *self.rows] if files else [self._welcome] * (not setup.followed)
        self._list.children = [*self.above, *own, *self.below]
        able = (k for k, f in enumerate(files) if f.is_used and "pump_only" in f.backgrounds)
        donors = [(f"of {label(files[k])}", k) for k in able]
        lender = next((k for _, k in donors if files[k].lends), _OWN)
        with self._quiet:
            set_options(self.pump_only, [("each file's own", _OWN), *donors], lender)
        show(self.pump_only, bool(donors) and latest is None)
        self.options.show(setup, dict(zip(work.ions, work.names or work.ions, strict=False)))

    def _put(self, place: int, file: File | None) -> None:
        files = self._setup.files
        files = (*files[:place], *([file] if file else []), *files[place + 1 :])
        self._edited(replace(self._setup, files=files))

    def _lent(self) -> None:
        files = enumerate(self._setup.files)
        lent = tuple(replace(file, lends=k == self.pump_only.value) for k, file in files)
        self._edited(replace(self._setup, files=lent))
