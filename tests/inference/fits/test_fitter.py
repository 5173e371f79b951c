"""The fitter itself, with terms of the tests' own."""

import numpy as np
import pytest
from scipy.optimize import curve_fit, least_squares

from pepicodash import DataError, simulate
from pepicodash.data.formats.netcdf import open_groups, stamp, write_groups
from pepicodash.inference.apparatus.budget import Effects
from pepicodash.inference.fits.fit import best_fit, sampled
from pepicodash.inference.fits.model import Model
from pepicodash.inference.fits.priors import LogUniform, Uniform
from pepicodash.inference.fits.signals import Signals
from pepicodash.inference.fits.term import Term
from pepicodash.inference.fits.terms.levels import Baseline
from pepicodash.results.stored_fit import fit_dataset, read_fit

X = np.linspace(-3, 3, 30)
COVARIANCE = 0.02**2 * 0.6 ** np.abs(np.subtract.outer(range(30), range(30)))


class Line(Term):
    parameters, amplitudes = ("centre", "width"), ("height",)

    def priors(self, axis):
        return Uniform(axis.min(), axis.max()), LogUniform(0.05, 10)

    def shapes(self, values, axis):
        return [1 / (1 + ((axis - values["centre"]) / values["width"]) ** 2)]


class Share(Term):
    """The first curve is this share of the sum of both."""

    parameters = ("share",)

    def priors(self, axis):
        return [Uniform(-1, 2)]

    def mixture(self, values, axis):
        return 1 - values["share"], -values["share"]


def line(x, centre, width, height, baseline):
    return height / (1 + ((x - centre) / width) ** 2) + baseline


def noisy(seed=0):
    return np.random.default_rng(seed).multivariate_normal(line(X, 0.3, 0.7, 1, 0.2), COVARIANCE)


def fitted(values, fixed=None, covariance=COVARIANCE, effects=None):
    used = np.ones(X.size, dtype=bool)
    signals = Signals.of(X, values[:, None], covariance[:, None, :, None], effects, used)
    return sampled(best_fit(Model((Line(), Baseline()), fixed or {}), signals))


@pytest.mark.parametrize(
    "fixed", [{}, {"width": 0.7}, {"height": 1, "baseline": 0.2}, {"centre": 0.3, "width": 0.7}]
)
def test_it_agrees_with_generalised_least_squares(fixed):
    truth = {"centre": 0.3, "width": 0.7, "height": 1, "baseline": 0.2}
    free, fit = [name for name in truth if name not in fixed], fitted(noisy(), fixed)

    def reference(covariance):
        def function(x, *values):
            return line(x, **fixed, **dict(zip(free, values, strict=True)))

        start = [truth[name] for name in free]
        best, spread = curve_fit(function, X, noisy(), start, covariance, absolute_sigma=True)
        return best, fit.error_scale * np.sqrt(np.diag(spread))

    mean, sd = np.array([(fit.parameters[n].mean, fit.parameters[n].sd) for n in free]).T
    best, errors = reference(COVARIANCE)
    assert np.abs((mean - best) / errors).max() < 0.15 and sd == pytest.approx(errors, rel=0.07)
    assert sd != pytest.approx(reference(np.diag(np.diag(COVARIANCE)))[1], rel=0.2)
    assert fit.dof == 30 - len(free) and fit.converged and not fit.loose
    assert all(fit.parameters[name].sd == 0 for name in fixed)
    assert np.abs(fit.predict(X).mean - line(X, **truth)).max() < 0.04


def test_the_budget_gives_a_shift_to_the_position_and_the_scale_to_the_amplitudes():
    exact = line(X, 0.3, 0.7, 1, 0.2)
    slope = (line(X + 1e-6, 0.3, 0.7, 1, 0.2) - exact) / 1e-6
    changes = np.array([0.05 * exact, 0.03 * slope])
    effects = Effects(("detector", "drift"), changes[..., None])
    fit = fitted(exact, covariance=COVARIANCE + changes.T @ changes, effects=effects)
    assert fit.budgets["centre"]["drift"] == pytest.approx(0.03, rel=0.08)
    assert fit.budgets["height"]["detector"] == pytest.approx(0.05, rel=0.08)
    assert fit.budgets["width"]["detector"] < 1e-3
    for name, budget in fit.budgets.items():
        assert np.linalg.norm([*budget.values()]) == pytest.approx(fit.parameters[name].sd)


def test_a_mixture_is_the_fit_with_the_true_values_profiled_out():
    rng, sd = np.random.default_rng(1), np.array([0.5, 1.0])
    values = np.array([0.3, 0.7]) * 2 + sd * rng.normal(size=(X.size, 2))
    signals = Signals(X, values, np.diag(np.tile(sd**2, X.size)))
    posterior = best_fit(Model((Share(),)), signals)

    def misfit(p):
        return ((values - np.outer(p[1:], [p[0], 1 - p[0]])) / sd).ravel()

    reference = least_squares(misfit, np.append(0.5, values.sum(1)))
    assert posterior.best["share"] == pytest.approx(reference.x[0], abs=1e-3)
    assert posterior.chi2 == pytest.approx(2 * reference.cost, abs=1e-3) and posterior.dof == 29
    error = np.sqrt(np.linalg.inv(reference.jac.T @ reference.jac)[0, 0])
    fit = sampled(posterior)
    assert fit.parameters["share"].sd == pytest.approx(error * fit.error_scale, rel=0.25)


def test_weights_from_the_fitted_curve_remove_the_bias_of_sparse_counts():
    counts = np.random.default_rng(2).poisson(3.0, (300, 1)).astype(float)

    def weighted(variance):
        return Signals(np.arange(300.0), counts, np.diag(variance[:, 0]))

    model, own = Model((Baseline(),)), weighted(np.maximum(counts, 1))
    fit = best_fit(model, own, reweighed=lambda fit: weighted(fit.fitted(own.axis)))
    assert fit.best_amplitudes[0, 0] == pytest.approx(counts.mean())
    assert best_fit(model, own).best_amplitudes[0, 0] < counts.mean() - 0.5


def test_a_wrong_model_and_an_undetermined_one_are_warned_of():
    def codes(fit):
        return {notice.code for notice in fit.doubts("The fit", "", {})}

    assert codes(fitted(noisy())) == set()
    assert codes(fitted(noisy(), {"width": 0.3})) == {"fit-misfit"}
    assert "fit-unconstrained" in codes(fitted(noisy() - line(X, 0.3, 0.7, 1, 0)))


@pytest.mark.parametrize("fixed", [{"heigth": 1}, {"height": np.nan}, {"height": "1"}])
def test_what_cannot_be_fixed_is_refused(fixed):
    with pytest.raises(DataError, match="heig"):
        Model((Line(),), fixed)


def test_a_fit_is_saved(tmp_path):
    fit = fitted(noisy(), {"width": 0.7})
    marks = stamp("scan", simulate(seed=1))
    write_groups(tmp_path / "fit.nc", [("", fit_dataset(fit).assign_attrs(marks))])
    with open_groups(tmp_path / "fit.nc", "scan") as root:
        again = read_fit(root, fit.model)
    for name, estimate in fit.parameters.items():
        assert again.parameters[name].to_dict() == estimate.to_dict()
