"""How a scan's files are analysed."""

from typing import Any

import ipywidgets as w

from pepicodash.dashboard.scan.fields import typed_percent
from pepicodash.dashboard.widgets.theme import choice, on_change, styled, tick
from pepicodash.inference.settings import COINCIDENCES, DETECTORS, FLUCTUATIONS, PAPER, PRIORS


class Options(dict[str, w.Widget]):
    """The controls, by the names of the arguments of `reconstruct_scan`."""

    def __init__(self) -> None:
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
                "Fit laser fluctuations", FLUCTUATIONS, "Fit σ₁ and σ₂; auto asks the count tables"
            ),
            detector=choice(
                "Detector", DETECTORS, "real frees every fault, auto those that the data ask for"
            ),
            coincidences=choice(
                "Coincidences", COINCIDENCES, "auto uses every shot that the files describe"
            ),
            drift=styled(drift, "pd-choice"),
            prior=choice("Prior for the spectra", PRIORS, "As for a single measurement"),
            spectra=tick("Reconstruct the spectra", "The map needs them; the fits do not"),
        )
        self["spectra"].value = True
        self._defaults = {name: widget.value for name, widget in self.items()}
        on_change(self._lock, self["paper"])

    def _lock(self) -> None:
        for name in PAPER:
            self[name].disabled = self["paper"].value

    def reset(self) -> None:
        for name, widget in self.items():
            widget.value = self._defaults[name]

    def arguments(self) -> dict[str, Any]:
        """Those that differ from their defaults and are not overruled by the paper's method."""
        given = {
            name: widget.value
            for name, widget in self.items()
            if widget.value != self._defaults[name] and not widget.disabled
        }
        if "drift" in given:
            given["drift"] = typed_percent(given["drift"], "Drift")
        return given
