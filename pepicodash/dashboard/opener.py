"""Brings files, data, results and a scan's delays onto the desk, or over it as an overlay."""

import os
from functools import partial

from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.jobs.scratch import explain, users_name
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.data_set import Overlaid
from pepicodash.dashboard.measurement.opening import open_upload
from pepicodash.dashboard.measurement.snippet import call
from pepicodash.dashboard.measurement.turning import Content, Turning, overlaid
from pepicodash.dashboard.measurement.whole_result import bare
from pepicodash.dashboard.switchboard import Switchboard
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.results.result import Result


class Opener:
    """Files are read by a worker of their own, so that a wrong one disturbs nothing."""

    board: Switchboard

    def __init__(self, turning: Turning) -> None:
        self.worker, self._turning = Worker(), turning

    def open_file(self, path: str | os.PathLike[str]) -> None:
        name, status = users_name(path), self.board.status

        def opened(found: Measurement | Result | Scan | None) -> None:
            status.hush()
            if found is None:
                self.board.panels.select("Import").adopt([path])
            else:
                self.show(found, name)

        status.tell(f"Reading {name}…", "plain", ("Cancel", self.worker.cancel))
        self.worker.submit(lambda *_: open_upload(path), opened, lambda e: status.tell(explain(e)))

    def show(self, content: Content | Scan, file: str = "") -> None:
        if not isinstance(content, Scan):
            self.board.change(partial(self._turning.to_new, content, file), anew=True)
            return

        def shown() -> None:
            if not any(content.results):
                self.show_delay(content.measurements[0])

        self.board.panels.select("Scan").show(content, file or None, then=shown)  # It may ask.

    def show_delay(self, content: Measurement | Result) -> None:
        shared = self.board.panels.shared(content.data if isinstance(content, Result) else content)
        self.board.change(partial(self._turning.to_delay, content, shared), anew=True)

    def show_sum(self, data: Measurement, earlier: str) -> None:
        self.board.change(partial(self._turning.to_sum, data, earlier), anew=True)

    def follow_scan(self) -> None:
        """The delay on screen takes what was chosen in the Scan tab."""
        if (chosen := self.board.desk.chosen).origin.is_delay:
            shared = self.board.panels.shared(self.board.unmerged)
            if chosen.edited(**shared) != chosen:
                self.board.edit(**shared)

    def hold(self) -> None:
        state, chosen, source = self.board.session.state, self.board.desk.chosen, self.board.source
        if state.result is None or state.stale:
            raise DataError("There is no current result to hold.")
        named = f"other = result.renamed({list(state.result.masses)!r})"
        lines = (*script, named) if (script := source.script(chosen)) else ()
        held = Overlaid(self.board.inputs.add(state.result), lines, source.files(chosen))
        self.board.change(partial(overlaid, held))

    def lay(self, other: Result | None, file: str = "") -> None:
        """None removes the overlay. `file` is where a script finds the result."""
        held = None
        if other is not None:
            given, line = self.board.inputs.add(bare(other)), call("load_result", repr(file))
            held = Overlaid(given, (f"other = {line}",) * bool(file), {file: given.digest})
        self.board.change(partial(overlaid, held))
