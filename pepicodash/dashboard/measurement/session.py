"""From a request to a result: what is computed when, and what the status line says meanwhile."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

from pepicodash.analysis.inverted import Inverted, invert
from pepicodash.analysis.reconstruction import reconstruct_with, sample_further
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Work, Worker
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.widgets.status import Status
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.inference.compilation import is_compiled
from pepicodash.inference.settings import Settings
from pepicodash.results.draft import Draft
from pepicodash.results.result import Result
from pepicodash.sampling.control import Progress

REST_SECONDS = 0.12
QUICK_SECONDS = 0.4  # After a result that took less, a draft would only hold up the next.
PREVIEW_SECONDS = 1.5  # If there is no draft by then, the direct inversion is the preview.
_PREVIEWS: dict[type, str] = {
    Draft: "A preview, from the first draws.",
    Inverted: "The spectra are a preview: the direct inversion, without a prior.",
}


class Session:
    """Holds the `state`, and calls `on_change` whenever it is replaced.

    record(request, **fields): hears of each outcome, as fields of the `DataSet` that asked for it.
    """

    state: State

    def __init__(
        self, status: Status, on_change: Callable[[], None], record: Callable[..., None]
    ) -> None:
        self.worker, self.previews = Worker(), Worker()
        self.wants_comparison, self._is_new = False, True
        self._status, self._on_change, self._record = status, on_change, record
        self._go, self._drafted = threading.Event(), threading.Event()
        self._request: object = None
        self._is_comparing = False

    def forget(self) -> None:
        """Another data set comes next, so the last result is not even a stale one of it."""
        self._stop()
        self._is_new = True
        self._status.warnings.clear()

    def announce(self, data: Measurement, request: object) -> None:
        """Show new data or settings at once; the last result stays, as stale."""
        self._stop()
        before = State(data) if self._is_new else self.state
        self._request, self._is_new = request, False
        self._set(replace(before, data=data, stale=True, preview=None))

    def reconstruct(self, settings: Settings, held: bool = False, draw: Work | None = None) -> None:
        """While a slider is `held`, nothing is shown before `let_go`. Yet the work starts as soon
        as the slider rests, as it mostly does for a moment before its release.

        `draw` makes the data where that is slow, and those on screen have only stood in for them.
        """
        data = self.state.data
        self._go.set()
        self._drafted.set()
        go = self._go = threading.Event()
        drafted = self._drafted = threading.Event()
        drafts: list[Draft] = []
        last = self.state.result
        is_quick = last is not None and last.diagnostics.seconds < QUICK_SECONDS

        def offer(draft: Draft) -> None:
            drafts.append(draft)
            drafted.set()

        def work(progress: Progress, cancel: threading.Event) -> Result:
            go.wait(REST_SECONDS if held else 0)
            progress(0, "Reconstructing")  # Raises if a newer request has come.
            drawn = draw(progress, cancel) if draw else data
            return reconstruct_with(drawn, settings, progress, cancel, None if is_quick else offer)

        def preview(_: Progress, cancel: threading.Event) -> Draft | Inverted | None:
            if drafted.wait(PREVIEW_SECONDS if is_compiled() else 0) or cancel.is_set():
                return drafts[0] if drafts else None
            return invert(data, **asdict(settings))

        # What keeps a preview from being made will be reported by the reconstruction.
        self.previews.submit(preview, self._previewed, lambda _: None)
        if held:
            self.hold()
            self._status.say("waiting", "Let go of the slider to reconstruct.", stale=True)
        else:
            self._status.progress(0, "Reconstructing")
        self.worker.submit(work, self._finish, self._fail, self._status.progress)

    def hold(self) -> None:
        """Show no outcome before `release`."""
        self.previews.hold()
        self.worker.hold()

    def release(self) -> None:
        self.worker.release()
        self.previews.release()

    def let_go(self) -> None:
        if self._status.state == "waiting":
            self._status.progress(0, "Reconstructing")
        self._go.set()
        self.release()

    def adopt(
        self, result: Result, masses: Sequence[str], other: Result | None, request: object
    ) -> None:
        """Show a finished result, and that of the other prior, under these names."""
        self._stop()
        self._request, self._is_new = request, False
        self._show(_named(result, masses), other and _named(other, masses))

    def sample_further(self) -> None:
        if (result := self.state.result) is None or self.state.stale:
            raise DataError("There is no current result to sample further.")

        def done(new: Result) -> None:
            longer = {"min_ess": new.settings.min_ess, "max_seconds": new.settings.max_seconds}
            self._finish(new, longer=longer)

        self._run(
            "Sampling further",
            lambda progress, cancel: sample_further(result, progress=progress, cancel=cancel),
            done,
        )

    def compare(self) -> None:
        """Add or drop the result of the other prior, as `wants_comparison` says."""
        state = self.state
        if not self.wants_comparison:
            if self._is_comparing:
                self._stop()
            self._set(replace(state, compare=None))
            if state.result and not (state.stale or self.worker.busy):
                self._status.finish(state.result)
        elif (result := state.result) and not (state.stale or state.compare or self.worker.busy):
            other = replace(result.settings, prior="flat" if result.prior == "smooth" else "smooth")
            self._run(
                f"Reconstructing with the {other.prior} prior",
                lambda progress, cancel: reconstruct_with(result.data, other, progress, cancel),
                self._compared,
                is_comparing=True,
            )

    def rename(self, masses: Sequence[str]) -> None:
        state = self.state
        data = replace(state.data, masses=masses)
        result = state.result.renamed(masses) if state.result and state.drawable else state.result
        other = state.compare and _named(state.compare, masses)
        self._set(replace(state, data=data, result=result, compare=other))

    def cancel(self) -> None:
        if not self._stop():
            return
        if not self.state.stale:
            self._give_up("Cancelled. The result is as it was.", "plain")
            return
        if self.state.preview and self.state.result:  # Back to what was there before.
            self._set(replace(self.state, preview=None))
        old = " The faded result is that of earlier settings." * (self.state.drawable is not None)
        self._status.say("cancelled", f"Cancelled.{old}", stale=True)

    def refuse(self, error: Exception) -> None:
        """The controls ask for something impossible, so the result no longer matches them."""
        self._stop()
        if not self._is_new:
            self._set(replace(self.state, stale=True, preview=None))
        elif hasattr(self, "state"):
            self.state = State(self.state.data, stale=True)
        self._fail(error)

    def _run(self, words: str, work: Work, done: Callable, is_comparing: bool = False) -> None:
        """Further work on a result, which stays if that fails."""
        self._is_comparing = is_comparing
        self._status.progress(0, words)
        self.worker.submit(
            work, done, lambda error: self._give_up(explain(error), "error"), self._status.progress
        )

    def _give_up(self, words: str, kind: str) -> None:
        assert self.state.result is not None
        if self.wants_comparison and not self.state.compare:
            self.wants_comparison = False
            self._record(self._request, compare=False)
        self._set(self.state)
        self._status.finish(self.state.result, self.state.compare)
        self._status.tell(words, kind)

    def _fail(self, error: Exception) -> None:
        self._status.say("error", explain(error), stale=self.state.stale, kind="error")

    def _stop(self) -> bool:
        self._is_comparing = False
        self.previews.cancel()
        return self.worker.cancel()

    def _previewed(self, preview: Draft | Inverted | None) -> None:
        if self.state.stale:
            self._set(replace(self.state, preview=preview))

    def _finish(self, result: Result, **more: object) -> None:
        self.previews.cancel()
        self._record(self._request, result=result, other=None, **more)
        self._show(_named(result, self.state.data.masses), None)  # It may be renamed meanwhile.

    def _compared(self, other: Result) -> None:
        result = self.state.result
        assert result is not None
        self._is_comparing = False
        self._record(self._request, other=other)
        self._show(result, _named(other, result.masses))

    def _show(self, result: Result, other: Result | None) -> None:
        self._set(State(result.data, result, compare=other))
        self._status.finish(result, other)
        if self.wants_comparison:
            self.compare()

    def _set(self, state: State) -> None:
        self.state = state
        self._on_change()
        self._status.add(_PREVIEWS.get(type(state.preview), ""))


def _named(result: Result, masses: Sequence[str]) -> Result:
    return result if tuple(result.masses) == tuple(masses) else result.renamed(masses)
