"""How often the global fit's 95% intervals cover the truth, over repeated mock scans.

    python benchmarks/global_coverage.py [--scans N] [--first SEED] [CASE...]

Each fit is given the true number of decays, and the size of any drift. Prints a Markdown table.
"Clear" amplitudes are those whose truth is at least three of their standard deviations.
"""

import argparse
import time

import numpy as np
from scan_coverage import FAULTS
from scipy.stats import exponnorm, norm

import pepicodash
from pepicodash.model.mocks.scan import CASCADE_DELAYS

SIGMA = 84 / 2.35482
HALF = {"delays": CASCADE_DELAYS[::2]}
# Arguments of simulate_cascade.
CASES = {
    "cascade": {},
    "shared-run": HALF | {"shared_pump_only": True, "shots": (3e5, 1e6), "time_zero": 40},
    "weak": HALF | {"shots": 1e5, "lambda2": 0.15},
    "high-rate": HALF | {"lambda1": 1.5, "lambda2": 2, "shots": 3e5},
    "no-background": HALF | {"lambda1": 0, "shots": 1e5},
    "three-decays": {"lifetimes": (100, 400, 2000)},
    "scatter": HALF | {"scatter": 0.03},
    "drift": HALF | {"drift_sd": 0.02, "shared_pump_only": True},
    "faults": HALF | FAULTS,
    "every-shot": HALF | {"every_shot": True, "shots": 1e5},
}


def true_amplitudes(data, lifetimes, time_zero=0):
    """Of each decay and the lasting level, [term, mass, energy], with SciPy's own convolution."""
    time = np.array([each.delay for each in data]) - time_zero
    terms = [tau * exponnorm.pdf(time, tau / SIGMA, scale=SIGMA) for tau in lifetimes]
    design = np.column_stack([*terms, norm.cdf(time, scale=SIGMA)])
    return np.tensordot(np.linalg.pinv(design), [each.truth.signal for each in data], 1)


def covered(estimate, truth):
    return (estimate.lo95 <= truth) & (truth <= estimate.hi95)


def row(name: str, seeds: range) -> str:
    mock = {"lifetimes": (150, 900)} | CASES[name]
    lifetimes = np.array(mock["lifetimes"])
    steady = pepicodash.simulate_cascade(**mock | {"scatter": 0}, seed=0)
    truth = true_amplitudes(steady, lifetimes, mock.get("time_zero", 0))
    times, pulls, bins, clear, leans, advised, seconds = ([] for _ in range(7))
    for seed in seeds:
        rng = np.random.default_rng([list(CASES).index(name), seed])
        data = pepicodash.simulate_cascade(**mock, seed=rng)
        scan = pepicodash.reconstruct_scan(data, spectra=False, drift=mock.get("drift_sd"))
        start = time.process_time()
        fit = pepicodash.fit_global(scan, len(lifetimes), seed=seed)
        seconds.append(time.process_time() - start)
        times.append(covered(fit.lifetimes, lifetimes))
        pulls.append((fit.lifetimes.mean - lifetimes) / fit.lifetimes.sd)
        found = fit.amplitudes[: len(truth)]
        is_clear = np.abs(truth) > 3 * found.sd
        bins.append(covered(found, truth).mean())
        clear += covered(found, truth)[is_clear].tolist()
        leans += ((found.mean - truth) / found.sd * np.sign(truth))[is_clear].tolist()
        advised.append(fit.supported == len(lifetimes))
    cells = [
        f"`{name}`",
        f"{np.sum(times)} of {np.size(times)} ({np.mean(times):.0%})",
        f"{np.mean(pulls):+.2f} ± {np.std(pulls):.2f}",
        f"{np.mean(bins):.1%}",
        f"{np.mean(clear):.1%}",
        f"{np.mean(leans):+.2f} ± {np.std(leans):.2f}",
        f"{sum(advised)} of {len(seeds)}",
        f"{np.median(seconds):.1f}",
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}")
    parser.add_argument("--scans", type=int, default=40)
    parser.add_argument("--first", type=int, default=0, help="the first scan's seed")
    arguments = parser.parse_args()
    titles = "lifetimes covered | their pulls | amplitudes covered | clear ones | their pulls"
    print(f"| case | {titles} | right advice | CPU s |\n{'|---' * 8}|")
    for case in arguments.cases or CASES:
        print(row(case, range(arguments.first, arguments.first + arguments.scans)), flush=True)
