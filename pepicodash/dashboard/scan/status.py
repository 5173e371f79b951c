"""The tab's status: progress and Cancel beside its buttons, words and warnings below its pages."""

from collections.abc import Callable, Sequence
from functools import partial

import ipywidgets as w

from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.widgets.theme import button, escape, folded, note, show, styled
from pepicodash.data.errors import Notice
from pepicodash.data.warning_codes import Remedy, remedies_of


class ScanStatus:
    """`state` is empty, ready (to analyse), busy or done.

    `problem` is why the last action failed. It stands above the words, until the next action.
    `remedies` has a button for each warning that one of a scan's settings mends.
    """

    def __init__(self, cancel: Callable[[], None], mend: Callable[[Remedy], None]) -> None:
        self.remedies, self._mend = styled(w.HBox(), "pd-toolbar"), mend
        self._buttons: dict[str, w.Button] = {}
        self.state, self.words, self.problem, self._html = "empty", "", "", ""
        self.message = styled(w.HTML(), "pd-scan-status")
        self._bar = w.FloatProgress(max=1, layout={"width": "110px"})
        self.activity = w.HBox([self._bar, button("Cancel", cancel, "Finished delays are kept")])
        show(self.activity, False)

    def say(
        self, state: str, words: str, warnings: Sequence[Notice] = (), more: Sequence[str] = ()
    ) -> None:
        """`more` is folded away under the words."""
        self.state, self.words = state, words
        warnings = sorted(warnings, key=lambda notice: not _remedies(notice))
        show(self.activity, state == "busy")
        lines: list[str] = [note(words, "ok")] * bool(words)
        if more:
            summary = f"<summary>{escape(words)} <u>The apparatus</u></summary>"
            lines = [f'<details class="pd-ok">{summary}{"<br>".join(map(escape, more))}</details>']
        self._html = "".join([*lines, *(folded(notice.message) for notice in warnings)])
        self._write()
        offered = {r.words: r for n in warnings for r in _remedies(n)}
        for name in offered.keys() - self._buttons.keys():
            action = partial(self._mend, offered[name])
            self._buttons[name] = button(name, action, "Do this, and analyse again")
        self.remedies.children = [self._buttons[name] for name in offered]
        show(self.remedies, bool(offered))

    def progress(self, share: float, words: str, warnings: Sequence[Notice] = ()) -> None:
        self._bar.value = share
        self.say("busy", f"{words}…", warnings)

    def error(self, problem: Exception | str) -> None:
        self.problem = problem if isinstance(problem, str) else explain(problem)
        self._write()

    def forget_error(self) -> None:
        self.error("")

    def _write(self) -> None:
        problem = note(self.problem, "error") * bool(self.problem)
        self.message.value = f'<div data-scan="{self.state}">{problem}{self._html}</div>'


def _remedies(notice: Notice) -> list[Remedy]:
    """One that depends on a result belongs to a single delay."""
    usual = (r for r in remedies_of(notice.code) if r.action == "set" and r.when is None)
    return [remedy for remedy in usual if remedy.values.keys() <= {"signal", "apparatus"}]
