"""How well the count tables follow the model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import Parameters
from pepicodash.inference.count_posterior import LARGEST_CELL, fitted_cells
from pepicodash.model.forward import count_table

_RARE = 3.0  # Cells that expect fewer shots are pooled, or the deviance would not follow χ².


@dataclass(frozen=True)
class CountCell:
    """Shots with cell = (electrons, ions) detected; None stands for all other shots."""

    experiment: str
    cell: tuple[int, int] | None
    observed: int
    expected: float

    @property
    def deviance(self) -> float:
        n, mean = self.observed, max(self.expected, 1e-9)
        return max(0.0, float(2 * (xlogy(n, n / mean) - (n - mean))))

    @property
    def pull(self) -> float:
        """The signed root of the deviance: about a unit Gaussian if the model holds."""
        return float(np.copysign(np.sqrt(self.deviance), self.observed - self.expected))


def count_cells(data: Measurement, parameters: Parameters) -> list[CountCell]:
    cells = []
    for name, run in data.experiments.items():
        expected = run.shots * count_table(parameters, name, LARGEST_CELL)
        shown = [
            CountCell(name, cell, n, float(expected[cell]))
            for cell, n in fitted_cells(run).items()
            if expected[cell] >= _RARE
        ]
        rest = run.shots - sum(c.observed for c in shown)
        expected_rest = max(0.0, run.shots - sum(c.expected for c in shown))
        cells += [*shown, CountCell(name, None, rest, expected_rest)]
    return cells


def deviance(cells: list[CountCell], n_parameters: int) -> tuple[float, int]:
    """The deviance and its degrees of freedom."""
    informative = sum(c.expected >= 0.5 for c in cells) - sum(c.cell is None for c in cells)
    return sum(c.deviance for c in cells), max(informative - n_parameters, 0)
