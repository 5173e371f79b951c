import numpy as np
import pytest
from known_curves import acetone, codes, curve_of, is_near
from scipy.optimize import curve_fit

from pepicodash import DataError, fit_curve, fit_lifetime
from pepicodash.inference.kinetics.curve import Curve

DELAYS = np.linspace(10, 3000, 25)
COVARIANCE = 0.003**2 * (np.eye(25) + 2)  # As with a shared pump-only run.


def stretched(t, height=1.0, tau=500, power=1, level=0):
    return height * np.exp(-((t / tau) ** power)) + level


def measured(wild=0.0):
    truth = stretched(DELAYS, 0.6, 700, 0.7, 0.02) + wild * (DELAYS[8] == DELAYS)
    values = np.random.default_rng(0).multivariate_normal(truth, COVARIANCE)
    return Curve.gaussian(DELAYS, values, COVARIANCE)


def test_it_agrees_with_least_squares_on_the_full_covariance():
    curve = measured()
    fit = fit_curve(curve, stretched)
    best, spread = curve_fit(stretched, DELAYS, curve.mean, (1, 500, 1, 0), COVARIANCE, True)
    mean, sd = np.array([(e.mean, e.sd) for e in fit.parameters.values()]).T
    assert np.abs((mean - best) / sd).max() < 0.25 and not fit.warnings
    assert sd == pytest.approx(fit.fit.error_scale * np.sqrt(np.diag(spread)), rel=0.1)
    assert is_near(fit.predict([1234]), stretched(1234, 0.6, 700, 0.7, 0.02)).all()


@pytest.mark.slow
def test_an_outlier_is_named_and_the_user_leaves_it_out():
    fit = fit_curve(measured(0.05), stretched, fix={"power": 0.7}, bounds={"tau": (10, 1e4)})
    assert "outlier-kept" in codes(fit) and fit.outlier == DELAYS[8] and fit.used.all()
    again = fit_curve(measured(0.05), stretched, fix={"power": 0.7}, exclude=[fit.outlier])
    assert not again.warnings and is_near(again.parameters["tau"], 700) and again.residuals[8] > 5


@pytest.mark.slow
def test_the_lifetime_fit_can_keep_its_outlier_too():
    curve = curve_of(lambda t: acetone(t) + 0.03 * (t == 300))
    kept = fit_lifetime(curve, 84, outliers="keep")
    assert codes(kept) == {"outlier-kept"} and kept.used.all() and kept.outlier == 300
    without = fit_lifetime(curve, 84, exclude=[300])
    assert not without.warnings and without.lifetime.sd < kept.lifetime.sd / 3


@pytest.mark.slow
def test_a_parameter_without_effect_and_a_wrong_function_are_warned_of():
    def idle(t, level=0.2, unused=1):
        return level

    assert {"fit-unconstrained", "fit-misfit"} <= codes(fit_curve(measured(), idle))


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        (lambda t, a: a, {}, "start for a"),
        (stretched, {"start": {"tua": 1}}, "no parameter 'tua'"),
        (stretched, {"bounds": {"tau": (0, 100)}}, "outside its bounds"),
        (lambda t, a=1: a * t[:3], {}, "one real number for each delay"),
        (lambda t, a=1: a * t * np.nan, {}, "not finite"),
    ],
)
def test_what_cannot_be_fitted_is_refused(function, options, words):
    with pytest.raises(DataError, match=words):
        fit_curve(measured(), function, **options)
