"""Plots in the user's own figure, of a measurement, and with formulas."""

import inspect

import numpy as np
import pinning
import pytest
from matplotlib.figure import Figure

import pepicodash
from pepicodash import DataError, plot_spectra
from pepicodash.dashboard.widgets.formulas import plain
from pepicodash.plotting.chart import Axis, Chart, Subplot
from pepicodash.plotting.drawing import draw

KINETIC = r"$E_\mathrm{kin}$"


@pytest.fixture(scope="module")
def data():
    return pepicodash.simulate(pinning.small_mock(), seed=1)


def test_every_plot_takes_ax():
    plots = [getattr(pepicodash, name) for name in pepicodash.__all__ if name.startswith("plot_")]
    assert plots and all("ax" in inspect.signature(plot).parameters for plot in plots)


def test_a_measurement_goes_into_one_axes_and_the_rest_is_left_alone(data):
    own, other = (figure := Figure()).subplots(1, 2)
    other.set_xlabel(words := "my own long label " * 9)
    assert plot_spectra(data, [1], ["signal"], ax=own) is figure
    assert figure.axes == [own, other] and not figure.legends and other.get_xlabel() == words
    assert [text.get_text() for text in own.get_legend().get_texts()] == ["difference"]
    expected = data.pump_probe.counts[1] - data.pump_only.counts[1]
    np.testing.assert_array_equal(own.lines[-1].get_ydata()[::2], expected)


@pytest.mark.parametrize("is_inset", [False, True])
def test_one_axes_is_divided_within_its_place(data, is_inset):
    own, other = (figure := Figure()).subplots(1, 2)
    own = own.inset_axes((0.2, 0.2, 0.7, 0.7)) if is_inset else own
    place = own.bbox.padded(1)
    plot_spectra(data, [0], ax=own)
    parts = own.child_axes if is_inset else [axes for axes in figure.axes if axes is not other]
    assert [axes.get_ylabel().split()[0] for axes in parts] == ["Signal", "Measured"]
    assert all(place.contains(*a.bbox.min) and place.contains(*a.bbox.max) for a in parts)


@pytest.mark.parametrize(("shape", "labelled"), [((2, 1), [False, True]), ((1, 2), [True, True])])
def test_only_a_panel_above_another_goes_without_its_label(data, shape, labelled):
    plot_spectra(data, [0], ax=(axes := Figure().subplots(*shape)))
    assert [bool(each.get_xlabel()) for each in axes] == labelled


def test_what_cannot_be_drawn_is_refused_in_words(data):
    axes = Figure().subplots(3)
    for keywords, words in [
        ({"ax": axes}, "2 × 2 panels, but ax has 3"),
        ({"ax": Figure()}, "matplotlib's Axes"),
        ({"ax": axes[0], "width": 86}, "Leave out width"),
        ({"rows": ["background"]}, "reconstruct"),
    ]:
        with pytest.raises(DataError, match=words):
            plot_spectra(data, **keywords)
    assert not any(each.lines for each in axes)


@pytest.mark.parametrize(
    ("label", "is_formula"),
    [
        (KINETIC, True),
        (r"a long name that must be broken, $h\nu - E_\mathrm{kin} - E_0$, and then goes on", True),
        (r"$\broken{$", False),
        ("5 $", False),
    ],
)
def test_only_valid_mathtext_is_set_as_a_formula(label, is_formula):
    figure = draw(Chart([[Subplot(Axis("x", label), Axis("y", "", ticks={0: label}))]], width=60))
    figure.draw_without_rendering()
    for text in (figure.axes[0].xaxis.label, *figure.axes[0].get_yticklabels()):
        assert text.get_parse_math() == is_formula
        assert not is_formula or all(r.count("$") % 2 == 0 for r in text.get_text().split("\n"))
    assert figure.axes[0].get_xlabel().split() == label.split()


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        (f"{KINETIC} (eV)", "Eₖᵢₙ (eV)"),
        (r"CH$_3^+$, $\Delta\lambda_{\mathrm{b}}$", "CH₃⁺, Δλ_b"),
        (r"$\frac{a}{b}$", r"$\frac{a}{b}$"),
        (r"$\broken{$", r"$\broken{$"),
        ("5 $", "5 $"),
    ],
)
def test_the_page_has_simple_formulas_in_plain_letters(typed, shown):
    assert plain(typed) == shown
