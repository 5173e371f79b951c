"""Time and memory of `pepicodash import` on CSV hit lists.

    python benchmarks/import_hits.py 1e7 1e8 [--shuffled] [--one-file]
    python benchmarks/import_hits.py 1e8 --scan 30 [--one-file]

The files, about 25 bytes a hit, go to the temporary folder and are removed again.
"""

import argparse
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv

import pepicodash
from pepicodash.model.mocks.presets import PRESETS
from pepicodash.model.mocks.shot_by_shot import fire

BLOCK = 1_000_000  # Shots simulated at once.
EXPERIMENTS = ("pump_only", "pump_probe")


def write_hits(paths: list[Path], hits: float, shuffled: bool) -> tuple[int, int, np.ndarray]:
    """Returns the shots of each experiment, the hits written, and the true counts."""
    mock, rng = PRESETS["acetone"], np.random.default_rng(1)
    p = mock.parameters
    shots = round(hits / ((2 * p.lambda1 + p.lambda2) * (p.xi_e + p.xi_i)))
    starts = range(0, shots, BLOCK)
    counts, written = np.zeros((2, *mock.signal.shape), int), 0
    for block, start in enumerate(starts):
        for j, name in enumerate(EXPERIMENTS):
            record = fire(mock.truth, name, min(BLOCK, shots - start), rng)
            counts[j] += record.tally(mock.signal.shape).counts
            shot = np.append(record.electron_shot, record.ion_shot) + start
            is_ion = np.arange(shot.size) >= record.electron_shot.size
            value = np.append(mock.energy[record.electron_bin], 58 - 15 * record.ion_index)
            value += rng.uniform(-0.009, 0.009, value.size)
            if shuffled:  # A prime factor scatters each block's shots over the whole run.
                shot = shot * 2_147_483_647 % shots
            order = rng.permutation(shot.size) if shuffled else np.argsort(shot, kind="stable")
            table = {
                "shot": shot if len(paths) == 2 else 2 * shot + j,
                "particle": pa.array(["electron", "ion"]).take(is_ion.astype(np.int8)),
                "value": value.round(4),
            }
            if len(paths) == 1:
                table["probe"] = np.full(shot.size, j)
            is_first = block == 0 and j < len(paths)
            options = pyarrow.csv.WriteOptions(include_header=is_first, quoting_style="none")
            with paths[j % len(paths)].open("ab") as file:
                pyarrow.csv.write_csv(pa.table(table).take(order), file, options)
            written += shot.size
    return shots, written, counts


def measure(hits: float, shuffled: bool, one_file: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.csv") for name in (["hits"] if one_file else EXPERIMENTS)]
        shots, written, counts = write_hits(paths, hits, shuffled)
        output = Path(folder, "data.nc")
        files = ["--pump-only", paths[0], "--pump-probe", paths[-1]]
        command = [sys.executable, "-m", "pepicodash", "import", *files, "--shots", shots]
        command += ["--energy", "0:3.5:175", "--mass", "a=57:59", "b=42:44", "-o", output]
        cost = watched(command)
        found = [run.counts for run in pepicodash.load(output).experiments.values()]
        if not np.array_equal(found, counts):
            sys.exit("The imported counts are not the simulator's.")
        size = sum(path.stat().st_size for path in paths)
    print(f"{written:,} hits, {size / 1e6:,.0f} MB: {cost}, counts exact")


def write_scan(folder: Path, hits: float, delays: int, one_file: bool) -> tuple[int, int, list]:
    """Flight times, in two sweeps with a jittering stage. Returns a delay's shots, the hits
    written, and each delay's single coincidences. The last "delay" is the pump-only run."""
    rng, shots = np.random.default_rng(1), 2 * round(hits / (delays + 1) / 2)
    singles, written = [0] * (delays + 1), 0
    for visit in range(2 * (delays + 1)):
        sweep, k = divmod(visit, delays + 1)
        is_joined = one_file and k < delays
        path = folder / ("bg.csv" if k == delays else "all.csv" if one_file else f"{100 * k}fs.csv")
        events = np.repeat(np.arange(shots // 2), rng.poisson(1, shots // 2))
        kept = np.flatnonzero(rng.random(2 * events.size) < 0.5)
        shot, is_ion = events[kept // 2], kept % 2
        numbers = [np.bincount(shot[is_ion == code], minlength=shots) for code in (0, 1)]
        singles[k] += int(((numbers[0] == 1) & (numbers[1] == 1)).sum())
        table = {
            "shot": shot + (sweep * delays + k if is_joined else sweep) * (shots // 2),
            "particle": pa.array(["e", "ion"]).take(is_ion),
            "tof": (rng.uniform(100, 500, shot.size) + 4000 * is_ion).round(2),
        }
        if is_joined:
            jitter = rng.normal(0, 2e-4, shots)[shot]
            table["stage (mm)"] = (100 * k / 6671.28 + jitter).round(4)
        options = pyarrow.csv.WriteOptions(include_header=not path.exists(), quoting_style="none")
        with path.open("ab") as file:
            pyarrow.csv.write_csv(pa.table(table), file, options)
        written += shot.size
    return shots, written, singles


def measure_scan(hits: float, delays: int, one_file: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shots, written, singles = write_scan(folder, hits, delays, one_file)
        files = folder / "bg.csv", [path for path in folder.iterdir() if path.name != "bg.csv"]
        command = [sys.executable, "-m", "pepicodash", "import", "--scan", "--shots", shots]
        command += ["--pump-only", files[0], "--pump-probe", *files[1], "-o", folder / "scan"]
        cost = watched(
            [*command, "--energy", "100:500:800", "--mass", "a=4e3:4.3e3", "b=4.3e3:5e3"]
        )
        scan = sorted(map(pepicodash.load, (folder / "scan").iterdir()), key=lambda d: d.delay)
        if [data.pump_probe.counts.sum() for data in scan] != singles[:-1]:
            sys.exit("The imported counts are not the simulator's.")
        reports, wait = cancelled(files, shots)
    print(
        f"{written:,} hits in {len(scan)} delays: {cost}, counts exact; in its first 5 s "
        f"{reports} reports of progress, then Cancel took {wait:.2f} s"
    )


def cancelled(files: tuple, shots: int) -> tuple[int, float]:
    shares, cancel = [], threading.Event()
    timer, start = threading.Timer(5, cancel.set), time.perf_counter()
    timer.start()
    with suppress(pepicodash.Cancelled):
        pepicodash.import_scan(
            *files,
            shots=shots,
            energy=(100, 500, 800),
            masses={"a": (4e3, 5e3)},
            progress=lambda share, _: shares.append(share),
            cancel=cancel,
        )
    timer.cancel()
    return len(shares), time.perf_counter() - start - 5 if cancel.is_set() else float("nan")


def watched(command: list) -> str:
    start, peak, cpu = time.perf_counter(), 0, 0.0
    process = psutil.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
        time.sleep(0.02)
    seconds = time.perf_counter() - start
    return f"{seconds:.1f} s ({cpu:.1f} s of CPU), peak memory {peak / 1e6:,.0f} MB"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hits", type=float, nargs="*", default=[1e7])
    parser.add_argument("--shuffled", action="store_true", help="rows in random order")
    parser.add_argument(
        "--one-file", action="store_true", help="with a column of flags or of delays"
    )
    parser.add_argument("--scan", type=int, metavar="DELAYS", help="a raw delay scan")
    arguments = parser.parse_args()
    for number in arguments.hits:
        if arguments.scan:
            measure_scan(number, arguments.scan, arguments.one_file)
        else:
            measure(number, arguments.shuffled, arguments.one_file)
