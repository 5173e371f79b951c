"""In print, labels neither meet nor leave the figure, and every character can be read."""

from itertools import combinations
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import font_manager

from pepicodash.plotting import drawing, lettering
from pepicodash.plotting.chart import Axis, Chart, Series, Subplot
from pepicodash.plotting.styles import Style

pytestmark = pytest.mark.filterwarnings("error:Glyph", "error:constrained_layout")

LONG = "2,2,6,6-tetramethylpiperidine-1-oxyl radical cation after the loss of two methyl groups"


def drawn(name, unit="events per shot per axis unit"):
    curve = {"a": Series(Style(label=name, colour="black"), np.arange(3.0), np.ones(3))}
    x, names = Axis("x", name), Axis("ion", "", ticks={1: name})
    signal, background = (Axis(label, label, unit) for label in ("Signal", "Background"))
    rows = [[Subplot(x, signal, curve, title=name)], [Subplot(x, background)], [Subplot(x, names)]]
    figure = drawing.draw(Chart(rows, heights=[3, 2, 2], width=86))
    drawing.png(figure, figure.dpi)
    return figure


def flaws(figure):
    texts = [*figure.legends[0].get_texts(), *figure.axes[-1].get_yticklabels()]
    texts += [t for a in figure.axes for t in (a.title, a.xaxis.label, a.yaxis.label)]
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts if text.get_text()]
    page = figure.bbox.padded(1)
    outside = [w for w, box in boxes if not (page.contains(*box.min) and page.contains(*box.max))]
    return outside + [(v, w) for (v, a), (w, b) in combinations(boxes, 2) if a.overlaps(b)]


@pytest.mark.slow
@pytest.mark.parametrize("name", [LONG, "C" * 300])
def test_long_labels_are_broken_to_fit(name):
    figure = drawn(name)
    assert not flaws(figure)
    assert figure.axes[1].get_ylabel().split()[-3:] == ["per", "axis", "unit)"]


@pytest.mark.slow
def test_the_check_sees_labels_that_are_left_long(monkeypatch):
    monkeypatch.setattr(drawing, "fit_labels", lambda figure: None)
    found = flaws(drawn(LONG[:50], "events per shot per unit of the axis"))
    assert {type(flaw) for flaw in found} == {str, tuple}


@pytest.mark.parametrize("is_installed", [True, False])
def test_a_character_comes_from_another_font_or_is_spelt_out(is_installed, monkeypatch):
    stix = Path(matplotlib.get_data_path(), "fonts", "ttf", "STIXGeneral.ttf")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(stix)] * is_installed)
    monkeypatch.setattr(lettering, "_family_with", lettering._family_with.__wrapped__)
    figure = drawn("の⁺")
    name = "の⁺" if is_installed else "[U+306E]⁺"
    assert figure.axes[0].get_title() == figure.axes[2].get_yticklabels()[0].get_text() == name
    assert ("no installed font" in figure.get_supxlabel()) != is_installed
