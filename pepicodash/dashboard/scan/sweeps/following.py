"""A follower of the data folder, polled in the background."""

import os
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

from pepicodash.analysis.following.follower import INTERVAL, SETTLE, Follower
from pepicodash.analysis.following.state import FolderState
from pepicodash.dashboard.jobs.scratch import private_folder
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.scan.request import method_of
from pepicodash.dashboard.scan.work import Followed, Setup
from pepicodash.dashboard.serving.data_folder import data_folder
from pepicodash.dashboard.serving.environment import SCRATCH_VARIABLE
from pepicodash.data.errors import Cancelled
from pepicodash.data.hits.recipe import Recipe
from pepicodash.sampling.control import Progress


class Following:
    """on_state(setup, state) gets each new state, and `report()` each change of `step`.

    While `is_held()` nothing is read, so that the page's own fits of the last state can finish.
    """

    def __init__(
        self,
        on_state: Callable[[Setup, FolderState], None],
        failed: Callable[[Exception], None],
        report: Callable[[], None],
        is_held: Callable[[], bool],
    ) -> None:
        self.worker, self.step = Worker(), ""
        self._on_state, self._failed = on_state, failed
        self._report, self._is_held = report, is_held
        self._made: tuple[Followed, Follower] | None = None

    def start(self, setup: Setup, goes_on: bool, seen: FolderState | None = None) -> None:
        """Unless it `goes_on`, it takes just the files that are there now."""

        def done(state: FolderState) -> None:
            self.step = ""
            self._on_state(setup, state)
            if goes_on and not self.worker.busy:
                self.start(setup, True, state)

        self.step = "" if seen else "Looking"
        job = partial(self._next, setup, goes_on, seen)
        self.worker.submit(job, done, self._failed, self._stepped)

    def stop(self) -> bool:
        self.step = ""
        return self.worker.cancel()

    def _stepped(self, _: float, words: str) -> None:
        self.step = words
        self._report()

    def _next(
        self,
        setup: Setup,
        goes_on: bool,
        seen: FolderState | None,
        progress: Progress,
        cancel: threading.Event,
    ) -> FolderState:
        def pause(seconds: float) -> None:
            if cancel.wait(seconds):
                raise Cancelled

        assert setup.followed is not None
        if self._made is None or self._made[0] != setup.followed:
            self._made = setup.followed, _follower(setup.followed)
        follower = self._made[1]
        follower.leave_out, follower.options = list(setup.leave_out), method_of(setup)
        while self._is_held():
            pause(INTERVAL / 5)
        while (state := follower.poll(progress, cancel)) is seen:
            pause(INTERVAL)
        if not goes_on and state.having("waiting"):
            pause(SETTLE)
            state = follower.poll(progress, cancel)
        return state


def _follower(followed: Followed) -> Follower:
    """Binned hit lists are kept as long as the server runs, so a reload need not bin them again."""
    recipe, scratch = None, os.environ.get(SCRATCH_VARIABLE)
    if followed.recipe:
        with private_folder() as folder:
            (path := Path(folder, "recipe.toml")).write_text(followed.recipe, encoding="utf-8")
            recipe = Recipe.load(path)
    return Follower(
        data_folder().below(followed.folder.strip()),
        recipe=recipe,
        cache=Path(scratch, "followed") if scratch else None,
        **followed.arguments,
    )
