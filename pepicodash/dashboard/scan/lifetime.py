"""The page with λ₂ or a band's yield against delay, the lifetime fit and its residuals."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w
import numpy as np

from pepicodash.dashboard.scan.delay_plot import DelayPlot, Points
from pepicodash.dashboard.scan.fields import typed_time
from pepicodash.dashboard.widgets.theme import Quiet, choice, escape, legend, note, styled, table
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.plotting.styles import BLACK, GREY, ORANGE, RED, STYLES, Style

_FIT = Style("fit, with its 95% band", ORANGE, width=2.4)
_SWITCH = (("auto", "auto"), ("on", True), ("off", False))


class LifetimePage(w.HBox):
    def __init__(self, on_choice: Callable[[], None]) -> None:
        self._quiet = Quiet()
        self.plot = DelayPlot()
        self.plot.fig_margin = self.plot.fig_margin | {"top": 6, "bottom": 22}
        self.plot.x_axis.label = ""
        self.residuals = DelayPlot("Residual (σ)", height="140px")
        self._band, self._line = self.plot.band(ORANGE), self.plot.line(_FIT)
        self._truth = self.plot.dots(
            STYLES["truth"].colour, 110, fill=False, stroke=STYLES["truth"].colour
        )
        self.points = Points(self.plot, BLACK)
        self._expected = self.residuals.band(GREY, 0.15)
        self._pulls = self.residuals.dots(BLACK, 28)
        self._left_out = self.plot.dots(RED, 120, marker="cross")
        self.subject = choice(
            "Fit",
            [("λ₂, the whole signal", "lambda2"), ("parent in the band", "parent"),
             ("fragments in the band", "fragments")],
            "The band and the ions are chosen under Bands",
        )  # fmt: skip
        self.choices = {
            "exponentials": choice(
                "Exponentials", (("auto", "auto"), ("one", 1), ("two", 2)), "auto asks the data"
            ),
            "persistent": choice(
                "Persistent level", _SWITCH, "Signal left at long delays; auto fits it if it can"
            ),
            "baseline": choice("Baseline", _SWITCH, "Signal before time zero; auto asks the data"),
            "cross_correlation": _time(
                "Cross-correlation (fs)", "The pulses' FWHM, if you know it"
            ),
            "time_zero": _time("Time zero (fs)", "The delay at which the pulses overlap"),
        }
        self.headline, self.report, self._legend = w.HTML(), w.HTML(), w.HTML()
        lower = w.VBox([self.residuals])
        left = styled(w.VBox([self.headline, self._legend, self.plot, lower]), "pd-fill")
        side = w.VBox([self.subject, *self.choices.values(), self.report])
        super().__init__([left, styled(side, "pd-scan-side", "pd-scan-wide")])
        self.add_class("pd-fill")
        self._quiet.on_change(on_choice, self.subject, *self.choices.values())

    @property
    def is_untouched(self) -> bool:
        is_auto = all(box.value in ("auto", "") for box in self.choices.values())
        return is_auto and self.subject.value == "lambda2"

    def arguments(self) -> dict[str, Any]:
        """For `fit_lifetime`."""
        return {
            name: typed_time(box.value, box.description)
            if isinstance(box, w.Text)
            else (None if box.value == "auto" else box.value)
            for name, box in self.choices.items()
        }

    def take(self, fit: LifetimeFit | None) -> None:
        """Show the times that a saved fit was given."""
        with self._quiet:
            self.subject.value = "lambda2"
            for name in ("cross_correlation", "time_zero"):
                value = getattr(fit.model, name) if fit else None
                self.choices[name].value = "" if value is None else f"{value:.12g}"

    def show(self, curve: Curve, fit: LifetimeFit | None, truth: list[float]) -> None:
        plot, lower = self.plot, self.residuals
        for each in (plot, lower):
            each.take(curve.delays)
        x = plot.place(curve.delays)
        plot.y_axis.label = f"{'λ₂' if curve.label == 'λ₂' else 'Yield'} (events per shot)"
        self.points.fill(curve.delays, curve)
        plot.fill(self._truth, x[: len(truth)], truth)
        keys = f"<span>● {escape(curve.label)}, with 95% bars</span>"
        if truth:
            keys += f'<span style="color:{STYLES["truth"].colour}">◯ truth</span>'
        if fit and not fit.used.all():
            keys += f'<span style="color:{RED}">✚ not fitted</span>'
        self._legend.value = legend([_FIT] * bool(fit), [_FIT]).replace("</div>", f"{keys}</div>")
        if fit is None:
            plot.span_y(curve.lo95, curve.hi95)
            plot.clear(self._band, self._line, self._left_out, self._expected, self._pulls)
            self.headline.value = '<div class="pd-headline">No lifetime</div>'
            self.report.value = ""
            return
        grid = plot.grid()
        fitted = fit.predict(grid)
        measured = (grid >= curve.delays.min()) & (grid <= curve.delays.max())
        plot.span_y(curve.lo95, curve.hi95, np.minimum(fitted.mean[measured], 2 * curve.hi95.max()))
        plot.fill(self._band, plot.place(grid), [fitted.lo95, fitted.hi95])
        plot.fill(self._line, plot.place(grid), fitted.mean)
        plot.fill(self._left_out, x[~fit.used], curve.mean[~fit.used])
        reach = max(3.2, 1.15 * np.abs(fit.residuals[fit.used]).max())
        lower.set_y_range(-reach, reach)
        lower.y_axis.tick_values = np.array([-1, 0, 1]) * float(f"{0.65 * reach:.1g}")
        lower.fill(self._expected, [lower.x.min, lower.x.max], [[-2, -2], [2, 2]])
        lower.fill(self._pulls, x[fit.used], fit.residuals[fit.used])
        self.headline.value = (
            f'<div class="pd-headline">Lifetime <b>{fit.lifetime} fs</b> '
            f"<small>(95%: {fit.lifetime.interval} fs)</small></div>{note(fit.description)}"
        )
        self.report.value = table(["", "mean ± σ", "95% interval"], fit.rows())


def _time(description: str, tooltip: str) -> w.Text:
    box = w.Text(
        description=description, tooltip=tooltip, placeholder="fitted", continuous_update=False
    )
    return styled(box, "pd-choice")
