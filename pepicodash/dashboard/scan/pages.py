"""The pages that show a scan, kept in step with it and with each other."""

from collections.abc import Callable
from contextlib import ExitStack

import ipywidgets as w

from pepicodash.dashboard.scan.bands import BandsPage
from pepicodash.dashboard.scan.decays import DecaysPage
from pepicodash.dashboard.scan.fit_controls import shared_controls
from pepicodash.dashboard.scan.lifetime import LifetimePage
from pepicodash.dashboard.scan.map import MapPage
from pepicodash.dashboard.scan.shown import Shown
from pepicodash.dashboard.widgets.theme import Quiet


class Pages:
    """The fits always follow their controls, as they are saved. Figures are drawn when in front."""

    def __init__(self, slider: w.SelectionSlider, on_names: Callable[[], None]) -> None:
        self._quiet, self._front, shared = Quiet(), "", shared_controls()
        self._shown: Shown | None = None
        self.lifetime, self.decays = (
            LifetimePage(shared, self._quiet),
            DecaysPage(shared, self._quiet),
        )
        self.map = MapPage(slider, self._quiet)
        self.bands = BandsPage(self._quiet, self.update, on_names)
        self.by_title: dict[str, LifetimePage | DecaysPage | MapPage | BandsPage] = {
            "Lifetime": self.lifetime,
            "Global fit": self.decays,
            "Map": self.map,
            "Bands": self.bands,
        }

    @property
    def busy(self) -> bool:
        return self.lifetime.worker.busy or self.decays.worker.busy

    def wait(self, timeout: float | None) -> bool:
        return self.lifetime.worker.wait(timeout) and self.decays.worker.wait(timeout)

    def take(self, shown: Shown, as_saved: bool) -> None:
        """Every control goes to this scan's own setting, or else to its default."""
        self._shown = shown
        with self._quiet, ExitStack() as stack:
            for page in self.by_title.values():
                page.figure.clear()
                stack.enter_context(page.figure.belonging_to(shown.choices.views))
            for page in (self.map, self.bands):
                page.take(shown)
            self.decays.offer_ions(shown)
            stack.close()  # The saved settings are in place now, and a saved fit may overrule them.
            for fitting in (self.lifetime, self.decays):
                fitting.take(shown, as_saved)

    def turn_to(self, title: str) -> None:
        self._front = title
        self.decays.is_wanted |= title == "Global fit"
        self.update()

    def update(self) -> None:
        if self._shown is None:
            return
        with self._quiet:
            for page in (self.decays, self.map):  # Another tab may have set it.
                energy = page.figure.settings.get("photon_energy")
                page.photon_energy.value = energy if isinstance(energy, int | float) else 0
        for title, each in self.by_title.items():
            if title in (self._front, "Lifetime", "Global fit"):
                each.update()
