"""What to be wary of in a lifetime fit."""

from collections.abc import Callable, Iterator

import numpy as np

from pepicodash.data.errors import Notice
from pepicodash.inference.kinetics.choices import Choices
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.kinetics.posterior import KineticPosterior
from pepicodash.inference.kinetics.verdicts import (
    has_signal,
    is_unconstrained,
    lacks_rise,
)


def lifetime_doubts(
    fit: LifetimeFit,
    posterior: KineticPosterior,
    choices: Choices,
    converged: bool,
    mirrored: Callable[[], float],
) -> Iterator[Notice]:
    """`mirrored` gives the χ² with the delays' sign reversed."""
    model, tau = fit.model, fit.lifetime
    if not has_signal(posterior):
        words = "No signal stands out of the noise, so the lifetime means nothing. Measure longer."
        yield Notice("no-signal", words)
    if tau.sd and is_unconstrained(tau, posterior):
        yield Notice(
            "lifetime-unconstrained",
            f"The scan hardly constrains the lifetime ({tau.interval} fs), so the prior shapes "
            "this interval. It takes more shots, or delays that cover the whole decay.",
        )
    if not converged:
        words = "The lifetime fit has not converged, so its interval is rough. Try a simpler model."
        yield Notice("not-converged", words)
    if posterior.misfits() and fit.outlier is None:
        yield Notice("lifetime-misfit", _misfit(fit, choices, mirrored))
    if fit.dof < 2:
        yield Notice(
            "few-delays",
            f"{fit.used.sum()} delays cannot test a model with {model.size} parameters, so the "
            "lifetime rests on that model. Add delays, or give the times that you know.",
        )
    if choices.persistent is None and not model.persistent:
        yield Notice(
            "no-persistent-level",
            "The scan cannot tell a persistent level from the decay, so the fit assumes that the "
            "signal decays to zero. If it does not, the lifetime is shorter. Add later delays.",
        )
    if choices.exponentials is None and model.exponentials == 2:
        short, long = fit.lifetimes
        yield Notice(
            "two-lifetimes",
            f"One exponential does not fit; two give {short} fs and {long} fs. The lifetime quoted "
            "is that of the larger decay. A global fit shows which band has which.",
        )
    if choices.baseline is None and model.baseline:
        yield Notice(
            "baseline",
            f"The signal before time zero is {fit.parameters['baseline']} events per shot, not 0, "
            "and is fitted as a baseline. Either the probe ionises on its own (measure a "
            "probe-only run), or the pump-only run had another rate than the scan.",
        )
    if lacks_rise(fit.draws, posterior):
        yield Notice(
            "no-rise",
            "No delay lies before time zero, so time zero, the cross-correlation and the "
            "amplitudes are poorly known. The lifetime's interval allows for that. For the rest, "
            "give time zero or add earlier delays.",
        )


def _misfit(fit: LifetimeFit, choices: Choices, mirrored: Callable[[], float]) -> str:
    worst = np.argmax(np.where(fit.used, np.abs(fit.residuals), 0))
    advice = "Usual causes are a drift of the laser or the sample, or richer kinetics."
    if fit.periodogram and fit.periodogram.period:
        advice = "Its residuals oscillate."
    elif mirrored() < fit.chi2 / 4:
        advice = "The signal decays towards negative delays: is their sign reversed?"
    elif choices.fix:
        advice += " Try leaving what is fixed to the fit."
    elif choices.cross_correlation is not None:
        advice += " Try leaving the cross-correlation to the fit."
    return (
        f"The model ({fit.model}) does not fit: χ² = {fit.chi2:,.0f} for {max(fit.dof, 0)} degrees "
        f"of freedom, worst at {fit.curve.delays[worst]:g} fs. The errors are widened "
        f"{fit.error_scale:.1f} times, which allows for scatter but not for a wrong model. {advice}"
    )
