"""Strays of many shapes: broad, narrow, like the background, and none at all."""

from dataclasses import replace

import faults
import numpy as np
import pytest

from pepicodash import fit_counts, reconstruct, simulate, simulate_shots
from pepicodash.inference import apparatus, space

pytestmark = pytest.mark.slow
MOCK = faults.mock_at(0.5, 10**6)


def mean_pull(estimates, truth):
    return np.mean([(each.mean - truth) / each.sd for each in estimates])


def test_the_empty_parts_of_a_narrow_spectrum_do_not_inflate_its_rate(monkeypatch):
    mocks = [simulate_shots(MOCK, seed=s, **faults.CASES["strays-peaked"]) for s in range(4)]

    def pull():
        results = (reconstruct(data, min_ess=100, seed=1) for data in mocks)
        return mean_pull([result.parameters["stray_e"] for result in results], 0.02)

    assert abs(pull()) < 1.5
    monkeypatch.setattr(space, "_SPARSE", (1.0, 1.0))  # The prior is then level.
    assert pull() > 2


def test_broad_strays_are_found_within_their_errors():
    """They trade against the efficiencies, so their prior must not prefer fewer of them."""
    mocks = (simulate_shots(MOCK, seed=s, **faults.CASES["strays"]) for s in range(8))
    found = [reconstruct(data, min_ess=100, seed=1).parameters["stray_e"] for data in mocks]
    assert abs(mean_pull(found, 0.02)) < 0.9
    assert max(abs(mean_pull([each], 0.02)) for each in found) < 3


def test_strays_with_the_backgrounds_shape_do_not_raise_the_signal():
    shape = MOCK.background.sum(0)
    data = simulate_shots(MOCK, shots=2e7, stray_e=0.02, stray_electrons=shape, seed=1)
    found = reconstruct(data, min_ess=100, seed=1).parameters
    assert abs(mean_pull([found["stray_e"]], 0.02)) < 3
    assert abs(mean_pull([found["lambda2"]], MOCK.parameters.lambda2)) < 3


@pytest.mark.parametrize(
    "shape",
    [
        (np.arange(120) + 2.0) ** -1.5,
        0.05 + np.exp(-(((np.arange(120) - 60) / 2) ** 2)),
        np.eye(120)[40],
    ],
    ids=["even in flight time", "a line", "one bin"],
)
def test_narrow_strays_are_not_taken_for_background(shape, monkeypatch):
    data = simulate_shots(MOCK, stray_e=0.02, stray_electrons=shape, seed=1)

    def worst_bin():
        found, truth = reconstruct(data, min_ess=100, seed=1).background, data.truth.background
        return np.abs((found.mean - truth) / found.sd)[truth > 0.005 * truth.max()].max()

    assert worst_bin() < 4
    monkeypatch.setattr(
        apparatus, "with_fine_strays", lambda found, _: found.observation.instrument
    )
    assert worst_bin() > 6


def test_without_a_signal_to_tell_their_rate_clear_strays_still_give_a_limit():
    data = simulate_shots(MOCK, shots=5e5, lambda2=0, stray_e=0.03, stray_i=0.01, seed=1)
    result = reconstruct(data, min_ess=100, max_rhat=1.1, seed=1)
    assert [notice.code for notice in result.warnings] == ["no-signal"]
    assert result.lambda2_limit < 0.005
    assert result.diagnostics.divergences <= 2  # No part of the strays may run into zero.
    assert abs(mean_pull([result.parameters["stray_e"]], 0.03)) < 3


def test_strays_that_are_allowed_for_but_absent_lower_the_signal_little(monkeypatch):
    mocks = [simulate(MOCK, echo_i=0.02, order=8, seed=s) for s in range(20)]
    bare = {"electrons": None, "ions": None}
    mocks = [replace(m, **{k: replace(r, **bare) for k, r in m.experiments.items()}) for m in mocks]

    def pull():
        fits = (fit_counts(data, seed=1) for data in mocks)
        return mean_pull([fit.parameters["lambda2"] for fit in fits], MOCK.parameters.lambda2)

    with_jeffreys = pull()
    monkeypatch.setattr(space, "_FEW_STRAYS", 1e6)  # The prior is then level.
    assert pull() + 0.15 < with_jeffreys
    assert with_jeffreys > -1
