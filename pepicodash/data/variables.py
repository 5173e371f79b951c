"""The PEPICOBayes layout: a measurement as named arrays, as in .mat and .npz files."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np

from pepicodash.data.arrays import Ints
from pepicodash.data.counts import whole_counts
from pepicodash.data.errors import DataError, NotBinned, Notice
from pepicodash.data.every_shot import Histograms
from pepicodash.data.formats.files import MAX_VALUES, Variables, check_version
from pepicodash.data.hit_arrays import DIMENSIONS, record_arrays, record_from
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.parameters import OPTIONAL, Parameters, Truth
from pepicodash.data.record.origin import from_json
from pepicodash.data.record.steps import to_json
from pepicodash.data.trigger import TRIGGERS, check_trigger, passes
from pepicodash.data.workspace import Axes, Workspace

VERSION = 4  # Files with a pump-only run are written as 3, which older programs read.
SUFFIXES = {"pump_only": "alpha", "pump_probe": "beta", "probe_only": "gamma"}
USUAL_CELLS = ((0, 0), (0, 1), (1, 0), (0, 2), (2, 0), (0, 3), (1, 2), (2, 1), (3, 0))

_CELL = r"(?:(\d)(\d)|(\d+)_(\d+))"
_TRUE_FAULTS = {name: f"{name}_real" for name in OPTIONAL}
_NAMES = re.compile(
    rf"(spec|n|n_e|n_i|trigger|(?:n|hits){_CELL}|{'|'.join(DIMENSIONS)})_(alpha|beta|gamma)"
    rf"|e|e_edges|masses|energy_(unit|label)|overflow|chopped|{'|'.join(_TRUE_FAULTS.values())}"
    r"|delay|notices|pepicodash_(version|origin)|q[123]|lambda0|sigma|xi_[ei]_real",
    re.IGNORECASE,
)


def is_wanted(name: str) -> bool:
    return _NAMES.fullmatch(name) is not None


def to_variables(data: Measurement) -> Variables:
    """Numbers are doubles, as PEPICOBayes needs; it ignores the variables that we add."""
    numbers: dict[str, object] = {"E": np.tile(data.energy, (data.shape[0], 1))}
    for name, run in data.experiments.items():
        suffix = SUFFIXES[name]
        numbers |= {f"spec_{suffix}": run.counts, f"N_{suffix}": run.shots}
        zeros = dict.fromkeys(_usual_cells(run.trigger), 0) if run.is_complete else {}
        for cell, shots in (zeros | dict(run.multiplicities)).items():
            if cell != (1, 1):
                numbers[_cell_name(cell, suffix)] = shots
        for letter, totals in (("e", run.electrons), ("i", run.ions)):
            if totals is not None:
                numbers[f"n_{letter}_{suffix}"] = totals[:, None]
        if (every := run.histograms) is not None:
            for k, (e, i) in enumerate(every.cells.tolist()):
                # The pairs of a cell tell its electrons and its ions.
                hits = every.pairs[k] if e and i else (every.electrons if e else every.ions)[k]
                numbers[_cell_name((e, i), suffix, "hits")] = hits
        numbers |= {f"{part}_{suffix}": v for part, v in record_arrays(run.record).items()}
    if data.truth is not None:
        truth, channels = data.truth.parameters, len(data.truth.spectra)
        numbers |= {f"q{j + 1}": q for j, q in enumerate(data.truth.spectra)}
        numbers |= {"lambda0": truth.rates[:channels], "sigma": truth.sigmas[:channels]}
        numbers |= {"xi_e_real": truth.xi_e, "xi_i_real": truth.xi_i}
        for name, key in _TRUE_FAULTS.items():
            if getattr(truth, name) != getattr(Parameters, name):
                numbers[key] = getattr(truth, name)
    if data.delay is not None:
        numbers["delay"] = data.delay
    numbers |= {"E_edges": data.edges, "overflow": data.overflow, "chopped": data.chopped}
    numbers["pepicodash_version"] = 3 if data.pump_only else VERSION
    origin = to_json(data)  # One that is too long to be read back must not cost the counts.
    triggers = {SUFFIXES[name]: run.trigger for name, run in data.experiments.items()}
    return {name: np.array(value, dtype=float) for name, value in numbers.items()} | {
        **{f"trigger_{suffix}": np.array(word) for suffix, word in triggers.items() if word},
        **({"pepicodash_origin": np.array(origin)} if 0 < len(origin) <= MAX_VALUES else {}),
        "masses": np.array(data.masses),
        "energy_label": np.array(data.energy_label),
        "energy_unit": np.array(data.energy_unit),
        "notices": np.array(json.dumps([asdict(notice) for notice in data.notices])),
    }


def from_variables(variables: Mapping[str, np.ndarray]) -> Measurement:
    found = Workspace(variables)
    if "pepicodash_version" in found:
        check_version(found.scalar("pepicodash_version"), VERSION)
    suffixes = [s for s in SUFFIXES.values() if s == "beta" or found.mentions(s)]
    if missing := [n for s in suffixes for n in (f"spec_{s}", f"N_{s}") if n not in found]:
        if len(missing) == 1:
            raise DataError(f"the variable {missing[0]} is missing.")
        words = f"the variables {', '.join(missing)} are missing."
        if any(map(found.mentions, suffixes)):
            raise DataError(words)
        words = "the variables spec_alpha, N_alpha, spec_beta, N_beta are missing."
        raise NotBinned(f"{words} A hit list goes through `pepicodash import` or the Import tab.")
    notices = [Notice(**entry) for entry in json.loads(found.text("notices") or "[]")]
    axes = Axes(found, notices)
    runs = {
        name: _experiment(found, suffix, axes, notices)
        for name, suffix in SUFFIXES.items()
        if suffix in suffixes
    }
    return Measurement(
        runs.get("pump_only"),
        runs["pump_probe"],
        probe_only=runs.get("probe_only"),
        energy=axes.energy,
        edges=axes.edges,
        masses=_masses(found, axes.shape[0]),
        energy_label=found.text("energy_label") or Measurement.energy_label,
        energy_unit=found.text("energy_unit"),
        overflow=_is_set(found, "overflow"),
        delay=_delay(found),
        truth=_truth(found, axes, 2 + ("probe_only" in runs or (len(runs) == 1 and "q3" in found))),
        notices=tuple(dict.fromkeys(notices)),
        chopped="pepicodash_version" in found and _is_set(found, "chopped"),
        origin=from_json(found.text("pepicodash_origin")),
    )


def _is_set(found: Workspace, name: str) -> bool:
    return name in found and found.get(name).tolist() in (1, [1], [[1]])


def _usual_cells(trigger: str) -> list[tuple[int, int]]:
    return [cell for cell in USUAL_CELLS if passes(trigger, *cell)]


def _trigger(found: Workspace, suffix: str) -> str:
    """In a workspace that is not ours, the name may mean anything else."""
    word = found.text(f"trigger_{suffix}").strip().lower()
    trigger = word if word in TRIGGERS or "pepicodash_version" in found else ""
    check_trigger(trigger)
    return trigger


def _cell_name(cell: tuple[int, int], suffix: str, prefix: str = "n") -> str:
    return f"{prefix}{cell[0]}{'_' if max(cell) > 9 else ''}{cell[1]}_{suffix}"


def _experiment(found: Workspace, suffix: str, axes: Axes, notices: list[Notice]) -> Experiment:
    spectrum = f"spec_{suffix}"
    counts = axes.turned(whole_counts(found.matrix(spectrum), spectrum), spectrum)
    shots = int(whole_counts(found.scalar(f"N_{suffix}"), f"N_{suffix}"))
    table = {}
    for name in found.values:
        if match := re.fullmatch(f"n{_CELL}_{suffix}", name):
            electrons, ions = (int(digits) for digits in match.groups() if digits)
            table[electrons, ions] = int(whole_counts(found.scalar(name), name))
    trigger = _trigger(found, suffix)
    missing = [cell for cell in _usual_cells(trigger) if cell not in table]
    listed = sum((table | {(1, 1): int(counts.sum())}).values())
    if missing and listed < shots:
        names = ", ".join(_cell_name(cell, suffix) for cell in missing)
        if sum(missing[0]) < 2 and "pepicodash_version" not in found:
            raise DataError(f"variables of the count table are missing: {names}.")
        words = f"The count table lacks {names}; those shots count as part of the remainder."
        notices.append(Notice("incomplete-table", words))
    totals = []
    for name, size in ((f"n_e_{suffix}", axes.shape[1]), (f"n_i_{suffix}", axes.shape[0])):
        totals.append(whole_counts(found.numbers(name), name).ravel() if name in found else None)
        if name in found and found.get(name).size != size:
            raise DataError(f"{name} has {found.get(name).size} values, but needs {size}.")
    if totals[0] is not None and axes.descending:
        totals[0] = totals[0][::-1]
    try:
        run = Experiment(counts, shots, table, totals[0], totals[1], trigger=trigger)
    except DataError as error:
        raise DataError(f"{spectrum}, N_{suffix} and n00_{suffix}, …: {error}") from error
    # In a workspace that is not ours, these names may mean anything.
    return _with_hits(run, found, suffix, axes) if "pepicodash_version" in found else run


def _with_hits(run: Experiment, found: Workspace, suffix: str, axes: Axes) -> Experiment:
    def find(part: str) -> np.ndarray | None:
        return found.numbers(name) if (name := f"{part}_{suffix}") in found else None

    rows = []
    for name in found.values:
        if match := re.fullmatch(f"hits{_CELL}_{suffix}", name):
            e, i = (int(digits) for digits in match.groups() if digits)
            rows.append(((e, i), *_cell_hits(whole_counts(found.matrix(name), name), e, i, axes)))
    try:
        histograms = Histograms(*map(np.array, zip(*rows, strict=True))) if rows else None
        return replace(run, histograms=histograms, record=record_from(find))
    except DataError as error:
        raise DataError(
            f"hits…_{suffix} and the hit record: {error} If you have changed the counts, "
            "clear these variables, or import the hit lists again."
        ) from error


def _cell_hits(hits: Ints, e: int, i: int, axes: Axes) -> tuple[Ints, Ints, Ints]:
    """The electrons, ions and pairs of the shots with `e` electrons and `i` ions."""
    name = f"the histogram of shots with {e} electrons and {i} ions"
    if e and i:
        pairs = axes.turned(hits, name)
        return pairs.sum(0) // i, pairs.sum(1) // e, pairs
    pairs = np.zeros(axes.shape, dtype=np.int64)
    if hits.size != (size := axes.shape[1 if e else 0]):
        raise DataError(f"{name} has {hits.size} values, but needs {size}.")
    if e:
        return hits.ravel()[:: -1 if axes.descending else 1], pairs.sum(1), pairs
    return pairs.sum(0), hits.ravel(), pairs


def _delay(found: Workspace) -> float | None:
    """In fs. A workspace may hold all delays of a scan under this name, which says nothing."""
    if "delay" not in found or found.get("delay").size != 1:
        return None
    if found.get("delay").dtype.kind not in "iuf":
        raise DataError("delay must be a number, in fs.")
    return delay if np.isfinite(delay := found.scalar("delay")) else None


def _masses(found: Workspace, number: int) -> list[str]:
    """A workspace may use the name for something else, so what does not fit is ignored."""
    values = found.get("masses").ravel().tolist() if "masses" in found else []
    values = [v.decode(errors="replace") if isinstance(v, bytes) else v for v in values]
    names = [
        f"{value:.10g}" if isinstance(value, float) else str(value).strip() for value in values
    ]
    return names if len(set(names)) == len(names) == number else []


def _truth(found: Workspace, axes: Axes, channels: int) -> Truth | None:
    """None unless it is complete: `sigma` or `q1` alone may be anything in a workspace."""
    try:
        spectra = np.array([axes.turned(found.matrix(f"q{j + 1}"), "q") for j in range(channels)])
        values = {"xi_e": found.scalar("xi_e_real"), "xi_i": found.scalar("xi_i_real")}
        values |= {name: found.scalar(key) for name, key in _TRUE_FAULTS.items() if key in found}
        rates = found.numbers("lambda0").ravel()
        sigmas = found.numbers("sigma").ravel() if "sigma" in found else np.zeros(channels)
        for j in range(channels):
            values |= {f"lambda{j + 1}": rates[j], f"sigma{j + 1}": sigmas[j]}
        return Truth(Parameters(**values), spectra)
    except (KeyError, IndexError, DataError):
        return None
