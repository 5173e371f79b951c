"""The global fit of a scan."""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import replace

from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.inference.kinetics.choices import Choices, checked_delays, excluded
from pepicodash.inference.kinetics.global_analysis import fit_spectra
from pepicodash.inference.kinetics.global_fit import GlobalFit
from pepicodash.inference.kinetics.verdicts import independent
from pepicodash.sampling.control import Control


def fit_global(
    scan: ScanRecord,
    decays: int | str = "auto",
    cross_correlation: float | None = None,
    *,
    persistent: bool | None = None,
    baseline: bool | None = None,
    time_zero: float | None = None,
    seed: int = 0,
    cancel: threading.Event | None = None,
    oscillations: int = 0,
    periods: tuple[float, float] | None = None,
    fix: Mapping[str, float] | None = None,
    exclude: Iterable[float] = (),
) -> GlobalFit:
    """Fit decays that all ions and energies share to the corrected spectra of all delays.

    It needs no reconstructed spectra. A delay that the scan's lifetime fit left out is left out.

    Parameters
    ----------
    scan : Scan
    decays : {1, 2, 3, "auto"}
        "auto" takes as many as the data support.
    cross_correlation, time_zero : float, optional
        The pulses' FWHM and the delay at which they overlap, in fs. Fitted if None.
    persistent : bool, optional
        A spectrum that is left at long delays; fitted unless False.
    baseline : bool, optional
        A spectrum at all delays, also before time zero. The data decide if None.
    seed : int
    cancel : threading.Event, optional
        Once it is set, the fit raises `Cancelled`.
    oscillations, periods, fix, exclude
        As in `fit_lifetime`. Each bin has its own amplitudes, so only times and phases are fixed.

    Returns
    -------
    GlobalFit

    Examples
    --------
    >>> import pepicodash
    >>> scan = pepicodash.reconstruct_scan(pepicodash.simulate_cascade(seed=1), spectra=False)
    >>> fit = fit_global(scan)
    >>> fit.decays, fit.spectra.mean.shape
    (2, (2, 3, 200))
    """
    choices = Choices(
        cross_correlation, None, persistent, baseline, time_zero,
        oscillations, periods, fix or {}, checked_delays(exclude),
    )  # fmt: skip
    used = scan.fit.used if scan.fit else independent(scan.lambda2)
    used = used & ~excluded(scan.delays, choices.exclude)
    spectra = scan.inversion.corrected(scan.delays, len(scan.masses), scan.energy.size)
    asked = replace(choices, exclude=checked_delays(scan.delays[~used]))
    fit = fit_spectra(spectra, used, decays, choices, seed, Control(cancel=cancel))
    return replace(fit, asked=asked.asked(decays=decays, seed=seed))
