"""The tab's status line: progress and Cancel, then what to do next or what went wrong."""

import re
from collections.abc import Callable, Sequence

import ipywidgets as w

from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.widgets.theme import button, note, show, styled
from pepicodash.data.errors import Notice


class ImportStatus:
    def __init__(self, cancel: Callable[[], None]) -> None:
        self.message = styled(w.HTML(), "pd-import-status")
        self._bar = w.FloatProgress(max=1, layout={"width": "160px"})
        self.activity = w.HBox([self._bar, button("Cancel", cancel, "Stop reading")])
        self.refused: list[str] = []  # Why uploads were left out; shown with the next message.
        self.rest()

    def start(self) -> None:
        self._bar.value = 0
        show(self.activity, True)

    def progress(self, share: float, words: str) -> None:
        self._bar.value, self.message.value = share, note(words, "ok")

    def rest(self) -> None:
        show(self.activity, False)

    def say(self, words: str, kind: str = "ok", notices: Sequence[Notice] = ()) -> None:
        lines = [*((problem, "error") for problem in self.refused), (words, kind)]
        lines += [(notice.message, "warning") for notice in dict.fromkeys(notices)]
        self.refused = []
        self.message.value = "".join(note(_for_the_page(text), kind) for text, kind in lines)

    def error(self, problem: Exception | str) -> None:
        self.say(problem if isinstance(problem, str) else explain(problem), "error")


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
