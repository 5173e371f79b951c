"""From a request to a result: what is computed when, and what the status line says meanwhile."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

from pepicodash.analysis.inverted import Inverted, invert
from pepicodash.analysis.reconstruction import reconstruct_with, sample_further
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Work, Worker
from pepicodash.dashboard.measurement import snippet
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
    """Holds the `state`, and calls `on_change` whenever it is replaced."""

    state: State

    def __init__(self, status: Status, on_change: Callable[[], None]) -> None:
        self.worker, self.previews = Worker(), Worker()
        self.wants_comparison, self._is_new = False, True
        self._status, self._on_change = status, on_change
        self._settings, self._go = Settings(), threading.Event()
        self._drafted = threading.Event()
        self._script: tuple[str, ...] = ()

    def forget(self) -> None:
        """Another data set comes next, so the last result is not even a stale one of it."""
        self.wants_comparison, self._is_new = False, True
        self._status.warnings.clear()

    def announce(self, data: Measurement, settings: Settings, code: str | None) -> None:
        """Show new data or settings at once; the last result stays, as stale."""
        self._stop()
        self._settings = settings
        made = snippet.reconstruction("data", settings)
        self._script = (f"data = {code}", f"result = {made}") if code else ()
        before = State(data) if self._is_new else self.state
        self._is_new = False
        self._set(replace(before, data=data, stale=True, preview=None))

    def reconstruct(self, held: bool = False, draw: Work | None = None) -> None:
        """While a slider is `held`, nothing is shown before `let_go`. Yet the work starts as soon
        as the slider rests, as it mostly does for a moment before its release.

        `draw` makes the data where that is slow, and those on screen have only stood in for them.
        """
        data, settings, script = self.state.data, self._settings, self._script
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
        self.worker.submit(
            work, lambda r: self._finish(r, script), self.fail, self._status.progress
        )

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

    def adopt(self, result: Result, script: tuple[str, ...]) -> None:
        """Show a finished result."""
        self._stop()
        self.state, self._settings, self._is_new = State(result.data), result.settings, False
        self._finish(result, script)

    def sample_further(self) -> None:
        if (result := self.state.result) is None or self.state.stale:
            raise DataError("There is no current result to sample further.")
        script = self.state.script and (
            *self.state.script,
            f"result = {snippet.call('sample_further', 'result')}",
        )
        self.run(
            "Sampling further",
            lambda progress, cancel: sample_further(result, progress=progress, cancel=cancel),
            lambda longer: self._finish(longer, script),
        )

    def compare(self, wanted: bool) -> None:
        """Add or drop the result of the other prior."""
        self.wants_comparison = wanted
        if not wanted:
            self._set(replace(self.state, compare=None))
        elif (result := self.state.result) and not (self.state.stale or self.worker.busy):
            other = replace(result.settings, prior="flat" if result.prior == "smooth" else "smooth")
            self.run(
                f"Reconstructing with the {other.prior} prior",
                lambda progress, cancel: reconstruct_with(result.data, other, progress, cancel),
                self._compared,
            )

    def rename(self, masses: Sequence[str]) -> None:
        state = self.state
        data = replace(state.data, masses=masses)
        result = state.result.renamed(masses) if state.result and state.drawable else state.result
        self._set(replace(state, data=data, result=result))

    def run(self, words: str, work: Work, done: Callable) -> None:
        """Do any work behind the progress bar and Cancel."""
        self._status.progress(0, words)
        self.worker.submit(work, done, self.fail, self._status.progress)

    def cancel(self) -> None:
        if self._stop():
            if self.state.preview and self.state.result:  # Back to what was there before.
                self._set(replace(self.state, preview=None))
            old = " The faded result is that of earlier settings." * self._shows_old_result
            self._status.say("cancelled", f"Cancelled.{old}", stale=self.state.stale)

    def refuse(self, error: Exception) -> None:
        """The controls ask for something impossible, so the result no longer matches them."""
        self._stop()
        if not self._is_new:
            self._set(replace(self.state, stale=True, preview=None))
        elif hasattr(self, "state"):
            self.state = State(self.state.data, stale=True)
        self.fail(error)

    def fail(self, error: Exception | str) -> None:
        words = error if isinstance(error, str) else explain(error)
        self._status.say("error", words, stale=self.state.stale, kind="error")

    def _stop(self) -> bool:
        self.previews.cancel()
        return self.worker.cancel()

    def _previewed(self, preview: Draft | Inverted | None) -> None:
        if self.state.stale:
            self._set(replace(self.state, preview=preview))

    @property
    def _shows_old_result(self) -> bool:
        return self.state.stale and self.state.drawable is not None

    def _finish(self, result: Result, script: tuple[str, ...]) -> None:
        self.previews.cancel()
        if result.data.masses != self.state.data.masses:  # Renamed while it was sampling.
            result = result.renamed(self.state.data.masses)
        self._set(State(result.data, result, script=script))
        self._status.finish(result)
        if self.wants_comparison:
            self.compare(True)

    def _compared(self, other: Result) -> None:
        assert self.state.result is not None
        self._set(replace(self.state, compare=other if self.wants_comparison else None))
        self._status.finish(self.state.result, self.state.compare)

    def _set(self, state: State) -> None:
        self.state = state
        self._on_change()
        self._status.add(_PREVIEWS.get(type(state.preview), ""))
