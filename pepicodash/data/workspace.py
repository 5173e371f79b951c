"""Finding variables in what people save, and the way round that their arrays lie."""

from collections.abc import Mapping

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.files import Variables, check_size
from pepicodash.data.measurement import MAX_BINS


class Workspace:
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
        # In a workspace, N_gamma may well be something else.
        names = ("spec", "n00", "n10") if suffix == "gamma" else ("spec", "n00", "n10", "N")
        return any(f"{name}_{suffix}" in self for name in names)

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


class Axes:
    """The energy axis, and how the file's arrays must be turned to be [mass, energy]."""

    def __init__(self, found: Workspace, notices: list[Notice]) -> None:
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
