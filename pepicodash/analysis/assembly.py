"""A result, from chains that have all errors in them."""

from dataclasses import replace
from functools import partial

import numpy as np

from pepicodash.analysis.carrying import Carrying
from pepicodash.analysis.inverted import findings
from pepicodash.analysis.signal_checks import SignalChecks
from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.apparatus.budget import ASSUMED
from pepicodash.inference.detection import EITHER_SIGN
from pepicodash.inference.inversion import Inversion
from pepicodash.inference.prior_choice import Choice
from pepicodash.model.channel_order import paper_channel, paper_channels, paper_name, paper_names
from pepicodash.model.layout import SLOT
from pepicodash.results import notices
from pepicodash.results.result import Result
from pepicodash.results.structure import Missed, missed_places, residuals
from pepicodash.sampling.control import Control
from pepicodash.sampling.diagnostics import Diagnostics
from pepicodash.sampling.estimate import Estimate


def assembled(done: Carrying, control: Control) -> Result:
    fit, choice, held, apparatus = done.fit, done.choice, done.held, done.fit.apparatus
    data, settings, moved = apparatus.measurements[0], apparatus.settings, done.carried.systematics
    ordered, inversion = partial(paper_channels, data), _inversion_to_check(choice, held.parameters)
    by_ion = []
    if apparatus.shapes.fits_each_ion:
        each = Estimate.from_draws(done.moves.ion_efficiencies(done.parameters["xi_i"]))
        by_ion = [each[ion] for ion in range(data.shape[0])]
    effects = done.changes[~np.isin(fit.held.sources, ASSUMED)]
    checks = SignalChecks(apparatus, choice.direct, effects, choice.regions)
    limit = _limit(done, checks)
    # The flat prior follows every bin, and its excess over many is `prior-dominated`.
    missed: tuple[Missed, ...] = ()
    if choice.prior != "flat":
        missed = missed_places(inversion, held.spectra, data.edges, settings.is_signed)
    result = Result(
        data=data,
        settings=settings,
        prior=choice.prior,
        prior_reason=choice.reason,
        spectra=Estimate(*map(ordered, vars(done.chains.spectrum_summary.estimate).values())),
        spectrum_draws=ordered(done.chains.spectra),
        parameter_draws=paper_names(data, done.parameters),
        count_draws=fit.draws,
        count_cells=[
            replace(cell, experiment=paper_name(data, cell.experiment))
            for cell in apparatus.alone.cells()
        ],
        diagnostics=_diagnostics(done, control),
        lambda2_limit=limit,
        findings=findings(apparatus, choice.inverter, by_ion),
        residuals=ordered(residuals(inversion, held.spectrum_summary.estimate.mean)),
        missed=tuple(replace(m, channel=paper_channel(data, m.channel)) for m in missed),
        systematics=replace(
            moved,
            names=tuple(paper_name(data, name) for name in moved.names),
            scales=ordered(moved.scales, -1, 1),
        ),
        region_draws=done.carried.numbers,
        net_change=done.net_change,
    )
    # That a background run is the busier one is no surprise where events are taken away.
    of_data = [n for n in data.notices if not (settings.is_signed and n.code == "swapped")]
    own = *checks.notices(limit is None), *notices.about(result, choice.posterior.prior.weakness)
    return replace(result, warnings=(*of_data, *apparatus.notices, *own))


def _limit(done: Carrying, checks: SignalChecks) -> float | None:
    """On the size of λ₂, if no signal is detected."""
    if not done.fit.held.is_signed:
        return None if done.choice.has_signal else done.fit.lambda2_limit
    draws = done.parameters["lambda2"]
    shape = done.carried.systematics.without_scale(draws)
    if checks.places or abs(shape.mean()) > EITHER_SIGN * shape.std():
        return None
    return float(np.quantile(np.abs(draws), 0.95))


def _diagnostics(done: Carrying, control: Control) -> Diagnostics:
    fit, chains, settings = done.fit, done.chains, done.fit.apparatus.settings
    data, spectra = fit.apparatus.measurements[0], chains.spectrum_summary
    ess, rhat = (
        paper_names(data, dict(zip(chains.parameters, values.tolist(), strict=True)))
        for values in (chains.parameter_summary.ess, chains.parameter_summary.rhat)
    )
    return Diagnostics(
        paper_channels(data, spectra.ess, fill=spectra.ess.max()),
        paper_channels(data, spectra.rhat, fill=1),
        ess,
        rhat,
        converged=done.held.meet(settings) and chains.meet(settings) and fit.converged,
        deviance=fit.deviance,
        dof=fit.dof,
        seconds=control.seconds,
        divergences=chains.divergences,
    )


def _inversion_to_check(choice: Choice, draws: dict[str, Floats]) -> Inversion:
    """What the counts say at the rates and efficiencies that the result found."""
    inverter, found = choice.sampled, choice.sampled.observation.pi[SIGNAL].copy()
    for name, values in draws.items():
        found[SLOT[name]] = values.mean()
    pi = choice.posterior.shot_model.counts.by_run(found)
    return replace(inverter.inversion, spectra=inverter.at(replace(inverter.observation, pi=pi)))
