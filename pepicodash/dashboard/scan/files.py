"""The page with the scan's files, their delays, and how they are analysed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import ipywidgets as w

from pepicodash.analysis.scan.entries import Entry, find_delays, read_entry
from pepicodash.dashboard.measurement.snippet import Variable, apparatus_name, call
from pepicodash.dashboard.scan.fields import typed_time
from pepicodash.dashboard.scan.options import Options
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    button,
    choice,
    note,
    set_options,
    show,
    styled,
)
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement

_WELCOME = (
    "A scan is one file of binned data for each delay. Add them all at once, or drop them on the "
    "button. The delay comes from the file or from its name (run_300fs, -0.5ps, 12p5fs, m100fs), "
    "and you can correct it here. A saved scan opens the same way. To see one first, try the mock."
)
_ORIGINS = {"file": "from the file", "name": "from its name", "": "type its delay"}


@dataclass(eq=False)
class _Row:
    entry: Entry
    delay: w.Text
    about: w.HTML
    box: w.HBox
    code: str  # An expression for its data; empty if no script can make them.
    is_typed: bool = False


class FilesPage(w.HBox):
    def __init__(self, on_edit: Callable[[], None]) -> None:
        self._on_edit, self._quiet = on_edit, Quiet()
        self.rows: list[_Row] = []
        self.is_mock = False  # Real files replace the mock's, rather than join them.
        self._prelude: tuple[str, ...] = ()  # The lines that the rows' own code needs.
        self._list = styled(w.VBox(), "pd-fill", "pd-scan-list")
        self._welcome = w.HTML(note(_WELCOME, "plain"))
        titles = '<b class="pd-scan-name">File</b><b>Delay (fs)</b>'
        self._header = styled(w.HTML(titles), "pd-scan-header")
        self.pump_only = choice(
            "Pump-only run", [], "A run that several files repeat is counted once in any case"
        )
        self.options = Options(lambda: [row.entry.data for row in self.rows if row.entry.data])
        clear = button("Remove all files", self._clear, "Start another scan")
        side = w.VBox([self.pump_only, *self.options.rows, clear])
        super().__init__([self._list, styled(side, "pd-scan-side")])
        self.add_class("pd-fill")
        self._quiet.on_change(on_edit, self.pump_only, *self.options.values())
        self._lay_out()

    def add(self, entries: Sequence[Entry], replacing: bool = False, code: str = "") -> None:
        """`code` gives a script an entry's data from its `name` or its `number` among these."""
        if replacing and self.rows:
            self.is_mock, self._prelude = False, ()
            for row in self.rows[:]:
                self._drop(row)
            with self._quiet:  # They were chosen for the files that have just gone.
                self.options.reset()
        for number, entry in enumerate(entries):
            self.rows.append(self._row(entry, code.format(name=entry.name, number=number)))
        # The other names may show that a hyphen is a minus sign, so all are read again.
        found = dict(zip(self.rows, find_delays([row.entry for row in self.rows]), strict=True))
        for row, (delay, origin) in found.items():
            if row.entry.data is not None and not row.is_typed:
                with self._quiet:
                    row.delay.value = "" if delay is None else f"{delay:.12g}"
                row.about.value = note(_ORIGINS[origin], "hint" if origin else "warning")
        self.rows.sort(key=lambda row: -math.inf if (d := found[row][0]) is None else d)
        self._lay_out()

    def put(
        self, measurements: Sequence[Measurement], code: str = "", is_mock: bool = False
    ) -> None:
        """In place of the files. `code` is an expression that makes them again."""
        self.add([read_entry(data) for data in measurements], True, code and "data[{number}]")
        self.is_mock, self._prelude = is_mock, (f"data = {code}",) * bool(code)

    def _row(self, entry: Entry, code: str) -> _Row:
        delay = w.Text(
            tooltip=f"Delay of {entry.name}, in fs or with a unit",
            continuous_update=False,
        )
        show(delay, entry.data is not None)
        about = styled(w.HTML(note(entry.problem, "error")), "pd-grow")
        row = _Row(entry, delay, about, w.HBox(), code)
        remove = button("Remove", partial(self._remove, row), "Leave this file out")
        name = styled(w.HTML(note(entry.name, "plain")), "pd-scan-name")
        row.box.children = [name, delay, about, remove]
        self._quiet.on_change(partial(self._typed, row), delay)
        return row

    def _typed(self, row: _Row) -> None:
        row.is_typed = True
        try:
            is_empty = typed_time(row.delay.value, "Delay") is None
            row.about.value = note(_ORIGINS[""], "warning") if is_empty else note("typed")
        except DataError as error:
            row.about.value = note(error, "error")
        self._on_edit()

    def _drop(self, row: _Row) -> None:
        self.rows.remove(row)
        self._list.children = [box for box in self._list.children if box is not row.box]
        for widget in (*row.box.children, row.box):
            widget.close()

    def _remove(self, row: _Row) -> None:
        if row in self.rows:
            self._drop(row)
            self.is_mock &= bool(self.rows)
            self._lay_out()
            self._on_edit()

    def _clear(self) -> None:
        self.add([], replacing=True)
        self._on_edit()

    def _lay_out(self) -> None:
        boxes = [row.box for row in self.rows]
        self._list.children = [self._header, *boxes] if boxes else [self._welcome]
        donors = [(f"of {row.entry.name}", row) for row in self.rows if row.entry.data]
        chosen = self.pump_only.value if self.pump_only.value in self.rows else ""
        with self._quiet:
            set_options(self.pump_only, [("each file's own", ""), *donors], chosen)

    def arguments(self) -> dict[str, Any]:
        """For `reconstruct_scan`. The file that lends its pump-only run needs no delay."""
        donor, sources = self.pump_only.value, list[Measurement]()
        for row in self.rows:
            if (data := row.entry.data) is None:
                continue
            if (delay := typed_time(row.delay.value, row.entry.name)) is not None:
                sources.append(replace(data, delay=delay))
            elif row is not donor:
                raise DataError(f"{row.entry.name} has no delay. Type one, or remove the file.")
        if not sources:
            raise DataError("Add the files of a scan first, or try the mock.")
        return self.options.arguments() | {
            "spectra": self.options["spectra"].value,
            "sources": sources,
            "delays": [data.delay for data in sources],
            "pump_only": donor.entry.data if donor else None,
        }

    def script(self) -> tuple[str, ...]:
        """The lines that `arguments` stands for; none if a script cannot make the data."""
        given, donor = self.arguments(), self.pump_only.value
        rows = [row for row in self.rows if row.entry.data and row.delay.value.strip()]
        if not all(row.code for row in [*rows, *[donor] * bool(donor)]):
            return ()
        options = self.options.arguments()
        if saved := options.get("apparatus"):
            options["apparatus"] = apparatus_name(saved)
        if donor:
            options["pump_only"] = Variable(donor.code, None, ())
        sources = f"[{', '.join(row.code for row in rows)}]"
        code = call(
            "reconstruct_scan", sources, repr(given["delays"]), **options | {"spectra": ...}
        )
        return *self._prelude, f"scan = {code}"
