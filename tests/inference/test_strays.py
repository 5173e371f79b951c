"""Strays at the bounds of their prior: narrow ones, and none at all."""

from dataclasses import replace

import faults
import numpy as np
import pytest

from pepicodash import fit_counts, reconstruct, simulate, simulate_shots
from pepicodash.inference import space
from pepicodash.inference.likelihood import fields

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
    monkeypatch.setattr(fields, "_CONCENTRATIONS", (2.0, 2.0))
    assert pull() > 2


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
