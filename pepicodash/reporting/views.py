"""What a notebook shows of an object: a small plot, and its words."""

import base64
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data import summary
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.plotting.chart import Chart
from pepicodash.plotting.delays import plot_lifetime
from pepicodash.plotting.drawing import draw, png
from pepicodash.plotting.energy_fits import plot_fit
from pepicodash.plotting.fitted_curve import fitted_curve
from pepicodash.plotting.printed import describer
from pepicodash.plotting.spectra import plot_spectra
from pepicodash.plotting.sweeps import plot_sweeps
from pepicodash.reporting.markup import Html, tag
from pepicodash.results import report
from pepicodash.results.energy_fits import AlongEnergy
from pepicodash.results.result import Result
from pepicodash.results.sweeps import Sweeps

_COLUMN = 55.0  # mm for each column of a plot, and as much again for its labels.
_DPI = 96  # That of a browser's pixels. Twice as many are drawn, for sharp screens.
_LINES = 12  # Longer words are folded away under their first line.


def as_html(thing: Any) -> str:
    """Its classes keep Jupyter from reading users' text as formulas."""
    picture = Html()
    with suppress(DataError):  # The words must still come where there is nothing to plot.
        picture = _picture(_chart(thing))
    if isinstance(thing, Result):
        words = [Html(report.as_html(thing))]
    else:
        text = summary.as_text(thing).strip() if isinstance(thing, Measurement) else repr(thing)
        notices = (
            thing.notices if isinstance(thing, Measurement) else getattr(thing, "warnings", ())
        )
        words = [_folded(thing, text)]
        words += [
            tag("p", "⚠ ", tag("b", n.code), f": {n.message}")
            for n in notices
            if n.message not in text or text.count("\n") >= _LINES
        ]
    return str(tag("div", picture, *words, class_="tex2jax_ignore mathjax_ignore"))


def _folded(thing: Any, text: str) -> Html:
    if text.count("\n") < _LINES:
        return tag("pre", text)
    return tag("details", tag("summary", repr(thing).split("\n")[0]), tag("pre", text))


def _chart(thing: Any) -> Chart:
    match thing:
        case Measurement():
            return describer(plot_spectra)(thing, rows=["measured"])
        case Result():
            return describer(plot_spectra)(thing, rows=["signal"])
        case ScanRecord():
            return describer(plot_lifetime)(thing)
        case AlongEnergy():
            return describer(plot_fit)(thing)
        case Sweeps():
            return describer(plot_sweeps)(thing)
        case Curve():
            return fitted_curve(thing, None, "Value")
    return fitted_curve(thing.curve, thing, "Value")


def _picture(chart: Chart) -> Html:
    figure = draw(replace(chart, width=_COLUMN * (1 + len(chart.rows[0]))))
    data = base64.b64encode(png(figure, 2 * _DPI)).decode()
    width = round(_DPI * figure.get_figwidth())
    return Html(f'<img src="data:image/png;base64,{data}" alt="A small plot" width="{width}">')
