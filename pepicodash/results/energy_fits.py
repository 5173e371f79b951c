"""What fits along the energy axis give."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import Notice
from pepicodash.data.notebook import Tabular, Viewed
from pepicodash.data.spelling import printable
from pepicodash.inference.apparatus.budget import SOURCES, Budget, systematic
from pepicodash.inference.fits.fit import Fit
from pepicodash.inference.fits.words import Row, budget_lines, parameter_rows, rows_as_text
from pepicodash.sampling.estimate import Estimate

_OF_IONS = ("ions", "parent", "fragments")
_FELT = 0.3  # Of the counting error. A smaller systematic one adds under 5%, and is not printed.


@dataclass(frozen=True, eq=False, repr=False)
class AlongEnergy(Viewed, Tabular):
    """`arguments` are those of the call that made it, and `axis` and `unit` the data's."""

    function: ClassVar[str]
    arguments: dict[str, Any]
    axis: str
    unit: str
    warnings: tuple[Notice, ...] = field(default=(), kw_only=True)

    @property
    def photon_energy(self) -> float | None:
        return self.arguments.get("photon_energy")

    @property
    def label(self) -> str:
        return " + ".join(self.arguments["ions"])

    def script(self, source: str = "result") -> str:
        """The Python that repeats it, for a result of this name."""
        given = (f"{name}={value!r}" for name, value in self.arguments.items())
        return f"pepicodash.{self.function}({', '.join([source, *given])})"

    def renamed(self, names: Mapping[str, str]) -> Self:
        """With its ions' new names, by the old ones."""
        own = {k: [names.get(n, n) for n in v] for k, v in self.arguments.items() if k in _OF_IONS}
        return replace(self, arguments=self.arguments | own)

    def _binding(self, position: Estimate) -> Estimate | None:
        if (top := self.photon_energy) is None:
            return None
        return Estimate(top - position.mean, position.sd, top - position.hi95, top - position.lo95)

    def _with_unit(self, words: str) -> str:
        return f"{words} ({self.unit})" if self.unit else words

    def to_dict(self) -> dict[str, Any]:
        """In plain numbers, lists and text, as `pepicodash fit --json` writes it."""
        return {"arguments": self.arguments, "warnings": [asdict(n) for n in self.warnings]}

    def lines(self) -> list[str]:
        """In words, without the warnings."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return printable("\n".join(self.lines() + [f"warning: {n.message}" for n in self.warnings]))


@dataclass(frozen=True, eq=False, repr=False)
class Breakdown(AlongEnergy):
    """Each ion's share of the signal.

    Attributes
    ----------
    edges : array [bin, lower or upper]
        Stretches without signal have no bin.
    energy : array [bin]
        The centre of gravity of each bin's signal.
    shares : Estimate [ion, bin]
        They add up to 1, and noise can take one below 0.
    warnings : tuple of Notice
    """

    function = "breakdown"
    edges: Floats
    energy: Floats
    shares: Estimate

    @property
    def ions(self) -> tuple[str, ...]:
        return tuple(self.arguments["ions"])

    @property
    def binding_energy(self) -> Floats | None:
        """hν − `energy`; None without a photon energy."""
        return None if self.photon_energy is None else self.photon_energy - self.energy

    def to_dict(self) -> dict[str, Any]:
        """As `pepicodash fit --json` writes it."""
        arrays = {name: getattr(self, name) for name in ("edges", "energy", "binding_energy")}
        found = {name: values.tolist() for name, values in arrays.items() if values is not None}
        return {"ions": self.ions, **found, "shares": self.shares.to_dict()} | super().to_dict()

    def lines(self) -> list[str]:
        """A table of the shares."""
        rows = [[self._with_unit(self.axis), *self.ions]]
        for k, (lo, hi) in enumerate(self.edges.round(12) + 0):  # Without binary dust.
            shares = (str(self.shares[ion, k]) for ion in range(len(self.ions)))
            rows.append([f"{lo:.5g} to {hi:.5g}", *shares])
        return ["Breakdown curve.", *("".join(f"{cell:>22}" for cell in row) for row in rows)]


@dataclass(frozen=True, eq=False, repr=False)
class EnergyFit(AlongEnergy):
    """`points` [bin] are what `line` was fitted to, on `fit.axis`; `line` is on `grid`."""

    fit: Fit
    points: Estimate
    grid: Floats
    line: Estimate

    @property
    def parameters(self) -> dict[str, Estimate]:
        """By the names that `fix` takes."""
        return self.fit.parameters

    @property
    def budgets(self) -> dict[str, Budget]:
        """Each free parameter's standard deviation by source, as in `Result.budget`."""
        return self.fit.budgets

    @property
    def labels(self) -> dict[str, str]:
        return {name: name for name in self.parameters}

    @property
    def numbers(self) -> dict[str, Estimate]:
        """All that a paper would print, by its label."""
        return {label: self.parameters[name] for name, label in self.labels.items()}

    @property
    def title(self) -> str:
        raise NotImplementedError

    def rows(self) -> list[Row]:
        """Each number in words: its label, mean ± σ and 95% interval."""
        return parameter_rows(self.numbers, {})

    def lines(self) -> list[str]:
        """The numbers and their budgets."""
        heading = f"{self.title}. {self.fit.quality}."
        felt = {n: b for n, b in self.budgets.items() if systematic(b) > _FELT * b["counting"]}
        budgets = budget_lines(self.parameters, felt, self.labels)
        return [heading, *rows_as_text(self.rows()), *budgets]

    def to_dict(self) -> dict[str, Any]:
        """As `pepicodash fit --json` writes it."""
        quality = {name: getattr(self.fit, name) for name in ("chi2", "dof", "error_scale")}
        numbers = {name: estimate.to_dict() for name, estimate in self.parameters.items()}
        return {"parameters": numbers, "budgets": self.budgets, **quality} | super().to_dict()


@dataclass(frozen=True, eq=False, repr=False)
class PeakFit(EnergyFit):
    """Gaussian peaks, in the order of their starts.

    Attributes
    ----------
    position, fwhm, area : Estimate [peak]
        In the axis' unit, and in events per shot.
    binding_energy : Estimate [peak] or None
        hν − `position`.
    parameters, budgets : dict
        By name: "position1", "fwhm1", "area1", …
    fit : Fit
        With the `draws`, `chi2`, `dof`, `error_scale` and `residuals`.
    warnings : tuple of Notice
    """

    function = "fit_peaks"

    def _names(self, kind: str) -> list[str]:
        return [f"{kind}{k + 1}" for k in range(len(self.arguments["positions"]))]

    def _stacked(self, kind: str) -> Estimate:
        each = [list(vars(self.parameters[name]).values()) for name in self._names(kind)]
        return Estimate(*np.transpose(each))

    @property
    def position(self) -> Estimate:
        return self._stacked("position")

    @property
    def fwhm(self) -> Estimate:
        return self._stacked("fwhm")

    @property
    def area(self) -> Estimate:
        return self._stacked("area")

    @property
    def binding_energy(self) -> Estimate | None:
        return self._binding(self.position)

    def budget_of(self, kind: str) -> Budget:
        """Of "position", "fwhm" or "area": a list [peak] for each source."""
        each = [self.budgets.get(name, {}) for name in self._names(kind)]
        return {source: [own.get(source, 0.0) for own in each] for source in SOURCES}

    @property
    def title(self) -> str:
        return f"Peaks of {self.label}"

    @property
    def labels(self) -> dict[str, str]:
        found = {}
        for k in range(1, len(self.arguments["positions"]) + 1):
            found[f"position{k}"] = self._with_unit(f"position {k}")
            found[f"fwhm{k}"] = self._with_unit(f"FWHM {k}")
            found[f"area{k}"] = f"area {k} (events/shot)"
        return found | {name: name for name in self.parameters if name not in found}

    @property
    def numbers(self) -> dict[str, Estimate]:
        found, binding = super().numbers, self.binding_energy
        for k in range(len(binding.mean) if binding else 0):
            assert binding
            found[self._with_unit(f"binding energy {k + 1}")] = binding[k]
        return found


@dataclass(frozen=True, eq=False, repr=False)
class ThresholdFit(EnergyFit):
    """A step in the fragments' share.

    Attributes
    ----------
    position, width : Estimate
        In the axis' unit; the width is a standard deviation.
    below, above : Estimate
        The share at lower and at higher electron energy.
    binding_energy : Estimate or None
        hν − `position`.
    parameters, budgets, fit, warnings
        As in a `PeakFit`.
    """

    function = "fit_threshold"

    @property
    def position(self) -> Estimate:
        return self.parameters["position"]

    @property
    def width(self) -> Estimate:
        return self.parameters["width"]

    @property
    def below(self) -> Estimate:
        return self.parameters["below"]

    @property
    def above(self) -> Estimate:
        return self.parameters["above"]

    @property
    def binding_energy(self) -> Estimate | None:
        return self._binding(self.position)

    @property
    def label(self) -> str:
        return " from ".join(" + ".join(self.arguments[role]) for role in ("fragments", "parent"))

    @property
    def title(self) -> str:
        return f"Threshold of {self.label}"

    @property
    def labels(self) -> dict[str, str]:
        own = {name: self._with_unit(name) for name in ("position", "width")}
        return own | {name: f"share {name}" for name in ("below", "above")}

    @property
    def numbers(self) -> dict[str, Estimate]:
        binding = self.binding_energy
        return super().numbers | ({self._with_unit("binding energy"): binding} if binding else {})


@dataclass(frozen=True, eq=False, repr=False)
class SpectrumFit(EnergyFit):
    """A user's function of energy, with `parameters`, `budgets`, `fit` and `warnings` as in a
    `PeakFit`. A saved one keeps its `line` on `grid`, but not its code."""

    function = "fit_curve"

    @property
    def title(self) -> str:
        return f"Fit of {self.arguments['function']} to {self.label}"

    def script(self, source: str = "result") -> str:
        """The Python that repeats it, once the function is defined."""
        name = self.arguments["function"]
        bare = name if name.isidentifier() else "function"
        return super().script(source).replace(f"function={name!r}", f"function={bare}", 1)
