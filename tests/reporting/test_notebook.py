"""Objects in a notebook: reprs, HTML views, xarray and pandas."""

import copy
import inspect
import pickle
import re
from dataclasses import is_dataclass, replace
from pathlib import Path

import numpy as np
import pinning
import pytest
import xarray as xr

import pepicodash
from pepicodash.sampling.estimate import Estimate

FILES = pinning.files_of("8a00c37")
HOSTILE = "<script>&$x"
STATISTICS = ["mean", "sd", "lo95", "hi95"]


@pytest.fixture(scope="module")
def result():
    return pepicodash.load_result(FILES / "result-smooth.nc").renamed(["a", HOSTILE])


@pytest.fixture(scope="module")
def scan():
    return pepicodash.load_scan(FILES / "scan-spectra.nc")


def decay(t, a=0.3, tau=300.0):
    return a * np.exp(-np.abs(t) / tau)


def line(energy, a=0.01):
    return a + 0 * energy


@pytest.fixture(scope="module")
def returned(result, scan):
    """One of each class that a public name returns, by its name."""
    data = pepicodash.simulate(pinning.small_mock(), seed=1)
    other = replace(pepicodash.simulate(pinning.small_mock(), seed=2), name="other")
    faulty = pepicodash.load_scan(FILES / "scan-faulty.nc")  # It has a global fit.
    things = [
        result, faulty, scan.fit, scan.lambda2, faulty.global_fit, result.band(0.5, 1.5),
        replace(result.data, name=HOSTILE), pinning.small_mock(),
        pepicodash.band_table(result, 0.5, 1.5), pepicodash.difference(data),
        pepicodash.invert(data, paper=True), pepicodash.fit_counts(data, seed=0, paper=True),
        pepicodash.compare_sweeps([data, other]), pepicodash.plan(pinning.small_mock()),
        pepicodash.plan(scan), pepicodash.fit_curve(scan.lambda2, decay),
        pepicodash.fit_curve(result, line), pepicodash.breakdown(result),
        pepicodash.fit_peaks(result, [1.0], 0), pepicodash.fit_threshold(result),
        pepicodash.Recipe.load(FILES / "recipe.toml"), pepicodash.HitFile("hits.csv"),
        pepicodash.Calibration.load(FILES / "calibration.toml"), pepicodash.Columns(),
    ]  # fmt: skip
    return {type(thing).__name__: thing for thing in things}


def walked(thing, depth=2, most=2):
    """It, and our objects among its public attributes."""
    if isinstance(thing, dict | list | tuple) and not pinning.is_ours(thing):
        for item in list(thing.values() if isinstance(thing, dict) else thing)[:most]:
            yield from walked(item, depth)
    elif pinning.is_ours(thing):
        yield thing
        # Working parts, which no document offers.
        skipped = {"inversion", "posterior", "held", "apparatus", "model", "effects", "fall"}
        for name in pinning.attribute_names(thing) if depth and is_dataclass(thing) else ():
            if name not in skipped | {"interval", "digits"} and not pinning.is_method(thing, name):
                yield from walked(getattr(thing, name, None), depth - 1)


@pytest.mark.slow
def test_every_returned_object_has_a_short_repr(returned):
    named = (inspect.getdoc(getattr(pepicodash, name)) for name in pepicodash.__all__)
    promised = " ".join(re.findall(r"Returns\n-+\n(.*)", "\n".join(named)))
    classes = set(re.findall(r"\b[A-Z]\w+", promised)) - {"Figure", "Path"}
    assert classes - set(returned) == {"SavedApparatus"}  # It prints a line for each fault.
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
    assert [name for name in classes | set(returned) if f"### {name}\n" not in page] == []
    faults = {}
    for thing in walked(list(returned.values()), most=None):
        text = repr(thing)
        is_report = not text.startswith(("<", f"{type(thing).__name__}("))
        if "array(" in text or len(text) > (4000 if is_report else 600):
            faults[type(thing).__name__] = len(text)
    assert faults == {}


@pytest.mark.slow
def test_every_table_can_be_made(returned):
    tabular = {name: thing for name, thing in returned.items() if hasattr(thing, "to_xarray")}
    assert len(tabular) == 13
    for name, thing in tabular.items():
        frame = thing.to_dataframe()
        assert thing.to_xarray().nbytes and frame.size and frame.index.is_unique, name
    peaks = tabular["PeakFit"]
    row = peaks.to_dataframe().loc["position1"]
    assert (row["mean"], row["unit"]) == (peaks.position.mean[0], "eV")
    spectra = tabular["Scan"].to_xarray().decay_spectra.sel(statistic="sd")
    np.testing.assert_array_equal(spectra, tabular["GlobalFit"].spectra.sd)
    np.testing.assert_array_equal(spectra.energy, tabular["Scan"].energy)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Result", "Measurement", "Curve"])
def test_a_view_has_a_plot_and_keeps_text_as_text(returned, name):
    thing = replace(returned[name], label=HOSTILE) if name == "Curve" else returned[name]
    html = thing._repr_html_()
    assert html.count('<img src="data:image/png') == 1 and "<script" not in html
    if name == "Measurement":
        assert "&lt;script&gt;&amp;$x" in html


def test_a_result_has_the_numbers_of_its_file(result):
    made = result.to_xarray()
    with xr.open_dataset(FILES / "result-smooth.nc") as saved:
        xr.testing.assert_equal(made[list(saved)], saved.assign_coords(mass=made.mass))
    assert (made.energy.units, made.signal.units) == ("eV", made.lambda2.units)
    frame = result.to_dataframe()
    assert frame.loc[(HOSTILE, result.energy[3]), "signal_sd"] == result.signal.sd[1, 3]
    assert frame.attrs["units"].items() >= {"energy": "eV", "signal_sd": "events per shot"}.items()


def test_an_overflow_bin_is_marked_and_the_data_are_not_shared(result):
    data = replace(result.data, overflow=True)
    assert np.flatnonzero(data.to_dataframe().loc["a", "overflow"]) == [data.shape[1] - 1]
    assert not np.shares_memory(data.to_xarray().pump_probe_counts.values, data.pump_probe.counts)


@pytest.mark.parametrize("index", [1, (0, 3), (slice(None), [4, 2]), (-1, slice(2, 9, 3))])
def test_an_indexed_estimate_keeps_its_coordinates(result, index):
    whole = result.signal.to_xarray()
    for part in (result.signal[index], pickle.loads(pickle.dumps(copy.copy(result.signal)))[index]):
        xr.testing.assert_identical(part.to_xarray(), whole[(slice(None), *np.index_exp[index])])
        assert list(vars(part)) == list(part.to_dataframe())[:4] == STATISTICS
        np.testing.assert_array_equal(part.to_dataframe()["lo95"], np.ravel(part.lo95))


@pytest.mark.parametrize("index", [(..., 0), None, ([0, 1], [2, 3])])
def test_an_estimate_that_lost_its_axes_claims_none(result, index):
    made = result.signal[index].to_xarray()
    assert made.dims[1] == "dim_0" and list(made.coords) == ["statistic"]


def test_scans_and_curves_lie_along_the_delay(scan):
    curve, frame = scan.lambda2.to_dataframe(), scan.to_dataframe()
    assert curve.index.tolist() == frame.index.tolist() == scan.delays.tolist()
    assert curve["hi95"].tolist() == frame["lambda2_hi95"].tolist() == scan.lambda2.hi95.tolist()
    assert curve.attrs["units"]["delay"] == scan.lifetime.to_xarray().units == "fs"
    xr.testing.assert_equal(scan.signal.to_xarray(), scan.to_xarray().signal)
    assert "units" not in scan.parameter("xi_e").to_xarray().attrs
    units = scan.fit.to_dataframe()["unit"]
    assert (units["tau1"], units["amplitude1"]) == ("fs", "events per shot")


@pytest.mark.parametrize(
    ("numbers", "words"),
    [
        ((1548, 1110, 1276, 1738), "1550 fs (95%: 1280 to 1740)"),
        ((1548, 118, 1320, 1790), "1548 ± 118 fs"),
        ((812, 1500, 3.2, 5040), "810 fs (95%: 3 to 5000)"),
        ((9000, 90000, 1276, 1738), "1280 to 1740 fs (95%)"),
        ((84, 0, 84, 84), "84.0000 ± 0.0000 fs"),
        ((np.nan,) * 4, "nan ± nan fs"),
    ],
)
def test_a_skewed_estimate_is_given_by_its_interval(numbers, words):
    assert Estimate(*numbers).words(" fs") == words


def test_normal_draws_are_not_skewed_and_exponential_ones_are():
    rng = np.random.default_rng(0)
    normal, exponential = (
        Estimate.from_draws(draw(size=(4, 100, 300))) for draw in (rng.normal, rng.exponential)
    )
    assert [sum(e[k].is_skewed for k in range(300)) for e in (normal, exponential)] == [0, 300]
