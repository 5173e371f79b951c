"""Whether there is a signal, which prior a reconstruction gets, and why."""

from dataclasses import dataclass, replace

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.count_fit import CountFit
from pepicodash.inference.detection import DETECTION, stands_out
from pepicodash.inference.inversion import Inverter
from pepicodash.inference.posterior import Posterior
from pepicodash.inference.priors.protocol import Traces, prior_named
from pepicodash.inference.settings import Settings
from pepicodash.model.layout import RATES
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


def _inverted(fit: CountFit) -> tuple[Inverter, Floats]:
    """At the count posterior's peak, and the errors of the rates."""
    counts = fit.posterior
    pi = counts.by_run(counts.pi(fit.peak))
    return fit.held.invert(pi), counts.pi(fit.points[0])[:, RATES[: len(pi)]].std(0)


def choose_posterior(
    data: Measurement, fit: CountFit, settings: Settings, control: Control
) -> Choice:
    inverted, errors = _inverted(fit)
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
    posterior = Posterior.of(fit.posterior, fit.points, fit.peak, inverted, prior)
    return Choice(name, posterior, reason, has_signal, inverted, traces)


def merged_posterior(
    data: Measurement, fit: CountFit, settings: Settings, bins: Floats, control: Control
) -> tuple[Posterior, Inverter, Floats]:
    """Under the flat prior, with the energies summed by `bins` [group, energy].

    Also returns the inversion before merging, and what the signal's first group lacks [mass] where
    ξe varies within it, as merging is exact for all else.
    """
    fine, errors = _inverted(fit)
    merged = Inverter(fine.observation.merged(np.eye(data.shape[0]), bins, fine.spectra))
    prior = prior_named("flat").coordinates(Traces.of(merged, errors), data, settings, control)
    lacking = fine.spectra[SIGNAL] @ bins[0] - merged.spectra[SIGNAL, :, 0]
    posterior = Posterior.of(fit.posterior, fit.points, fit.peak, merged, prior)
    return posterior, fine, lacking * bool(settings.efficiency_e)
