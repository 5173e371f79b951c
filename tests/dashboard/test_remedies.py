"""The registry names controls and attributes in words, so each remedy is tried here."""

from dataclasses import replace
from functools import partial
from operator import attrgetter

import pytest

import pepicodash
from pepicodash.dashboard.measurement.remedies import carry_out, remedies_for
from pepicodash.data.warning_codes import CODES

REMEDIES = list(dict.fromkeys(remedy for code in CODES for remedy in code.remedies))


@pytest.fixture(scope="module")
def result():
    mock = pepicodash.Mock([[1, 3, 2]], [[2, 1, 4]], pepicodash.Parameters(0.3, 0.6, 0.5, 0.4))
    return pepicodash.reconstruct(pepicodash.simulate(mock, seed=1), "flat", seed=1)


def words(result, code):
    return [remedy.words for remedy in remedies_for(code, result)]


def test_only_what_can_help_is_offered(result):
    offered = partial(words, result)
    assert offered("prior-dominated") == ["Use the smooth prior"]  # Three bins are not merged.
    assert offered("swapped") == ["Swap the runs"]
    assert offered("drift-like") == ["Allow for 1% drift"]
    assert offered("structure-missed") == offered("from-another-version") == []
    three = replace(result.data, probe_only=result.data.pump_only, truth=None)
    assert words(replace(result, data=three), "swapped") == []


def test_every_condition_and_setting_exists(result):
    dashboard = pepicodash.Dashboard(result)
    for remedy in REMEDIES:
        if remedy.when:
            attrgetter(remedy.when[0])(result)
        assert bool(remedy.values) == (remedy.action == "set")
        assert remedy.values.keys() <= dashboard.controls.keys()
    (remedy,) = remedies_for("drift-like", result)
    carry_out(remedy, dashboard)
    dashboard.wait()
    assert dashboard.result.findings.drift == 0.01
    assert words(dashboard.result, "drift-like") == []
