"""The page with the global fit: its lifetimes, spectra and residuals."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ipywidgets as w

from pepicodash.analysis.scan.global_decays import fit_global
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.snippet import Recipe, Variable
from pepicodash.dashboard.scan.fit_controls import FitPage, beats_html, lifetime_html
from pepicodash.dashboard.scan.request import chosen
from pepicodash.dashboard.scan.shown import Shown, method_call
from pepicodash.dashboard.scan.work import ScanWork
from pepicodash.dashboard.views.spectra import photon_energy_box
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.form import Form
from pepicodash.dashboard.widgets.theme import Quiet, choice, offer
from pepicodash.inference.kinetics.choices import Choices
from pepicodash.inference.kinetics.global_fit import GlobalFit
from pepicodash.plotting.beats import plot_beat_spectra, plot_periodogram
from pepicodash.plotting.decays import plot_decay_spectra, plot_residual_map

_NUMBERS = (("auto", "auto"), ("one", 1), ("two", 2), ("three", 3))
_VIEWS = (("each decay's spectra", "decays"), ("sequential scheme", "sequential"),
          ("residual map", "residuals"), ("beats' spectra", "beats"),
          ("periodogram", "periodogram"))  # fmt: skip
_PLOTS: dict[str, Callable[..., Any]] = {"residuals": plot_residual_map, "beats": plot_beat_spectra}
_STRONGEST = -1


class DecaysPage(FitPage):
    """It fits from the time that it is first opened, and the scan then keeps that fit."""

    def __init__(
        self,
        form: Form,
        further: w.Widget,
        quiet: Quiet,
        edit: Callable[..., None],
        on_fit: Callable[[], None],
    ) -> None:
        self.worker, self._quiet, self._on_fit = Worker(), quiet, on_fit
        self._asked: object = None
        self.decays = choice("Decays", _NUMBERS, "auto takes as many as the data support")
        self.form = Form(lambda work: edit(decays=work.decays), decays=self.decays)
        self.view = choice("Show", _VIEWS, "A negative amplitude is a rise; bands are 95%")
        self.ions = choice("Ions", [], "All ions are fitted, whichever are shown")
        self.photon_energy = photon_energy_box()
        views = {"view": self.view, "ions": self.ions, "photon_energy": self.photon_energy}
        shared = [control for name, control in form.items() if name != "exponentials"]
        super().__init__(
            FigureView("global_fit", views, [self.photon_energy]),
            [self.view, self.ions, self.decays, *shared, form.problem, further],
        )
        quiet.on_change(edit, *views.values())

    def take(self, made_with: ScanWork | None) -> None:
        """made_with: the work that gave the scan's own global fit, if it has one."""
        self.worker.cancel()
        self._asked = made_with and (made_with.fit, made_with.decays)
        self.say("")

    def offer_ions(self, shown: Shown) -> None:
        several = "all" if len(shown.masses) <= 3 else "the three strongest"
        with self._quiet:
            offer(self.ions, [(several, _STRONGEST), *((n, k) for k, n in enumerate(shown.masses))])

    def update(self, shown: Shown, chosen_now: ScanWork, is_early: bool) -> None:
        """Fit again if the controls have changed, and draw.

        is_early: the lifetime fit, which says which delays to leave out, is still under way.
        """
        self.offer_ions(shown)
        if (asked := (chosen_now.fit, chosen_now.decays)) == self._asked:
            self._draw(shown)
            return
        self.worker.cancel()
        self._asked, decays = None if is_early else asked, chosen_now.decays or "auto"
        scan = shown.scan = replace(shown.current(), global_fit=None)
        given = chosen(Choices(**chosen_now.fit.for_global_fit()))

        def work(_: object, cancel: threading.Event) -> GlobalFit:
            return fit_global(scan, decays, **given, cancel=cancel)

        def done(fit: GlobalFit) -> None:
            shown.scan = replace(shown.scan, global_fit=fit)
            shown.steps["global"] = method_call("with_global_fit", decays=decays, **given)
            self._draw(shown)
            self._on_fit()

        self.say("Fitting all ions and energies…")
        self.fade()
        if not is_early:
            self.worker.submit(work, done, self._failed)

    def _failed(self, error: Exception) -> None:
        self.say("No global fit", explain(error))
        self.figure.clear()
        self._on_fit()

    def _draw(self, shown: Shown) -> None:
        if (fit := shown.scan.global_fit) is None:
            return
        times = (
            f"τ{'₁₂₃'[k]} = {lifetime_html(fit, n)}" for k, n in enumerate(fit.model.lifetimes)
        )
        self.announce(", ".join(times) + beats_html(fit), fit, fit.advice)
        options: dict[str, object] = {
            "ions": None if self.ions.value == _STRONGEST else self.ions.value,
            "photon_energy": self.photon_energy.value or None,
        }
        if self.view.value == "sequential":
            options["sequential"] = True
        plot, scan = (
            _PLOTS.get(self.view.value, plot_decay_spectra),
            shown.variable("fit", "global"),
        )
        if self.view.value == "periodogram":
            plot, options = plot_periodogram, {"fit": Variable("scan.global_fit", fit, scan.lines)}
        self.figure.show(Recipe(plot, scan, options), shown.is_stale)
