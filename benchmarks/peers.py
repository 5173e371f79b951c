"""Other samplers on the paper's posterior, side by side with ours.

pip install ".[peers]"
python benchmarks/peers.py FILE        FILE is meant to be PEPICOBayes' data_measurement.mat
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.infer.hmc import hmc
from scipy.special import factorial, logit

import pepicodash
from pepicodash.inference.count_fit import sample_counts
from pepicodash.inference.prior_choice import choose_posterior
from pepicodash.inference.settings import Settings
from pepicodash.sampling.control import Control
from pepicodash.sampling.diagnostics import summarise
from pepicodash.sampling.metric import with_directions

numpyro.set_host_device_count(2)
numpyro.enable_x64()

# Warm-up draws, whether it adapts a diagonal mass matrix, and the acceptance that it aims for.
NUTS_SETTINGS = ((75, False, 0.8), (75, False, 0.65), (300, True, 0.8))


def papers_posterior(data):
    """ln f(θ) of the paper, written from its equations, for q [channel, bin] and π."""
    n_masses, n_bins = data.shape

    def log_density(q, rates, xi):
        e, i = xi
        value = (q.shape[1] - 1) * jnp.log(rates[1] / rates.sum()) - jnp.log(rates).sum()
        for n, run in enumerate((data.pump_only, data.pump_probe), 1):
            rate = rates[:n].sum()
            kappa = rate * (1 - e) * (1 - i)
            mixed = (rates[:n] @ q[:n] / rate).reshape(data.shape)
            seen = (mixed + kappa * jnp.outer(mixed.sum(1), mixed.sum(0))) / (1 + kappa)
            value += (run.counts * jnp.log(seen)).sum()
            value -= (n_masses - 1) * (n_bins - 1) * jnp.log1p(kappa)
            cells = np.array(list(run.multiplicities))
            both = np.arange(cells.min(1).max() + 1)[:, None]
            numbers = np.array([both + 0 * cells[:, 0], cells[:, 0] - both, cells[:, 1] - both])
            ways = (numbers >= 0).all(0) / factorial(np.maximum(numbers, 0)).prod(0)
            means = jnp.log(rate * jnp.array([e * i, e * (1 - i), (1 - e) * i]))
            chances = (ways * jnp.exp(jnp.tensordot(means, numbers, 1) + kappa - rate)).sum(0)
            value += np.array(list(run.multiplicities.values())) @ jnp.log(chances)
            if run.remainder:
                value += run.remainder * jnp.log(1 - chances.sum())
        return value

    return log_density


def rough_start(data):
    best = pepicodash.reconstruct(data, paper=True, seed=0).best_parameters
    before, after = (run.counts.ravel() for run in (data.pump_only, data.pump_probe))
    q = np.array([before + 1.0, np.maximum(after - before, 0) + 1.0])
    return q / q.sum(1, keepdims=True), best.rates[:2], np.array([best.xi_e, best.xi_i])


def in_our_coordinates(data):
    """The log density of z, λq for z, and z's size.

    NumPyro is given, free of charge, all that our sampler works out before it starts: each bin's
    softplus with its centre, width and lean, and the stiff directions that tie the sums to π.
    """
    settings, log_density = Settings().as_paper(), papers_posterior(data)
    fit = sample_counts(data, settings, 0, Control())
    prior = choose_posterior(data, fit, settings, Control()).posterior.prior
    bins = prior.arrays
    scale, centre, width, lean = bins.scale, bins.centre, bins.width, bins.lean
    joint = pepicodash.reconstruct(data, paper=True, seed=0).parameter_draws
    draws = np.array([joint[name].ravel() for name in ("lambda1", "lambda2", "xi_e", "xi_i")])
    draws = np.vstack([np.log(draws[:2]), logit(draws[2:])])
    middle, root = draws.mean(1), np.linalg.cholesky(np.cov(draws))

    def unfolded(z):
        bins, theta = z[:-4].reshape(2, -1), middle + root @ z[-4:]
        x = (centre + width * bins).at[1].add(lean[0] * bins[0])
        return x, scale * jax.nn.softplus(x), theta

    def density(z):
        x, u, theta = unfolded(z)
        sums, xi = u.sum(1), jax.nn.sigmoid(theta[2:])
        # Σu is no parameter of the paper's. A gamma density holds it, and leaves q uniform.
        shape = prior.sums**2 / prior.variances
        held = (shape - u.shape[1]) @ jnp.log(sums) - (shape / prior.sums) @ sums
        jacobian = (x - u / scale).sum() + theta[:2].sum() + jnp.log(xi * (1 - xi)).sum()
        return log_density(u / sums[:, None], jnp.exp(theta[:2]), xi) + held + jacobian

    def spectra(z):
        _, u, theta = unfolded(z)
        return jnp.exp(theta[:2])[:, None] * u / u.sum(1, keepdims=True)

    size, evaluate = scale.size + 4, jax.jit(jax.vmap(jax.value_and_grad(density)))
    sums = np.asarray(jax.jacrev(lambda z: unfolded(z)[1].sum(1))(jnp.zeros(size)))
    view = SimpleNamespace(
        program=SimpleNamespace(evaluate=lambda points: [*map(np.asarray, evaluate(points))]),
        collective_directions=lambda _: np.vstack([sums, np.eye(4, size, size - 4)]),
    )
    points = 0.7 * np.random.default_rng(0).standard_normal((8, size))
    _, directions, curvatures = with_directions(view, np.ones(size), points)

    def stretched(z):
        return z + (directions @ z * (curvatures**-0.5 - 1)) @ directions

    return lambda z: density(stretched(z)), lambda z: spectra(stretched(z)), size


def nuts(data, warm_up, draws, adapts, acceptance):
    """Two chains on two cores. Returns the draws, and the seconds of sampling and of compiling."""
    density, spectra, size = in_our_coordinates(data)
    start, step = hmc(lambda z: -density(z), algo="NUTS")

    def chain(key):
        first, second = jax.random.split(key)
        state = start(
            0.7 * jax.random.normal(first, (size,)), warm_up, step_size=0.1, rng_key=second,
            adapt_mass_matrix=adapts, target_accept_prob=acceptance,
        )  # fmt: skip

        def advance(state, _):
            state = step(state)
            return state, spectra(state.z).astype("float32")

        return jax.lax.scan(advance, state, length=warm_up + draws)[1][warm_up:]

    keys, started = jax.random.split(jax.random.key(0), 2), time.perf_counter()
    compiled = jax.pmap(chain).lower(keys).compile()
    ready = time.perf_counter()
    return np.asarray(compiled(keys)), time.perf_counter() - ready, ready - started


def metropolis(data, seconds):
    """The paper's scheme: vary one number at a time, evaluate f(θ), accept or not.

    A bin's step is its counting error; spectra are kept unnormalised.
    """
    log_density, (q, rates, xi) = papers_posterior(data), rough_start(data)
    size, counts = q.shape[1], data.pump_probe.counts.ravel() + 1.0
    bins = 2 * size * np.sqrt(counts) / counts.sum() * (rates.sum() / rates)[:, None]
    steps = jnp.array([*bins.ravel(), *np.full(4, 1 / np.sqrt(data.pump_probe.shots))])

    def target(x):
        u = x[:-4].reshape(2, size)
        value = log_density(u / u.sum(1, keepdims=True), x[-4:-2], x[-2:]) - u.sum()
        return jnp.where(x.min() > 0, value, -jnp.inf)

    def update(state, move):
        (x, value), (k, shift, threshold) = state, move
        trial = x.at[k].add(shift)
        new = target(trial)
        return jax.lax.cond(new - value > threshold, lambda: (trial, new), lambda: state), None

    sweep = jax.jit(lambda state, moves: jax.lax.scan(update, state, moves)[0])
    x, rng = jnp.array([*(q * size).ravel(), *rates, *xi]), np.random.default_rng(0)
    state, started = (x, target(x)), time.perf_counter()
    sweep = sweep.lower(state, (np.arange(x.size), steps, steps)).compile()
    compiling, draws, end = time.perf_counter() - started, [], time.perf_counter() + seconds
    while time.perf_counter() < end:
        moves = (
            np.arange(x.size),
            steps * rng.standard_normal(x.size),
            -rng.exponential(size=x.size),
        )
        state = sweep(state, moves)
        u = np.asarray(state[0][:-4]).reshape(2, size)
        draws.append(np.asarray(state[0][-4:-2])[:, None] * u / u.sum(1, keepdims=True))
    return np.array(draws[-(len(draws) * 4 // 10 * 2) :])[None], seconds, compiling


def our_first_run(file):
    """The seconds of a reconstruction with nothing compiled, imports left out as for the peers."""
    code = (
        "import sys, pepicodash as p; data = p.load(sys.argv[1]); "
        "print(p.reconstruct(data, paper=True, seed=0).diagnostics.seconds)"
    )
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": empty}
        return float(subprocess.check_output([sys.executable, "-c", code, file], env=environment))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--draws", type=int, default=1000, help="in each NUTS chain")
    parser.add_argument("--metropolis-seconds", type=float, default=45, help="0 leaves it out")
    arguments = parser.parse_args()
    data = pepicodash.load(arguments.file)
    signal = pepicodash.reconstruct(data, paper=True, seed=0, min_ess=2500).signal
    print("| sampler | s | with compiling | worst-bin ESS | ESS/s | gap to ours, σ rms |")
    print("|---" * 6 + "|")

    def row(name, seconds, compiling, ess, gap=""):
        times = f"{seconds:.2f} | {seconds + compiling:.1f}"
        print(f"| {name} | {times} | {ess:.0f} | {ess / seconds:.3g} | {gap} |", flush=True)

    compiling = None
    for min_ess in (400, 2500):
        runs = [pepicodash.reconstruct(data, paper=True, seed=s, min_ess=min_ess) for s in range(5)]
        seconds, ess = np.median([(r.diagnostics.seconds, r.diagnostics.ess_min) for r in runs], 0)
        compiling = compiling or our_first_run(arguments.file) - seconds
        row(f"pepicodash, min_ess={min_ess}", seconds, compiling, ess)
    peers = {
        f"NUTS, {warm_up} warm-up, {'adapted' if adapts else 'our'} scales, accepting {aim}": (
            partial(nuts, data, warm_up, arguments.draws, adapts, aim)
        )
        for warm_up, adapts, aim in NUTS_SETTINGS
    }
    if arguments.metropolis_seconds:
        peers["The paper's Metropolis"] = partial(metropolis, data, arguments.metropolis_seconds)
    for name, run in peers.items():
        draws, seconds, compiling = run()
        summary = summarise(draws)
        pulls = (summary.estimate.mean[1] - signal.mean.ravel()) / signal.sd.ravel()
        row(name, seconds, compiling, summary.ess.min(), f"{np.sqrt(np.mean(pulls**2)):.2f}")


if __name__ == "__main__":
    main()
