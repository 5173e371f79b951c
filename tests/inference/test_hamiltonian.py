"""The whole of stage 2 against stock emcee on the paper's posterior, written out in NumPy."""

import emcee
import numpy as np
import pytest
from scipy.special import xlogy
from scipy.stats import kstest

from pepicodash import Mock, Parameters, fit_counts, reconstruct, simulate
from pepicodash.inference.likelihood import shot_model
from pepicodash.sampling.ensemble import Ensembles
from pepicodash.sampling.hamiltonian import fill_with_noise
from pepicodash.sampling.trajectory import _DRIFT, _KICK, _balance

MOCK = Mock([[5, 1], [1, 2]], [[0.1, 4], [3, 0.1]], Parameters(0.7, 0.6, 0.5, 0.4), 1500)
DATA = simulate(MOCK, seed=5, order=2)
LEVEL = fit_counts(DATA, "off", seed=1, detector="ideal").posterior.space.axes.level[
    :2
]  # In pairs per shot.


def unpack(x):
    free = x[:, 4:].reshape(-1, 2, 3)
    return x[:, :2], np.concatenate([free, 1 - free.sum(-1, keepdims=True)], -1)


def papers_log_posterior(x, jacobian):
    rates, q = unpack(x)
    allowed = (x > 0).all(1) & (x[:, 2:4] < 1).all(1) & (q > 0).all((1, 2))
    rates, q, (e, i) = rates[allowed], q[allowed], x[allowed, 2:4].T
    value = -np.log(rates + LEVEL / (e * i)[:, None]).sum(1) + jacobian * 3 * np.log(
        rates[:, 1] / rates.sum(1)
    )
    for n, run in enumerate((DATA.pump_only, DATA.pump_probe), 1):
        rate = rates[:, :n].sum(1)
        kappa = rate * (1 - e) * (1 - i)
        mixed = ((rates[..., None] * q)[:, :n].sum(1) / rate[:, None]).reshape(-1, 2, 2)
        false = mixed.sum(2, keepdims=True) * mixed.sum(1, keepdims=True)
        seen = (mixed + kappa[:, None, None] * false) / (1 + kappa[:, None, None])
        value += xlogy(run.counts, seen).sum((1, 2)) - jacobian * np.log1p(kappa)
        a, b = rate * e * (1 - i), rate * (1 - e) * i
        cells = {(0, 0): 1 + 0 * a, (1, 0): a, (0, 1): b, (2, 0): a**2 / 2, (0, 2): b**2 / 2}
        cells[1, 1] = rate * e * i * (1 + kappa)
        chances = np.array(list(cells.values())) * np.exp(kappa - rate)
        value += np.array([run.multiplicities[c] for c in cells]) @ np.log(chances)
        value += run.remainder * np.log(1 - chances.sum(0))
    values = np.full(len(x), -np.inf)
    values[allowed] = value
    return values


def stock_emcee(jacobian):
    random = np.random.RandomState(1)
    truth = np.append([0.7, 0.6, 0.5, 0.4], DATA.truth.spectra.reshape(2, 4)[:, :3])
    start = truth + 1e-3 * random.standard_normal((160, 10))
    sampler = emcee.EnsembleSampler(
        160, 10, papers_log_posterior, args=[jacobian], vectorize=True, moves=emcee.moves.DEMove()
    )
    sampler.run_mcmc(emcee.State(start, random_state=random.get_state()), 2200)
    x = sampler.get_chain(discard=400, flat=True)
    rates, q = unpack(x)
    return np.hstack([x[:, :4], (rates[..., None] * q).reshape(-1, 8)])


@pytest.fixture(scope="module")
def stock():
    return stock_emcee(jacobian=1)


def ours():
    # A width needs more draws than a mean.
    result = reconstruct(DATA, paper=True, seed=1, min_ess=40_000)
    parameters = np.reshape(list(result.parameter_draws.values()), (4, -1)).T
    return np.hstack([parameters, result.spectrum_draws.reshape(-1, 8)])


def distance(a, b):
    return np.abs((a.mean(0) - b.mean(0)) / b.std(0)).max()


@pytest.mark.parametrize("error", [0, pytest.param(0.15, marks=pytest.mark.slow)])
def test_the_hamiltonian_move_agrees_with_stock_emcee(stock, error, monkeypatch):
    """Also if the compiled approximation of the shot model is made wrong on purpose."""
    right = shot_model.ShotModel.polynomial

    def wrong(self, centre, steps):
        polynomial = right(self, centre, steps)
        return polynomial._replace(slopes=polynomial.slopes * (1 + error))

    monkeypatch.setattr(shot_model.ShotModel, "polynomial", wrong)
    draws = ours()
    assert distance(draws, stock) < 0.06
    np.testing.assert_allclose(draws.std(0), stock.std(0), rtol=0.05)


@pytest.mark.slow
def test_the_comparison_notices_a_missing_jacobian():
    assert distance(ours(), stock_emcee(jacobian=0)) > 0.1


@pytest.mark.parametrize("step", [0.5, 1.5, 2.5])
def test_a_balanced_step_is_an_exact_rotation_for_a_unit_gaussian(step):
    def energy_error(balance):
        matrix = np.eye(2)
        kicks, drifts = (
            (_KICK, 0.5 - _KICK, 0.5 - _KICK, _KICK),
            (_DRIFT, 1 - 2 * _DRIFT, _DRIFT, 0),
        )
        for kick, drift in zip(kicks, drifts, strict=True):
            matrix[1] -= step * kick * balance * matrix[0]
            matrix[0] += step * drift / balance * matrix[1]
        return np.abs(matrix.T @ matrix - np.eye(2)).max()

    assert energy_error(_balance(step)) < 1e-12
    assert energy_error(1) > 1e-3


def test_divergent_trajectories_are_counted_and_warned_of(monkeypatch):
    assert reconstruct(DATA, paper=True, seed=1).diagnostics.divergences == 0
    settle = Ensembles.settle

    def with_too_long_a_step(self, *arguments):
        settle(self, *arguments)
        for move in self.moves:
            move.step = 40

    monkeypatch.setattr(Ensembles, "settle", with_too_long_a_step)
    result = reconstruct(DATA, paper=True, seed=1, max_seconds=0)
    assert result.diagnostics.divergences > 20
    assert "divergent" in [notice.code for notice in result.warnings]


@pytest.mark.slow
def test_the_momenta_are_independent_unit_gaussians():
    noise = np.empty((200, 2, 5000))
    fill_with_noise(noise, np.random.default_rng(1))
    for walker in noise.swapaxes(0, 1).reshape(2, -1):
        assert kstest(walker, "norm").pvalue > 0.01 > kstest(1.02 * walker, "norm").pvalue
        assert 40 < np.sum(np.abs(walker) > 4) < 90  # 63 ± 8
    for power in (1, 2):
        assert (
            abs(np.corrcoef(noise[:, 0].ravel() ** power, noise[:, 1].ravel() ** power)[0, 1])
            < 4e-3
        )
