"""What the empty tab shows, and hit lists to try the import with."""

from collections.abc import Callable
from pathlib import Path

import ipywidgets as w
import numpy as np

from pepicodash.dashboard.importing.parts import row
from pepicodash.dashboard.widgets.theme import button, note
from pepicodash.model.mocks.presets import PRESETS
from pepicodash.model.mocks.shot_by_shot import fire

SHOTS = 200_000
_WELCOME = (
    "A hit list tells, for each detected particle, its laser shot and an energy, mass or flight "
    "time: in a row for each hit as below, a row for each shot, or as time tags. Text, Excel, "
    "HDF5, Parquet, MATLAB, NumPy, Igor text, ROOT and TDMS are read. Runs of one experiment are "
    "added; those of different delays make a scan."
)
_SAMPLE = "shot,particle,value\n1,electron,2.71\n1,ion,58.1\n4,ion,43.0"


def welcome(try_example: Callable[[], None]) -> w.VBox:
    trial = button("Try an example", try_example, "Mock hit lists of acetone")
    return w.VBox([w.HTML(f"{note(_WELCOME, 'plain')}<pre>{_SAMPLE}</pre>"), row(trial)])


def write_examples(folder: Path) -> list[tuple[Path, str]]:
    """The acetone mock, shot by shot: each table's path and its experiment."""
    rng = np.random.default_rng(1)
    files = [
        (folder / f"example {n}.csv", name) for n, name in enumerate(("pump_only", "pump_probe"), 1)
    ]
    for path, experiment in files:
        _write(path, experiment, rng)
    return files


def _write(path: Path, experiment: str, rng: np.random.Generator) -> None:
    mock = PRESETS["acetone"]
    record = fire(mock.truth, experiment, SHOTS, rng)
    energies = mock.energy[record.electron_bin] + rng.uniform(-0.01, 0.01, record.electron_bin.size)
    masses = rng.normal(np.array([58.0, 43.0])[record.ion_index], 0.25)
    hits = [
        (n, "electron", f"{e:.4f},") for n, e in zip(record.electron_shot, energies, strict=True)
    ]
    hits += [(n, "ion", f",{m:.4f}") for n, m in zip(record.ion_shot, masses, strict=True)]
    lines = (f"{shot + 1},{particle},{values}\n" for shot, particle, values in sorted(hits))
    heading = f"# Mock hits of {SHOTS:,} laser shots\nshot,particle,energy (eV),mass (u)\n"
    path.write_text(heading + "".join(lines), encoding="utf-8")
