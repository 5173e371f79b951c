"""A question that stands in the page until it is answered."""

from collections.abc import Callable, Mapping
from functools import partial

import ipywidgets as w

from pepicodash.dashboard.widgets.theme import button, note, show, styled


class Question(w.HBox):
    """`words` are empty while there is none. `answers` are its buttons, by their words."""

    def __init__(self) -> None:
        self._text = styled(w.HTML(), "pd-grow")
        super().__init__(layout={"flex": "none", "align_items": "center"})
        self.add_class("pd-question")
        self.answers: dict[str, w.Button] = {}
        self.drop()

    def ask(self, words: str, answers: Mapping[str, Callable[[], object]]) -> None:
        """In place of any earlier question. Cancel is always among the answers."""
        self.drop()
        self.words, self._text.value = words, note(words, "warning")
        for answer, action in {**answers, "Cancel": lambda: None}.items():
            self.answers[answer] = button(answer, partial(self._answered, action), "")
        self.children = [self._text, *self.answers.values()]
        show(self, True)

    def drop(self) -> None:
        self.words, self.children = "", []
        while self.answers:
            self.answers.popitem()[1].close()
        show(self, False)

    def _answered(self, action: Callable[[], object]) -> None:
        self.drop()
        action()
