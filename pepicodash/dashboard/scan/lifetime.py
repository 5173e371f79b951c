"""The page with λ₂ or a band's yield against delay, the lifetime fit and its residuals."""

from dataclasses import replace

import ipywidgets as w

from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.snippet import Recipe, Variable, call
from pepicodash.dashboard.scan.fit_controls import FitPage, arguments, describe
from pepicodash.dashboard.scan.shown import Shown, method_call
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import Quiet, choice
from pepicodash.data.errors import DataError
from pepicodash.inference.kinetics.lifetime import fit_lifetime
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.plotting.delays import plot_lifetime

_SUBJECTS = (("λ₂, the whole signal", "lambda2"), ("parent in the band", "parent"),
             ("fragments in the band", "fragments"))  # fmt: skip


class LifetimePage(FitPage):
    """`fit` is the one on screen, of λ₂ or of a band. The scan's own follows the controls too."""

    def __init__(self, shared: dict[str, w.Widget], quiet: Quiet) -> None:
        self.fit: LifetimeFit | None = None
        self.worker = Worker()
        self._shown: Shown | None = None
        self._asked: object = None
        self._whole: dict[str, object] = {}  # The controls that the scan's own fit was made with.
        self.subject = choice("Fit", _SUBJECTS, "The band and the ions are chosen under Bands")
        numbers = (("auto", "auto"), ("one", 1), ("two", 2))
        self.choices = {
            "exponentials": choice("Exponentials", numbers, "auto asks the data")
        } | shared
        controls = {"subject": self.subject} | self.choices
        super().__init__(FigureView("lifetime", controls), list(controls.values()))
        quiet.on_change(self.update, *controls.values())

    def take(self, shown: Shown, as_saved: bool) -> None:
        """A saved scan keeps its own fit; a new one gets what the controls ask for."""
        self.worker.cancel()
        self._shown, self._asked, self.fit = shown, None, None
        if as_saved and shown.scan.fit:
            describe(self.choices, shown.scan.fit.model)
        self._whole = self._values if as_saved else {}

    @property
    def _values(self) -> dict[str, object]:
        return {
            name: box.value for name, box in self.choices.items() if box.value not in ("auto", "")
        }

    def update(self) -> None:
        """Fit again if the controls, the band or the ions have changed."""
        if (shown := self._shown) is None:
            return
        subject, band, values = self.subject.value, shown.choices.range, self._values
        ions = shown.groups.get(subject)
        if (asked := (values, shown.masses, ions, ions and band)) == self._asked:
            return
        self._asked, scan = asked, shown.current()
        try:
            given = arguments(self.choices)
            if ions == []:
                raise DataError(f"No ion has the role of {subject}. Choose one under Bands.")
            curve = ions and scan.band_yield(*band, ions)
        except DataError as error:
            self.worker.cancel()
            self._failed(error)
            return
        is_known = values == self._whole

        def work(*_: object) -> tuple[LifetimeFit | None, LifetimeFit]:
            whole = scan.fit if is_known else fit_lifetime(scan.lambda2, **given)
            if curve:
                return whole, fit_lifetime(curve, **given)
            return whole, whole or fit_lifetime(scan.lambda2, **given)  # which says why not

        def done(fits: tuple[LifetimeFit | None, LifetimeFit]) -> None:
            shown.scan, self._whole = replace(shown.scan, fit=fits[0]), values
            if not is_known:
                shown.steps["fit"] = method_call("refitted", **given)
            variable, options = shown.variable(*["fit"] * (not curve)), {}
            if curve:
                code = call(
                    "fit_lifetime", f"scan.band_yield({band[0]!r}, {band[1]!r}, {ions})", **given
                )
                options["fit"] = Variable("fit", fits[1], (*variable.lines, f"fit = {code}"))
            self._show(fits[1], Recipe(plot_lifetime, variable, options))

        if is_known and scan.fit and not curve:
            self.worker.cancel()
            done((scan.fit, scan.fit))
        else:
            self.fade()
            self.worker.submit(work, done, self._failed)

    def _show(self, fit: LifetimeFit, recipe: Recipe) -> None:
        self.fit, tau = fit, fit.lifetime
        self.announce(f"Lifetime <b>{tau} fs</b> <small>(95%: {tau.interval} fs)</small>", fit)
        self.figure.show(recipe)

    def _failed(self, error: Exception) -> None:
        assert self._shown is not None
        self.fit = None
        self.say("No lifetime", explain(error))
        variable = self._shown.variable()
        bare = replace(variable, value=replace(variable.value, fit=None))
        self.figure.show(Recipe(plot_lifetime, bare), stale=self._shown.scan.fit is not None)
