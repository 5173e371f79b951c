"""Keeping the lifetime fit in step with its controls, beside the work on the spectra."""

from collections.abc import Callable

from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.scan.bands import BandsPage
from pepicodash.dashboard.scan.lifetime import LifetimePage
from pepicodash.dashboard.widgets.theme import set_stale
from pepicodash.data.errors import DataError, Notice
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.lifetime import fit_lifetime
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit


class Fitting:
    """shown: the fit on screen, of λ₂ or of a band. whole: the latest one of λ₂."""

    def __init__(self, on_done: Callable[[], None]) -> None:
        self.shown: LifetimeFit | None = None
        self.whole: LifetimeFit | None = None
        self.warnings: tuple[Notice, ...] = ()
        self.worker, self._on_done = Worker(), on_done
        self._scan: Scan | None = None
        self.page, self.bands = LifetimePage(self._refit), BandsPage(self._band_changed)

    def take(self, scan: Scan, as_saved: bool) -> None:
        """A saved scan keeps its own fit; a new one gets what the controls ask for."""
        self.worker.cancel()
        self._scan, self.whole = scan, scan.fit
        self.bands.take(scan)
        self.bands.show(scan)
        if as_saved:
            self.page.take(scan.fit)
        if self.page.is_untouched or as_saved:
            self._show(scan.lambda2, scan.fit)
        else:
            self._refit()

    def _band_changed(self) -> None:
        if self._scan:
            self.bands.show(self._scan)
            if self.page.subject.value != "lambda2":
                self._refit()

    def _refit(self) -> None:
        if self._scan is None:
            return
        curve = self._scan.lambda2

        def failed(error: Exception) -> None:
            self._show(curve, None, explain(error))

        try:
            if (subject := self.page.subject.value) != "lambda2":
                if subject not in (curves := self.bands.curves(self._scan)):
                    raise DataError("This scan has one ion only, and so no fragments.")
                curve = curves[subject]
            choices = self.page.arguments()
        except DataError as error:
            self.worker.cancel()
            failed(error)
            return
        self._fade(True)
        self.worker.submit(
            lambda *_: fit_lifetime(curve, **choices), lambda fit: self._show(curve, fit), failed
        )

    def _fade(self, faded: bool) -> None:
        for part in (self.page.headline, self.page.report):
            set_stale(part, faded)

    def _show(self, curve: Curve, fit: LifetimeFit | None, problem: str = "") -> None:
        assert self._scan is not None
        self.shown, truth = fit, []
        self.warnings = fit.warnings if fit else (Notice("no-lifetime", problem),) * bool(problem)
        if self.page.subject.value == "lambda2":
            self.whole = fit
            truths = [data.truth for data in self._scan.measurements]
            truth = [t.parameters.lambda2 for t in truths if t and all(truths)]
        self.page.show(curve, fit, truth)
        self._fade(False)
        self._on_done()
