"""The planner's errors against repeated simulate-and-reconstruct runs, at three rates.

    python benchmarks/planner_check.py [--runs N] [--prior flat|smooth|auto]

The band is acetone's from 0 to 1.5 eV. Under the flat prior a band comes from merged counts in any
case, so they are merged first, which saves time. Prints a Markdown table of relative rms errors.
"""

import argparse

import numpy as np

import pepicodash
from pepicodash.analysis.planning.plan import at_rate
from pepicodash.data.binning import bins_in_band, merge_band
from pepicodash.model.mocks.presets import PRESETS

MOCK, BAND, ION, SHOTS, RATES = PRESETS["acetone"], (0, 1.5), "acetyl", 10**6, (0.1, 0.7, 3.0)
METHODS = {"bayesian": "bayesian", "difference": "plain", "weighted": "weighted"}


def deviations(rate: float, seed: int, prior: str) -> list[list[float]]:
    """Relative to the truth, [(yield, share), method]."""
    parameters = vars(at_rate(MOCK.parameters, rate))
    rng = np.random.default_rng([RATES.index(rate), seed])
    data, band = pepicodash.simulate(MOCK, shots=SHOTS, seed=rng, **parameters), BAND
    if prior == "flat":
        data, band = merge_band(data, bins_in_band(data, *BAND)), (1, 1)
    result = pepicodash.reconstruct(data, prior, seed=seed, min_ess=100)
    table = pepicodash.band_table(result, *band)
    return [
        [getattr(values, method).mean / values.truth - 1 for method in METHODS.values()]
        for values in (table.yields[ION], table.fractions[ION])
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--prior", default="flat")
    arguments = parser.parse_args()
    print("| λ | quantity | Bayesian: planned, found | difference | weighted difference |")
    print("|---" * 5 + "|")
    for rate in RATES:
        runs = [deviations(rate, seed, arguments.prior) for seed in range(arguments.runs)]
        found = np.sqrt(np.mean(np.square(runs), axis=0))
        for quantity, errors in zip(("yield", "share"), found, strict=True):
            plan = pepicodash.plan(
                MOCK, BAND, ION, quantity=quantity, repetition_rate=1, duration=2 * SHOTS
            )
            cells = [
                f"{getattr(plan, method).error_at(rate):.2%}, {error:.2%}"
                for method, error in zip(METHODS, errors, strict=True)
            ]
            print(f"| {rate:g} | {quantity} | {' | '.join(cells)} |", flush=True)
