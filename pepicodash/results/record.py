"""The numbers of a reconstruction. Bands, text and files are made from this, and `Result` offers
them as methods."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pepicodash.data.arrays import Floats
from pepicodash.data.binning import bins_in_band
from pepicodash.data.errors import Notice
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import Parameters
from pepicodash.inference.counts.tables import CountCell
from pepicodash.inference.settings import Settings
from pepicodash.results.channels import Channels
from pepicodash.results.findings import Findings
from pepicodash.results.presentation import Presentation
from pepicodash.results.structure import Missed
from pepicodash.sampling.diagnostics import Diagnostics
from pepicodash.sampling.estimate import Estimate


@dataclass(frozen=True, eq=False, repr=False)
class ResultRecord(Channels):
    """The fields and properties of a `Result`, which describes them."""

    data: Measurement
    settings: Settings
    prior: str
    prior_reason: str
    spectra: Estimate
    spectrum_draws: Floats
    parameter_draws: dict[str, Floats]
    count_draws: dict[str, Floats]
    count_cells: list[CountCell]
    diagnostics: Diagnostics
    lambda2_limit: float | None = None
    warnings: tuple[Notice, ...] = ()
    findings: Findings = field(default=Findings(), kw_only=True)
    presentation: Presentation = field(default_factory=Presentation, kw_only=True)
    residuals: Floats | None = field(default=None, kw_only=True)
    missed: tuple[Missed, ...] = field(default=(), kw_only=True)

    @property
    def energy(self) -> Floats:
        return self.data.energy

    @property
    def masses(self) -> Sequence[str]:
        return self.data.masses

    @property
    def fluctuating(self) -> bool:
        return "sigma1" in self.parameter_draws

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        """From the joint posterior."""
        return {name: Estimate.from_draws(d) for name, d in self.parameter_draws.items()}

    @cached_property
    def count_parameters(self) -> dict[str, Estimate]:
        """From the count tables alone, as in the paper's tables."""
        return {name: Estimate.from_draws(d) for name, d in self.count_draws.items()}

    @property
    def best_parameters(self) -> Parameters:
        """The count tables' posterior means, which no prior on the spectra can bias."""
        fixed = {k: v for k, v in (self.settings.faults or {}).items() if not isinstance(v, tuple)}
        return Parameters(**fixed, **{name: e.mean for name, e in self.count_parameters.items()})

    @property
    def apparatus(self) -> list[str]:
        """`findings` in words: the shots used, the faults and what they moved, and the drift."""
        return self.findings.in_words(self.count_parameters, self.masses)

    def drift_shift(self, lo: float, hi: float) -> Floats:
        """How far each ion's yield in a band would be too high, in events per shot [mass], if the
        background were 1% higher in the pump-probe run than the errors allow for."""
        return 0.01 * self.background.mean[:, bins_in_band(self.data, lo, hi)].sum(1)

    @property
    def verdict(self) -> str:
        d = self.diagnostics
        return (
            f"{'Converged' if d.converged else 'Not converged'} after {d.seconds:.1f} s: at least "
            f"{d.ess_min:,.0f} effective draws and R̂ ≤ {d.rhat_max:.3f} in every bin."
        )
