"""Whether there is a signal, which prior a reconstruction gets, and why."""

from dataclasses import dataclass, replace

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.allowance import HeldFaults, to_hold, without_noise
from pepicodash.inference.count_fit import CountFit
from pepicodash.inference.detection import DETECTION, likeliest_drift, stands_out
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.posterior import Posterior
from pepicodash.inference.priors.protocol import Traces, prior_named
from pepicodash.inference.settings import Settings
from pepicodash.model.layout import RATES, SLOT
from pepicodash.sampling.control import Control


@dataclass(frozen=True, eq=False)
class Choice:
    """`inverter` and `traces` are the direct inversion that the posterior was set up from."""

    prior: str
    posterior: Posterior
    reason: str
    has_signal: bool
    inverter: Inverter
    traces: Traces


def _inverted(data: Measurement, fit: CountFit) -> tuple[Inverter, Floats, HeldFaults | None]:
    """At the count posterior's peak; the errors of the rates; and the faults, if they are held."""
    held = HeldFaults(fit, _highest_drift(data, fit)) if to_hold(fit) else None
    counts, peak = (held.counts, held.peak) if held else (fit.posterior, fit.peak)
    pi = counts.by_run(counts.pi(peak))
    errors = counts.pi(held.points if held else fit.points[0])[:, RATES[: len(pi)]].std(0)
    return fit.apparatus.at(data, pi).observe(data, pi=pi, with_slopes=True), errors, held


def _highest_drift(data: Measurement, fit: CountFit) -> float:
    """The count tables cannot tell the drift, but a signal that would be negative does."""
    if not fit.apparatus.drift:
        return 0.0
    pi = fit.posterior.by_run(fit.posterior.pi(fit.peak))
    pi[SIGNAL, RATES[SIGNAL]] += pi[SIGNAL, SLOT["drift"]] * pi[SIGNAL, RATES[0]]
    pi[SIGNAL, SLOT["drift"]] = 0
    steady = fit.apparatus.observe(data, pi=pi).inversion
    return likeliest_drift(steady.spectra, steady.variance, fit.apparatus.drift)


def choose_posterior(
    data: Measurement, fit: CountFit, settings: Settings, control: Control
) -> Choice:
    inverted, errors, held = _inverted(data, fit)
    traces = Traces.of(inverted, errors)
    shown = [stands_out(traces, j, fit.apparatus.drift) for j in range(errors.size)]
    has_signal = shown[SIGNAL] or fit.significance > DETECTION
    traces = replace(traces, shown=np.array(shown))

    is_auto, name = settings.prior == "auto", settings.prior
    why_flat = "a Dirichlet concentration was given" if is_auto else "as asked"
    if is_auto:
        name = "flat" if settings.concentration != 1 else "smooth"
    prior = prior_named(name).coordinates(traces, data, settings, control)
    if is_auto and prior.objection:
        name, why_flat = "flat", prior.objection
        prior = prior_named(name).coordinates(traces, data, settings, control)

    why = prior.description
    if name != "flat" and not has_signal:
        why = "with no signal detected, it gives upper limits where the flat one invents a spectrum"
        prior = replace(prior, weakness="")
    reason = f"{name.capitalize()} prior{'' if is_auto else ', as asked'}: {why}."
    if name == "flat":
        reason = f"Flat prior, the paper's form-free method: {why_flat}."
    posterior = Posterior.of(fit, held, inverted, prior)
    if held:
        centre = posterior.observe(np.zeros((1, posterior.size)))[1].reshape(posterior.shape)
        allowance = held.allowance(without_noise(inverted.observation, centre))
        posterior = replace(posterior, allowance=allowance)
    return Choice(name, posterior, reason, has_signal, inverted, traces)


def merged_posterior(
    data: Measurement, fit: CountFit, settings: Settings, inside: np.ndarray, control: Control
) -> tuple[Posterior, Floats]:
    """Under the flat prior, with the bins `inside` merged to one and all others to a second.

    Also returns what that first bin lacks [mass] where ξe varies within it, as merging is exact
    for all else.
    """
    fine, errors, held = _inverted(data, fit)
    bins = np.array([inside] if inside.all() else [inside, ~inside], dtype=float)
    merged = Inverter(fine.observation.merged(np.eye(data.shape[0]), bins, fine.spectra))
    prior = prior_named("flat").coordinates(Traces.of(merged, errors), data, settings, control)
    lacking = fine.spectra[SIGNAL] @ bins[0] - merged.spectra[SIGNAL, :, 0]
    posterior = Posterior.of(fit, held, merged, prior, is_merged=True)
    allowance = held.allowance(fine, bins) if held else None
    return replace(posterior, allowance=allowance), lacking * bool(settings.efficiency_e)
