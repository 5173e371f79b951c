"""The one status line: progress and Cancel, then a verdict; below it, the warnings."""

from collections.abc import Callable

import ipywidgets as w

from pepicodash.dashboard.widgets.theme import button, note, show, styled
from pepicodash.dashboard.widgets.warning_list import WarningList
from pepicodash.data.errors import Notice
from pepicodash.data.warning_codes import Remedy
from pepicodash.results.result import Result


class Status(w.VBox):
    """`state` is busy, done, waiting (for a slider's release), cancelled or error.

    What else there is to tell, such as a bad file, has a line of its own and leaves the verdict.
    """

    def __init__(
        self,
        cancel: Callable[[], object],
        again: Callable[[], object],
        remedy: Callable[[Remedy], object],
    ) -> None:
        self.state, self._verdict, self.told = "busy", "", ""
        self._answer: Callable[[], object] | None = None
        self._is_about_result = False
        self._message = styled(w.HTML(), "pd-grow")
        self.answer = button("", self._answered, "")
        close = button("Close", self.hush, "Remove this message")
        self._notice = styled(w.HBox([self._message, self.answer, close]), "pd-warning-row")
        show(self._notice, False)
        self._line = styled(w.HTML(), "pd-grow")
        self._aside = styled(w.HTML(), "pd-aside")
        self._bar = w.FloatProgress(max=1, layout={"width": "160px", "flex": "none"})
        self._cancel = button("Cancel", cancel, "Stop this computation")
        self._again = button("Reconstruct", again, "Reconstruct for the controls as they stand")
        self.warnings = WarningList(remedy)
        line = styled(
            w.HBox([self._line, self._aside, self._bar, self._cancel, self._again]),
            "pd-status-line",
        )
        super().__init__([line, self._notice, self.warnings])
        self.add_class("pd-status")

    @property
    def words(self) -> str:
        return f"{self._verdict} {self.told}".strip()

    def say(self, state: str, words: str, *, stale: bool, kind: str = "plain") -> None:
        self.state, self._verdict = state, words
        self._line.value = f'<div role="status" data-state="{state}">{note(words, kind)}</div>'
        show(self._bar, state == "busy")
        show(self._cancel, state == "busy")
        show(self._again, stale and state in ("cancelled", "error"))
        self.warnings.set_stale(stale)

    def tell(
        self,
        words: str,
        kind: str = "error",
        answer: tuple[str, Callable[[], object]] | None = None,
    ) -> None:
        """It stays until the user does the next thing. `answer` is a button's words and action."""
        self.told, self._is_about_result = words, False
        self._message.value = f'<div role="status" data-told="{kind}">{note(words, kind)}</div>'
        self.answer.description, self._answer = answer or ("", None)
        show(self.answer, answer is not None)
        show(self._notice, bool(words))

    def refuse(self, words: str) -> None:
        """An error that the next result ends too."""
        self.tell(words)
        self._is_about_result = True

    def hush(self) -> None:
        self.tell("", "plain")

    def _answered(self) -> None:
        action = self._answer
        self.hush()
        if action:
            action()

    def add(self, words: str) -> None:
        """A remark beside the status, which stays until the next."""
        self._aside.value = note(words, "warning") if words else ""

    def progress(self, share: float, words: str) -> None:
        self._bar.value = share
        self.say("busy", f"{words[:1].upper()}{words[1:].rstrip('.…')}…", stale=True)

    def finish(self, result: Result, compare: Result | None = None) -> None:
        warnings = list(result.warnings)
        if compare and not compare.diagnostics.converged:
            words = f"The overlaid result of the {compare.prior} prior has not converged."
            warnings.append(Notice("overlay-not-converged", words))
        self.warnings.show(warnings, result)
        if self._is_about_result:
            self.hush()
        words = f"{result.data.name or 'Data'}: {result.verdict} {result.findings.shots_used}"
        self.say("done", words, stale=False, kind="warning" if warnings else "ok")
