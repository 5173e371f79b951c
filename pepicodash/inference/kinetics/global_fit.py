"""What a global fit gives."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.errors import Notice
from pepicodash.data.notebook import Tabular
from pepicodash.data.spelling import printable
from pepicodash.inference.apparatus.budget import Budget
from pepicodash.inference.fits.fit import estimates
from pepicodash.inference.fits.words import budget_lines, parameter_rows, rows_as_text
from pepicodash.inference.kinetics.labels import LABELS
from pepicodash.inference.kinetics.lifetime_fit import described
from pepicodash.inference.kinetics.model import Kinetics
from pepicodash.inference.kinetics.oscillations import Oscillations, as_quoted, stacked
from pepicodash.inference.kinetics.periodogram import Periodogram
from pepicodash.sampling.estimate import Estimate


@dataclass(frozen=True, eq=False, repr=False)
class GlobalFit(Tabular):
    """Decays that all ions and energies share, and the spectrum of each.

    Attributes
    ----------
    model : Kinetics
    draws : dict of array [chain, draw]
        The fitted times in fs: tau1 (the shortest), …, time_zero, cross_correlation.
    amplitudes : Estimate [term, mass, energy]
        In events per shot and bin: of each decay, then of the persistent level and the baseline
        if the model has them, then of each oscillation's cosine and sine. `spectra`, `persistent`
        and `baseline` are its parts.
    sequential : Estimate [species, mass, energy]
        The spectra of species that decay one into the next, in the order of the lifetimes. With a
        persistent level, the last species lasts.
    residuals : array [delay, mass, energy]
        The data minus the best fit, in standard deviations.
    used : bool array [delay]
        The delays that were fitted.
    comparison : tuple of (decays, χ², degrees of freedom)
        The best fit with each number of decays, on merged bins.
    supported : int
        How many decays the data support; 0 if they show no signal.
    scatter : float
        The share by which the signal was found to vary from delay to delay, beyond its errors.
    error_scale : float
        The factor by which the errors were widened for a misfit that remains.
    warnings : tuple of Notice
    budgets : dict
        Each lifetime's, period's and damping's standard deviation by source, as in `Result.budget`.
    periodogram : Periodogram or None
        Of the residuals of the few sums of bins that hold the signal; None in older files.
    beats : Estimate [amplitude or phase, oscillation, mass, energy] or None
        See `oscillations`.
    asked : dict or None
        The arguments that make it again; None in older files.
    """

    model: Kinetics
    draws: dict[str, Floats]
    amplitudes: Estimate
    sequential: Estimate
    residuals: Floats
    used: Bools
    comparison: tuple[tuple[int, float, int], ...]
    supported: int
    scatter: float
    error_scale: float
    warnings: tuple[Notice, ...] = ()
    budgets: dict[str, Budget] = field(default_factory=dict)
    periodogram: Periodogram | None = None
    beats: Estimate | None = None
    asked: dict[str, Any] | None = None

    @property
    def decays(self) -> int:
        """The number of exponentials."""
        return self.model.exponentials

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        """The times in fs that were fitted or fixed, and any wavenumbers, by name."""
        values = as_quoted({**self.draws, **self.model.fixed}, self.model.oscillations)
        return estimates(values, LABELS)

    @property
    def oscillations(self) -> Oscillations | None:
        """Their times, and each bin's amplitude and phase."""
        if self.beats is None:
            return None
        numbers = range(1, self.model.oscillations + 1)
        period, wavenumber, damping = (
            stacked([self.parameters[f"{name}{k}"] for k in numbers])
            for name in ("period", "wavenumber", "damping")
        )
        return Oscillations(period, wavenumber, damping, self.beats[0], self.beats[1])

    @cached_property
    def lifetimes(self) -> Estimate:
        """In fs, [decay]; ascending, but for those that are fixed."""
        return stacked([self.parameters[name] for name in self.model.lifetimes])

    @property
    def spectra(self) -> Estimate:
        """The decay-associated spectra [decay, mass, energy]. A negative amplitude is a rise."""
        return self.amplitudes[: self.decays]

    @property
    def persistent(self) -> Estimate | None:
        """The spectrum that is left at long delays, [mass, energy]."""
        return self.amplitudes[self.decays] if self.model.persistent else None

    @property
    def baseline(self) -> Estimate | None:
        """The spectrum that is there at all delays, [mass, energy]."""
        return self.amplitudes[self.decays + self.model.persistent] if self.model.baseline else None

    @property
    def chi2(self) -> float:
        """Of the best fit, on merged bins."""
        return self.comparison[self.decays - 1][1]

    @property
    def dof(self) -> int:
        """The degrees of freedom of `chi2`."""
        return self.comparison[self.decays - 1][2]

    @property
    def advice(self) -> str:
        """How many decays the data support, and why."""
        if not self.supported:
            return "The data support no decay at all."
        fits = ", ".join(f"{chi2:,.0f} / {dof:,} with {n}" for n, chi2, dof in self.comparison)
        number = f"{self.supported} decay{'s' * (self.supported > 1)}"
        return f"The data support {number}: χ² / degrees of freedom is {fits}."

    @property
    def description(self) -> str:
        """The model and how well it fits, in words."""
        return described(self.model, self.chi2, self.dof, self.error_scale)

    def rows(self) -> list[tuple[str, str, str]]:
        """Each time in words: its name, mean ± σ and 95% interval."""
        return parameter_rows(self.parameters, LABELS)

    def to_dict(self) -> dict[str, Any]:
        """As plain values, without the draws and the residuals."""
        names = (
            "lifetimes",
            "spectra",
            "persistent",
            "baseline",
            "sequential",
            "oscillations",
            "periodogram",
        )
        parts = {name: getattr(self, name) for name in names}
        return {name: None if e is None else e.to_dict() for name, e in parts.items()} | {
            "model": asdict(self.model),
            "parameters": {name: e.to_dict() for name, e in self.parameters.items()},
            "used": self.used.tolist(),
            "comparison": [{"decays": n, "chi2": c, "dof": d} for n, c, d in self.comparison],
            **{
                name: getattr(self, name)
                for name in ("supported", "scatter", "error_scale", "budgets")
            },
        }

    def __repr__(self) -> str:
        lines = ["Global fit of all ions and energies", self.description]
        return printable(
            "\n".join(
                [
                    *lines,
                    *rows_as_text(self.rows()),
                    *budget_lines(self.parameters, self.budgets, LABELS),
                    self.advice,
                ]
            )
        )
