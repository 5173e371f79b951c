"""The pages that show a scan, kept in step with it and with each other."""

from collections.abc import Callable
from contextlib import ExitStack, suppress

import ipywidgets as w

from pepicodash.dashboard.scan.bands import BandsPage
from pepicodash.dashboard.scan.decays import DecaysPage
from pepicodash.dashboard.scan.fit_controls import FitPage, fit_form
from pepicodash.dashboard.scan.further import Further, further_form, toggled
from pepicodash.dashboard.scan.lifetime import LifetimePage
from pepicodash.dashboard.scan.map import MapPage
from pepicodash.dashboard.scan.regions import RegionsPage
from pepicodash.dashboard.scan.shown import Shown
from pepicodash.dashboard.scan.tracking import Tracking
from pepicodash.dashboard.scan.work import ScanWork
from pepicodash.dashboard.widgets.theme import Quiet
from pepicodash.data.errors import DataError
from pepicodash.inference.kinetics.choices import Choices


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
        self.more = further_form(lambda choices: edit(fit=choices))
        self.tracking = Tracking(edit, self._tracked)
        self.further = further = Further(self.more, self.tracking.form)

        def pick(delay: float) -> None:
            edit(fit=toggled(self._work.fit, delay))

        self.lifetime = LifetimePage(self.form, further, self._quiet, edit, self._fitted, pick)
        self.decays = DecaysPage(self.form, further, self._quiet, edit, on_fit)
        self.map = MapPage(slider, self.tracking.form, self._quiet)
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
        return any(part.worker.busy for part in (self.lifetime, self.decays, self.tracking))

    def wait(self, timeout: float | None) -> bool:
        return all(
            part.worker.wait(timeout) for part in (self.lifetime, self.decays, self.tracking)
        )

    def take(self, shown: Shown | None, made_with: ScanWork) -> None:
        """Every view goes to this scan's own setting, or else to its default.

        made_with: the work that gave the scan's own fits.
        """
        before, self._shown = self._shown, shown
        # A followed scan's curve would blink with each file.
        stays = self.lifetime if before and shown and shown.setup.followed else None
        self.lifetime.worker.cancel()
        self.tracking.take(shown, made_with)
        self.decays.take(made_with if made_with.wants_global else None)
        for page in self.by_title.values():
            if page is not stays:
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
            self.lifetime.take(shown, _for_lifetime(made_with))

    def show(self, work: ScanWork) -> None:
        self._work = work
        self.form.show(work.fit)
        self.more.show(work.fit)
        self.further.show(work.fit, len(work.tracks))
        self.decays.form.show(work)
        if (shown := self._shown) is None:
            return
        with self._quiet:
            for page in (self.decays, self.map):  # Another tab may have set it.
                energy = page.figure.settings.get("photon_energy")
                page.photon_energy.value = energy if isinstance(energy, int | float) else 0
        self.lifetime.offer_tracks([region.words for region in self.tracking.regions(work)])
        self.lifetime.update(shown, _for_lifetime(work))
        self._follow_lifetime()
        for title, each in (("Map", self.map), ("Bands", self.bands), ("Regions", self.regions)):
            if title == work.page:
                each.update()
            elif shown.is_stale:
                each.figure.set_stale(True)

    def _follow_lifetime(self) -> None:
        """The other fits take their delays from that one."""
        if shown := self._shown:
            self.tracking.update(shown, self._work, is_early := self.lifetime.worker.busy)
            self.lifetime.show_track(shown, self.tracking.problem)
            if self._work.wants_global:
                self.decays.update(shown, self._work, is_early)

    def _fitted(self) -> None:
        self._follow_lifetime()
        self._on_fit()

    def _tracked(self) -> None:
        if self._shown:
            self.lifetime.show_track(self._shown, self.tracking.problem)
        if self._work.page == "Map":
            self.map.update()
        self._on_fit()


def _for_lifetime(work: ScanWork) -> Choices:
    """Less the lifetimes that only the global fit has. The fit itself refuses what is wrong."""
    with suppress(DataError):
        return work.fit.for_lifetime("auto" if work.wants_global else None)
    return work.fit
