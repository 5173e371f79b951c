"""The numbers of a reconstruction. Bands, text and files are made from this, and `Result` offers
them as methods."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.binning import bins_in_band
from pepicodash.data.coordinates import by_bin, scalar, unit_of
from pepicodash.data.errors import Notice
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import ION_EFFICIENCY, SIGNAL, Parameters
from pepicodash.data.record.origin import InputFile, Origin, versions
from pepicodash.data.record.steps import origin_of
from pepicodash.data.sweeps.rows import recorded_rows
from pepicodash.inference.apparatus.budget import Budget, Systematics, as_floats, normalised
from pepicodash.inference.counts.tables import CountCell
from pepicodash.inference.settings import Settings
from pepicodash.model.whole_runs import backgrounds
from pepicodash.results.channels import Channels, Spectra
from pepicodash.results.energy_fits import AlongEnergy
from pepicodash.results.findings import Findings
from pepicodash.results.presentation import Presentation
from pepicodash.results.structure import Missed
from pepicodash.results.sweeps import Sweeps
from pepicodash.sampling.diagnostics import Diagnostics
from pepicodash.sampling.estimate import Estimate, labelled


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
    versions: dict[str, str] = field(default_factory=versions, kw_only=True)
    findings: Findings = field(default=Findings(), kw_only=True)
    presentation: Presentation = field(default_factory=Presentation, kw_only=True)
    residuals: Floats | None = field(default=None, kw_only=True)
    missed: tuple[Missed, ...] = field(default=(), kw_only=True)
    systematics: Systematics | None = field(default=None, kw_only=True)
    region_draws: dict[str, Floats] = field(default_factory=dict, kw_only=True)
    net_change: Estimate | None = field(default=None, kw_only=True)
    fits: tuple[AlongEnergy, ...] = field(default=(), kw_only=True)

    @property
    def energy(self) -> Floats:
        return self.data.energy

    @property
    def masses(self) -> Sequence[str]:
        return self.data.masses

    def _channel(self, channel: int) -> Estimate:
        return labelled(self.spectra[channel], by_bin(self.data))

    def _summarised(self, draws: dict[str, Floats]) -> dict[str, Estimate]:
        return {
            name: labelled(Estimate.from_draws(own), scalar(unit_of(name, self.data)))
            for name, own in draws.items()
        }

    @cached_property
    def sweeps(self) -> Sweeps | None:
        """Each sweep by itself, if the data are a sum."""
        return Sweeps.of(recorded_rows([self.data.origin]))

    @property
    def inputs(self) -> tuple[InputFile, ...]:
        """The files that its data come from, and that of a saved apparatus."""
        saved = self.settings.apparatus
        return self.data.inputs + (saved.inputs if saved else ())

    @property
    def origins(self) -> tuple[Origin, ...]:
        """Its data's record, step by step."""
        return (origin_of(self.data),)

    @property
    def fluctuating(self) -> bool:
        return "sigma2" in self.parameter_draws

    @cached_property
    def matched(self) -> dict[str, Estimate]:
        """Those of `scale`, `shift` and `depletion` that were measured, by name."""
        return self._summarised(self.region_draws)

    @property
    def scale(self) -> Estimate | None:
        """The pump-probe run's background over that of the other runs, from the reference region.
        1 is no drift."""
        return self.matched.get("scale")

    @property
    def shift(self) -> Estimate | None:
        """How much higher the pump-probe run's spectrum lies, in the axis' unit. None without a
        reference region that has a peak or an edge."""
        return self.matched.get("shift")

    @property
    def depletion(self) -> Estimate | None:
        """The share of the probe-only background that the pump took, from the depleted region."""
        return self.matched.get("depletion")

    @property
    def true_signal(self) -> Floats | None:
        """What a mock's `signal` should be: with a depleted region, the excited molecules'."""
        if not (truth := self.data.truth):
            return None
        return truth.excited if self.settings.depleted else truth.signal

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        """From the joint posterior."""
        return self._summarised(self.parameter_draws)

    @cached_property
    def count_parameters(self) -> dict[str, Estimate]:
        """From the count tables alone, as in the paper's tables."""
        return self._summarised(self.count_draws)

    @property
    def best_parameters(self) -> Parameters:
        """The count tables' posterior means, which no prior on the spectra can bias. A fault has
        its median, which is 0 as often as not where there is none."""
        fixed = {k: v for k, v in (self.settings.faults or {}).items() if not isinstance(v, tuple)}
        means = {name: e.mean for name, e in self.count_parameters.items()}
        medians = {name: float(np.median(self.count_draws[name])) for name in self.findings.faults}
        return Parameters(**{"lambda1": 0.0} | fixed | means | medians)

    @property
    def _total(self) -> tuple[Systematics, Floats] | None:
        """The signal's sum, and what moved it."""
        if self.systematics is None:
            return None
        draws = self.spectrum_draws[:, :, SIGNAL].sum((2, 3), dtype=float)
        return self.systematics.summed(slice(None), (1, 2)), draws

    @cached_property
    def budget(self) -> Budget | None:
        """λ₂'s standard deviation by source: "counting", "detector", "source" (laser and gas) and
        "drift". They add in quadrature. None in a file of format version 1 or 2."""
        if not (total := self._total):
            return None
        variances = {name: sd**2 for name, sd in total[0].budget(total[1]).items()}
        return as_floats(normalised(variances, self.parameters["lambda2"].sd))

    @cached_property
    def impacts(self) -> dict[str, float]:
        """How far each fault's own error moves λ₂, the largest first."""
        found = total[0].impacts(total[1]) if (total := self._total) else {}
        return {name: float(found[name]) for name in sorted(found, key=lambda n: -found[n])}

    @cached_property
    def assumptions(self) -> dict[str, float]:
        """What is in no error, and how far it would move λ₂: 1% of "drift", and one ion's
        "efficiency_i" 10% off that of the others. Only what does apply is listed."""
        found = {}
        if self.findings.drift_is_open:
            found["drift"] = float(self._drifted.sum())
        if (total := self._total) and (effect := total[0].assumed(total[1])) is not None:
            found[ION_EFFICIENCY] = float(effect)
        return found

    @property
    def scale_error(self) -> float:
        """The relative error that the apparatus gives all of the signal alike."""
        return self.systematics.scale_error if self.systematics else 0.0

    @cached_property
    def without_scale(self) -> Spectra:
        """`signal` and `background`, each without the error of its overall scale."""
        if not (self.systematics and self.scale_error):
            return Spectra(self.spectra)
        return Spectra(
            Estimate.from_draws(self.systematics.without_scale(self.spectrum_draws, slice(None)))
        )

    @property
    def apparatus(self) -> list[str]:
        """`findings` in words: the shots used, the faults and what they moved, and the drift."""
        return self.findings.in_words(self.count_parameters, self.masses)

    def drift_shift(self, lo: float, hi: float) -> Floats:
        """How far each ion's yield in a band would be too high, in events per shot [mass], if the
        backgrounds were 1% higher in the pump-probe run than the errors allow for."""
        return self._drifted[:, bins_in_band(self.data, lo, hi)].sum(1)

    @property
    def _drifted(self) -> Floats:
        """A drift of the probe-only background is taken up by a measured depletion."""
        return 0.01 * (self.background.mean if self.depletion else backgrounds(self.spectra.mean))

    @property
    def verdict(self) -> str:
        d = self.diagnostics
        return (
            f"{'Converged' if d.converged else 'Not converged'} after {d.seconds:.1f} s: at least "
            f"{d.ess_min:,.0f} effective draws and R̂ ≤ {d.rhat_max:.3f} in every bin."
        )
