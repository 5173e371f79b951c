"""The page with an ion's delay–energy map, and its cut at the slider's delay."""

import ipywidgets as w

from pepicodash.dashboard.measurement.snippet import Recipe
from pepicodash.dashboard.scan.shown import Shown
from pepicodash.dashboard.views.spectra import photon_energy_box
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.form import Form
from pepicodash.dashboard.widgets.theme import Quiet, choice, note, offer, show, styled
from pepicodash.plotting.delays import plot_map


class MapPage(w.VBox):
    """`is_coming` says that the spectra are being reconstructed."""

    def __init__(self, slider: w.SelectionSlider, tracks: Form, quiet: Quiet) -> None:
        self._shown: Shown | None = None
        self._slider, self._quiet, self.is_coming = slider, quiet, False
        self.ion = choice("Ion", [], "Whose electrons the map shows")
        self.photon_energy, self.message = photon_energy_box(), w.HTML()
        kinds = [("excited molecules", False), ("net change", True)]
        self.net = choice("Show", kinds, "The excited molecules' spectrum has the bleach put back")
        controls = {"ion": self.ion, "net_change": self.net, "photon_energy": self.photon_energy}
        axes = [("evenly spaced", "even"), ("true times", "true")]
        words = "True times are linear around zero, and logarithmic after"
        controls["time_axis"] = self.time_axis = choice("Delays", axes, words)
        below = [self.time_axis, *tracks.values(), tracks.problem]
        self.figure = FigureView("map", controls, [self.photon_energy], below=below)
        hint = w.HTML(note("The other tabs show this delay too."))
        toolbar = styled(w.HBox([self.ion, self.net, slider, hint]), "pd-scan-slide")
        self._content = styled(w.VBox([toolbar, self.figure]), "pd-fill")
        super().__init__([self.message, self._content])
        self.add_class("pd-fill")
        quiet.on_change(self.update, *controls.values())

    def take(self, shown: Shown) -> None:
        self._shown = shown
        show(self.net, bool(shown.scan.settings.depleted))
        self._offer_ions(shown)
        self.ion.value = shown.scan.strongest_ions(1)[0]

    def _offer_ions(self, shown: Shown) -> None:
        with self._quiet:
            offer(self.ion, [(name, k) for k, name in enumerate(shown.masses)])

    def update(self) -> None:
        if (shown := self._shown) is None:
            return
        show(self._content, has_spectra := any(shown.scan.results))
        words = "Tick “Reconstruct the spectra” under Files, and press Analyse, to get the map."
        if self.is_coming:
            words = "The map appears when every delay's spectra are reconstructed."
        self.message.value = "" if has_spectra else note(words, "plain")
        if not has_spectra:
            self.figure.clear()
            return
        self._offer_ions(shown)
        options = {
            "ion": self.ion.value,
            "delay": shown.scan.delays[self._slider.value],
            "photon_energy": self.photon_energy.value or None,
        }
        if self.net.value and shown.scan.settings.depleted:
            options["net_change"] = True
        if self.time_axis.value == "true":
            options["time_axis"] = "true"
        scan = shown.variable(*["fit", "tracks"] * bool(shown.scan.tracks), spectra=True)
        self.figure.show(Recipe(plot_map, scan, options), shown.is_stale)
