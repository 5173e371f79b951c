"""A measurement: the counts of two or three experiments on common axes, validated once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Bools, Floats, Ints
from pepicodash.data.counts import whole_counts
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.every_shot import Histograms, HitRecord
from pepicodash.data.notebook import Tabular, Viewed, brief
from pepicodash.data.parameters import CHANNELS_SEEN, Truth
from pepicodash.data.record.origin import InputFile, Origin
from pepicodash.data.spelling import printable
from pepicodash.data.trigger import TRIGGERS, check_trigger, passes

MAX_BINS = 250_000


@dataclass(frozen=True, eq=False)
class Experiment:
    """One run with one set of laser pulses.

    Parameters
    ----------
    counts : array [mass, energy]
        Single coincidences (D₁).
    shots : int
        All laser shots, empty ones included.
    multiplicities : dict
        Shots by (electrons, ions) detected (D₂). (1, 1) is the sum of `counts` and may be left
        out. Shots in cells that are not given form the remainder.
    electrons, ions : array, optional
        All detected electrons [energy] and ions [mass].
    histograms : Histograms, optional
        The hits of the shots that are no single coincidences.
    record : HitRecord, optional
        What a hit list shows of the source and the detectors.
    trigger : {"", "electron", "ion", "any"}
        Only shots with such a hit were recorded. `shots` still counts every laser shot. The
        other cells are part of the remainder, and their hits are in no total or histogram.
    """

    counts: Ints
    shots: int
    multiplicities: Mapping[tuple[int, int], int]
    electrons: Ints | None = None
    ions: Ints | None = None
    histograms: Histograms | None = None
    record: HitRecord | None = None
    trigger: str = ""

    __repr__ = brief

    def __post_init__(self) -> None:
        check_trigger(self.trigger)
        counts = np.atleast_2d(whole_counts(self.counts, "The spectrum"))
        if counts.ndim != 2 or counts.size == 0:
            raise DataError(f"The spectrum must be [mass, energy], but has shape {counts.shape}.")
        if counts.size > MAX_BINS:
            raise DataError(f"The spectrum has {counts.size:,} bins; the limit is {MAX_BINS:,}.")
        shots = int(whole_counts(self.shots, "The number of shots"))
        if shots == 0:
            raise DataError("The number of shots is 0.")
        object.__setattr__(self, "counts", counts)
        object.__setattr__(self, "shots", shots)
        object.__setattr__(self, "multiplicities", self._checked_table())
        for name, size in (("ions", counts.shape[0]), ("electrons", counts.shape[1])):
            if (values := getattr(self, name)) is not None:
                totals = whole_counts(values, f"All detected {name}").ravel()
                if totals.size != size:
                    raise DataError(f"All detected {name}: {totals.size} values for {size} bins.")
                object.__setattr__(self, name, totals)
        if self.histograms is not None:
            self.histograms.check(counts.shape, self.multiplicities)
        times = None if self.record is None else self.record.ion_times
        if times is not None and times.size != len(counts):
            raise DataError(f"There are {times.size} flight times for {len(counts)} ions.")

    def _checked_table(self) -> dict[tuple[int, int], int]:
        table = {}
        for cell, number in self.multiplicities.items():
            if not (isinstance(cell, tuple) and len(cell) == 2):
                raise DataError(f"Count table cells are (electrons, ions) pairs, not {cell!r}.")
            electrons, ions = (int(n) for n in whole_counts(cell, f"The count table cell {cell}"))
            what = f"Shots with {electrons} electrons and {ions} ions"
            shots = int(whole_counts(number, what))
            if not self.trigger or passes(self.trigger, electrons, ions):
                table[electrons, ions] = shots
            elif shots:
                raise DataError(
                    f"{what}: the count table has {shots:,}, but the trigger {self.trigger!r} "
                    f"records only shots with {TRIGGERS[self.trigger]}. Leave that cell out."
                )
        singles = int(self.counts.sum())
        if table.setdefault((1, 1), singles) != singles:
            raise DataError(
                f"The count table has {table[1, 1]:,} single coincidences, "
                f"but the spectrum sums to {singles:,}."
            )
        if (total := sum(table.values())) > self.shots:
            raise DataError(
                f"There are more events than shots: the counts add up to {total:,} shots, "
                f"but the number of shots is {self.shots:,}."
            )
        return dict(sorted(table.items()))

    @property
    def remainder(self) -> int:
        """Shots in none of the table's cells, which includes those that were not recorded."""
        return self.shots - sum(self.multiplicities.values())

    @property
    def is_complete(self) -> bool:
        """Whether the table is known to hold every recorded shot: a cell it lacks had none."""
        if not self.trigger or self.record is None:
            return not self.remainder
        hits = sum(sum(cell) * shots for cell, shots in self.multiplicities.items())
        return hits == int(self.record.electrons.sum() + self.record.ions.sum())

    @property
    def blank(self) -> int | None:
        """Shots of which no hit was recorded; None if the table does not tell."""
        if self.trigger:
            return self.remainder if self.is_complete else None
        return self.multiplicities.get((0, 0), 0 if self.is_complete else None)

    def recorded(self, size: int) -> Bools:
        """The cells that the trigger lets through, [Ne, Ni], each from 0 to `size` − 1."""
        return passes(self.trigger, *np.indices((size, size)))


@dataclass(frozen=True, eq=False)
class Measurement(Viewed, Tabular):
    """The pump-probe counts at one delay, and those of a pump-only run, a probe-only run or both.

    Without either background it serves only in a scan, which lends it one. Repeats of a
    measurement add exactly, with `+` or `sum`; see `add_sweeps`.

    Parameters
    ----------
    pump_only, pump_probe : Experiment
        The paper's experiments α and β. The first may be None.
    energy : array [energy], optional
        Increasing bin centres; 1, 2, … if neither they nor `edges` are given.
    masses : sequence of str, optional
        One label for each ion.
    probe_only : Experiment, optional
    edges : array [energy + 1], optional
        The bins' edges; halfway between centres if not given.
    energy_label, energy_unit : str
        Of the axis, such as "Electron energy" and "eV".
    overflow : bool
        The last bin collects electrons outside the axis. It is fitted like any other, but its
        centre and width mean nothing, and it is in no band and no plot.
    name : str
    delay : float, optional
        In fs.
    truth : Truth, optional
        A mock's parameters and spectra.
    notices : tuple of Notice
        What the reader wants the user to know.
    chopped : bool
        The runs' shots were interleaved, so that nothing can drift between them.
    origin : Origin, optional
        The record of how it was made, which loading, importing and simulating start.
    """

    pump_only: Experiment | None
    pump_probe: Experiment
    energy: Floats = field(default_factory=lambda: np.empty(0))
    masses: Sequence[str] = ()
    probe_only: Experiment | None = None
    edges: Floats = field(default_factory=lambda: np.empty(0))
    energy_label: str = "Electron energy"
    energy_unit: str = ""
    overflow: bool = False
    name: str = ""
    delay: float | None = None
    truth: Truth | None = None
    notices: tuple[Notice, ...] = ()
    chopped: bool = False
    origin: Origin | None = None

    def __post_init__(self) -> None:
        n_masses, n_bins = self.shape
        for name, experiment in self.experiments.items():
            if experiment.counts.shape != self.shape:
                raise DataError(
                    f"The spectra differ in shape: {name.replace('_', '-')} is "
                    f"{experiment.counts.shape}, pump-probe is {self.shape}."
                )
        masses = tuple(str(m) for m in self.masses) or tuple(
            f"ion {i + 1}" for i in range(n_masses)
        )
        if len(masses) != n_masses:
            raise DataError(f"There are {len(masses)} ion names for {n_masses} ions.")
        if len(set(masses)) != n_masses:
            twice = next(m for m in masses if masses.count(m) > 1)
            raise DataError(f"The ion name {twice!r} is used twice.")
        if self.truth is not None and self.truth.spectra.shape[1:] != self.shape:
            raise DataError("The true spectra differ in shape from the counts.")
        if self.delay is not None and not np.isfinite(self.delay):
            raise DataError(f"The delay must be a finite number of fs, not {self.delay}.")
        energy, edges = complete_axis(self.energy, self.edges, n_bins)
        object.__setattr__(self, "masses", masses)
        object.__setattr__(self, "energy", energy)
        object.__setattr__(self, "edges", edges)

    def __repr__(self) -> str:
        shots = (
            f"{run.shots:,} {name.replace('_', '-')}" for name, run in self.experiments.items()
        )
        name = f" {self.name!r}" * bool(self.name)
        delay = "" if self.delay is None else f" at {self.delay:g} fs"
        sizes = "{} × {} bins".format(*self.shape)
        return printable(f"<Measurement{name}{delay}: {sizes}; {', '.join(shots)} shots>")

    def __add__(self, other: "Measurement") -> "Measurement":
        """As `add_sweeps`."""
        if not isinstance(other, Measurement):
            return NotImplemented
        # By name, as that module is built on this one.
        return import_module("pepicodash.data.sweeps.summing").add_sweeps([self, other])

    def __radd__(self, other: int) -> "Measurement":
        """For `sum`, which starts from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    @property
    def shape(self) -> tuple[int, int]:
        """(masses, energy bins)."""
        n_masses, n_bins = self.pump_probe.counts.shape
        return n_masses, n_bins

    @property
    def experiments(self) -> dict[str, Experiment]:
        """The experiments that were done, in the order of the channels that they add. Without a
        pump-only run, the probe-only run takes its place as the first."""
        names = list(CHANNELS_SEEN)[:: 1 if self.pump_only else -1]
        return {name: run for name in names if (run := getattr(self, name)) is not None}

    @property
    def backgrounds(self) -> dict[str, Experiment]:
        """Those of the `experiments` with one pulse alone."""
        return {name: run for name, run in self.experiments.items() if name != "pump_probe"}

    @property
    def inputs(self) -> tuple[InputFile, ...]:
        """The files that it comes from, each with `name`, `size`, `sha256` and `holds`."""
        return self.origin.inputs if self.origin else ()

    @property
    def regular(self) -> slice:
        """The energy bins that belong to the axis: all but an overflow bin."""
        return slice(0, self.shape[1] - self.overflow)

    @property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    def density(self, values: ArrayLike) -> Floats:
        """Values per bin, [..., energy], as values per unit of the axis; NaN in an overflow bin."""
        densities = np.asarray(values) / self.widths
        densities[..., self.regular.stop :] = np.nan
        return densities

    @property
    def axis_title(self) -> str:
        return f"{self.energy_label} ({self.energy_unit or 'as in the file'})"


def complete_axis(centres: ArrayLike, edges: ArrayLike, n_bins: int) -> tuple[Floats, Floats]:
    """Bin centres and edges, each derived from the other where it is empty."""
    try:
        centres, edges = (np.array(a, dtype=float).ravel() for a in (centres, edges))
    except (TypeError, ValueError) as error:
        raise DataError("The energy axis must hold numbers only.") from error
    for values, size, what in ((centres, n_bins, "centres"), (edges, n_bins + 1, "edges")):
        if values.size not in (0, size):
            raise DataError(f"The energy axis has {values.size} {what} for {n_bins} bins.")
        if not (np.isfinite(values).all() and (np.diff(values) > 0).all()):
            raise DataError(f"The energy axis' {what} must be finite and increase from bin to bin.")
    if not centres.size:
        centres = (edges[1:] + edges[:-1]) / 2 if edges.size else np.arange(1.0, n_bins + 1)
    if not edges.size:
        steps = np.diff(centres) if n_bins > 1 else np.ones(1)
        edges = np.append(
            centres - np.append(steps[0], steps)[:n_bins] / 2, centres[-1] + steps[-1] / 2
        )
    if ((centres < edges[:-1]) | (centres > edges[1:])).any():
        raise DataError("The energy axis' centres do not lie between its edges.")
    centres.flags.writeable = edges.flags.writeable = False
    return centres, edges
