"""The saved apparatus in use: open one, measure one, download it, or do without."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets as w
import traitlets

from pepicodash.dashboard.jobs.scratch import explain, users_name
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.snippet import apparatus_name
from pepicodash.dashboard.widgets.theme import (
    Quiet,
    button,
    choice,
    details,
    folded,
    note,
    set_options,
    show,
)
from pepicodash.dashboard.widgets.transfer import Download, Upload
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.saved_apparatus import SavedApparatus, as_saved_apparatus, load_apparatus

_WHY = "Measured once, from long runs at two or three rates, it tightens the errors of later runs."


class ApparatusFile(w.VBox):
    """`value` is the `SavedApparatus` in use, or None; it also takes a path. Observe it.

    The menu keeps each one that was chosen, so that dropping one loses nothing. The same widget
    may stand in several places, or `traitlets.link` may tie the values of two.

    opened: gives the measurements that the Measure button uses.
    settings: gives further arguments of `measure_apparatus`.
    """

    value: Any = traitlets.Any(None, allow_none=True)

    def __init__(
        self,
        opened: Callable[[], Sequence[Measurement]] = tuple,
        settings: Callable[[], Mapping[str, Any]] = dict,
    ) -> None:
        self.opened, self._settings = opened, settings
        self.worker, self._quiet = Worker(), Quiet()
        self._known: dict[str, SavedApparatus] = {}
        self.menu = choice("Use", [("none", "")], "The saved apparatus to use; none drops it")
        self.report, self.message = w.HTML(), w.HTML()
        self.upload = Upload(
            "Open an apparatus…",
            lambda paths: self.open_file(paths[0]),
            self._fail,
            keep=False,
            accept=".toml",
            tooltip="A .toml file from this page or from pepicodash apparatus",
        )
        from_open = button(
            "Measure it from the open data",
            self.measure,
            "Fit the faults and efficiencies to all your data sets that are open",
        )
        from_files = Upload(
            "Measure it from files…",
            self.measure,
            self._fail,
            keep=False,
            multiple=True,
            tooltip="Binned data on the same axes, at any rates, also with the gas off",
        )
        self._cancel = button("Cancel", self.cancel, "Stop measuring the apparatus")
        self.download = Download(
            "Download this apparatus",
            lambda: apparatus_name(self.value),
            lambda path: self.value.save(path),
            self._fail,
            tooltip="The .toml file, for later measurements and for the Python script",
        )
        super().__init__([
            self.menu, self.report, self.download,
            self.upload, from_open, from_files, self.message, self._cancel,
        ])  # fmt: skip
        self.add_class("pd-apparatus-file")
        self._quiet.on_change(self._picked, self.menu)
        self.observe(lambda _: self._refresh(), "value")
        self._refresh()

    @traitlets.validate("value")
    def _read(self, proposal: Any) -> SavedApparatus | None:
        return as_saved_apparatus(proposal.value)

    @property
    def known(self) -> tuple[SavedApparatus, ...]:
        """Those in the menu."""
        return tuple(self._known.values())

    @known.setter
    def known(self, offered: Sequence[SavedApparatus]) -> None:
        self._known = {apparatus_name(saved): saved for saved in offered}
        self._refresh()

    def open_file(self, path: Path) -> None:
        """Use this file; a bad one is reported below the buttons, and changes nothing."""
        try:
            self._take(replace(load_apparatus(path), path=users_name(path)))
        except DataError as error:
            self._fail(error)

    def measure(self, sources: Sequence[Measurement | Path] | None = None) -> None:
        """In the background, from these or else the open data; then it is in use."""
        chosen, settings = list(self.opened() if sources is None else sources), self._settings()

        def work(*_: object) -> SavedApparatus:
            from pepicodash.analysis.measuring import measure_apparatus

            saved = measure_apparatus(chosen, **settings)
            return replace(saved, files=[Path(file).name for file in saved.files])

        self._say(note("Measuring the apparatus…", "plain"), is_busy=True)
        self.worker.submit(work, self._measured, self._fail)

    def cancel(self) -> None:
        self.worker.cancel()
        self._say("")

    def wait(self, timeout: float | None = None) -> bool:
        return self.worker.wait(timeout)

    def _take(self, saved: SavedApparatus) -> None:
        self.cancel()
        self.value = saved

    def _measured(self, saved: SavedApparatus) -> None:
        names = (f"apparatus-{n}.toml" for n in range(1, len(self._known) + 2))
        self._take(replace(saved, path=next(n for n in names if n not in self._known)))
        self._say(note("Download it to keep it.", "ok"))

    def _picked(self) -> None:
        self.value = self._known.get(self.menu.value)

    def _refresh(self) -> None:
        saved, name = self.value, ""
        if saved:
            self._known[name := apparatus_name(saved)] = saved
        with self._quiet:
            set_options(self.menu, [("none", ""), *((n, n) for n in self._known)], name)
        self.report.value = _described(saved) if saved else note(_WHY)
        show(self.download, saved is not None)
        self._say(self.message.value * self.worker.busy, self.worker.busy)

    def _say(self, html: str, is_busy: bool = False) -> None:
        self.message.value = html
        show(self._cancel, is_busy)

    def _fail(self, error: Exception | str) -> None:
        words = error if isinstance(error, str) else explain(error)
        self._say(note(words, "error"), self.worker.busy)


def _described(saved: SavedApparatus) -> str:
    heading, *lines = saved.summary().splitlines()
    values = "".join(note(": ".join(filter(None, map(str.strip, x.split("  "))))) for x in lines)
    files = note(f"From {', '.join(saved.files)}.") * bool(saved.files)
    return details(heading, files + values) + "".join(folded(n.message) for n in saved.warnings)
