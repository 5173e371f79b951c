"""The page with λ₂ or a band's yield against delay, the lifetime fit and its residuals."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.snippet import Recipe, Variable, call
from pepicodash.dashboard.scan.fit_controls import (
    FitPage,
    lifetime_html,
    offer_scale,
    scale_tick,
)
from pepicodash.dashboard.scan.request import chosen
from pepicodash.dashboard.scan.shown import Shown, method_call
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.form import Form
from pepicodash.dashboard.widgets.theme import Quiet, choice
from pepicodash.data.errors import DataError
from pepicodash.inference.kinetics.choices import Choices
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.lifetime import fit_lifetime
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.plotting.delays import plot_lifetime

Outcome = LifetimeFit | DataError

_SUBJECTS = (("λ₂, the whole signal", "lambda2"), ("parent in the band", "parent"),
             ("fragments in the band", "fragments"))  # fmt: skip


class LifetimePage(FitPage):
    """`fit` is the one on screen, of λ₂ or of a band. The scan's own follows the controls too.

    `on_change` hears of another subject, and `on_fit` of each outcome.
    """

    def __init__(
        self, form: Form, quiet: Quiet, on_change: Callable[[], None], on_fit: Callable[[], None]
    ) -> None:
        self.fit: LifetimeFit | None = None
        self.worker, self.choices, self._on_fit = Worker(), form, on_fit
        self._asked: object = None
        self._drawn: Recipe | None = None
        self._whole = Choices()  # What the scan's own fit was made with.
        self.subject = choice("Fit", _SUBJECTS, "The band and the ions are chosen under Bands")
        self.scale_error = scale_tick()
        views = {"subject": self.subject, "scale_error": self.scale_error}
        controls = [self.subject, *form.values(), form.problem, self.scale_error]
        super().__init__(FigureView("lifetime", views), controls)
        quiet.on_change(on_change, *views.values())

    def take(self, shown: Shown, made_with: Choices) -> None:
        self.worker.cancel()
        self._asked, self.fit, self._drawn, self._whole = None, None, None, made_with
        offer_scale(self.scale_error, shown.scan)

    def update(self, shown: Shown, choices: Choices) -> None:
        """Fit again if the controls, the band or the ions have changed, and draw."""
        subject, band = self.subject.value, shown.choices.range
        ions = shown.groups.get(subject)
        if (asked := (choices, shown.masses, ions, ions and band)) == self._asked:
            self._draw(shown)
            return
        self._asked, scan, given = asked, shown.current(), chosen(choices)
        known = scan.fit if choices == self._whole else None

        def of_band() -> Curve:
            if not ions:
                raise DataError(f"No ion has the role of {subject}. Choose one under Bands.")
            return scan.band_yield(*band, ions)

        def work(*_: object) -> tuple[Outcome, Outcome]:
            whole = known or _attempt(lambda: scan.lambda2, given)
            return whole, whole if ions is None else _attempt(of_band, given)

        def done(outcomes: tuple[Outcome, Outcome]) -> None:
            whole, own = outcomes
            if whole is not known:
                fit = whole if isinstance(whole, LifetimeFit) else None
                shown.scan, self._whole = replace(shown.scan, fit=fit), choices
                shown.steps["fit"] = method_call("refitted", **given) * bool(fit)
            if isinstance(own, DataError):
                self._failed(shown, own)
                return
            variable, options = shown.variable(*["fit"] * (not ions)), {}
            if ions:
                curve = f"scan.band_yield({band[0]!r}, {band[1]!r}, {ions})"
                line = f"fit = {call('fit_lifetime', curve, **given)}"
                options["fit"] = Variable("fit", own, (*variable.lines, line))
            span = f"<small>(95%: {own.lifetime.interval} fs)</small>"
            self.announce(f"Lifetime {lifetime_html(own, own.main)} {span}", own)
            self._show(shown, own, Recipe(plot_lifetime, variable, options))

        if known and ions is None:
            self.worker.cancel()
            done((known, known))
        else:
            self._drawn = None
            self.fade()
            self.worker.submit(work, done, partial(self._failed, shown))

    def _show(self, shown: Shown, fit: LifetimeFit | None, recipe: Recipe) -> None:
        self.fit, self._drawn = fit, recipe
        self._draw(shown)
        self._on_fit()

    def _draw(self, shown: Shown) -> None:
        if recipe := self._drawn:
            options = {**recipe.options, "scale_error": self.scale_error.value}
            # A script would draw the scan's own fit where the page has none.
            is_stale = shown.is_stale or (self.fit is None and shown.scan.fit is not None)
            self.figure.show(replace(recipe, options=options), is_stale)

    def _failed(self, shown: Shown, error: Exception) -> None:
        self.say("No lifetime", explain(error))
        variable = shown.variable()
        bare = replace(variable, value=replace(variable.value, fit=None))
        self._show(shown, None, Recipe(plot_lifetime, bare))


def _attempt(curve: Callable[[], Curve], given: dict[str, Any]) -> Outcome:
    try:
        return fit_lifetime(curve(), **given)
    except DataError as error:
        return error
