"""Which figures a report shows. Its script draws the same ones."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pepicodash.analysis.scan.result import Scan
from pepicodash.plotting.beats import plot_beat_spectra, plot_periodogram
from pepicodash.plotting.budget import plot_budget, ranked_faults
from pepicodash.plotting.decays import plot_decay_spectra, plot_residual_map
from pepicodash.plotting.delays import plot_lifetime, plot_map, plot_track, plot_yields
from pepicodash.plotting.energy_fits import plot_fit
from pepicodash.plotting.spectra import plot_spectra
from pepicodash.plotting.sweeps import plot_sweeps
from pepicodash.results.energy_fits import EnergyFit
from pepicodash.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Bands = Sequence[tuple[float, float]]

_MOST_IONS = 6  # With a plot of their own, in two figures. The tables have all.
_IN_A_ROW = 3


@dataclass(frozen=True)
class Picture:
    """place: the report's section. fit: which of a result's `fits` it shows, if it shows one."""

    place: str
    caption: str
    plot: "Callable[..., Figure]"
    options: Mapping[str, Any] = field(default_factory=dict)
    fit: int | None = None


def of_result(result: Result, bands: Bands) -> Iterator[Picture]:
    strongest = abs(result.signal.mean).sum(1).argsort()[::-1][:_MOST_IONS]
    ions = [result.masses[ion] for ion in sorted(strongest)]
    for start in range(0, len(ions), _IN_A_ROW):
        words = "The signal with its band of ±1 standard deviation, and the measured spectra."
        options = {"ions": ions[start : start + _IN_A_ROW], "bands": list(bands)}
        yield Picture("spectra", words, plot_spectra, options | {"width": "two-column"})
    for k, made in enumerate(result.fits):
        words = "The fit and its residuals." if isinstance(made, EnergyFit) else "Each ion's share."
        yield Picture(f"fit {k}", words, plot_fit, {"width": 150}, k)
    if result.budget and ranked_faults(result):
        words = "How far each fault's own error moves λ₂. These effects overlap."
        yield Picture("budget", words, plot_budget, {"width": 130})
    yield from _of_sweeps(result)


def _of_sweeps(subject: Result | Scan) -> Iterator[Picture]:
    if subject.sweeps:
        words = "Each sweep's rate, efficiencies and position, in the order of the table."
        yield Picture("sweeps", words, plot_sweeps, {"width": "two-column"})


def of_scan(scan: Scan, bands: Bands) -> Iterator[Picture]:
    wide = {"width": "two-column"}
    yield Picture("lifetime", "The total signal against delay, with 95% bars.", plot_lifetime, wide)
    if scan.fit and scan.fit.model.oscillations:
        words = "How much of χ² one more oscillation would remove."
        yield Picture("lifetime", words, plot_periodogram, {"width": 130})
    if scan.global_fit:
        words = "The decay-associated spectra, with 95% bands."
        yield Picture("global", words, plot_decay_spectra, wide)
        words = "The data minus the global fit, in standard deviations."
        yield Picture("global", words, plot_residual_map, wide)
        if scan.global_fit.oscillations:
            words = "Each bin's amplitude and phase of the oscillations, with 95% intervals."
            yield Picture("global", words, plot_beat_spectra, wide)
    for number, track in enumerate(scan.tracks):
        words = f"The {track.position.label} against delay, with 95% bars."
        yield Picture(f"track {number}", words, plot_track, {"number": number} | wide)
    for lo, hi in bands:
        words = f"The yields from {lo:g} to {hi:g} against delay, with 95% bars."
        yield Picture("bands", words, plot_yields, {"band": (lo, hi)} | wide)
    for ion in scan.strongest_ions(_IN_A_ROW) if any(scan.results) else ():
        words = f"The signal of {scan.masses[ion]} against energy and delay."
        yield Picture("spectra", words, plot_map, {"ion": scan.masses[ion]} | wide)
    yield from _of_sweeps(scan)
