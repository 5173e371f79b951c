"""An import as a step of the record: all that `import_hits` or `import_scan` would need."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pepicodash.data.calibration import Calibration
from pepicodash.data.hits.bins import Bins
from pepicodash.data.hits.columns import Columns
from pepicodash.data.hits.runs import Run
from pepicodash.data.hits.sources import Chosen
from pepicodash.data.measurement import Measurement
from pepicodash.data.record.files import DIGITS
from pepicodash.data.record.origin import InputFile, Origin, plain
from pepicodash.data.record.steps import outcome_of


def paths_of(runs: Sequence[Run]) -> Iterator[Path]:
    return (table.path for run in runs for table, _ in _tables(run) if table.path)


def _tables(run: Run) -> list[Chosen]:
    return list(dict(chosen for source in run.sources for chosen in source.chosen).items())


@dataclass(frozen=True, eq=False)
class Import:
    """entry: gives a path's. delays: in fs, of the runs that were given one."""

    entry: Callable[[Path], InputFile]
    runs: Sequence[Run]
    shots: Sequence[dict[str, int]]
    bins: Bins
    calibration: Calibration
    energy_unit: str
    trigger: str
    delays: Mapping[Run, float] = field(default_factory=dict)

    def stamped(self, data: Measurement, used: Collection[Run]) -> Measurement:
        """used: the runs with hits in it. A delay of a scan also records the others' names, as
        they decide on its axes and on which readings make one delay."""
        files = (
            replace(self.entry(path), holds=f"{run.experiment.replace('_', '-')} hits")
            for run in self.runs
            if run in used
            for path in paths_of([run])
        )
        action = "import_hits" if data.delay is None else "import_scan"
        origin = Origin(action, self._arguments, tuple(dict.fromkeys(files)), (), outcome_of(data))
        return replace(data, origin=origin)

    @cached_property
    def _arguments(self) -> dict[str, Any]:
        own = [[self._choices(run, choices) for _, choices in _tables(run)] for run in self.runs]
        first, *others = (choices for each in own for choices in each)
        common = {k: v for k, v in first.items() if all(other.get(k) == v for other in others)}
        runs = []
        for run, shots, each in zip(self.runs, self.shots, own, strict=True):
            tables = []
            for (table, _), choices in zip(_tables(run), each, strict=True):
                file = table.path and self.entry(table.path)
                tables.append(
                    {"file": file and file.name, "sha256": file and file.sha256[:DIGITS]}
                    | {"table": table.name}
                    | {"columns": {k: v for k, v in choices.items() if k not in common}}
                )
            runs.append(
                {"experiment": run.experiment, "tables": tables, "delay": self.delays.get(run)}
                | {"shots": {name: shots[name] for name in run.experiments if name in shots}}
            )
        recipe = {
            "columns": common,
            "energy": _axis(self.bins),
            "masses": self.bins.windows,
            "energy_unit": self.energy_unit,
            "trigger": self.trigger,
        }
        found = {"recipe": recipe, "calibration": asdict(self.calibration), "runs": runs}
        return plain(found | ({"is_lossless": True} if self.bins.is_lossless else {}))

    def _choices(self, run: Run, columns: Columns) -> dict[str, Any]:
        """Those that were made. A delay that was given is recorded in fs, so it needs none."""
        usual, chosen = plain(vars(Columns())), plain(vars(columns))
        idle = ("delay_",) * (run in self.delays)
        return {k: v for k, v in chosen.items() if v != usual[k] and not k.startswith(idle)}


def _axis(bins: Bins) -> dict[str, Any]:
    low, high, number = bins.edges[0], bins.edges[-1], len(bins.edges) - 1
    if np.array_equal(Bins((low, high, number), bins.windows).edges, bins.edges):
        return {"low": low, "high": high, "bins": number}
    return {"edges": bins.edges}
