"""Errors and coverage over repeated mocks: the tables of docs/validation.md.

python benchmarks/calibration.py [--repeats 100] [--cases sparse lines] [--methods default]
"""

import argparse
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import numpy as np

import pepicodash
from pepicodash.data.binning import bins_in_band
from pepicodash.inference.count_fit import fit_counts
from pepicodash.sampling.estimate import Estimate

# The bands of each preset. With one ion a share is always 1, so its yields are checked instead.
BANDS = {
    "sparse": [(0, 799), (300, 499), (150, 299)],
    "false-coincidences": [(0, 50), (100, 150), (150, 200)],
    "background": [(0, 50), (50, 100), (100, 150)],
    "lines": [(80, 120), (130, 160), (180, 200)],
    "acetone": [(0, 1.5), (2.2, 3.0), (1.5, 2.2)],
}
# A harder case: the paper's 900 fs rate leaves two of the ions' bands at 3 to 5 σ in all.
WEAK = "acetone-weak"
BANDS[WEAK] = BANDS["acetone"]
METHODS = ("plain", "weighted", "flat", "smooth", "default")
IDEAL = {"detector": "ideal", "fluctuations": "off"}  # The scale's error would hide the prior's.
SETTINGS = {"flat": {"prior": "flat", **IDEAL}, "smooth": IDEAL, "default": {}}
REAL_SIGNAL = 0.005  # of the highest bin


def gaussian(mean, sd):
    return Estimate(mean, sd, mean - 1.96 * sd, mean + 1.96 * sd)


def covers(estimate, truth):
    return (estimate.lo95 <= truth) & (truth <= estimate.hi95)


def subtracted(data, bands, weighted, seed):
    """The signal, λ₂ and the bands' (yields, shares) by subtraction, with propagated errors."""
    spectrum = pepicodash.difference(data, fit_counts(data, paper=True, seed=seed).best, weighted)
    mean, variance = spectrum.per_shot, spectrum.per_shot_error**2
    integrals = []
    for inside in (bins_in_band(data, *band) for band in bands):
        y, v = mean[:, inside].sum(1), variance[:, inside].sum(1)
        share = y / y.sum()
        error = np.sqrt((1 - share) ** 2 * v + share**2 * (v.sum() - v)) / abs(y.sum())
        integrals.append((gaussian(y, np.sqrt(v)), gaussian(share, error)))
    total = gaussian(mean.sum(), np.sqrt(variance.sum()))
    return gaussian(mean, np.sqrt(variance)), total, integrals, {}


def as_reported(band):
    """Yields and shares. An interval that is marked as a limit has only one end."""
    yields, shares, ions = band.yields, band.fraction, range(len(band.masses))
    limits = [band.limit(ion, ions) for ion in ions]
    lo = np.where(np.isin(limits, ["upper", "neither"]), 0, shares.lo95)
    hi = np.where(np.isin(limits, ["lower", "neither"]), 1, shares.hi95)
    return replace(yields, lo95=yields.lo95 * ~band.upper_limits), replace(shares, lo95=lo, hi95=hi)


def reconstructed(data, bands, method, seed):
    result = pepicodash.reconstruct(data, seed=seed, **SETTINGS[method])
    integrals = [as_reported(result.band(*band)) for band in bands]
    extra = {"converged": result.diagnostics.converged, "seconds": result.diagnostics.seconds}
    return result.signal, result.parameters["lambda2"], integrals, extra


def score(case, method, seed):
    """One repeat: the squared error, and which intervals hold the truth."""
    preset, rate = ("acetone", 0.068) if case == WEAK else (case, None)
    data, bands = pepicodash.simulate(preset, lambda2=rate, seed=seed), BANDS[case]
    if method in ("plain", "weighted"):
        signal, total, integrals, extra = subtracted(data, bands, method == "weighted", seed)
    else:
        signal, total, integrals, extra = reconstructed(data, bands, method, seed)
    truth, hits = data.truth.signal, []
    for band, (yields, shares) in zip(bands, integrals, strict=True):
        true = truth[:, bins_in_band(data, *band)].sum(1)
        share = true / true.sum()
        if true.size == 1:
            hits += list(covers(yields, true))
        else:
            hits += list(covers(shares, share))
    return extra | {
        "squared": np.mean((signal.mean - truth) ** 2),
        "lambda2": covers(total, truth.sum()),
        "bands": hits,
        "bins": covers(signal, truth)[truth > REAL_SIGNAL * truth.max()].mean(),
    }


def summary(case, method, seeds, mapper=map):
    """Means over the repeats. `bands` is one coverage for each band and ion."""
    columns = defaultdict(list)
    for row in mapper(partial(score, case, method), seeds):
        for name, value in row.items():
            columns[name].append(value)
    means = {name: np.mean(values, axis=0) for name, values in columns.items()}
    return means | {"rms": np.sqrt(means["squared"])}


def detects(seed):
    """Whether the default claims a signal in a mock that has none; the presets take turns."""
    case = ("sparse", "acetone", "background", "lines")[seed % 4]
    result = pepicodash.reconstruct(pepicodash.simulate(case, lambda2=0, seed=seed), seed=seed)
    return all(notice.code != "no-signal" for notice in result.warnings)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--cases", nargs="+", default=[*BANDS, "no-signal"])
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.repeats)
    print("| mock | method | rms error | λ₂ | bands (range) | bins | converged |")
    print("|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor(arguments.jobs, get_context("spawn")) as pool:
        for case in (case for case in arguments.cases if case in BANDS):
            for method in arguments.methods:
                s = summary(case, method, seeds, pool.map)
                bands = f"{s['bands'].mean():.0%} ({s['bands'].min():.0%}–{s['bands'].max():.0%})"
                converged = f"{s['converged']:.0%}" if "converged" in s else ""
                print(
                    f"| {case} | {method} | {s['rms']:.2e} | {s['lambda2']:.0%} | {bands} "
                    f"| {s['bins']:.1%} | {converged} |",
                    flush=True,
                )
        if "no-signal" in arguments.cases:
            print(f"\nFalse detections: {sum(pool.map(detects, seeds))} in {len(seeds)}")


if __name__ == "__main__":
    main()
