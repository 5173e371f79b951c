"""The planner's errors against those that `reconstruct` quotes on shot-by-shot mocks.

    python benchmarks/planner_check.py [--runs N] [--shots N]

The band is acetyl's from 0 to 1.5 eV. The saved apparatus is measured from three rates with four
times the shots each. Prints a Markdown table of relative errors: planned, and the median quoted.
"""

import argparse
import itertools

import numpy as np

import pepicodash
from pepicodash.analysis.planning.plan import at_rate
from pepicodash.analysis.planning.setup import WHOLE_TABLE
from pepicodash.model.mocks.presets import PRESETS

BAND, ION, RATES, SAVED_RATES = (0, 1.5), "acetyl", (0.3, 3.0), (0.1, 0.7, 2.0)
FAULTS = {"loss_e": 0.2, "window_e": 1, "stray_e": 0.02, "stray_i": 0.01, "echo_i": 0.01}
MOCKS = {"sound": PRESETS["acetone"], "faulty": PRESETS["acetone"].changed(**FAULTS)}
METHODS = {"all": "every_shot", "single": "bayesian"}


def simulated(mock: pepicodash.Mock, rate: float, shots: int, seed: int) -> pepicodash.Measurement:
    parameters = vars(at_rate(mock.parameters, rate))
    return pepicodash.simulate_shots(mock, shots=shots, seed=seed, **parameters)


def quoted(data: pepicodash.Measurement, **settings: object) -> list[float]:
    """Of the yield and the share, relative to the truth."""
    table = pepicodash.band_table(pepicodash.reconstruct(data, seed=1, **settings), *BAND)
    return [own.bayesian.sd / own.truth for own in (table.yields[ION], table.fractions[ION])]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--shots", type=int, default=10**6)
    runs, shots = vars(parser.parse_args()).values()
    print(
        "| detectors | saved apparatus | λ | every shot: yield | share | singles: yield | share |"
    )
    print("|---" * 7 + "|")
    for name, mock in MOCKS.items():
        long = [simulated(mock, rate, 4 * shots, 100 + k) for k, rate in enumerate(SAVED_RATES)]
        for saved, rate in itertools.product((None, pepicodash.measure_apparatus(long)), RATES):
            given = {
                "repetition_rate": 1,
                "duration": 2 * shots,
                "apparatus": saved,
                "order": WHOLE_TABLE,
            }
            plans = [
                pepicodash.plan(mock, BAND, ION, quantity=q, **given) for q in ("yield", "share")
            ]
            data, cells = [simulated(mock, rate, shots, seed) for seed in range(runs)], []
            for used, method in METHODS.items():
                found = np.median([quoted(d, coincidences=used, apparatus=saved) for d in data], 0)
                cells += [
                    f"{getattr(plan, method).error_at(rate):.2%}, {error:.2%}"
                    for plan, error in zip(plans, found, strict=True)
                ]
            row = [name, "yes" if saved else "no", f"{rate:g}", *cells]
            print(f"| {' | '.join(row)} |", flush=True)
