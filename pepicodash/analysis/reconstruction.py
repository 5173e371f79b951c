"""From a measurement to a result."""

import secrets
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

from pepicodash.analysis.inverted import findings
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import PathLike
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.data.saved_apparatus import SavedApparatus
from pepicodash.inference import compilation
from pepicodash.inference.count_fit import CountFit, sample_counts
from pepicodash.inference.detection import LARGEST_DRIFT, has_background_shape
from pepicodash.inference.inversion import Inversion
from pepicodash.inference.prior_choice import Choice, choose_posterior
from pepicodash.inference.settings import Efficiencies, Faults, Settings
from pepicodash.model.layout import DRIFTS, SLOT
from pepicodash.results import notices
from pepicodash.results.draft import Draft
from pepicodash.results.result import Result
from pepicodash.results.structure import missed_places, residuals
from pepicodash.sampling.chains import Chains, sample
from pepicodash.sampling.control import Control, Progress
from pepicodash.sampling.diagnostics import Diagnostics, summarise, summarise_parameters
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
    apparatus: SavedApparatus | PathLike | None = None,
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
    settings = Settings(
        prior, fluctuations, false_coincidences, concentration, resolution, efficiencies,
        min_ess, max_rhat, max_seconds, secrets.randbits(31) if seed is None else seed,
        detector, coincidences, drift, faults, efficiency_e, efficiency_i, early_electrons,
        apparatus,  # type: ignore[arg-type]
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
    carried = _Carried(fit, choice, settings.seed)
    watch = (lambda first: on_draft(carried.draft(first))) if on_draft else None
    held = sample(choice.posterior, settings, control, watch, lambda c: carried(c).meet(settings))
    chains, inversion = carried(held), _inversion_to_check(choice, held.parameters)
    draws, summary, by_ion = carried.parameters, chains.parameter_summary, []
    if fit.apparatus.shapes.fits_each_ion:
        each = Estimate.from_draws(carried.moves.ion_efficiencies(draws["xi_i"]))
        by_ion = [each[ion] for ion in range(data.shape[0])]
    result = Result(
        data=data,
        settings=settings,
        prior=choice.prior,
        prior_reason=choice.reason,
        spectra=chains.spectrum_summary.estimate,
        spectrum_draws=chains.spectra,
        parameter_draws=draws,
        count_draws=fit.draws,
        count_cells=fit.apparatus.alone.cells(),
        diagnostics=Diagnostics(
            chains.spectrum_summary.ess,
            chains.spectrum_summary.rhat,
            dict(zip(chains.parameters, summary.ess.tolist(), strict=True)),
            dict(zip(chains.parameters, summary.rhat.tolist(), strict=True)),
            converged=held.meet(settings) and chains.meet(settings) and fit.converged,
            deviance=fit.deviance,
            dof=fit.dof,
            seconds=control.seconds,
            divergences=chains.divergences,
        ),
        lambda2_limit=None if choice.has_signal else fit.lambda2_limit,
        findings=findings(fit.apparatus, choice.inverter, by_ion),
        residuals=residuals(inversion, held.spectrum_summary.estimate.mean),
        # The flat prior follows every bin, and its excess over many is `prior-dominated`.
        missed=() if choice.prior == "flat" else missed_places(inversion, held.spectra, data.edges),
        systematics=carried.systematics,
    )
    control.report(1.0, "Done")
    own = notices.about(result, choice.posterior.prior.weakness, _drift_like(fit, choice))
    return replace(result, warnings=(*data.notices, *fit.apparatus.notices, *own))


class _Carried:
    """Chains with the apparatus' errors in them. It keeps all that goes with the last ones."""

    def __init__(self, fit: CountFit, choice: Choice, seed: int) -> None:
        self._fit, self._inverter, self._seed = fit, choice.inverter, seed
        self._last: tuple[Chains, Chains] | None = None

    def __call__(self, held: Chains) -> Chains:
        if self._last is None or self._last[0] is not held:
            self._last = held, self._moved(held)
        return self._last[1]

    def _moved(self, held: Chains) -> Chains:
        self.moves = moves = self._fit.held.draw(held.spectra.shape[:2], self._seed)
        changes = moves.changes(self._inverter, held.spectrum_summary.estimate.mean)
        spectra, self.systematics = moves.spectra(held.spectra, changes)
        self.parameters = moves.parameters(held.parameters, spectra.sum((3, 4), dtype=float))
        if not changes.size:
            return held
        sampled = {name: self.parameters[name] for name in held.parameters}
        summaries = summarise(spectra), summarise_parameters(sampled)
        return Chains(spectra, sampled, *summaries, held.divergences, held.trajectories)

    def draft(self, first: Floats) -> Draft:
        """Of the apparatus' errors, it has that of the overall scale."""
        return Draft.of(first, self._fit.best, self._fit.held.draw((1, 100), 0).scales[0])


def _inversion_to_check(choice: Choice, draws: dict[str, Floats]) -> Inversion:
    """What the counts say at the rates and efficiencies that the result found."""
    inverter, found = choice.inverter, choice.inverter.observation.pi[SIGNAL].copy()
    for name, values in draws.items():
        found[SLOT[name]] = values.mean()
    pi = choice.posterior.shot_model.counts.by_run(found)
    return replace(inverter.inversion, spectra=inverter.at(replace(inverter.observation, pi=pi)))


def _drift_like(fit: CountFit, choice: Choice) -> int | None:
    """The background whose drift, which nothing rules out, would explain the signal as well."""
    is_ruled_out = fit.apparatus.drift_source == "chopped" or fit.apparatus.settings.drift
    if is_ruled_out or not choice.has_signal:
        return None
    found, rates = choice.inverter.inversion, fit.best.rates
    channels = (j for j in DRIFTS if rates[SIGNAL] <= LARGEST_DRIFT * rates[j])
    return next(
        (j for j in channels if has_background_shape(found.spectra, found.variance, j)), None
    )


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
