"""The Scan tab with two further sources: a followed folder, and files that make one measurement."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from pepicodash.analysis.following.state import FolderState
from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.measurement.snippet import Variable
from pepicodash.dashboard.scan.request import added, sum_script
from pepicodash.dashboard.scan.sweeps.folder import FolderForm
from pepicodash.dashboard.scan.sweeps.following import Following
from pepicodash.dashboard.scan.sweeps.forecast import Forecast
from pepicodash.dashboard.scan.sweeps.table import SweepsPage
from pepicodash.dashboard.scan.tab import ScanTab
from pepicodash.dashboard.scan.work import SWEEPS, ScanWork, Setup
from pepicodash.dashboard.serving.data_folder import has_data_folder
from pepicodash.dashboard.widgets.theme import button, set_stale, show
from pepicodash.dashboard.work import Inputs
from pepicodash.data.measurement import Measurement
from pepicodash.data.sweeps.rows import recorded_rows
from pepicodash.results.result import Result
from pepicodash.results.sweeps import Sweeps


class SweepsTab(ScanTab):
    """`total` is the one sum of sweeps that make no scan, and `state` the followed folder's.

    `on_sum` gets each such sum, and the digest of the one that it follows.
    """

    def __init__(
        self,
        on_result: Callable[[Result], None],
        on_sum: Callable[[Measurement, str], None],
        inputs: Inputs,
        changed: Callable[[], None],
    ) -> None:
        super().__init__(on_result, inputs, changed)
        self.total: Measurement | None = None
        self.state: FolderState | None = None
        self.sweeps: Sweeps | None = None
        self._made_by, self._is_announced = Setup(), True
        self._compared: object = None
        self._on_sum = on_sum
        self.table, self.forecast = SweepsPage(self.toggle), Forecast(lambda a: self.edit(aim=a))
        self.following = Following(self._seen, self._lost, self._report, lambda: self.pages.busy)
        self.folder = FolderForm(
            lambda new: self.edit(follow=new), self.follow, self.stop, self.status.error
        )
        self.files.above = [self.folder] * has_data_folder()
        self._as_one = button(
            "Add into one measurement", partial(self.analyse, as_one=True),
            "These files are repeats of one measurement. Their sum goes to the Spectra tab.",
        )  # fmt: skip
        self._back = button("", lambda: self._leave_out(()), "Use all sweeps again")
        self.files.below = [w.HBox([self._as_one, self._back])]
        side = self.pages.lifetime.children[-1]
        side.children = (self.forecast, *side.children)

    def follow(self) -> None:
        """Start on the folder that the form names. The same folder keeps all that was chosen."""
        work = self.work

        def start() -> None:
            if work.setup.followed != work.follow:
                setup = work.setup
                own = replace(setup, files=(), prelude=(), leave_out=(), followed=work.follow)
                kept = replace(work, setup=own, analysed=None, handed="", page="Files")
                if setup.files:  # Another scan's choices.
                    kept = ScanWork(Setup(followed=work.follow), follow=work.follow, aim=work.aim)
                self._start_with(kept)
            self.edit(is_following=True, analysed=None)

        self._replace_work(start, "Replace it") if work.setup.files else start()

    def stop(self) -> None:
        self.following.stop()
        self.edit(is_following=False)

    def toggle(self, sweep: str) -> None:
        """Leave a sweep out, or take it back."""
        self._leave_out(tuple(sorted({*self._work.setup.leave_out} ^ {sweep})))

    def analyse(self, as_one: bool = False) -> None:
        """as_one: add the files into one measurement. A followed folder is read once more."""
        if not ((setup := replace(self._work.setup, as_one=as_one)).followed or as_one):
            super().analyse()
            return
        self.edit(analysed=setup, is_following=False, delay=None)
        self._analyse(setup, is_new=True)

    def cancel(self) -> None:
        if not self._work.is_following and self.following.stop():
            self._stopped(None)
        super().cancel()

    def wait(self, timeout: float | None = None) -> bool:
        """It does not wait for a folder that is still being followed."""
        is_read = self._work.is_following or self.following.worker.wait(timeout)
        return is_read and super().wait(timeout)

    def refresh(self) -> None:
        work = self._work
        if work.is_following and not (
            work.analysed and work.analysed.request == work.setup.request
        ):
            setup = replace(work.setup, spectra=False)
            self._work = replace(work, analysed=setup)
            self._analyse(setup, is_new=self.shown is None)
        self._compare()
        super().refresh()
        setup, sweeps = self._work.setup, self.sweeps
        is_stale = self._made_by.request != setup.request
        can_choose = bool(setup.followed or self.total or setup.adds)
        odd = [name for name in sweeps.causes if name not in setup.leave_out] if sweeps else []
        self.table.offer(odd if can_choose and not is_stale else [])
        if sweeps and self.table in self._stage.children:
            self.table.show(sweeps, setup.leave_out, can_choose)
            self.table.draw(sweeps, *self._subject())
            self.table.figure.set_stale(is_stale)
            set_stale(self._stage, False)  # Its buttons stay in use.
        self.folder.show(self._work, self.state)
        show(self._as_one, setup.is_one_delay)
        self._back.description = f"Take back {', '.join(setup.leave_out)}"
        show(self._back, bool(setup.leave_out))
        self._forecast()

    def _leave_out(self, names: tuple[str, ...]) -> None:
        self.edit(setup=replace(self._work.setup, leave_out=names))
        if not self._work.is_following:
            self.analyse(self._made_by.as_one and self._work.setup.is_one_delay)

    def _page_options(self) -> list[tuple[str, str]]:
        usual = super()._page_options()
        return (usual[:1] if self.total else usual) + [(SWEEPS, SWEEPS)] * bool(self.sweeps)

    def _front(self) -> w.Widget | None:
        return self.table if self.page.value == SWEEPS else super()._front()

    def _start_with(self, work: ScanWork) -> None:
        self.following.stop()
        self.total = self.state = None
        self.table.figure.clear()
        super()._start_with(work)

    def _analyse(self, setup: Setup, is_new: bool) -> None:
        if setup.followed:
            self.worker.cancel()
            self._is_announced = not is_new
            self.following.start(setup, self._work.is_following)
            self._report()
        elif setup.as_one:
            job = partial(added, setup, self._joiner.data)
            self._analysis.run("Adding", lambda *_: job(), partial(self._summed, setup, is_new))
        else:
            super()._analyse(setup, is_new)

    def _seen(self, setup: Setup, state: FolderState) -> None:
        before, self.state, is_new = self.state, state, not self._is_announced
        is_same = before and (before.scan, before.data) == (state.scan, state.data)
        if before and not is_same:
            self._work = replace(self._work, saved="")
        if is_same and setup == self._made_by:
            self.refresh()
        elif state.scan:
            self._is_announced = True
            if setup.spectra:
                self._analysis.spectra(
                    setup, state.measurements, partial(self._add_spectra, is_new)
                )
            self._take(setup, is_new, state.scan)
        else:  # A scan's first delay is no measurement of its own.
            is_whole = state.data and (state.data.delay is None or state.sweeps)
            self._summed(setup, is_new, state.data if is_whole else None)

    def _lost(self, error: Exception) -> None:
        self.edit(is_following=False)
        self.status.error(error)

    def _take(self, setup: Setup, is_new: bool, scan: Scan) -> None:
        self.total, self._made_by = None, setup
        super()._take(setup, is_new, scan)

    def _summed(self, setup: Setup, is_new: bool, total: Measurement | None) -> None:
        is_first, earlier = total and not self.total and is_new, self._work.handed
        self._work, self.shown, self.total, self._made_by = self.work, None, total, setup
        self.pages.take(None, self._work)
        self._offer_delays()
        self.edit(page=SWEEPS if is_first else self._work.page)
        if total and (digest := str(self._joiner.inputs.add(total).digest)) != earlier:
            self._work = replace(self._work, handed=digest)
            self._on_sum(total, earlier)

    def _compare(self) -> None:
        scan, total = self.shown and self.shown.scan, self.total
        if (source := (scan.made_from or scan.rates) if scan else total) is not self._compared:
            self._compared = source
            rows = recorded_rows([total.origin] if total else [])
            self.sweeps = scan.sweeps if scan else Sweeps.of(rows)

    def _subject(self) -> tuple[Variable, dict[str, Any]]:
        """Of the figure, and its view settings."""
        if self.shown:
            return self.shown.variable(), self.shown.choices.views
        return Variable("data", self.total, sum_script(self._made_by), "sum"), {}

    def _fitted(self) -> None:
        super()._fitted()
        self._forecast()

    def _forecast(self) -> None:
        shown = self.shown if self.sweeps or self._work.setup.followed else None
        show(self.forecast, shown is not None)
        self.forecast.form.show(self._work.aim)
        if shown:
            is_stale = shown.is_stale or self.pages.lifetime.worker.busy
            self.forecast.show(shown.scan, self._work.aim, is_stale)

    def _report(self) -> None:
        work, total = self._work, self.total
        self.folder.report(work, self.state, self.following.step)
        if self.following.worker.busy and not work.is_following:
            self.status.progress(0, self.following.step or "Fitting")
        elif total and not self.worker.busy and self._made_by.request == work.setup.request:
            shots = f"{total.pump_probe.shots:,} pump-probe shots"
            words = f"The sum has {shots}. Its reconstruction is in the Spectra tab."
            self.status.say("done", words, total.notices)
        else:
            super()._report()
