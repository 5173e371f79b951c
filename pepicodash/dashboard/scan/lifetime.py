"""The page with λ₂, a band's yield or its centre against delay, the fit and its residuals."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import bqplot as bq
import ipywidgets as w
import numpy as np

from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.snippet import Recipe, Variable, call
from pepicodash.dashboard.scan.fit_controls import (
    FitPage,
    beats_html,
    lifetime_html,
    offer_scale,
    scale_tick,
)
from pepicodash.dashboard.scan.request import chosen
from pepicodash.dashboard.scan.shown import Shown, method_call
from pepicodash.dashboard.widgets.chart_plot import unplaced
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.form import Form
from pepicodash.dashboard.widgets.theme import Quiet, button, choice, offer, show, tick
from pepicodash.data.errors import DataError
from pepicodash.inference.kinetics.choices import Choices
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.lifetime import fit_lifetime
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.plotting.beats import plot_periodogram
from pepicodash.plotting.delays import plot_lifetime, plot_track

Outcome = LifetimeFit | DataError

_SUBJECTS = (("λ₂, the whole signal", "lambda2"), ("parent in the band", "parent"),
             ("fragments in the band", "fragments"))  # fmt: skip

_OF_TRACK = (
    "The menus act on λ₂, whose fit gives the pulses' times. Fix takes track.tau1 and so on."
)


class LifetimePage(FitPage):
    """`fit` is the one on screen, of λ₂ or of a band. The scan's own follows the controls too.

    `on_change` hears of another subject, `on_fit` of each outcome, and `on_pick` of a delay that
    is to be left out or put back. An outlier stays in the fit until then.
    """

    def __init__(
        self,
        form: Form,
        further: w.Widget,
        quiet: Quiet,
        on_change: Callable[[], None],
        on_fit: Callable[[], None],
        on_pick: Callable[[float], None],
    ) -> None:
        self.fit: LifetimeFit | None = None
        self.worker, self.choices, self._on_fit = Worker(), form, on_fit
        self._quiet, self._on_pick = quiet, on_pick
        self._pickable: set[bq.Scatter] = set()
        self._asked: object = None
        self._drawn: Recipe | None = None
        self._whole = Choices()  # What the scan's own fit was made with.
        self.subject = choice("Fit", _SUBJECTS, "The band and the ions are chosen under Bands")
        self.scale_error = scale_tick()
        self.periodogram = tick("Periodogram", "Of the residuals: is an oscillation left in them?")
        self.leave_out = button("", self._leave_out, "It goes into the list under More")
        show(self.leave_out, False)
        ticks = {"scale_error": self.scale_error, "periodogram": self.periodogram}
        views = {"subject": self.subject, **ticks}
        controls = [self.leave_out, self.subject, *form.values(), form.problem, *ticks.values()]
        super().__init__(FigureView("lifetime", views), [*controls, further])
        self.figure.add_class("pd-pickable")
        quiet.on_change(on_change, *views.values())

    def take(self, shown: Shown, made_with: Choices) -> None:
        self.worker.cancel()
        self._asked, self.fit, self._drawn, self._whole = None, None, None, made_with
        offer_scale(self.scale_error, shown.scan)

    def offer_tracks(self, names: Sequence[str]) -> None:
        """The data set's own subject comes back as soon as it is in the menu."""
        options = [*_SUBJECTS, *((f"centre of {name}", k) for k, name in enumerate(names))]
        wanted = self.figure.settings.get("subject")
        with self._quiet:
            offer(self.subject, options)
            if wanted in dict(options).values():
                self.subject.value = wanted

    def show_track(self, shown: Shown, problem: str) -> None:
        """If one is the subject. `problem` is why the scan has none."""
        if not isinstance(number := self.subject.value, int):
            return
        tracks, variable = shown.current().tracks, shown.variable("fit", "tracks")
        if number >= len(tracks):
            self.fit = self._drawn = None
            self.say("No track" if problem else "Following the band…", problem)
            self.figure.set_stale(True)
            return
        if fit := tracks[number].fit:
            self._announce(fit)
        else:
            self.say("No relaxation time", tracks[number].warnings[0].message)
        self.fit, self._drawn = fit, Recipe(plot_track, variable, {"number": number})
        self._draw(shown)

    def update(self, shown: Shown, choices: Choices) -> None:
        """Fit again if the controls, the band or the ions have changed, and draw."""
        subject, band = self.subject.value, shown.choices.range
        ions = shown.groups.get(subject)
        if (asked := (choices, shown.masses, subject, ions, ions and band)) == self._asked:
            self._draw(shown)
            return
        self._asked, scan, given = asked, shown.current(), chosen(choices)
        known = scan.fit if choices == self._whole and not _dropped(scan.fit, choices) else None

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
                shown.steps["fit"] = method_call("refitted", **_kept(fit, given)) if fit else ""
            if isinstance(subject, int):
                self._on_fit()
                return
            if isinstance(own, DataError):
                self._failed(shown, own)
                return
            variable, options = shown.variable(*["fit"] * (not ions)), {}
            if ions:
                curve = f"scan.band_yield({band[0]!r}, {band[1]!r}, {ions})"
                line = f"fit = {call('fit_lifetime', curve, **_kept(own, given))}"
                options["fit"] = Variable("fit", own, (*variable.lines, line))
            self._announce(own)
            self._show(shown, own, Recipe(plot_lifetime, variable, options))

        if known and ions is None:
            self.worker.cancel()
            done((known, known))
        else:
            self._drawn = None
            self.fade()
            self.worker.submit(work, done, partial(self._failed, shown))

    def _announce(self, fit: LifetimeFit) -> None:
        name = "Relaxation time" if fit.model.is_mean else "Lifetime"
        tau = fit.lifetime
        span = f" <small>(95%: {tau.interval} fs)</small>" * bool(tau.sd and not tau.is_skewed)
        self.announce(
            f"{name} {lifetime_html(fit, fit.main)}{span}{beats_html(fit)}",
            fit,
            *[_OF_TRACK] * fit.model.is_mean,
        )

    def _show(self, shown: Shown, fit: LifetimeFit | None, recipe: Recipe) -> None:
        self.fit, self._drawn = fit, recipe
        self._draw(shown)
        self._on_fit()

    def _draw(self, shown: Shown) -> None:
        outlier = self.fit.outlier if self.fit and self._drawn else None
        self.leave_out.description = "" if outlier is None else f"Leave out {outlier:g} fs"
        show(self.leave_out, outlier is not None and not _is_out(self.fit))
        if recipe := self._drawn:
            # A script would draw the scan's own fit where the page has none.
            is_stale = shown.is_stale or (self.fit is None and shown.scan.fit is not None)
            self.figure.show(self._viewed(recipe), is_stale)
            marks = (mark for plot in self.figure.plots for mark in plot.marks)
            for mark in {m for m in marks if isinstance(m, bq.Scatter)} - self._pickable:
                mark.on_element_click(self._clicked)
                self._pickable.add(mark)

    def _viewed(self, recipe: Recipe) -> Recipe:
        number = recipe.options.get("number")
        if self.periodogram.value and self.fit and self.fit.periodogram:
            own = Variable(f"scan.tracks[{number}].fit", self.fit, recipe.subject.lines)
            options = recipe.options if number is None else {"fit": own}
            return Recipe(plot_periodogram, recipe.subject, options)
        scale = {"scale_error": self.scale_error.value} if number is None else {}
        return replace(recipe, options={**recipe.options, **scale})

    def _clicked(self, _: bq.Scatter, event: dict[str, Any]) -> None:
        """Also while a fit runs, so that several points can be picked in a row."""
        if (chart := self.figure.chart) and (recipe := self.figure.recipe):
            delays = recipe.subject.value.delays
            place = unplaced(chart.subplots[0].x, event["data"]["x"])
            self._on_pick(float(delays[np.argmin(np.abs(delays - place))]))

    def _leave_out(self) -> None:
        if self.fit and self._drawn and self.fit.outlier is not None:
            self._on_pick(self.fit.outlier)

    def _failed(self, shown: Shown, error: Exception) -> None:
        self.say("No lifetime", explain(error))
        variable = shown.variable()
        bare = replace(variable, value=replace(variable.value, fit=None))
        self._show(shown, None, Recipe(plot_lifetime, bare))


def _is_out(fit: LifetimeFit | None) -> bool:
    """Whether it has an outlier, and left that out."""
    return bool(fit and not fit.used[fit.curve.delays == fit.outlier].all())


def _dropped(fit: LifetimeFit | None, choices: Choices) -> bool:
    """Whether it left out an outlier that the user has not decided on."""
    return bool(fit and _is_out(fit) and fit.outlier not in choices.exclude)


def _kept(fit: LifetimeFit, given: dict[str, Any]) -> dict[str, Any]:
    """The arguments with which a script gets this fit."""
    return given if fit.outlier is None else given | {"outliers": "keep"}


def _attempt(curve: Callable[[], Curve], given: dict[str, Any]) -> Outcome:
    kept: dict[str, Any] = given | {"outliers": "keep"}
    try:
        return fit_lifetime(curve(), **kept)
    except DataError as error:
        return error
