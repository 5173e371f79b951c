"""Beside the fit: its error so far, and how much longer a target takes."""

from collections.abc import Callable

import ipywidgets as w

from pepicodash.analysis.planning.scan_plan import plan_scan
from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.scan.fields import typed_number
from pepicodash.dashboard.scan.work import Aim
from pepicodash.dashboard.widgets.form import Form, Typed
from pepicodash.dashboard.widgets.theme import note, set_stale, styled
from pepicodash.data.errors import DataError

_NAMED = 3  # Of the delays that help most.


class Forecast(w.VBox):
    def __init__(self, edited: Callable[[Aim], object]) -> None:
        self.words = w.HTML()
        self._told: object = None
        self.form = Form(
            edited,
            target=Typed(
                lambda text, what: typed_number(text.strip().removesuffix("%"), what) / 100,
                100,
                description="Target error (%)",
                tooltip="The relative standard deviation that λ₂'s lifetime should reach",
            ),
            repetition_rate=Typed(
                typed_number, description="Laser (Hz)", tooltip="Laser shots in a second"
            ),
        )
        super().__init__([self.words, *self.form.values(), self.form.problem])
        styled(self, "pd-forecast")

    def show(self, scan: Scan, aim: Aim, is_stale: bool) -> None:
        set_stale(self.words, is_stale)
        if self._told == (told := (scan.fit, aim)):
            return
        self._told = told
        try:
            plan = plan_scan(scan, aim.target, aim.repetition_rate)
        except DataError as error:
            self.words.value = note(error)
            return
        best = ", ".join(f"{delay:g}" for delay in plan.best_delays[:_NAMED])
        more = [f"These delays help most: {best} fs.", *(n.message for n in plan.warnings)]
        self.words.value = note(plan.headline, "ok") + note(" ".join(more))
