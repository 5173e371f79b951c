"""Coverage of the default prior on random spectra: a table of docs/validation.md.

python benchmarks/random_spectra.py [--repeats 10] [--families ripple fano] [--shots 1e5 1e6]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from calibration import IDEAL, REAL_SIGNAL, covers

import pepicodash
from pepicodash.model.mocks.random_spectra import FAMILIES, random_mock

SHOTS = (1e5, 1e6, 3e7)
BAND_WIDTHS = (10, 20, 40, 80, 150)  # bins
REAL_BAND = 0.005  # of the whole signal; an interval cannot hold a yield that is all but zero
FAINT = (3, 6)  # standard deviations above zero


def score(family, shots, seed, **settings):
    """One mock: which intervals hold the truth. Bands lie at random, three of each width."""
    data = pepicodash.simulate(random_mock(family, seed, shots=shots), seed=seed)
    result, truth = pepicodash.reconstruct(data, seed=seed, **IDEAL | settings), data.truth.signal
    rng, yields, shares, faint = np.random.default_rng(seed), [], [], []
    for width in np.repeat(BAND_WIDTHS, 3):
        first = rng.integers(truth.shape[1] - width + 1)
        band, true = result.band(first, first + width), truth[:, first : first + width].sum(1)
        real, found = true > REAL_BAND * truth.sum(), band.yields
        yields += list(covers(found, true)[real])
        shares += [covers(band.fraction[0], true[0] / true.sum())] if real.all() else []
        is_faint = real & (FAINT[0] * found.sd < true) & (true < FAINT[1] * found.sd)
        faint += list(((found.mean - true) / found.sd)[is_faint])
    real, codes = truth > REAL_SIGNAL * truth.max(), [notice.code for notice in result.warnings]
    return {
        "bins": [covers(result.signal, truth)[real].mean()],
        "yields": yields,
        "shares": shares,
        "faint": faint,
        "missed": ["structure-missed" in codes],
        "converged": [result.diagnostics.converged],
    }


def mean(scores, name):
    return np.mean([value for each in scores for value in each[name]])


def row(name, by_shots):
    scores = [each for repeats in by_shots for each in repeats]
    cells = [mean(repeats, "bins") for repeats in by_shots]
    cells += [mean(scores, column) for column in ("bins", "yields", "shares")]
    return f"| {name} | {' | '.join(f'{cell:.1%}' for cell in cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=10, help="for each family and strength")
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--families", nargs="+", default=list(FAMILIES), choices=FAMILIES)
    parser.add_argument("--shots", nargs="+", type=float, default=SHOTS)
    parser.add_argument("--prior", default="auto")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    strengths, n = arguments.shots, arguments.repeats
    print("| family |", *(f"bins, {shots:g} |" for shots in strengths), "bins | yields | shares |")
    print("|---" * (len(strengths) + 4) + "|")
    everything, seed = [[] for _ in strengths], arguments.first_seed
    with ProcessPoolExecutor(arguments.jobs, get_context("spawn")) as pool:
        for family in arguments.families:
            found = []
            for k, shots in enumerate(strengths):
                seeds, seed = range(seed, seed + n), seed + n
                found.append(
                    list(pool.map(partial(score, family, shots, prior=arguments.prior), seeds))
                )
                everything[k] += found[k]
            print(row(f"`{family}`", found), flush=True)
    print(row("all", everything))
    scores = [each for repeats in everything for each in repeats]
    faint = np.concatenate([each["faint"] for each in scores])
    print(
        f"\nOf {len(scores)} mocks, {mean(scores, 'converged'):.1%} converged and "
        f"{mean(scores, 'missed'):.1%} warned structure-missed. The {faint.size} yields {FAINT[0]} "
        f"to {FAINT[1]} σ above zero were off by {faint.mean():+.2f} σ on average, "
        f"and by {np.sqrt(np.mean(faint**2)):.2f} σ rms."
    )


if __name__ == "__main__":
    main()
