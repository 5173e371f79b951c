"""Wall time of whole reconstructions, warm-up and diagnostics included.

python benchmarks/speed.py [FILE]      FILE is meant to be PEPICOBayes' data_measurement.mat
"""

import subprocess
import sys
import threading
import time

import numpy as np
import psutil

import pepicodash
from pepicodash.inference.compilation import compile_kernels
from pepicodash.model.mocks.presets import PRESETS


def with_ions(count):
    """The sparse preset in 803 bins, its ions repeated with shifts, at equal counts per bin."""
    sparse = PRESETS["sparse"]
    spectra = (
        [np.roll(np.pad(q[k % 3], (0, 3)), 15 * (k // 3)) for k in range(count)]
        for q in (sparse.background, sparse.signal)
    )
    mock = pepicodash.Mock(*spectra, sparse.parameters, 10**6 * count // 3)
    return pepicodash.simulate(mock, seed=1)


def measure(name, data, prior, repeats=5):
    peak, done = [0], threading.Event()

    def watch():
        while not done.wait(0.02):
            peak.append(psutil.Process().memory_info().rss)

    threading.Thread(target=watch).start()
    runs = [pepicodash.reconstruct(data, prior, seed=seed).diagnostics for seed in range(repeats)]
    done.set()
    seconds = np.median([d.seconds for d in runs])
    rate = np.median([d.ess_min / d.seconds for d in runs])
    converged = f"{sum(d.converged for d in runs)}/{repeats}"
    print(
        f"| {name} | {prior} | {seconds:.2f} | {rate:.0f} | {max(peak) / 1e9:.2f} | {converged} |",
        flush=True,
    )


def main():
    compile_kernels()
    cases = {path: pepicodash.load(path) for path in sys.argv[1:]}
    cases = {data.name: data for data in cases.values()}
    cases |= {name: pepicodash.simulate(name, seed=1) for name in PRESETS}
    cases |= {f"acetone, 1e{n} shots": pepicodash.simulate(shots=10**n, seed=1) for n in (3, 9)}
    cases |= {f"{count} × 803 bins": with_ions(count) for count in (3, 30)}
    print("| data | prior | seconds | worst-bin ESS/s | peak GB | converged |\n" + "|---" * 6 + "|")
    for name, data in cases.items():
        for prior in ("flat", "auto"):
            measure(name, data, prior, repeats=3 if data.shape[0] > 3 else 5)
    started = time.perf_counter()
    subprocess.run([sys.executable, "-m", "pepicodash", "--help"], capture_output=True, check=True)
    print(f"\npepicodash --help: {time.perf_counter() - started:.2f} s")


if __name__ == "__main__":
    main()
