"""From a measurement to a result."""

import secrets
import threading
from dataclasses import asdict, replace

from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.inference import compilation
from pepicodash.inference.count_fit import fit_counts
from pepicodash.inference.goodness import count_cells
from pepicodash.inference.prior_choice import choose_posterior
from pepicodash.inference.settings import Efficiencies, Progress, Settings
from pepicodash.results import notices
from pepicodash.results.result import Result
from pepicodash.sampling.chains import sample
from pepicodash.sampling.control import Control
from pepicodash.sampling.diagnostics import Diagnostics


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
) -> Result:
    """Sample the posterior of the signal and background spectra and of λⱼ, ξe, ξi.

    prior: "flat" is the paper's form-free Dirichlet, "smooth" learns each spectrum's roughness,
        and "auto" is smooth where that fits.
    fluctuations: "on" fits a gamma-distributed λ for each channel; "auto" asks the count tables.
    false_coincidences: False ignores them (κ = 0), to show what they do.
    concentration: of the Dirichlet prior.
    resolution: the instrument's FWHM in the axis' unit; the smooth prior seeks nothing narrower.
    efficiencies: ((mean, sd) of ξe, (mean, sd) of ξi), known from other data.
    min_ess, max_rhat: what every bin and parameter must reach.
    max_seconds: after this, the result is what there is, with a `not-converged` warning.
    seed: the same seed gives the same draws. Without one, `result.settings.seed` has the one used.
    progress: called with the share done and a few words.
    cancel: set it from another thread, and this raises `Cancelled`.
    """
    if not isinstance(data, Measurement):
        raise DataError("reconstruct takes a Measurement; get one from load(path) or simulate().")
    settings = Settings(
        prior, fluctuations, false_coincidences, concentration, resolution, efficiencies,
        min_ess, max_rhat, max_seconds, secrets.randbits(31) if seed is None else seed,
    )  # fmt: skip
    control = Control(progress, cancel, max_seconds)
    if not compilation.is_compiled():
        control.report(0.0, compilation.MESSAGE)
        compilation.compile_kernels()
        control.restart_budget()

    control.report(0.0, "Fitting the count tables")
    fit = fit_counts(data, fluctuations, settings.seed, settings.efficiencies, control)
    control.report(0.05, "Setting up the prior")
    choice = choose_posterior(data, fit, settings, control)
    chains = sample(choice.posterior, settings, control)
    summary = chains.parameter_summary
    result = Result(
        data=data,
        settings=settings,
        prior="smooth" if choice.posterior.smooth else "flat",
        prior_reason=choice.reason,
        spectra=chains.spectrum_summary.estimate,
        spectrum_draws=chains.spectra,
        parameter_draws=chains.parameters,
        count_draws=fit.draws,
        count_cells=count_cells(data, fit.most_likely),
        diagnostics=Diagnostics(
            chains.spectrum_summary.ess,
            chains.spectrum_summary.rhat,
            dict(zip(chains.parameters, summary.ess.tolist(), strict=True)),
            dict(zip(chains.parameters, summary.rhat.tolist(), strict=True)),
            converged=chains.meet(settings) and fit.converged,
            deviance=fit.deviance,
            dof=fit.dof,
            seconds=control.seconds,
        ),
        lambda2_limit=None if choice.has_signal else fit.lambda2_limit,
    )
    control.report(1.0, "Done")
    return replace(result, warnings=(*data.notices, *notices.about(result, choice.weakness)))


def sample_further(
    result: Result,
    *,
    max_seconds: float | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Result:
    """Run the same chains to twice the effective draws, with more time.

    They start again from the seed, so the new result's settings reproduce it in one call.
    """
    old = result.settings
    if max_seconds is None:
        max_seconds = max(2 * old.max_seconds, Settings.max_seconds)
    min_ess = max(old.min_ess, round(2 * result.diagnostics.ess_min))
    settings = replace(old, min_ess=min_ess, max_seconds=max_seconds)
    return reconstruct(result.data, **asdict(settings), progress=progress, cancel=cancel)
