"""What the lifetime fit and the global fit are asked for, and how both show their outcome."""

import re
from collections.abc import Callable, Sequence

import ipywidgets as w

from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.scan.fields import typed_time
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.form import Form, Typed
from pepicodash.dashboard.widgets.theme import (
    Html,
    choice,
    folded,
    note,
    set_stale,
    styled,
    table,
    tick,
)
from pepicodash.data.errors import Notice
from pepicodash.inference.apparatus.budget import SOURCE_WORDS, with_budget
from pepicodash.inference.kinetics.choices import Choices
from pepicodash.inference.kinetics.global_fit import GlobalFit
from pepicodash.inference.kinetics.labels import LABELS
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit

_SWITCH = (("auto", "auto"), ("on", True), ("off", False))
_SCALE = "The efficiencies' error moves all delays alike, so it touches no lifetime and no share"


def fit_form(edited: Callable[[Choices], object]) -> Form:
    """One set serves both fits, as both describe the same pulses."""
    numbers = (("auto", "auto"), ("one", 1), ("two", 2))
    return Form(
        edited,
        exponentials=choice("Exponentials", numbers, "auto asks the data"),
        persistent=choice("Persistent level", _SWITCH, "Signal left at long delays"),
        baseline=choice("Baseline", _SWITCH, "Signal before time zero; auto asks the data"),
        cross_correlation=_time("Cross-correlation (fs)", "The pulses' FWHM, if you know it"),
        time_zero=_time("Time zero (fs)", "The delay at which the pulses overlap"),
    )


def scale_tick() -> w.Checkbox:
    return tick("Bars with the scale's error", _SCALE)


def offer_scale(box: w.Checkbox, scan: Scan) -> None:
    box.disabled = not scan.lambda2.scale_error
    box.tooltip = "This scan has no separate error on its scale" if box.disabled else _SCALE


def _time(description: str, tooltip: str) -> Typed:
    return Typed(typed_time, description=description, tooltip=tooltip, placeholder="fitted")


def lifetime_html(fit: LifetimeFit | GlobalFit, name: str) -> str:
    """With its counting and its systematic error, where it has both."""
    if not (own := fit.parameters[name]).sd:
        return f"<b>{own.mean:g} fs</b> <small>(fixed)</small>"
    words = with_budget(own, fit.budgets.get(name), " fs")
    return "<b>" + re.sub(r"\(.+?\)", r"<small>\g<0></small>", words) + "</b>"


def beats_html(fit: LifetimeFit | GlobalFit) -> str:
    """To follow the lifetimes in a headline."""

    def beat(number: int) -> str:
        period, waves = (fit.parameters[f"{name}{number}"] for name in ("period", "wavenumber"))
        if not period.sd:
            return f"<br>Period {lifetime_html(fit, f'period{number}')}"
        return f"<br>Period <b>{period.words(' fs')}</b> <small>({waves.words(' cm⁻¹')})</small>"

    return "".join(beat(k + 1) for k in range(fit.model.oscillations))


def _budget_table(fit: LifetimeFit | GlobalFit) -> str:
    rows = [
        (words, *(f"{float(f'{own[source]:.2g}'):g}" for own in fit.budgets.values()))
        for source, words in SOURCE_WORDS.items()
    ]
    return table(["σ by source", *map(LABELS.get, fit.budgets)], rows) if fit.budgets else ""


class FitPage(w.HBox):
    """The number with its warnings above a figure, and the controls and a table beside it."""

    def __init__(self, figure: FigureView, controls: Sequence[w.Widget]) -> None:
        self.figure, self.headline, self.report = figure, w.HTML(), w.HTML()
        self.warnings = styled(w.HTML(), "pd-scan-warnings")
        left = styled(w.VBox([self.headline, self.warnings, figure]), "pd-fill")
        side = styled(w.VBox([*controls, self.report]), "pd-scan-side", "pd-scan-wide")
        super().__init__([left, side])
        self.add_class("pd-fill")

    def fade(self) -> None:
        """Until the next outcome."""
        for part in (self.headline, self.warnings, self.report):
            set_stale(part, True)
        self.figure.set_stale(True)

    def announce(self, headline: str, fit: LifetimeFit | GlobalFit, *more: str) -> None:
        """`headline` is HTML."""
        words = note(" ".join([fit.description, *more]))
        self._write(f'<div class="pd-headline">{headline}</div>{words}', fit.warnings)
        rows = [("", "mean ± σ", "95% interval"), *fit.rows()]
        header, *body = [
            (name, Html(f"{mean}<br><small>{span}</small>")) for name, mean, span in rows
        ]
        self.report.value = table(header, body) + _budget_table(fit)

    def say(self, headline: str, problem: str = "") -> None:
        """In place of a fit."""
        notices = [Notice("no-fit", problem)] * bool(problem)
        self._write(note(headline, "headline"), notices)
        self.report.value = ""

    def _write(self, headline: str, warnings: Sequence[Notice]) -> None:
        self.headline.value = headline
        self.warnings.value = "".join(folded(notice.message) for notice in warnings)
        for part in (self.headline, self.warnings, self.report):
            set_stale(part, False)
