"""The page with the global fit: its lifetimes, spectra and residuals."""

import threading
from dataclasses import replace

import ipywidgets as w

from pepicodash.analysis.scan.global_decays import fit_global
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.measurement.snippet import Recipe
from pepicodash.dashboard.scan.fit_controls import FitPage, arguments, describe, lifetime_html
from pepicodash.dashboard.scan.shown import Shown, method_call
from pepicodash.dashboard.views.spectra import photon_energy_box
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import Quiet, choice, offer
from pepicodash.data.errors import DataError
from pepicodash.inference.kinetics.global_fit import GlobalFit
from pepicodash.plotting.decays import plot_decay_spectra, plot_residual_map

_NUMBERS = (("auto", "auto"), ("one", 1), ("two", 2), ("three", 3))
_VIEWS = (("each decay's spectra", "decays"), ("sequential scheme", "sequential"),
          ("residual map", "residuals"))  # fmt: skip
_STRONGEST = -1


class DecaysPage(FitPage):
    """It fits from the time that it is first opened, and the scan then keeps that fit."""

    def __init__(self, shared: dict[str, w.Widget], quiet: Quiet) -> None:
        self.worker, self._quiet, self._shared = Worker(), quiet, shared
        self._shown: Shown | None = None
        self._asked: object = None
        self.is_wanted = False
        self.decays = choice("Decays", _NUMBERS, "auto takes as many as the data support")
        self.view = choice("Show", _VIEWS, "A negative amplitude is a rise; bands are 95%")
        self.ions = choice("Ions", [], "All ions are fitted, whichever are shown")
        self.photon_energy = photon_energy_box()
        menus = {"view": self.view, "ions": self.ions, "decays": self.decays}
        energy = {"photon_energy": self.photon_energy}
        figure = FigureView("global_fit", menus | energy, [self.photon_energy])
        super().__init__(figure, [*menus.values(), *shared.values()])
        quiet.on_change(self.update, *menus.values(), *shared.values(), self.photon_energy)

    def take(self, shown: Shown, as_saved: bool) -> None:
        """A saved scan keeps its own fit."""
        self.worker.cancel()
        is_same = self._shown is not None and self._shown.choices is shown.choices
        self._shown, self._asked, fit = shown, None, shown.scan.global_fit
        self.is_wanted = fit is not None or (self.is_wanted and is_same)
        self.figure.clear()
        self.say("")
        if fit and as_saved:
            if self.decays.value != "auto" or fit.decays != fit.supported:
                self.decays.value = fit.decays
            if not shown.scan.fit:
                describe(self._shared, fit.model)
            self._asked = self._values

    @property
    def _values(self) -> list[object]:
        return [box.value for box in (self.decays, *self._shared.values())]

    def offer_ions(self, shown: Shown) -> None:
        several = "all" if len(shown.masses) <= 3 else "the three strongest"
        with self._quiet:
            offer(self.ions, [(several, _STRONGEST), *((n, k) for k, n in enumerate(shown.masses))])

    def update(self) -> None:
        """Fit again if the controls have changed, and draw."""
        if (shown := self._shown) is None or not self.is_wanted:
            return
        self.offer_ions(shown)
        if self._values == self._asked:
            self._draw()
            return
        self._asked, decays = self._values, self.decays.value
        scan = shown.scan = replace(shown.current(), global_fit=None)
        try:
            given = arguments(self._shared)
        except DataError as error:
            self.worker.cancel()
            self._failed(error)
            return

        def work(_: object, cancel: threading.Event) -> GlobalFit:
            return fit_global(scan, decays, **given, cancel=cancel)

        def done(fit: GlobalFit) -> None:
            shown.scan = replace(shown.scan, global_fit=fit)
            shown.steps["global"] = method_call("with_global_fit", decays=decays, **given)
            self._draw()

        self.say("Fitting all ions and energies…")
        self.fade()
        self.worker.submit(work, done, self._failed)

    def _failed(self, error: Exception) -> None:
        self.say("No global fit", explain(error))
        self.figure.clear()

    def _draw(self) -> None:
        if (shown := self._shown) is None or (fit := shown.scan.global_fit) is None:
            return
        times = (
            f"τ{'₁₂₃'[k]} = {lifetime_html(fit, n)}" for k, n in enumerate(fit.model.lifetimes)
        )
        self.announce(", ".join(times), fit, fit.advice)
        options = {
            "ions": None if self.ions.value == _STRONGEST else self.ions.value,
            "photon_energy": self.photon_energy.value or None,
        }
        if self.view.value == "sequential":
            options["sequential"] = True
        plot = plot_residual_map if self.view.value == "residuals" else plot_decay_spectra
        self.figure.show(Recipe(plot, shown.variable("fit", "global"), options))
