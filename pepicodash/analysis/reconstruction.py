"""From a measurement to a result."""

import secrets
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

from pepicodash.analysis.inverted import findings
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL, TABLE
from pepicodash.inference import compilation
from pepicodash.inference.count_fit import CountFit, sample_counts
from pepicodash.inference.detection import LARGEST_DRIFT, has_background_shape
from pepicodash.inference.inversion import Inversion
from pepicodash.inference.posterior import ION_EFFICIENCY
from pepicodash.inference.prior_choice import Choice, choose_posterior
from pepicodash.inference.settings import Efficiencies, Faults, Settings
from pepicodash.model.layout import SLOT
from pepicodash.results import notices
from pepicodash.results.draft import Draft
from pepicodash.results.result import Result
from pepicodash.results.structure import missed_places, residuals
from pepicodash.sampling.chains import sample
from pepicodash.sampling.control import Control, Progress
from pepicodash.sampling.diagnostics import Diagnostics
from pepicodash.sampling.estimate import Estimate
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
) -> Result:
    """Sample the posterior of the signal and background spectra, and of all parameters.

    Parameters
    ----------
    data : Measurement
    prior : {"auto", "smooth", "flat"}
        "flat" is the paper's form-free Dirichlet, and "auto" is smooth where that fits.
    fluctuations : {"auto", "on", "off"}
        Whether each channel's λ is gamma-distributed; "auto" asks the count tables.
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
        "ideal" is the paper's, "real" frees every fault, and "auto" those that the data ask for.
    coincidences : {"auto", "single", "all"}
        "single" is the paper's, and "auto" uses all shots that the data describe.
    drift : float, optional
        The relative standard deviation of λ₁ between the runs, such as 0.02. By default it is what
        a hit list shows, or else 0.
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

    Returns
    -------
    Result
        Its `signal` is an `Estimate` [mass, energy] in events per shot and bin.

    Examples
    --------
    >>> import pepicodash
    >>> result = pepicodash.reconstruct(pepicodash.simulate("acetone", seed=1), seed=1)
    >>> result.signal.mean.shape, round(float(result.parameters["lambda2"].mean), 1)
    ((2, 175), 0.6)
    """
    if not isinstance(data, Measurement):
        raise DataError("reconstruct takes a Measurement; get one from load(path) or simulate().")
    settings = Settings(
        prior, fluctuations, false_coincidences, concentration, resolution, efficiencies,
        min_ess, max_rhat, max_seconds, secrets.randbits(31) if seed is None else seed,
        detector, coincidences, drift, faults, efficiency_e, efficiency_i, early_electrons,
    )  # fmt: skip
    settings = settings.as_paper() if paper else settings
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
    watch = (lambda first: on_draft(Draft.of(first, fit.best))) if on_draft else None
    chains = sample(choice.posterior, settings, control, watch)
    summary, draws = chains.parameter_summary, chains.parameters
    by_ion = [Estimate.from_draws(d) for name, d in draws.items() if ION_EFFICIENCY in name]
    draws = {name: d for name, d in draws.items() if ION_EFFICIENCY not in name}
    inversion = _inversion_to_check(data, fit, choice, draws)
    result = Result(
        data=data,
        settings=settings,
        prior=choice.prior,
        prior_reason=choice.reason,
        spectra=chains.spectrum_summary.estimate,
        spectrum_draws=chains.spectra,
        parameter_draws=draws,
        count_draws=fit.draws,
        count_cells=fit.apparatus.fit.cells(),
        diagnostics=Diagnostics(
            chains.spectrum_summary.ess,
            chains.spectrum_summary.rhat,
            dict(zip(draws, summary.ess.tolist(), strict=False)),
            dict(zip(draws, summary.rhat.tolist(), strict=False)),
            converged=chains.meet(settings) and fit.converged,
            deviance=fit.deviance,
            dof=fit.dof,
            seconds=control.seconds,
            divergences=chains.divergences,
        ),
        lambda2_limit=None if choice.has_signal else fit.lambda2_limit,
        findings=findings(data, fit.apparatus, choice.inverter, by_ion),
        residuals=residuals(inversion, chains.spectrum_summary.estimate.mean),
        # The flat prior follows every bin, and its excess over many is `prior-dominated`.
        missed=()
        if choice.prior == "flat"
        else missed_places(inversion, chains.spectra, data.edges),
    )
    control.report(1.0, "Done")
    own = notices.about(result, choice.posterior.prior.weakness, _is_drift_like(fit, choice))
    return replace(result, warnings=(*data.notices, *fit.apparatus.notices, *own))


def _inversion_to_check(
    data: Measurement, fit: CountFit, choice: Choice, draws: dict[str, Floats]
) -> Inversion:
    """What the counts say at the parameters that the result found."""
    inverter, found = choice.inverter, choice.inverter.observation.pi[SIGNAL].copy()
    for name in draws:
        if TABLE[name].group != "fluctuation":
            found[SLOT[name]] = draws[name].mean()
    pi = choice.posterior.shot_model.counts.by_run(found)
    if fit.apparatus.weight and pi[:, [SLOT["stray_e"], SLOT["stray_i"]]].any():
        # The other shots would bring in the error of the strays' spectra, which is not counted.
        return replace(fit.apparatus.at(data, pi), weight=0.0).observe(data, pi=pi).inversion
    return replace(inverter.inversion, spectra=inverter.at(pi))


def _is_drift_like(fit: CountFit, choice: Choice) -> bool:
    """Whether a signal is claimed that a drift, which nothing rules out, would explain as well."""
    is_ruled_out = fit.apparatus.drift_source == "chopped" or fit.apparatus.settings.drift
    if is_ruled_out or not choice.has_signal or fit.best.lambda2 > LARGEST_DRIFT * fit.best.lambda1:
        return False
    return has_background_shape(choice.inverter.spectra, choice.inverter.inversion.variance)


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
    return replace(longer, presentation=result.presentation)
