"""From a setup to its scan, in the background."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pepicodash.analysis.scan.result import Scan
from pepicodash.analysis.scan.running import reconstruct_scan
from pepicodash.dashboard.jobs.scratch import private_folder
from pepicodash.dashboard.jobs.worker import Work, Worker
from pepicodash.dashboard.scan.joining import Joiner
from pepicodash.dashboard.scan.request import arguments, method_of
from pepicodash.dashboard.scan.work import Setup
from pepicodash.data.measurement import Measurement
from pepicodash.sampling.control import Progress


class Analysis:
    """`step` is the share and the words of the latest report."""

    def __init__(
        self, joiner: Joiner, report: Callable[[], None], failed: Callable[[Exception], None]
    ) -> None:
        self.worker, self.step = Worker(), (0.0, "")
        self._joiner, self._report, self._failed = joiner, report, failed
        self._checkpoints = private_folder()

    def start(
        self, setup: Setup, on_curves: Callable[[Scan], None], on_spectra: Callable[[Scan], None]
    ) -> None:
        """The curves come first, in a second or so, and then the spectra."""

        def fitted(scan: Scan) -> None:
            if setup.spectra and not setup.opened:
                self._run(setup, True, on_spectra)
            on_curves(scan)

        self._run(setup, False, fitted)

    def spectra(
        self, setup: Setup, sums: Sequence[Measurement], done: Callable[[Scan], None]
    ) -> None:
        """Of a followed folder, whose curves are known."""
        self._run(setup, True, done, sums)

    def run(self, words: str, work: Work, done: Callable[[Any], None]) -> None:
        self.step = 0, words
        self.worker.submit(work, done, self._failed, self._stepped)
        self._report()

    def _run(
        self,
        setup: Setup,
        spectra: bool,
        done: Callable[[Scan], None],
        sums: Sequence[Measurement] = (),
    ) -> None:
        words = "Reconstructing the spectra" if spectra else "Fitting"
        self.run(words, partial(self._scan, setup, spectra, sums), done)

    def _stepped(self, share: float, words: str) -> None:
        self.step = share, words
        self._report()

    def _scan(
        self,
        setup: Setup,
        spectra: bool,
        sums: Sequence[Measurement],
        progress: Progress,
        cancel: threading.Event,
    ) -> Scan:
        if setup.opened:
            return self._joiner.inputs.get(setup.opened)
        given = (
            method_of(setup) | {"sources": sums} if sums else arguments(setup, self._joiner.data)
        )
        return reconstruct_scan(
            **given,
            spectra=spectra,
            checkpoint=self._checkpoints.name,
            progress=progress,
            cancel=cancel,
        )
