"""The breakdown curve, and the fit of its threshold."""

from pepicodash.dashboard.measurement.fit_choices import ThresholdChoice
from pepicodash.dashboard.measurement.fitting import Request, threshold_requests
from pepicodash.dashboard.views.fit_view import FitView
from pepicodash.dashboard.widgets.theme import tick
from pepicodash.results.result import Result


class ThresholdView(FitView):
    hint = (
        "Bins are merged until their shares mean something. Which ions are parent and fragments "
        "is set under Band yields."
    )

    def __init__(self) -> None:
        self.is_fitted = tick("Fit a threshold", "A step in the fragments' share")
        super().__init__("breakdown", [self.is_fitted], "width=0.1")
        self.quiet.on_change(self._edit, self.is_fitted, self.band, self.fix)

    def _edit(self) -> None:
        self.choose(
            threshold=ThresholdChoice(self.is_fitted.value, self.band.value, self.fix.value)
        )

    def fill(self) -> None:
        for name, value in vars(self.chosen.threshold or ThresholdChoice()).items():
            getattr(self, name).value = value
        self.fix.disabled = not self.is_fitted.value
        self.fix.tooltip = "position, width, below or above, once a threshold is fitted"

    def requests(self, result: Result) -> list[Request]:
        own = self.chosen.threshold or ThresholdChoice()
        return threshold_requests(own, self.editor.presentation, result)
