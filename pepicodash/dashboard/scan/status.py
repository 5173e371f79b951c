"""The tab's status: progress and Cancel beside its buttons, words and warnings below its pages."""

from collections.abc import Callable, Sequence

import ipywidgets as w

from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.widgets.theme import button, escape, folded, note, show, styled
from pepicodash.data.errors import Notice


class ScanStatus:
    """`state` is empty, ready (to analyse), busy, done or error."""

    def __init__(self, cancel: Callable[[], None]) -> None:
        self.state, self.words = "empty", ""
        self.message = styled(w.HTML(), "pd-scan-status")
        self._bar = w.FloatProgress(max=1, layout={"width": "110px"})
        self.activity = w.HBox([self._bar, button("Cancel", cancel, "Finished delays are kept")])
        show(self.activity, False)

    def say(
        self, state: str, words: str, warnings: Sequence[Notice] = (), more: Sequence[str] = ()
    ) -> None:
        """`more` is folded away under the words."""
        self.state, self.words = state, words
        show(self.activity, state == "busy")
        lines: list[str] = [note(words, "error" if state == "error" else "ok")] * bool(words)
        if more:
            summary = f"<summary>{escape(words)} <u>The apparatus</u></summary>"
            lines = [f'<details class="pd-ok">{summary}{"<br>".join(map(escape, more))}</details>']
        lines += [folded(notice.message) for notice in warnings]
        self.message.value = f'<div data-scan="{state}">{"".join(lines)}</div>'

    def progress(self, share: float, words: str, warnings: Sequence[Notice] = ()) -> None:
        self._bar.value = share
        self.say("busy", f"{words}…", warnings)

    def error(self, problem: Exception | str) -> None:
        self.say("error", problem if isinstance(problem, str) else explain(problem))
