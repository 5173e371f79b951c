"""The tab's status line: progress and Cancel, then what to do next or what went wrong."""

import re
from collections.abc import Callable, Sequence

import ipywidgets as w

from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.widgets.theme import button, note, show, styled
from pepicodash.data.errors import Notice


class ImportStatus:
    """`problem` is why the last action failed. It stands above the words, until the next action."""

    def __init__(self, cancel: Callable[[], None]) -> None:
        self.message = styled(w.HTML(), "pd-import-status")
        self._bar = w.FloatProgress(max=1, layout={"width": "160px"})
        self.activity = w.HBox([self._bar, button("Cancel", cancel, "Stop reading")])
        self.problem, self._lines = "", list[tuple[str, str]]()
        show(self.activity, False)

    def progress(self, share: float, words: str) -> None:
        self._bar.value, self._lines = share, [(words, "ok")]
        show(self.activity, True)
        self._write()

    def say(self, words: str, kind: str = "ok", notices: Sequence[Notice] = ()) -> None:
        show(self.activity, False)
        self._lines = [(words, kind), *((n.message, "warning") for n in dict.fromkeys(notices))]
        self._write()

    def error(self, problem: Exception | str) -> None:
        self.problem = problem if isinstance(problem, str) else explain(problem)
        self._write()

    def forget_error(self) -> None:
        self.error("")

    def _write(self) -> None:
        lines = [*((line, "error") for line in self.problem.splitlines()), *self._lines]
        self.message.value = "".join(note(_for_the_page(t), kind) for t, kind in lines if t)


def _for_the_page(words: str) -> str:
    """Without the command line's options; the same choices are in step 1."""
    words = re.sub(r" \(--ion-shift (?:[^=]*=)?([-:,\d]+)\)", r" (type \1)", words)
    words = re.sub(r" \((--|electrons=|events=)[^)]*\)", "", words)
    words = re.sub(r"Give the trigger (“\w+”)", r"In step 1, give the trigger \1", words)
    words = words.replace("Import it as a scan.", "Tick “Delay scan”.")
    words = words.replace("Import them as a scan,", "Tick “Delay scan”,").replace(
        "or one delay at", "or take one delay at"
    )
    words = re.sub(
        r"Shift the ions'|Say where the counter",
        lambda m: f"Under “More choices”, {m[0][0].lower()}{m[0][1:]}",
        words,
    )
    return re.sub(r"as in --(particle|flag)s", r"under “\1 codes”, as in", words)
