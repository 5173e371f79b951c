"""The fold with the sign of a scan's signal, and its regions."""

from collections.abc import Callable

import ipywidgets as w

from pepicodash.dashboard.widgets.form import Form
from pepicodash.dashboard.widgets.region import RegionBox
from pepicodash.dashboard.widgets.theme import choice
from pepicodash.inference.settings import REGIONS, SIGNALS, Settings

_FREE = "signed lets the spectra go below zero, as for a bleach or for ions that the probe breaks"


class SignalFold(w.Accordion):
    """`form` has the controls by the names of their settings."""

    def __init__(self, edited: Callable[[Settings], None]) -> None:
        self._regions = {name: RegionBox(name) for name in REGIONS}
        self.form = Form(edited, signal=choice("Signal", SIGNALS, _FREE), **self._regions)
        super().__init__([w.VBox([*self.form.values(), self.form.problem])])

    def show(self, settings: Settings, ions: tuple[str, ...], names: tuple[str, ...]) -> None:
        """ions: as the files call them. names: those typed for them, if any."""
        for box in self._regions.values():
            box.offer(ions, names)
        self.form.show(settings)
        given = [name for name in REGIONS if getattr(settings, name)]
        menu = self.form["signal"]
        menu.disabled = bool(given)
        menu.tooltip = "With a region, the signal is always signed" if given else _FREE
        self.titles = [f"Signal: {', '.join([settings.signal, *given])}"]
