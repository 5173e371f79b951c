"""What the benchmarks on shot-by-shot mocks share: the mock, the options and the tables."""

import argparse
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import numpy as np
from calibration import covers

from pepicodash.model.mocks.presets import PRESETS

BANDS = [(0.3, 1.2), (1.8, 2.6)]  # In eV: mostly background, and mostly signal.
_IDEAL = PRESETS["real-detector"].changed(loss_e=0, loss_i=0, echo_i=0)


def mock_at(rate, shots):
    """3 ions × 120 bins and ideal detectors, at so many events in a pump-probe shot."""
    lambda1, lambda2, _ = rate * _IDEAL.parameters.rates / _IDEAL.parameters.rates.sum()
    return _IDEAL.changed(shots, lambda1=lambda1, lambda2=lambda2)


def options(description, rates, repeats):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--repeats", type=int, default=repeats)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--rates", type=float, nargs="+", default=rates, help="events a shot")
    parser.add_argument("--shots", type=float, default=1e6, help="in each run")
    parser.add_argument("--jobs", type=int, default=2)
    return parser


@contextmanager
def repeating(arguments):
    """Gives a function that runs `repeat(seed)` for all seeds.

    A repeat returns {method: {name: values}}; the function gives those as arrays [repeat, ...].
    """
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.repeats)

    def run(repeat):
        columns = defaultdict(lambda: defaultdict(list))
        for methods in (pool.map if arguments.jobs > 1 else map)(repeat, seeds):
            for method, row in methods.items():
                for name, values in row.items():
                    columns[method][name].append(values)
        return {m: {name: np.array(v) for name, v in c.items()} for m, c in columns.items()}

    with ProcessPoolExecutor(arguments.jobs, get_context("spawn")) as pool:
        yield run


def compared(name, pairs):
    """The errors, quoted σ and hits of (estimate, truth) pairs, each as one flat array."""
    parts = [(e.mean - truth, e.sd, covers(e, truth)) for e, truth in pairs]
    columns = (np.hstack(part) for part in zip(*parts, strict=True))
    return dict(zip((f"{name} error", f"{name} sd", f"{name} covered"), columns, strict=True))


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print("|" + "---|" * len(cells))
