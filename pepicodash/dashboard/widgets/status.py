"""The one status line: progress and Cancel, then a verdict; below it, the warnings."""

from collections.abc import Callable

import ipywidgets as w

from pepicodash.dashboard.widgets.theme import button, folded, note, set_stale, show, styled
from pepicodash.results.result import Result


class Status(w.VBox):
    """`state` is busy, done, waiting (for a slider's release), cancelled or error."""

    def __init__(self, cancel: Callable[[], object], again: Callable[[], object]) -> None:
        self.state, self.words = "busy", ""
        self._line = styled(w.HTML(), "pd-grow")
        self._bar = w.FloatProgress(max=1, layout={"width": "160px", "flex": "none"})
        self._cancel = button("Cancel", cancel, "Stop this computation")
        self._again = button("Reconstruct", again, "Reconstruct for the controls as they stand")
        self._warnings = styled(w.HTML(), "pd-warnings")
        line = styled(w.HBox([self._line, self._bar, self._cancel, self._again]), "pd-status-line")
        super().__init__([line, self._warnings])
        self.add_class("pd-status")

    def say(self, state: str, words: str, *, stale: bool, kind: str = "plain") -> None:
        self.state, self.words = state, words
        self._line.value = f'<div role="status" data-state="{state}">{note(words, kind)}</div>'
        show(self._bar, state == "busy")
        show(self._cancel, state == "busy")
        show(self._again, stale and state in ("cancelled", "error"))
        set_stale(self._warnings, stale)

    def progress(self, share: float, words: str) -> None:
        self._bar.value = share
        self.say("busy", f"{words[:1].upper()}{words[1:].rstrip('.…')}…", stale=True)

    def finish(self, result: Result, compare: Result | None = None) -> None:
        warnings = [notice.message for notice in result.warnings]
        if compare and not compare.diagnostics.converged:
            warnings.append(f"The overlaid result of the {compare.prior} prior has not converged.")
        self._warnings.value = "".join(map(folded, warnings))
        words = f"{result.data.name or 'Data'}: {result.verdict}"
        self.say("done", words, stale=False, kind="warning" if warnings else "ok")
