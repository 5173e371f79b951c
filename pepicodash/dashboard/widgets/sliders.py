"""Sliders for the parameters of an experiment, made from their table."""

from typing import Any

import ipywidgets as w

from pepicodash.dashboard.widgets.theme import styled
from pepicodash.data.parameters import TABLE, Parameter


def digits(row: Parameter) -> int:
    """The decimals of a parameter's slider."""
    lo, hi = row.slider
    return 2 if hi - lo > 0.5 else 3


def parameter_slider(name: str, row: Parameter | None = None) -> Any:
    row = row or TABLE[name]
    places = digits(row)
    lo, hi = row.slider
    slider = w.FloatSlider(min=lo, max=hi, step=10**-places, readout_format=f".{places}f")
    return labelled(slider, name, row.symbol, row.words, row.explanation)


def labelled(slider: Any, name: str, symbol: str, words: str, tooltip: str) -> Any:
    symbol = f"{symbol[0]}<em>{symbol[1:]}</em>" if symbol[1:].isalpha() else symbol
    slider.description_allow_html = True
    slider.description, slider.tooltip = f"<b>{symbol}</b> {words}", tooltip
    return styled(slider, "pd-slider", f"pd-{name}")
