"""What to be wary of in a lifetime fit."""

from collections.abc import Callable, Iterator

import numpy as np

from pepicodash.data.arrays import Bools
from pepicodash.data.errors import Notice
from pepicodash.inference.kinetics.beats import searched
from pepicodash.inference.kinetics.choices import Choices
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.inference.kinetics.posterior import KineticPosterior
from pepicodash.inference.kinetics.verdicts import (
    has_signal,
    is_unconstrained,
    lacks_rise,
)

_GROSS = 25.0  # A χ² of this for each degree of freedom is no scatter, and may be a slip.
_TRIED = 9  # Of the worst delays. A wrong one drags the fit along, so need not be the very worst.
_ALIKE = 10.0  # Delays whose absence leaves a χ² within this of the least are as suspect.


def suspects(posterior: KineticPosterior, used: Bools, curve: Curve) -> list[float]:
    """The delays that could each be to blame for nearly all of a gross misfit, likeliest first.

    Unlike an `outlier`, they are only named: too few others may be left to prove it.
    """
    if posterior.excess < _GROSS or posterior.dof < 2:
        return []
    places, left = np.arange(used.size), {}
    for k in places[used][np.argsort(-np.abs(posterior.residuals[:, 0]))[:_TRIED]]:
        left[k] = searched(posterior.kinetics, curve.signals(used & (places != k)), [{}]).chi2
    most = min(posterior.chi2 / 10, min(left.values()) + _ALIKE)
    return [float(curve.delays[k]) for k in sorted(left, key=left.__getitem__) if left[k] < most]


def lifetime_doubts(
    fit: LifetimeFit,
    posterior: KineticPosterior,
    choices: Choices,
    converged: bool,
    mirrored: Callable[[], float],
    blamed: list[float],
) -> Iterator[Notice]:
    """`mirrored` gives the χ² with the delays' sign reversed, and `blamed` the `suspects`."""
    model, tau = fit.model, fit.lifetime
    if posterior.misfits() and fit.outlier is None:  # It is the cause of what follows.
        yield Notice("lifetime-misfit", _misfit(fit, choices, mirrored, blamed))
    if not has_signal(posterior):
        words = "No signal stands out of the noise, so the lifetime means nothing. Measure longer."
        if posterior.misfits():
            words = "No decay stands out of that misfit, so the lifetime means nothing."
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


def _misfit(
    fit: LifetimeFit, choices: Choices, mirrored: Callable[[], float], blamed: list[float]
) -> str:
    if blamed and mirrored() >= fit.chi2 / 4:
        delays = " or ".join(f"{delay:g} fs" for delay in blamed[:3])
        return (
            f"Check the delay {delays}: it may be mistyped, or have the wrong file. The model "
            f"({fit.model}) misses the scan by χ² = {fit.chi2:,.0f}, and without that delay by "
            "under a tenth of it. Correct it or leave it out before you quote the lifetime."
        )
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
