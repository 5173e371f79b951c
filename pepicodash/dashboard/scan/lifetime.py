"""The page with λ₂ or a band's yield against delay, the lifetime fit and its residuals."""

from dataclasses import replace

import ipywidgets as w

from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.snippet import Recipe, Variable, call
from pepicodash.dashboard.scan.fit_controls import (
    FitPage,
    arguments,
    describe,
    lifetime_html,
    offer_scale,
    scale_tick,
)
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
        self._drawn: tuple[Recipe, bool] | None = None  # And whether it is stale.
        self._whole: dict[str, object] = {}  # The controls that the scan's own fit was made with.
        self.subject = choice("Fit", _SUBJECTS, "The band and the ions are chosen under Bands")
        numbers = (("auto", "auto"), ("one", 1), ("two", 2))
        self.choices = {
            "exponentials": choice("Exponentials", numbers, "auto asks the data")
        } | shared
        self.scale_error = scale_tick()
        controls = {"subject": self.subject} | self.choices | {"scale_error": self.scale_error}
        super().__init__(FigureView("lifetime", controls), list(controls.values()))
        quiet.on_change(self.update, self.subject, *self.choices.values())
        quiet.on_change(self._draw, self.scale_error)

    def take(self, shown: Shown, as_saved: bool) -> None:
        """A saved scan keeps its own fit; a new one gets what the controls ask for."""
        self.worker.cancel()
        self._shown, self._asked, self.fit, self._drawn = shown, None, None, None
        offer_scale(self.scale_error, shown.scan)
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
            self._drawn = None
            self.fade()
            self.worker.submit(work, done, self._failed)

    def _show(self, fit: LifetimeFit, recipe: Recipe) -> None:
        self.fit, tau = fit, fit.lifetime
        words = f"Lifetime {lifetime_html(fit, fit.main)} <small>(95%: {tau.interval} fs)</small>"
        self.announce(words, fit)
        self._drawn = recipe, False
        self._draw()

    def _draw(self) -> None:
        if self._drawn:
            recipe, is_stale = self._drawn
            options = {**recipe.options, "scale_error": self.scale_error.value}
            self.figure.show(replace(recipe, options=options), is_stale)

    def _failed(self, error: Exception) -> None:
        assert self._shown is not None
        self.fit = None
        self.say("No lifetime", explain(error))
        variable = self._shown.variable()
        bare = replace(variable, value=replace(variable.value, fit=None))
        self._drawn = Recipe(plot_lifetime, bare), self._shown.scan.fit is not None
        self._draw()
