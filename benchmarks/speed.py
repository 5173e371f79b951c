"""Wall time of whole reconstructions, warm-up and diagnostics included.

python benchmarks/speed.py [FILE] [--beside CHECKOUT_OR_COMMIT] [--parts PART ...]

FILE is meant to be PEPICOBayes' data_measurement.mat. Both versions get the same files, and take
turns. "paper" is the flat prior with a constant laser, an ideal detector and single coincidences.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

import pepicodash
from pepicodash.data.formats.mat5 import write_mat5
from pepicodash.data.variables import to_variables
from pepicodash.model.mocks.presets import PRESETS

ROOT = Path(__file__).resolve().parents[1]
BYTECODE = tempfile.TemporaryDirectory()
PARTS = ("sampling", "every-shot", "command", "first")
# It runs in either version, so it uses only what both have.
WORKER = """
import inspect, json, resource, sys, time, pepicodash
path, method, repeats = sys.argv[1:]
paper = {"prior": "flat", "fluctuations": "off"}
if "paper" in inspect.signature(pepicodash.reconstruct).parameters:
    paper = {"paper": True}
options, data, runs = paper if method == "paper" else {}, pepicodash.load(path), []
pepicodash.reconstruct(pepicodash.rebin(data, 7), **options, seed=0, max_seconds=0)
for seed in range(int(repeats)):
    started = time.perf_counter()
    found = pepicodash.reconstruct(data, **options, seed=seed).diagnostics
    seconds, memory = time.perf_counter() - started, resource.getrusage(0).ru_maxrss / 2**20
    runs.append([seconds, found.ess_min, bool(found.converged), memory])
print(json.dumps(runs))
"""


def with_ions(count, simulator=pepicodash.simulate, shots=10**6):
    """The sparse preset in 803 bins, its ions repeated with shifts, at equal counts per bin."""
    sparse = PRESETS["sparse"]
    spectra = (
        [np.roll(np.pad(q[k % 3], (0, 3)), 15 * (k // 3)) for k in range(count)]
        for q in (sparse.background, sparse.signal)
    )
    mock = pepicodash.Mock(*spectra, sparse.parameters, shots * count // 3)
    return simulator(mock, seed=1)


def checkout(name, folder):
    if Path(name, "pepicodash").is_dir():
        return Path(name).resolve()
    archive = subprocess.check_output(["git", "archive", name, "pepicodash"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "beside", filter="data")
    return folder / "beside"


def python(tree, *words, **environment):
    """Returns the seconds that it took, and its output."""
    # An install has its bytecode, even where a checkout is told to write none.
    bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": BYTECODE.name}
    environment = os.environ | bytecode | {"PYTHONPATH": str(tree)} | environment
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-P", *map(str, words)], env=environment, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - started, done.stdout


def reconstructions(tree, path, method, repeats=5):
    """The medians of the seconds and of the worst bin's effective draws; how many converged;
    and the peak memory in GB, on Linux."""
    runs = np.array(json.loads(python(tree, "-c", WORKER, path, method, repeats)[1]))
    return *np.median(runs[:, :2], axis=0), f"{runs[:, 2].sum():.0f}/{repeats}", runs[-1, 3]


def command(tree, path, method, seed, **environment):
    flags = []
    if method == "paper":
        has_flag = "--paper" in python(tree, "-m", "pepicodash", "reconstruct", "--help")[1]
        flags = ["--paper"] if has_flag else ["--prior", "flat", "--fluctuations", "off"]
    words = "-m", "pepicodash", "reconstruct", path, *flags, "--seed", seed
    return python(tree, *words, **environment)[0]


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def sampling(trees, files):
    heading("data", "method", *(f"{name}: s (worst-bin ESS, converged)" for name in trees))
    for name, path in files.items():
        for method in ("paper", "default"):
            repeats = 3 if name.startswith("30") else 5
            found = [reconstructions(tree, path, method, repeats) for tree in trees.values()]
            row(name, method, *(f"{s:.2f} ({ess:.0f}, {share})" for s, ess, share, _ in found))


def every_shot(folder):
    heading("every shot, default", "shots a run", "s", "worst-bin ESS", "converged", "peak GB")
    for count, shots in ((3, 10**5), (3, 10**6), (3, 10**7), (30, 10**6)):
        data = with_ions(count, pepicodash.simulate_shots, shots)
        pepicodash.save(data, path := folder / "every-shot.nc")
        seconds, ess, share, memory = reconstructions(ROOT, path, "default", 3 if count < 30 else 1)
        size = f"{count} × 803 bins", f"{data.pump_probe.shots:.0e}"
        row(*size, f"{seconds:.1f}", f"{ess:.0f}", share, f"{memory:.2f}")


def overhead(trees, name, path):
    heading(f"the command on {name}", *(f"{tree}: s (beyond the sampling)" for tree in trees))
    for method in ("paper", "default"):
        cells = []
        for tree in trees.values():
            inside = reconstructions(tree, path, method)[0]
            whole = median(command(tree, path, method, seed) for seed in range(5))
            cells.append(f"{whole:.2f} ({whole - inside:.2f})")
        row(method, *cells)
    times = [[python(t, "-m", "pepicodash", "--help")[0] for _ in range(5)] for t in trees.values()]
    row("--help", *(f"{median(each):.2f}" for each in times))


def first_run(trees, name, path, folder):
    heading(f"the first command ever on {name}", *(f"{tree}: s" for tree in trees))
    times = [
        command(tree, path, "default", 0, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder))
        for tree in trees.values()
    ]
    row("default", *(f"{seconds:.1f}" for seconds in times))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--beside", metavar="CHECKOUT_OR_COMMIT", help="such as 7d9434a")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--data", nargs="+", metavar="NAME", help="only these rows")
    arguments = parser.parse_args()
    mocks = {name: pepicodash.simulate(name, seed=1) for name in PRESETS}
    mocks |= {f"acetone, 1e{n} shots": pepicodash.simulate(shots=10**n, seed=1) for n in (3, 9)}
    mocks |= {f"{count} × 803 bins": with_ions(count) for count in (3, 30)}
    with tempfile.TemporaryDirectory() as scratch:
        folder, trees = Path(scratch), {"this": ROOT}
        if arguments.beside:
            trees[Path(arguments.beside).name] = checkout(arguments.beside, folder)
        files = {arguments.file.name: arguments.file.resolve()} if arguments.file else {}
        for k, (name, data) in enumerate(mocks.items()):
            files[name] = folder / f"{k}.mat"
            variables = to_variables(replace(data, truth=None))
            del variables["pepicodash_version"]  # An older version would refuse it.
            write_mat5(files[name], variables)
        files = {name: files[name] for name in arguments.data or files}
        if "sampling" in arguments.parts:
            sampling(trees, files)
        if "every-shot" in arguments.parts:
            every_shot(folder)
        if "command" in arguments.parts:
            overhead(trees, *next(iter(files.items())))
        if "first" in arguments.parts:
            first_run(trees, *next(iter(files.items())), folder)


if __name__ == "__main__":
    main()
