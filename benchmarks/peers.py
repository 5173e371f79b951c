"""Other samplers on the same posterior (flat prior, constant laser), side by side with ours.

pip install ".[peers]"
python benchmarks/peers.py FILE        FILE is meant to be PEPICOBayes' data_measurement.mat
"""

import argparse
import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import MCMC, NUTS, init_to_value
from scipy.special import factorial

import pepicodash
from pepicodash.inference.compilation import compile_kernels
from pepicodash.inference.count_fit import fit_counts
from pepicodash.sampling.diagnostics import summarise

numpyro.set_host_device_count(2)
numpyro.enable_x64()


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
    best = fit_counts(data, "off", seed=0).best
    before, after = (run.counts.ravel() for run in (data.pump_only, data.pump_probe))
    q = np.array([before + 1.0, np.maximum(after - before, 0) + 1.0])
    return q / q.sum(1, keepdims=True), best.rates[:2], np.array([best.xi_e, best.xi_i])


def nuts(data, draws):
    """Two chains on two cores. Normalised exponential variables give each simplex."""
    log_density, (q, rates, xi) = papers_posterior(data), rough_start(data)

    def model():
        u = numpyro.sample("u", distributions.Exponential(jnp.ones(q.shape)))
        positive = distributions.ImproperUniform(distributions.constraints.positive, (), (2,))
        lam = numpyro.sample("rates", positive)
        eff = numpyro.sample("xi", distributions.Uniform(jnp.zeros(2), jnp.ones(2)))
        spectra = u / u.sum(1, keepdims=True)
        numpyro.deterministic("spectra", lam[:, None] * spectra)
        numpyro.factor("posterior", log_density(spectra, lam, eff))

    start = init_to_value(values={"u": q * q.shape[1], "rates": rates, "xi": xi})
    sampler = MCMC(
        NUTS(model, init_strategy=start),
        num_warmup=500,
        num_samples=draws,
        num_chains=2,
        progress_bar=False,
    )
    sampler.run(jax.random.key(0))
    return np.asarray(sampler.get_samples(group_by_chain=True)["spectra"])


def metropolis(data, seconds):
    """The paper's scheme: vary one number at a time, evaluate f(θ), accept or not.

    A bin's step is its counting error; spectra are kept unnormalised, as in `nuts`.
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
    state, draws, end = (x, target(x)), [], time.perf_counter() + seconds
    while time.perf_counter() < end:
        moves = (
            np.arange(x.size),
            steps * rng.standard_normal(x.size),
            -rng.exponential(size=x.size),
        )
        state = sweep(state, moves)
        u = np.asarray(state[0][:-4]).reshape(2, size)
        draws.append(np.asarray(state[0][-4:-2])[:, None] * u / u.sum(1, keepdims=True))
    return np.array(draws[-(len(draws) * 4 // 10 * 2) :])[None]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--draws", type=int, default=1500, help="in each NUTS chain")
    parser.add_argument("--metropolis-seconds", type=float, default=45)
    arguments = parser.parse_args()
    data = pepicodash.load(arguments.file)
    compile_kernels()
    print("| sampler | seconds | worst-bin ESS | ESS/s | gap to ours, σ rms |\n" + "|---" * 5 + "|")
    for min_ess in (400, 2500):
        ours = [
            pepicodash.reconstruct(data, "flat", "off", seed=s, min_ess=min_ess) for s in range(5)
        ]
        seconds, ess = np.median([(r.diagnostics.seconds, r.diagnostics.ess_min) for r in ours], 0)
        print(
            f"| pepicodash, min_ess={min_ess} | {seconds:.2f} | {ess:.0f} | {ess / seconds:.0f} | |"
        )
    signal = ours[0].signal
    for name, run in {
        "NumPyro NUTS": lambda: nuts(data, arguments.draws),
        "Metropolis": lambda: metropolis(data, arguments.metropolis_seconds),
    }.items():
        started = time.perf_counter()
        summary = summarise(run())
        seconds, ess = time.perf_counter() - started, summary.ess.min()
        pulls = (summary.estimate.mean[1] - signal.mean.ravel()) / signal.sd.ravel()
        gap = np.sqrt(np.mean(pulls**2))
        print(
            f"| {name} | {seconds:.0f} | {ess:.0f} | {ess / seconds:.3g} | {gap:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
