"""Whether there is a signal, which prior a reconstruction gets, and why."""

from dataclasses import dataclass, replace

import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.carried import Carried
from pepicodash.inference.count_fit import CountFit
from pepicodash.inference.detection import DETECTION, stands_out
from pepicodash.inference.information import groups
from pepicodash.inference.inversion import Inversion, Inverter
from pepicodash.inference.matching import Matching, require_counts
from pepicodash.inference.posterior import Posterior
from pepicodash.inference.priors.protocol import Traces, prior_named
from pepicodash.inference.regions import Regions
from pepicodash.inference.settings import Settings
from pepicodash.model.layout import RATES
from pepicodash.model.whole_runs import net_spectra
from pepicodash.sampling.chains import sample
from pepicodash.sampling.control import Control


@dataclass(frozen=True, eq=False)
class Choice:
    """`traces` are the direct inversion that the posterior was set up from.

    Attributes
    ----------
    sampled, inverter
        That inversion, and one in which the signal is no whole run; both with the faults held.
    direct
        That at the apparatus' best fit, where λ₂ may be negative under any model.
    has_signal
        In the channel that is sampled, which for a signed signal is the whole run.
    """

    prior: str
    posterior: Posterior
    reason: str
    has_signal: bool
    inverter: Inverter
    traces: Traces
    sampled: Inverter
    direct: Inversion
    regions: Regions | None


def _inverted(fit: CountFit) -> tuple[Inverter, Floats]:
    """At the count posterior's peak, and the errors of the rates."""
    counts = fit.posterior
    pi = counts.by_run(counts.pi(fit.peak))
    return fit.held.invert(pi), counts.pi(fit.points[0])[:, RATES[: len(pi)]].std(0)


def _net(fit: CountFit, sampled: Inverter) -> tuple[Inverter, Inversion, Regions | None]:
    """The `inverter`, `direct` and `regions` of a `Choice`."""
    apparatus = fit.apparatus
    if not fit.held.is_signed:
        return sampled, replace(sampled.inversion, spectra=apparatus.spectra[0]), None
    direct = apparatus.invert().inversion
    if regions := Regions.of(apparatus.measurements[0], apparatus.settings, direct):
        require_counts(regions, direct)
    return fit.held.invert(), direct, regions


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
    net, direct, regions = _net(fit, inverted)
    return Choice(name, posterior, reason, has_signal, net, traces, inverted, direct, regions)


def sample_merged(
    data: Measurement, fit: CountFit, settings: Settings, inside: Bools, control: Control
) -> tuple[Carried, Bools, bool]:
    """Under the flat prior, with the bins `inside` merged and the others too, as far as regions
    allow. Also returns which of the merged bins are inside, and whether the chains converged."""
    fine, errors = _inverted(fit)
    net, direct, regions = _net(fit, fine)
    ions, bins = np.eye(data.shape[0]), groups(~inside + (2 * regions.labels[1] if regions else 0))
    merged = Inverter(fine.observation.merged(ions, bins, fine.spectra))
    prior = prior_named("flat").coordinates(Traces.of(merged, errors), data, settings, control)
    chains = sample(
        Posterior.of(fit.posterior, fit.points, fit.peak, merged, prior), settings, control
    )
    # Merging is exact, unless ξe varies within a merged bin.
    lacking = (fine.spectra @ bins.T - merged.spectra) * bool(settings.efficiency_e)
    draws = np.abs(chains.spectra + lacking)
    moves = fit.held.draw(draws.shape[:2], settings.seed)
    changes = moves.changes(net) @ bins.T
    found = Carried(*moves.spectra(net_spectra(draws) if fit.held.is_signed else draws, changes))
    if regions:
        matching = Matching.of(regions, direct.spectra).merged(ions, bins, np.ones(data.shape))
        found = found.matched(matching, moves, changes)
    return found, bins @ inside > 0, chains.meet(settings)
