"""The error budget on the page."""

import re
from pathlib import Path

import pytest

from pepicodash import Dashboard, Mock, Parameters, band_table, reconstruct, simulate
from pepicodash.data.parameters import TABLE

MOCK = Mock(
    [[1, 3, 5], [4, 2, 1]],
    [[1, 2, 9], [6, 2, 1]],
    Parameters(0.3, 0.6, 0.5, 0.4, echo_i=0.05),
    masses=("<b>", "fragment"),
)
RELEASED = Path(__file__).parents[1] / "release/8a00c37/files/result-smooth.nc"


@pytest.fixture(scope="module")
def result():
    return reconstruct(simulate(MOCK, seed=1), seed=1)


def rows(dashboard, tab):
    view = dashboard.panels.select(tab)
    dashboard.wait()
    lines = view.report.value.split("<tr>")
    return [cells for line in lines if (cells := re.findall("<td>(.*?)</td>", line))]


@pytest.mark.slow
def test_the_apparatus_tab_has_the_budget_of_the_band_in_hand(result):
    dashboard = Dashboard(result)
    for hi in (1, 3):
        dashboard.select_band(1, hi)
        _, value, *others = next(r for r in rows(dashboard, "Apparatus") if r[0] == "&lt;b&gt;")
        own = band_table(result, 1, hi).yields["<b>"]
        expected = [own.bayesian.mean, *own.errors, own.budget["detector"], own.budget["source"]]
        expected += [own.assumptions["drift"], own.assumptions["efficiency_i"]]
        shown = [float(number) for number in (*value.split(" ± "), *others)]
        assert shown == pytest.approx(expected, abs=0.051 * own.bayesian.sd)
    assert "effect" in dashboard.panels.figure.chart.names
    assert rows(dashboard, "Bands")[0][2:4] == [f"± {part}" for part in value.split(" ± ")[1:]]


@pytest.mark.slow
def test_a_fault_has_one_value_on_the_page_and_no_chains():
    result = reconstruct(simulate(MOCK, seed=1), drift=0.01, seed=1)
    dashboard = Dashboard(result)
    shown = {row[0]: row[1] for row in rows(dashboard, "Apparatus")}
    for name, (_, words) in result.findings.readings(result.count_parameters).items():
        assert shown[TABLE[name].words] == words
    assert "±" in shown["ion echoes"] and "fewer than" in shown["stray ions"]
    assert not [row for row in rows(dashboard, "Parameters") if "echoes" in row[0]]
    chains = [name for _, name in dashboard.panels.select("Convergence").quantity.options]
    assert chains == ["", "lambda1", "lambda2", "xi_e", "xi_i"]


def test_the_scales_error_is_switched_or_else_says_why_not(result):
    dashboard = Dashboard(result)
    switch, figure = dashboard.controls["scale_error"], dashboard.panels.figure
    switch.value = False
    assert not switch.disabled and "leaves out" in figure.caption.value
    assert "scale_error=False" in figure.script()
    for data, why in ((MOCK.changed(echo_i=0), "No fault is fitted"), (RELEASED, "saved without")):
        dashboard.show(data)
        dashboard.wait()
        assert switch.disabled and why in switch.tooltip
        assert not figure.caption.value


def test_a_released_result_shows_its_faults_without_a_budget():
    dashboard = Dashboard(RELEASED)
    assert ["electron echoes", "fixed at 0.03", "0.03"] in rows(dashboard, "Apparatus")
    assert "without an error budget" in dashboard.panels.select("Apparatus").report.value
    assert "±" not in rows(dashboard, "Bands")[0][2]
