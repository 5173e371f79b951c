"""The smooth prior against docs/method.md, written out again with dense matrices."""

import numpy as np
import pytest

from pepicodash import Mock, Parameters, reconstruct, simulate
from pepicodash.inference.priors import smooth
from pepicodash.inference.priors.smooth import kernels
from pepicodash.inference.priors.smooth.gaussian import condition
from pepicodash.inference.priors.smooth.learning import Trace, learn
from pepicodash.inference.priors.smooth.terms import terms_of
from pepicodash.inference.priors.smooth.whitening import whiten, with_overflow
from pepicodash.sampling.control import Control
from pepicodash.sampling.program import Memory, Program

WIDTHS = {
    "even": np.ones(37),
    "uneven": np.random.default_rng(0).choice([1.0, 2, 12], 40),
    "one bin": np.ones(1),
    "two bins": np.array([1.0, 3]),
}


def documented_terms(n, places=()):
    """The groups, each [bin, term]: single bins, bumps of each scale, steps."""
    groups, bumps, spacing = [np.eye(n)], np.eye(n), 1
    while 2 * spacing < max(n, 3):
        finer = bumps.shape[1]
        halves = np.zeros((finer + 6, (finer + 3) // 2))
        for j in range(halves.shape[1]):
            halves[2 * j : 2 * j + 4, j] = np.array([1, 3, 3, 1]) / 4
        bumps, spacing = bumps @ halves[2 : finer + 2], 2 * spacing
        at = places if len(places) else range(n)
        groups.append(np.transpose([np.interp(at, range(n), bump) for bump in bumps.T]))
    return [*groups, np.triu(np.ones((n, n)))]


def dense_posterior(design, prior, weight, pull):
    scaled = design * np.sqrt(prior)
    covariance = np.linalg.inv(np.eye(prior.size) + scaled.T * weight @ scaled)
    covariance *= np.sqrt(np.outer(prior, prior))
    return covariance @ design.T @ pull, covariance


def prior_mean(fit, design):
    """Of ln u. A Gaussian times exp(lift · ln u) is shifted by its covariance times the lift."""
    return fit.baseline + design * fit.prior @ design.T @ fit.lift


def example(widths, seed=1):
    """A band with a line and a step."""
    x, rng = np.cumsum(widths) / widths.sum(), np.random.default_rng(seed)
    truth = 3000 * widths * np.exp(-(((x - 0.4) / 0.3) ** 2)) * np.where(x > 0.6, 0.3, 1)
    truth[x.size // 4] *= 3
    noise = np.full(x.size, 20.0)
    trace = Trace(rng.poisson(truth + noise) - noise, noise, np.full(x.size, 1e-5), widths)
    terms = terms_of(widths)
    return trace, learn(trace, terms, Control()), documented_terms(x.size, terms.places)


@pytest.mark.parametrize("axis", WIDTHS)
def test_the_sweep_equals_dense_linear_algebra(axis):
    _, fit, groups = example(WIDTHS[axis])
    design, rng = np.hstack(groups), np.random.default_rng(2)
    prior = rng.lognormal(-2, 2, fit.prior.size) * (rng.random(fit.prior.size) < 0.8)
    pull = rng.normal(0, 10, len(design))
    found = condition(fit.terms, prior, fit.weight, pull)
    mean, covariance = dense_posterior(design, prior, fit.weight, pull)
    np.testing.assert_allclose(found.mean, mean, atol=1e-8)
    np.testing.assert_allclose(found.variance, np.diag(covariance), atol=1e-8)
    np.testing.assert_allclose(found.curve, design @ mean, atol=1e-8)
    np.testing.assert_allclose(
        found.curve_variance, np.diag(design @ covariance @ design.T), atol=1e-8
    )


@pytest.mark.parametrize("axis", WIDTHS)
@pytest.mark.parametrize("has_overflow", [False, True])
def test_the_kernels_give_exactly_the_gaussian_prior_and_its_gradient(axis, has_overflow):
    examples = [example(WIDTHS[axis], seed) for seed in (1, 2)]
    fits, design = [fit for _, fit, _ in examples], np.hstack(examples[0][2])
    traces, bins = [whiten(fit, True) for fit in fits], len(design) + has_overflow
    if has_overflow:
        traces = [with_overflow(trace, design.shape[1], 40, 3599, 1e-5) for trace in traces]
    arrays = kernels.Arrays.of(traces, fits[0].terms)
    u, size, rng = np.empty(2 * bins), arrays.width.size, np.random.default_rng(0)

    def expanded(z):
        return kernels.expand.function(z, arrays, u), np.log(u)

    # ln u is linear in z and the log prior quadratic, so a few points give the prior of ln u.
    z, by_u = rng.standard_normal(size), rng.normal(0, 1e3, u.size)

    def gradient(z, by_u):
        by_z = np.empty(size)
        expanded(z)
        kernels.pull_back.function(z, arrays, u, by_u.copy(), by_z)
        return by_z

    centre, at_centre = expanded(0 * z)[1], gradient(0 * z, 0 * u)
    slopes = np.transpose([expanded(axis)[1] - centre for axis in np.eye(size)])
    precision = np.array([at_centre - gradient(axis, 0 * u) for axis in np.eye(size)])
    mean = centre + slopes @ np.linalg.solve(precision, at_centre)
    covariance = slopes @ np.linalg.solve(precision, slopes.T)
    for k, fit in enumerate(fits):
        own = slice(k * bins, k * bins + len(design))
        np.testing.assert_allclose(mean[own], prior_mean(fit, design), atol=1e-6)
        np.testing.assert_allclose(covariance[own, own], design * fit.prior @ design.T, rtol=1e-6)
    if has_overflow:
        assert mean[-1] == pytest.approx(np.log(50e-5))
        np.testing.assert_allclose(covariance[-1], 1.5 * np.eye(u.size)[-1], atol=1e-9)
    shift = 1e-5 * rng.standard_normal(size)
    ahead, behind = (expanded(z + s)[0] + by_u @ u for s in (shift, -shift))
    assert gradient(z, by_u) @ shift == pytest.approx((ahead - behind) / 2, rel=1e-5)

    # All that was plain Python. Compiled, nothing checks an index, and the loops are vectorised.
    memory = Memory(arrays, 0 * u, 0 * u, size)
    program = Program(kernels.expand, kernels.pull_back, memory, None, None)
    np.testing.assert_allclose(np.log(program.expanded(z[None])[0][0]), expanded(z)[1], atol=1e-9)
    by_z = gradient(z, by_u) - gradient(z, 0 * u)
    np.testing.assert_allclose(program.gradients_of_sums(z[None], by_u[None])[0], by_z, atol=1e-9)


def test_the_variances_follow_the_documented_rule():
    trace, fit, groups = example(WIDTHS["even"])
    design, counts = np.hstack(groups), trace.signal + trace.noise
    sizes = np.array([group.shape[1] for group in groups])
    group = np.repeat(range(sizes.size), sizes)
    is_step, has_allowance = group == group[-1], (group != 1) & (group != group[-1])
    rare = np.minimum(np.where(is_step, 2, 0.5) / sizes[group], 0.2)
    outliers = np.append(0, (6 / 2 ** np.arange(7)) ** 2)[:, None]
    baseline = np.log(np.sqrt(trace.noise.sum() + 1) / counts.size) - 1
    # In the bright example, a Gaussian around each bin's own counts is the likelihood.
    weight = trace.signal**2 / counts
    pull = weight * (np.log(trace.signal.clip(1)) - baseline)
    typical, prior = np.full(sizes.size, 0.25), np.append(np.full(group.size - 1, 0.25), 4)
    for _ in range(15):
        mean, covariance = dense_posterior(design, prior, weight, pull)
        error = 1 / (1 / np.diag(covariance) - 1 / prior)  # σ², with all other terms free
        measured = mean / np.diag(covariance) * error
        allowance = has_allowance / (1 / (0.03 * np.maximum(2.0**group / 4, 1) * error) + 1 / 0.5)
        choices = typical[group] * ~is_step + allowance + outliers
        log_odds = -(measured**2 / (choices + error) + np.log(choices + error)) / 2
        chances = np.where(outliers, rare / 7, 1 - rare) * np.exp(log_odds - log_odds.max(0))
        chances /= chances.sum(0)
        shrinkage = (chances * error / (choices + error)).sum(0)
        prior[:-1] *= (error * (1 / shrinkage - 1) / prior)[:-1] ** 0.65
        found = np.bincount(group, (chances * measured**2 / (choices + error) ** 2).sum(0))
        expected = np.bincount(group, shrinkage / error)
        typical = np.minimum((typical * found + 0.05) / (expected + 0.05 / 0.25), 30)
    np.testing.assert_allclose(fit.baseline, baseline + np.log(trace.unit))
    background = trace.noise / counts
    lift = 0.3 * background * weight * np.diag(design @ covariance @ design.T)
    assert np.median(fit.lift / lift) == pytest.approx(1, abs=0.2)
    used = fit.prior > 0
    assert np.median(np.abs(np.log(fit.prior / prior, where=used, out=0 * prior)[used])) < 0.1
    line, step = counts.size // 4, np.flatnonzero(is_step)[21]
    assert fit.prior[[line, step]] == pytest.approx(prior[[line, step]], rel=0.2)
    assert min(prior[line], prior[step]) > 0.5


def reference_draws(data, fits, prior, scale=1.0):
    """λⱼqⱼ by Metropolis steps in ln u, at the true parameters, [draw, channel, mass, bin]."""
    p, shape = data.truth.parameters, (2, *data.shape)
    design, rates = np.hstack(documented_terms(shape[2])), np.array([p.lambda1, p.lambda2])
    precisions = np.linalg.inv([scale * design * fit.prior @ design.T for fit in fits])
    baselines = np.array([prior_mean(fit, design) for fit in fits])

    def log_density(f):
        total = -np.einsum("wti,tij,wtj->w", f - baselines, precisions, f - baselines) / 2
        u = np.exp(f).reshape(-1, *shape)
        sums = u.sum((2, 3))
        total += ((prior.sums * np.log(sums) - sums) * prior.sums / prior.variances).sum(1)
        spectra = u * (rates / sums)[..., None, None]
        for run, r in ((data.pump_only, spectra[:, 0]), (data.pump_probe, spectra.sum(1))):
            w = r + (1 - p.xi_e) * (1 - p.xi_i) * r.sum(2)[..., None] * r.sum(1)[:, None]
            total += (run.counts * np.log(w / w.sum((1, 2), keepdims=True))).sum((1, 2))
        return total, spectra

    rng, draws = np.random.default_rng(0), []
    truth = np.log(data.truth.spectra * prior.sums[:, None, None]).reshape(baselines.shape)
    f = truth + rng.normal(0, 0.03, (200, *truth.shape))
    value, spectra = log_density(f)
    for step in range(2500):
        if step < 1000 and step % 25 == 0:  # Only the first steps adapt, and they are dropped.
            root = np.linalg.cholesky(np.cov(f.reshape(len(f), -1).T)) * 2.2 / np.sqrt(truth.size)
        trial = f + (rng.standard_normal((len(f), truth.size)) @ root.T).reshape(f.shape)
        new, new_spectra = log_density(trial)
        taken = np.log(rng.random(len(f))) < new - value
        f[taken], value[taken], spectra[taken] = trial[taken], new[taken], new_spectra[taken]
        draws += [spectra.copy()] * (step >= 1200 and step % 20 == 0)
    return np.concatenate(draws)


@pytest.mark.slow
def test_the_sampled_posterior_equals_that_of_plain_metropolis_steps(monkeypatch):
    x = np.arange(7)
    mock = Mock([2 + x, 5 + 0 * x], [np.exp(-((x - 2) ** 2) / 8), 0.15 + 0.2 * (x > 3)])
    # With low and known efficiencies, the count tables fix λ far better than the spectra.
    data = simulate(mock.changed(3 * 10**7, xi_e=0.01, xi_i=0.01), seed=1)
    assert data.truth.parameters == Parameters(0.5, 0.5, 0.01, 0.01)
    fits, priors, original = [], [], smooth.coordinates
    monkeypatch.setattr(smooth, "in_threads", lambda f, items: [f(item) for item in items])
    monkeypatch.setattr(smooth, "learn", lambda *a: fits.append(learn(*a)) or fits[-1])
    monkeypatch.setattr(smooth, "coordinates", lambda *a: priors.append(original(*a)) or priors[-1])
    known = ((0.01, 1e-6), (0.01, 1e-6))
    result = reconstruct(
        data, "smooth", "off", detector="ideal", efficiencies=known, min_ess=4000, seed=1
    )

    def distances(draws):
        """In standard deviations, the worst bin's for the mean and for both ends of the band."""
        ours, ends = result.spectra, np.quantile(draws, [0.025, 0.975], axis=0)
        gaps = np.array([draws.mean(0) - ours.mean, *(ends - [ours.lo95, ours.hi95])])
        return np.abs(gaps / ours.sd).max((1, 2, 3))

    # Four Monte Carlo errors of about 1,500 effective draws.
    assert (distances(reference_draws(data, fits[-4:], priors[-1])) < [0.1, 0.3, 0.3]).all()
    assert (distances(reference_draws(data, fits[-4:], priors[-1], scale=0.4)) > 0.3).all()
