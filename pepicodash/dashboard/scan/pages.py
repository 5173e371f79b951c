"""The pages that show a scan, kept in step with it and with each other."""

from collections.abc import Callable
from contextlib import ExitStack

import ipywidgets as w

from pepicodash.dashboard.scan.bands import BandsPage
from pepicodash.dashboard.scan.decays import DecaysPage
from pepicodash.dashboard.scan.fit_controls import FitPage, fit_form
from pepicodash.dashboard.scan.lifetime import LifetimePage
from pepicodash.dashboard.scan.map import MapPage
from pepicodash.dashboard.scan.regions import RegionsPage
from pepicodash.dashboard.scan.shown import Shown
from pepicodash.dashboard.scan.work import ScanWork
from pepicodash.dashboard.widgets.theme import Quiet


class Pages:
    """The fits always follow their controls, as they are saved. Figures are drawn when in front.

    `edit(**fields)` changes the work. `on_fit` hears of each fit's outcome.
    """

    def __init__(
        self,
        slider: w.SelectionSlider,
        edit: Callable[..., None],
        on_names: Callable[[], None],
        on_fit: Callable[[], None],
    ) -> None:
        self._quiet, self._work, self._on_fit = Quiet(), ScanWork(), on_fit
        self._shown: Shown | None = None
        self.form = fit_form(lambda choices: edit(fit=choices))
        self.lifetime = LifetimePage(self.form, self._quiet, edit, self._fitted)
        self.decays = DecaysPage(self.form, self._quiet, edit, on_fit)
        self.map = MapPage(slider, self._quiet)
        self.bands = BandsPage(self._quiet, edit, on_names)
        self.regions = RegionsPage()
        self.by_title: dict[str, FitPage | MapPage | BandsPage | RegionsPage] = {
            "Lifetime": self.lifetime,
            "Global fit": self.decays,
            "Map": self.map,
            "Bands": self.bands,
            "Regions": self.regions,
        }

    @property
    def busy(self) -> bool:
        return self.lifetime.worker.busy or self.decays.worker.busy

    def wait(self, timeout: float | None) -> bool:
        return self.lifetime.worker.wait(timeout) and self.decays.worker.wait(timeout)

    def take(self, shown: Shown | None, made_with: ScanWork) -> None:
        """Every view goes to this scan's own setting, or else to its default.

        made_with: the work that gave the scan's own fits.
        """
        self._shown = shown
        self.lifetime.worker.cancel()
        self.decays.take(made_with if made_with.wants_global else None)
        for page in self.by_title.values():
            page.figure.clear()
        if shown is None:
            return
        with self._quiet, ExitStack() as stack:
            for page in self.by_title.values():
                stack.enter_context(page.figure.belonging_to(shown.choices.views))
            self.map.take(shown)
            self.bands.take(shown)
            self.regions.take(shown)
            self.decays.offer_ions(shown)
            self.lifetime.take(shown, made_with.fit)

    def show(self, work: ScanWork) -> None:
        self._work = work
        self.form.show(work.fit)
        self.decays.form.show(work)
        if (shown := self._shown) is None:
            return
        with self._quiet:
            for page in (self.decays, self.map):  # Another tab may have set it.
                energy = page.figure.settings.get("photon_energy")
                page.photon_energy.value = energy if isinstance(energy, int | float) else 0
        self.lifetime.update(shown, work.fit)
        self._update_decays()
        for title, each in (("Map", self.map), ("Bands", self.bands), ("Regions", self.regions)):
            if title == work.page:
                each.update()
            elif shown.is_stale:
                each.figure.set_stale(True)

    def _update_decays(self) -> None:
        if self._shown and self._work.wants_global:
            self.decays.update(self._shown, self._work, is_early=self.lifetime.worker.busy)

    def _fitted(self) -> None:
        self._update_decays()
        self._on_fit()
