"""From a measurement to a result."""

import secrets
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

from pepicodash.analysis.assembly import assembled
from pepicodash.analysis.carrying import Carrying, draft_of
from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import PathLike
from pepicodash.data.measurement import Measurement
from pepicodash.data.region import RegionLike
from pepicodash.data.saved_apparatus import SavedApparatus
from pepicodash.inference import compilation
from pepicodash.inference.count_fit import sample_counts
from pepicodash.inference.prior_choice import choose_posterior
from pepicodash.inference.settings import Efficiencies, Faults, Settings
from pepicodash.results.draft import Draft
from pepicodash.results.result import Result
from pepicodash.sampling.chains import sample
from pepicodash.sampling.control import Control, Progress
from pepicodash.sampling.threads import serial_blas


def reconstruct(
    data: Measurement,
    prior: str = "auto",
    fluctuations: str = "auto",
    *,
    false_coincidences: bool = True,
    concentration: float = 1.0,
    resolution: float | None = None,
    efficiencies: Efficiencies | None = None,
    min_ess: float = Settings.min_ess,
    max_rhat: float = Settings.max_rhat,
    max_seconds: float = Settings.max_seconds,
    seed: int | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    detector: str = "auto",
    coincidences: str = "auto",
    drift: float | None = None,
    paper: bool = False,
    faults: Faults | None = None,
    efficiency_e: Sequence[float] | None = None,
    efficiency_i: Sequence[float] | None = None,
    early_electrons: str = "auto",
    apparatus: SavedApparatus | PathLike | None = None,
    signal: str | None = None,
    reference: RegionLike | None = None,
    depleted: RegionLike | None = None,
) -> Result:
    """Sample the posterior of the signal and background spectra, and of all parameters.

    Parameters
    ----------
    data : Measurement
    prior : {"auto", "smooth", "flat"}
        "flat" is the paper's form-free Dirichlet, and "auto" is smooth where that fits.
    fluctuations : {"auto", "on", "off"}
        Whether the laser's and the gas' changes from shot to shot are fitted; "auto" is "on".
    false_coincidences : bool
        False ignores them (κ = 0), to show what they do.
    concentration : float
        Of the Dirichlet prior.
    resolution : float, optional
        The instrument's FWHM in the axis' unit; the smooth prior seeks nothing narrower.
    efficiencies : ((float, float), (float, float)), optional
        Mean and standard deviation of ξe and of ξi, known from other data.
    min_ess, max_rhat : float
        What every bin and parameter must reach.
    max_seconds : float
        After this, the result is what there is, with a `not-converged` warning.
    seed : int, optional
        The same seed gives the same draws. Without one, `result.settings.seed` has the one used.
    progress : callable, optional
        Called with the share done and a few words.
    cancel : threading.Event, optional
        Set it from another thread, and this raises `Cancelled`.
    detector : {"auto", "ideal", "real"}
        "ideal" is the paper's; "auto" and "real" both fit every fault.
    coincidences : {"auto", "single", "all"}
        "single" is the paper's, and "auto" uses all shots that the data describe.
    drift : float, optional
        The relative standard deviation of the backgrounds between the runs, such as 0.02. By
        default it is what a hit list shows, or else 0.
    paper : bool
        The paper's method: flat prior, constant laser, ideal detector, single coincidences, no
        drift.
    faults : dict, optional
        Known faults, by their names in `Parameters`: a value to fix, or (mean, standard deviation).
    efficiency_e, efficiency_i : sequence of float, optional
        Known relative efficiencies, for each energy bin and for each ion. ξe and ξi are then those
        where these are highest.
    early_electrons : {"auto", "low", "high"}
        The end of the energy axis whose electrons arrive first, which dead time favours. By default
        it is the high end, unless the axis is a time or a binding energy, or all shots show
        otherwise.
    apparatus : SavedApparatus or path, optional
        From `measure_apparatus`. It is the prior of the faults and the efficiencies.
    signal : {"positive", "signed"}, optional
        "signed" lets the second pulse also take events away, and λ₂ is then the net change. The
        default is the paper's "positive", unless a region is given.
    reference : str, optional
        A region without signal, as "ION", "LO:HI" or "ION:LO:HI". It measures the drift and the
        energy shift between the runs: `result.scale` and `result.shift`.
    depleted : str, optional
        A region with only the probe-only background, which the pump lowers. It measures
        `result.depletion`, and the signal is then that of the excited molecules.

    Returns
    -------
    Result
        Its `signal` is an `Estimate` [mass, energy] in events per shot and bin.

    Examples
    --------
    >>> import pepicodash
    >>> data = pepicodash.simulate("acetone", lambda2=0.6, seed=1)
    >>> result = pepicodash.reconstruct(data, seed=1)
    >>> result.signal.mean.shape, round(float(result.parameters["lambda2"].mean), 1)
    ((2, 175), 0.6)
    """
    if not isinstance(data, Measurement):
        raise DataError("reconstruct takes a Measurement; get one from load(path) or simulate().")
    settings = Settings.of(
        paper, signal, prior=prior, fluctuations=fluctuations,
        false_coincidences=false_coincidences, concentration=concentration, resolution=resolution,
        efficiencies=efficiencies, min_ess=min_ess, max_rhat=max_rhat, max_seconds=max_seconds,
        seed=secrets.randbits(31) if seed is None else seed, detector=detector,
        coincidences=coincidences, drift=drift, faults=faults, efficiency_e=efficiency_e,
        efficiency_i=efficiency_i, early_electrons=early_electrons, apparatus=apparatus,
        reference=reference, depleted=depleted,
    )  # fmt: skip
    return reconstruct_with(data, settings, progress, cancel)


@serial_blas()
def reconstruct_with(
    data: Measurement,
    settings: Settings,
    progress: Progress | None,
    cancel: threading.Event | None,
    on_draft: Callable[[Draft], None] | None = None,
) -> Result:
    """`on_draft` is called early in the warm-up, and changes no draw."""
    control = Control(progress, cancel, settings.max_seconds)
    compilation.compile_kernels(control)

    control.report(0.0, "Fitting the count tables")
    fit = sample_counts(data, settings, settings.seed, control)
    control.report(0.05, "Setting up the prior")
    choice = choose_posterior(data, fit, settings, control)
    carrying = lru_cache(1)(lambda held: Carrying(fit, choice, held, settings.seed))
    watch = (lambda first: on_draft(draft_of(first, fit, choice))) if on_draft else None
    held = sample(
        choice.posterior, settings, control, watch, lambda c: carrying(c).chains.meet(settings)
    )
    result = assembled(carrying(held), control)
    control.report(1.0, "Done")
    return result


def sample_further(
    result: Result,
    *,
    max_seconds: float | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Result:
    """Run the same chains to twice the effective draws, with more time.

    They start again from the seed, so the new result's settings reproduce it in one call.

    Parameters
    ----------
    result : Result
    max_seconds : float, optional
        By default twice the old budget, and two minutes or more.
    progress, cancel
        As in `reconstruct`.

    Returns
    -------
    Result
    """
    old = result.settings
    if max_seconds is None:
        max_seconds = max(2 * old.max_seconds, Settings.max_seconds)
    min_ess = max(old.min_ess, round(2 * result.diagnostics.ess_min))
    settings = replace(old, min_ess=min_ess, max_seconds=max_seconds)
    longer = reconstruct_with(result.data, settings, progress, cancel)
    return replace(longer, presentation=result.presentation, fits=result.fits)
