"""How a scan's files are analysed."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.measurement.snippet import apparatus_name
from pepicodash.dashboard.scan.fields import typed_percent
from pepicodash.dashboard.widgets.apparatus_file import ApparatusFile
from pepicodash.dashboard.widgets.theme import choice, on_change, show, styled, tick
from pepicodash.data.measurement import Measurement
from pepicodash.inference.settings import COINCIDENCES, DETECTORS, FLUCTUATIONS, PAPER, PRIORS


class Options(dict[str, w.Widget]):
    """The controls, by the names of the arguments of `reconstruct_scan`. `opened` gives the files'
    data, from which an apparatus may be measured."""

    def __init__(self, opened: Callable[[], Sequence[Measurement]]) -> None:
        drift = w.Text(
            description="Drift of λ₁ (%)",
            tooltip="Its relative standard deviation between the runs; empty asks the data",
            placeholder="auto",
            continuous_update=False,
        )
        super().__init__(
            share_efficiencies=choice(
                "Share ξe and ξi", FLUCTUATIONS, "One pair for all delays; auto unless they differ"
            ),
            paper=tick(
                "The paper's method",
                "Flat prior, constant laser, ideal detector, single coincidences, no drift",
            ),
            fluctuations=choice(
                "Fit laser fluctuations",
                FLUCTUATIONS,
                "auto and on both fit the changes of laser and gas from shot to shot",
            ),
            detector=choice(
                "Detector", DETECTORS, "ideal is the paper's; auto and real both fit every fault"
            ),
            coincidences=choice(
                "Coincidences", COINCIDENCES, "auto uses every shot that the files describe"
            ),
            drift=styled(drift, "pd-choice"),
            prior=choice("Prior for the spectra", PRIORS, "As for a single measurement"),
            spectra=tick("Reconstruct the spectra", "The map needs them; the fits do not"),
            apparatus=ApparatusFile(opened),
        )
        self._fold = w.Accordion([w.VBox()])
        self._fold.observe(self._unfold, "selected_index")
        self.rows = [self._fold if name == "apparatus" else own for name, own in self.items()]
        self["spectra"].value = True
        self._defaults = {name: widget.value for name, widget in self.items()}
        on_change(self._lock, self["paper"], self["apparatus"])
        self._lock()

    def _unfold(self, _: object) -> None:
        """Until it is wanted, the tab has one place for files."""
        self._fold.children[0].children = [self["apparatus"]]

    def _lock(self) -> None:
        for name in PAPER:
            self[name].disabled = self["paper"].value
        show(self._fold, not self["paper"].value)
        saved = self["apparatus"].value
        self._fold.titles = [f"Saved apparatus: {apparatus_name(saved) if saved else 'none'}"]

    def reset(self) -> None:
        self["apparatus"].cancel()
        for name, widget in self.items():
            widget.value = self._defaults[name]

    def arguments(self) -> dict[str, Any]:
        """Those that differ from their defaults and are not overruled by the paper's method."""
        overruled = (*PAPER, "apparatus") * self["paper"].value
        given = {
            name: widget.value
            for name, widget in self.items()
            if widget.value != self._defaults[name] and name not in overruled
        }
        if "drift" in given:
            given["drift"] = typed_percent(given["drift"], "Drift")
        return given
