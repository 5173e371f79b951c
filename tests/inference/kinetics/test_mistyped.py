"""One mistyped delay is named before anything else is said."""

import numpy as np
import pytest
from known_curves import decay

from pepicodash import fit_lifetime
from pepicodash.inference.kinetics.curve import Curve

pytestmark = pytest.mark.slow


def fitted(true, typed, more=0):
    noise, order = np.random.default_rng(2).normal(0, 0.002, len(true)), np.argsort(typed)
    values = 0.3 * decay(np.array(true, float), 320) + noise + more
    delays, covariance = np.array(typed, float)[order], 0.002**2 * np.eye(len(true))
    return fit_lifetime(Curve.gaussian(delays, values[order], covariance, "λ₂"))


@pytest.mark.parametrize(
    ("true", "wrong", "typed"),
    [((-200, 0, 100, 300, 600, 1500), 100, 1000), ((-200, 0, 100, 200, 400, 800, 1500), 1500, 150)],
)
def test_it_comes_first_and_nobody_is_told_to_measure_longer(true, wrong, typed):
    fit = fitted(true, [typed if delay == wrong else delay for delay in true])
    assert f"delay {typed} fs" in fit.warnings[0].message
    assert not any("Measure longer" in notice.message for notice in fit.warnings)


def test_scatter_at_all_delays_is_blamed_on_none():
    delays = np.arange(-200, 1500, 120)
    fit = fitted(delays, delays, np.random.default_rng(3).normal(0, 0.02, delays.size))
    assert fit.error_scale > 5
    assert not any("mistyped" in notice.message for notice in fit.warnings)
