"""The PEPICOBayes layout: a measurement as named arrays, as in .mat and .npz files."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError, NotBinned, Notice
from pepicodash.data.formats.files import Variables, check_size, check_version
from pepicodash.data.measurement import MAX_BINS, Experiment, Measurement, whole_counts
from pepicodash.data.parameters import Parameters, Truth

VERSION = 1
SUFFIXES = {"pump_only": "alpha", "pump_probe": "beta", "probe_only": "gamma"}
USUAL_CELLS = ((0, 0), (0, 1), (1, 0), (0, 2), (2, 0), (0, 3), (1, 2), (2, 1), (3, 0))

_CELL = r"n(?:(\d)(\d)|(\d+)_(\d+))"
_NAMES = re.compile(
    rf"(spec|n|n_e|n_i|{_CELL})_(alpha|beta|gamma)|e|e_edges|masses|energy_(unit|label)|overflow"
    r"|delay|notices|pepicodash_version|q[123]|lambda0|sigma|xi_[ei]_real",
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
        zeros = dict.fromkeys(USUAL_CELLS, 0) if run.remainder == 0 else {}
        for cell, shots in (zeros | dict(run.multiplicities)).items():
            if cell != (1, 1):
                numbers[_cell_name(cell, suffix)] = shots
        for letter, totals in (("e", run.electrons), ("i", run.ions)):
            if totals is not None:
                numbers[f"n_{letter}_{suffix}"] = totals[:, None]
    if data.truth is not None:
        truth, channels = data.truth.parameters, len(data.truth.spectra)
        numbers |= {f"q{j + 1}": q for j, q in enumerate(data.truth.spectra)}
        numbers |= {"lambda0": truth.rates[:channels], "sigma": truth.sigmas[:channels]}
        numbers |= {"xi_e_real": truth.xi_e, "xi_i_real": truth.xi_i}
    if data.delay is not None:
        numbers["delay"] = data.delay
    numbers |= {"E_edges": data.edges, "overflow": data.overflow, "pepicodash_version": VERSION}
    return {name: np.array(value, dtype=float) for name, value in numbers.items()} | {
        "masses": np.array(data.masses),
        "energy_label": np.array(data.energy_label),
        "energy_unit": np.array(data.energy_unit),
        "notices": np.array(json.dumps([asdict(notice) for notice in data.notices])),
    }


def from_variables(variables: Mapping[str, np.ndarray]) -> Measurement:
    found = _Found(variables)
    if "pepicodash_version" in found:
        check_version(found.scalar("pepicodash_version"), VERSION)
    suffixes = [s for s in SUFFIXES.values() if s != "gamma" or found.mentions(s)]
    if missing := [n for s in suffixes for n in (f"spec_{s}", f"N_{s}") if n not in found]:
        if len(missing) == 1:
            raise DataError(f"the variable {missing[0]} is missing.")
        words = f"the variables {', '.join(missing)} are missing."
        if len(missing) < 4:
            raise DataError(words)
        raise NotBinned(f"{words} A hit list goes through `pepicodash import` or the Import tab.")
    notices = [Notice(**entry) for entry in json.loads(found.text("notices") or "[]")]
    axes = _Axes(found, notices)
    runs = {
        name: _experiment(found, suffix, axes, notices)
        for name, suffix in SUFFIXES.items()
        if suffix in suffixes
    }
    return Measurement(
        runs["pump_only"],
        runs["pump_probe"],
        probe_only=runs.get("probe_only"),
        energy=axes.energy,
        edges=axes.edges,
        masses=_masses(found, axes.shape[0]),
        energy_label=found.text("energy_label") or Measurement.energy_label,
        energy_unit=found.text("energy_unit"),
        overflow="overflow" in found and found.get("overflow").tolist() in (1, [1], [[1]]),
        delay=_delay(found),
        truth=_truth(found, axes, len(runs)),
        notices=tuple(dict.fromkeys(notices)),
    )


class _Found:
    """The variables of the one measurement in a file, whatever their case and their struct."""

    def __init__(self, variables: Mapping[str, np.ndarray]) -> None:
        places = [name.rpartition(".") for name in variables]
        homes = [home for home, _, name in places if name.lower() == "spec_beta"]
        if len(set(homes)) > 1:
            listed = ", ".join(home or "the top level" for home in homes[:5])
            raise DataError(f"it holds several measurements ({listed}); save each on its own.")
        home = f"{homes[0]}." if homes and homes[0] else ""

        def rank(full_name: str) -> tuple[bool, int, bool]:
            # Beside the spectrum first, then shallow before deep; N_beta before n_beta.
            name = full_name.rpartition(".")[2]
            return full_name != home + name, full_name.count("."), name[0].islower()

        self.values: Variables = {}
        for name in sorted(variables, key=rank):
            if variables[name].size:
                self.values.setdefault(name.rpartition(".")[2].lower(), variables[name])

    def __contains__(self, name: str) -> bool:
        return name.lower() in self.values

    def mentions(self, suffix: str) -> bool:
        return f"spec_{suffix}" in self or f"n00_{suffix}" in self

    def get(self, name: str) -> np.ndarray:
        return self.values[name.lower()]

    def numbers(self, name: str) -> Floats:
        if self.get(name).dtype.kind not in "biuf":
            raise DataError(f"{name} must hold real numbers, not text, cells or complex ones.")
        return self.get(name).astype(float)

    def matrix(self, name: str) -> Floats:
        values = self.numbers(name)
        values = np.atleast_2d(values.squeeze() if values.ndim > 2 else values)
        if values.ndim > 2:
            raise DataError(f"{name} has shape {values.shape}, but must be [mass, energy].")
        return values

    def scalar(self, name: str) -> float:
        if (values := self.numbers(name)).size != 1:
            raise DataError(f"{name} must be one number, but has shape {values.shape}.")
        return float(values.item())

    def text(self, name: str) -> str:
        is_text = name in self and self.get(name).dtype.kind == "U"
        return "".join(self.get(name).ravel()) if is_text else ""


class _Axes:
    """The energy axis, and how the file's arrays must be turned to be [mass, energy]."""

    def __init__(self, found: _Found, notices: list[Notice]) -> None:
        shape = found.matrix("spec_beta").shape
        check_size("spec_beta", shape, MAX_BINS)
        self.energy: Floats = np.empty(0)
        self.edges: Floats = np.empty(0)
        self.transposed, self.descending = False, False
        if "E" not in found:
            self.shape = (min(shape), max(shape))
            words = "The variable E is missing, so the bins are numbered along the longer side."
            notices.append(Notice("no-axis", words))
            return
        axis = self._common_axis(found.matrix("E"))
        bins = axis.size if axis.size in shape else axis.size - 1
        if bins not in shape:
            raise DataError(f"E has {axis.size} energies, but spec_beta has shape {shape}.")
        self.shape = (shape[0] * shape[1] // bins, bins)
        if shape[0] == shape[1] > 1 and 1 in found.matrix("E").shape:
            self.transposed = False
            words = "The spectra are square and E is a vector: rows were taken to be the ions."
            notices.append(Notice("ambiguous", words))
        self.descending = bool(axis[0] > axis[-1])
        if bins == axis.size:
            self.energy = np.sort(axis)
        else:
            self.edges = np.sort(axis)
        if "E_edges" in found and self.energy.size:
            edges = np.sort(found.numbers("E_edges").ravel())
            # Someone who changes E in an exported file will not think of the edges.
            if edges.size == bins + 1 and (edges[:-1] <= self.energy).all():
                self.edges = edges if (self.energy <= edges[1:]).all() else self.edges

    def _common_axis(self, values: Floats) -> Floats:
        if not np.isfinite(values).all():
            raise DataError("E holds values that are not numbers.")
        ordered = False
        for rows in (values, values.T):
            steps = np.diff(rows, axis=1)
            if (steps > 0).all() or (steps < 0).all():
                ordered |= steps.size > 0
                slack = 1e-3 * np.abs(steps).min() if steps.size else 0
                if np.abs(rows - rows[0]).max() <= slack:
                    self.transposed = rows is not values
                    return rows[0]
        if not ordered:
            raise DataError("the energy axis E must rise or fall from bin to bin.")
        raise DataError(
            "the energy axis E differs from mass to mass. A false coincidence pairs one "
            "molecule's electron with another's ion, so all masses need the same energy bins: "
            "bin the hits again on one axis."
        )

    def turned(self, values: np.ndarray, name: str) -> np.ndarray:
        square = self.shape[0] == self.shape[1]
        if (self.transposed and square) or values.shape != self.shape:
            values = values.T
        if values.shape != self.shape:
            raise DataError(
                f"the shapes do not match: {name} is {values.shape[::-1]}, but spec_beta has "
                f"{self.shape[0]} masses and {self.shape[1]} energies."
            )
        return values[:, ::-1] if self.descending else values


def _cell_name(cell: tuple[int, int], suffix: str) -> str:
    return f"n{cell[0]}{'_' if max(cell) > 9 else ''}{cell[1]}_{suffix}"


def _experiment(found: _Found, suffix: str, axes: _Axes, notices: list[Notice]) -> Experiment:
    spectrum = f"spec_{suffix}"
    counts = axes.turned(whole_counts(found.matrix(spectrum), spectrum), spectrum)
    shots = int(whole_counts(found.scalar(f"N_{suffix}"), f"N_{suffix}"))
    table = {}
    for name in found.values:
        if match := re.fullmatch(f"{_CELL}_{suffix}", name):
            electrons, ions = (int(digits) for digits in match.groups() if digits)
            table[electrons, ions] = int(whole_counts(found.scalar(name), name))
    missing = [cell for cell in USUAL_CELLS if cell not in table]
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
        return Experiment(counts, shots, table, *totals)
    except DataError as error:
        raise DataError(f"{spectrum}, N_{suffix} and n00_{suffix}, …: {error}") from error


def _delay(found: _Found) -> float | None:
    """In fs. A workspace may hold all delays of a scan under this name, which says nothing."""
    if "delay" not in found or found.get("delay").size != 1:
        return None
    if found.get("delay").dtype.kind not in "iuf":
        raise DataError("delay must be a number, in fs.")
    return delay if np.isfinite(delay := found.scalar("delay")) else None


def _masses(found: _Found, number: int) -> list[str]:
    """A workspace may use the name for something else, so what does not fit is ignored."""
    values = found.get("masses").ravel().tolist() if "masses" in found else []
    values = [v.decode(errors="replace") if isinstance(v, bytes) else v for v in values]
    names = [
        f"{value:.10g}" if isinstance(value, float) else str(value).strip() for value in values
    ]
    return names if len(set(names)) == len(names) == number else []


def _truth(found: _Found, axes: _Axes, channels: int) -> Truth | None:
    """None unless it is complete: `sigma` or `q1` alone may be anything in a workspace."""
    try:
        spectra = np.array([axes.turned(found.matrix(f"q{j + 1}"), "q") for j in range(channels)])
        values = {"xi_e": found.scalar("xi_e_real"), "xi_i": found.scalar("xi_i_real")}
        rates = found.numbers("lambda0").ravel()
        sigmas = found.numbers("sigma").ravel() if "sigma" in found else np.zeros(channels)
        for j in range(channels):
            values |= {f"lambda{j + 1}": rates[j], f"sigma{j + 1}": sigmas[j]}
        return Truth(Parameters(**values), spectra)
    except (KeyError, IndexError, DataError):
        return None
