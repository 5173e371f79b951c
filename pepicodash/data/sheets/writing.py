"""Writing the spreadsheet layout of binned data: settings, count table and spectra."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import CHANNELS_SEEN
from pepicodash.data.variables import USUAL_CELLS

VERSION = 3  # Files with a pump-only run are written as 2, which older programs read.
FORMULA_STARTS = ("=", "+", "-", "@", "'")


def template() -> Measurement:
    """Made-up counts that show the layout when saved, for users to overwrite with their own."""

    def run(counts: list[list[int]], *table: int) -> Experiment:
        return Experiment(np.array(counts), 100_000, dict(zip(USUAL_CELLS, table, strict=True)))

    return Measurement(
        run(
            [[410, 985, 1290, 520], [300, 420, 250, 115]],
            *(85_214, 3_409, 6_136, 68, 221, 1, 180, 320, 5),
        ),
        run(
            [[700, 1480, 2710, 1290], [610, 790, 450, 230]],
            *(69_768, 6_279, 11_302, 283, 915, 8, 740, 1_330, 49),
        ),
        edges=np.arange(5) / 2,
        energy_unit="eV",
        masses=("parent", "fragment"),
    )


def omissions(data: Measurement) -> str:
    """A sentence on what a spreadsheet lacks of these data and a reconstruction would use."""
    runs = data.experiments.values()
    held = {
        "the histograms of every shot": any(run.histograms for run in runs),
        "the totals of all detected electrons and ions": any(
            run.electrons is not None or run.ions is not None for run in runs
        ),
        "the rate along the run and the gaps between hits": any(run.record for run in runs),
        "that the beam was chopped": data.chopped,
    }
    if not (lost := [words for words, is_held in held.items() if is_held]):
        return ""
    return f"A spreadsheet leaves out: {'; '.join(lost)}. Save as .nc or .mat or .npz to keep all."


def rows_of(data: Measurement) -> Iterator[Sequence[object]]:
    runs = {name.replace("_", "-"): run for name in CHANNELS_SEEN if (run := getattr(data, name))}
    yield ["# Binned PEPICO data for pepicodash. Lines that start with # are comments."]
    if lost := omissions(data):
        yield [f"# {lost}"]
    yield ["format version", 2 if data.pump_only else VERSION]
    yield ["energy label", data.energy_label]
    yield ["energy unit", data.energy_unit]
    yield ["energy bins", data.shape[1]]
    yield ["last bin is overflow", "yes" if data.overflow else "no"]
    yield ["delay (fs)", "" if data.delay is None else float(data.delay)]
    triggers = [run.trigger or "none" for run in runs.values()]
    yield ["trigger on", " ".join(triggers if len(set(triggers)) > 1 else triggers[:1])]
    yield []
    yield ["# Laser shots: all of them and those with so many electrons and ions detected."]
    yield ["electrons", "ions", *runs]
    yield ["all", "all", *(run.shots for run in runs.values())]
    for cell in sorted({cell for run in runs.values() for cell in run.multiplicities}):
        yield [*cell, *(run.multiplicities.get(cell, "") for run in runs.values())]
    yield []
    yield ["# Shots with one electron and one ion: a row for each bin and a column for each ion."]
    yield ["energy", "from", "to", *(f"{name}: {ion}" for name in runs for ion in data.masses)]
    axis = np.column_stack([data.energy, data.edges[:-1], data.edges[1:]])
    counts = np.concatenate([run.counts for run in runs.values()]).T
    for position, row in zip(axis.tolist(), counts.tolist(), strict=True):
        yield position + row


def write_csv(path: Path, data: Measurement) -> None:
    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell

    # Excel needs the byte-order mark to recognise UTF-8.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(map(inert, row) for row in rows_of(data))
