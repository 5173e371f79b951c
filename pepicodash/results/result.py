"""What a reconstruction gives."""

import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from pepicodash.data.errors import DataError
from pepicodash.data.notebook import Tabular, Viewed
from pepicodash.data.spelling import printable
from pepicodash.results.bands import Band, integrate
from pepicodash.results.energy_fits import AlongEnergy
from pepicodash.results.methods.spectra import paragraph
from pepicodash.results.record import ResultRecord
from pepicodash.results.report import as_text


@dataclass(frozen=True, eq=False, repr=False)
class Result(ResultRecord, Viewed, Tabular):
    """The posterior of one measurement. Spectra are λⱼqⱼ, in events per shot and bin.

    Attributes
    ----------
    signal, background, probe_background : Estimate [mass, energy]
        Each has `mean`, `sd`, `lo95` and `hi95`. The last is None without a probe-only run, and
        `background` is 0 without a pump-only run.
    parameters, count_parameters : dict of Estimate
        From the joint posterior, and from the count tables alone.
    data, settings : Measurement, Settings
        What was reconstructed, and how.
    prior, prior_reason : str
        The one used, "flat" or "smooth", and why.
    spectra : Estimate [channel, mass, energy]
        Background, signal and probe-only background together.
    spectrum_draws : array [chain, draw, channel, mass, energy]
        Their draws.
    parameter_draws, count_draws : dict of array [chain, draw]
        Of the joint posterior and of p(π | D₂).
    count_cells : list of CountCell
        Observed and expected count tables.
    diagnostics : Diagnostics
        Effective draws, R̂, divergences and the count tables' deviance.
    lambda2_limit : float or None
        The 95% upper limit on the size of λ₂ if no signal was detected.
    warnings : tuple of Notice
        Each has a `code` and a `message`.
    versions : dict
        Of pepicodash and the libraries that computed it.
    findings : Findings
        What the fit made of the apparatus.
    residuals : array [channel, mass, energy] or None
        The direct inversion of the counts minus the result, in counting errors. None in a file of
        format version 1.
    missed : tuple of Missed
        The places of `structure-missed`: `channel`, `ion`, `lo`, `hi` and `sigma`.
    presentation : Presentation
        The ions' roles, bands and view that are saved with it.
    systematics : Systematics or None
        How the apparatus' errors moved each draw; `budget` and `impacts` come from it.
    region_draws : dict of array [chain, draw]
        Of `scale`, `shift` and `depletion`, as far as regions measured them.
    net_change : Estimate [mass, energy] or None
        With a depleted region: the signal without the bleach put back.
    fits : tuple of PeakFit, ThresholdFit, SpectrumFit or Breakdown
        Those that `with_fits` gave it, which are saved with it.
    """

    _bands: dict[bytes, Band] = field(default_factory=dict)

    @property
    def methods(self) -> str:
        """A paragraph for a paper, on what was done to get this result, with its citations."""
        return paragraph(self)

    def band(self, lo: float, hi: float, cancel: threading.Event | None = None) -> Band:
        """Each ion's signal in the bins whose centres lie from `lo` to `hi`."""
        return integrate(self, lo, hi, self._bands, cancel)

    def renamed(self, masses: Sequence[str]) -> "Result":
        """The same result with other names for its ions."""
        names = dict(zip(self.masses, masses, strict=False))
        settings, fits = self.settings.renamed(names), tuple(f.renamed(names) for f in self.fits)
        return replace(self, data=replace(self.data, masses=masses), settings=settings, fits=fits)

    def with_fits(self, *fits: AlongEnergy) -> "Result":
        """The same result with these fits along the energy axis, in place of any that it had."""
        if not all(isinstance(fit, AlongEnergy) for fit in fits):
            raise DataError("A result keeps what fit_peaks, fit_threshold and breakdown give.")
        return replace(self, fits=fits)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write netCDF that `load_result`, xarray and ArviZ open."""
        from pepicodash.results.storage import save_result  # xarray is slow to import

        save_result(self, path)

    def __repr__(self) -> str:
        return printable(as_text(self))


def load_result(path: str | os.PathLike[str]) -> Result:
    """Reopen a saved result, without sampling again.

    Parameters
    ----------
    path : str or path
        A netCDF file from `Result.save`, of this version or an earlier one.

    Returns
    -------
    Result
    """
    from pepicodash.results.storage import open_result

    return open_result(path, Result)
