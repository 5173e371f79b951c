"""Sweeps: the rule for `sweeps-differ`, the cost of following, and a scan's forecast.

python benchmarks/sweeps.py rule|cost|plan [--number N [DELAYS]]
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

import pepicodash
from pepicodash.data.sweeps.comparing import compare
from pepicodash.data.sweeps.rows import rows_of
from pepicodash.model.mocks.presets import as_mock

DELAYS = (-200, -50, 0, 50, 100, 200, 300, 600, 1000, 2000)
SWEEPS, SHOTS = 6, 30_000


def rule(number=300):
    """Tables of six shot-by-shot sweeps, and the same with the last one changed."""
    mock, rng = as_mock("acetone"), np.random.default_rng(2718)
    moved = {name: np.roll(getattr(mock, name), 4, -1) for name in ("background", "signal")}
    for spectrum in moved.values():
        spectrum[:, :4] = 0
    rates = {name: 1.2 * getattr(mock.parameters, name) for name in ("lambda1", "lambda2")}
    odd = {
        "80 meV higher": replace(mock, **moved),
        "rate 20% higher": mock.changed(**rates),
        "ξi 15% lower": mock.changed(xi_i=0.85 * mock.parameters.xi_i),
    }

    def rows(preset, name, **faults):
        data = pepicodash.simulate_shots(preset, shots=SHOTS, seed=rng, **faults)
        return rows_of(data, name, data.experiments)

    faults = {"sigma1": 0.06, "sigma2": 0.13, "dead_time_e": 20, "echo_e": 0.02, "stray_i": 0.02}
    alarms, named, pulls = {"ideal": [], "faulty": []}, {name: [] for name in odd}, []
    for trial in range(number):
        kind, own = ("faulty", faults) if trial % 3 == 2 else ("ideal", {})
        table = [row for k in range(SWEEPS) for row in rows(mock, f"{k}", **own)]
        found = compare(table)
        alarms[kind].append(bool(found.causes))
        pulls.append(found.pulls)
        for name, preset in odd.items() if trial % 3 == 0 else ():
            causes = compare(table[:-2] + rows(preset, "odd")).causes
            named[name].append(list(causes) == ["odd"])
    print(f"{sum(row['cells'][3] for row in table[:2])} single coincidences in a sweep")
    print("pulls' sd for rate, ξe, ξi, position:", np.std(pulls, (0, 1)).round(3))
    for words, found in (("false alarms,", alarms), ("named alone,", named)):
        for name, each in found.items():
            print(words, f"{name}: {sum(each)} of {len(each)}")


def cost(number=100, delays=17):
    """The CPU time from a sweep's last file to the new fit, and the memory in use then."""
    grid = [-200, *np.geomspace(30, 1500, delays - 1).round()]

    def timed():
        start = time.process_time()
        follower.poll()
        return time.process_time() - start

    with tempfile.TemporaryDirectory() as folder:
        follower = pepicodash.Follower(folder, settle=0)
        for sweep in range(1, number + 1):
            scan = pepicodash.simulate_scan(delays=grid, shots=10_000, seed=sweep, every_shot=True)
            is_timed = sweep in (9, 10, number - 1, number)
            for data in scan:
                if data is scan[-1] and is_timed:
                    follower.poll()
                pepicodash.save(data, Path(folder) / f"sweep{sweep}_{data.delay:g}fs.npz")
            if is_timed:
                print(
                    f"sweep {sweep} of {delays} delays: {timed():.1f} s to the new fit, "
                    f"{timed():.3f} s for a look at no news; "
                    f"{psutil.Process().memory_info().rss / 1e6:.0f} MB",
                    flush=True,
                )


def plan(number=20):
    """The forecast after one sweep for half its error, against the error that then comes."""

    def scan(shots, seed):
        data = pepicodash.simulate_scan(delays=DELAYS, shots=round(shots), seed=seed)
        return pepicodash.reconstruct_scan(data, spectra=False)

    ratios, pulls = [], []
    for seed in range(1000, 1000 + number):
        first = scan(1e5, seed)
        made = pepicodash.plan(first, target=pepicodash.plan(first).error / 2)
        later = scan(1e5 * made.factor, seed + 1000).lifetime
        ratios.append(later.sd / later.mean / made.target)
        pulls.append((later.mean - 320) / (made.target * 320))
    print("error that came over the forecast:", np.percentile(ratios, [10, 50, 90]).round(2))
    print(f"true deviations over the forecast: rms {np.sqrt(np.mean(np.square(pulls))):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("rule", "cost", "plan"))
    parser.add_argument("--number", type=int, nargs="+", default=[])
    arguments = parser.parse_args()
    globals()[arguments.what](*arguments.number)
