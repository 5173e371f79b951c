"""Fitting decays to all ions and energies at once: how many, and what to be wary of."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pepicodash.data.arrays import Bools
from pepicodash.data.errors import DataError, Notice
from pepicodash.inference.fits.posterior import Start
from pepicodash.inference.fits.response import budgets
from pepicodash.inference.fits.signals import Signals
from pepicodash.inference.kinetics.amplitudes import amplitudes_of
from pepicodash.inference.kinetics.beats import beat_doubts, searched, unseen
from pepicodash.inference.kinetics.cells import (
    Leading,
    cells_of,
    noise_penalty,
    strongest,
    with_scatter,
)
from pepicodash.inference.kinetics.choices import Choices, checked_decays
from pepicodash.inference.kinetics.corrected import CorrectedSpectra
from pepicodash.inference.kinetics.global_fit import GlobalFit
from pepicodash.inference.kinetics.labels import LABELS
from pepicodash.inference.kinetics.model import MOST_DECAYS, Kinetics
from pepicodash.inference.kinetics.periodogram import periodogram
from pepicodash.inference.kinetics.posterior import KineticPosterior
from pepicodash.inference.kinetics.verdicts import (
    has_signal,
    is_needed,
    is_unconstrained,
    lacks_rise,
)
from pepicodash.sampling.control import Control


def fit_spectra(
    spectra: CorrectedSpectra,
    used: Bools,
    decays: int | str,
    choices: Choices,
    seed: int,
    control: Control,
) -> GlobalFit:
    """The times come from merged cells, and then the amplitudes from every bin."""
    allowed = checked_decays(decays)
    if single := sorted(choices.fix.keys() - choices.for_global_fit()["fix"].keys()):
        raise DataError(f"In a global fit each bin has its own {single[0]}; only times are fixed.")
    least = max(choices.least_decays(allowed[-1]), allowed[0])
    model = choices.kinetics(least, bool(choices.baseline))
    if not used.any():
        raise DataError("No delay is left for the global fit.")
    n_delays, cells = np.unique(spectra.delays[used]).size, cells_of(spectra, used)
    if not _is_determined(model, cells):
        raise DataError(
            f"{n_delays} different delay{'s' * (n_delays > 1)} cannot determine {model}. "
            "Add delays, fit fewer decays, or give the times that you know."
        )
    fits = _best_fits(model, cells, control)
    if choices.baseline is None:
        fits = _with_baseline_if_needed(fits, least, control)
    fits, scatter = _with_scatter_if_needed(fits, control)
    supported = _supported(fits)
    fit = fits[min(max(supported, least), allowed[-1]) - 1]

    leading = Leading(fit)
    excess = max(fit.excess, leading.excess if leading.misfits(0.01) else 1)
    widening = excess * noise_penalty(fit.on(fit.signals.widened(excess)))
    curves = strongest(fit.signals, len(fit.kinetics.amplitudes) + 1).widened(widening)
    # A term that describes noise never converges, and is warned of anyway.
    few = fit.on(_strongest(fit.kinetics, fit.signals))
    missing = unseen(few, fit)
    rounds = 2 if fit.kinetics.exponentials > supported or missing else 4
    points, converged = fit.on(curves).sample(seed, control, rounds)
    flat = fit.named(np.concatenate(list(points)))
    draws = {name: values.reshape(points.shape[:2]) for name, values in flat.items()}
    results = [fit.model.parameters[k] for k in fit.model.watched]
    spectral = amplitudes_of(spectra, used, fit.kinetics, draws, fit.best, excess, scatter)
    found = GlobalFit(
        fit.kinetics,
        draws,
        spectral.terms,
        spectral.species,
        spectral.residuals,
        used=used,
        comparison=tuple((each.kinetics.exponentials, each.chi2, each.dof) for each in fits),
        supported=supported * has_signal(fits[supported - 1]),
        scatter=scatter,
        error_scale=math.sqrt(excess),
        budgets=budgets(fit, {name: draws[name].std(ddof=1) for name in results}),
        periodogram=(left := periodogram(few, fit)),
        beats=spectral.beats,
    )
    beats = beat_doubts(few, found.parameters, left, missing, "the global fit")
    return replace(found, warnings=(*beats, *_doubts(found, fit, choices, converged)))


def _strongest(model: Kinetics, cells: Signals) -> Signals:
    """Enough sums to hold the signal with any number of decays."""
    return strongest(cells, MOST_DECAYS + 3 + 2 * model.oscillations)


def _is_determined(model: Kinetics, cells: Signals) -> bool:
    spare = np.unique(cells.axis).size - len(model.amplitudes)
    return spare > 0 and spare * min(cells.values.shape[1], len(model.amplitudes)) >= len(
        model.times
    )


def _best_fits(model: Kinetics, cells: Signals, control: Control) -> list[KineticPosterior]:
    """With 1, 2, … decays, as far as the delays determine them."""
    curves, fits = _strongest(model, cells), list[KineticPosterior]()
    starts: list[Start] = [{}]
    for decays in range(1, MOST_DECAYS + 1):
        control.check()
        if not _is_determined(model := replace(model, exponentials=decays), cells):
            break
        fits.append(searched(model, curves, starts).on(cells))
        starts = fits[-1].fresh + fits[-1].with_another_decay()
    return fits


def _supported(fits: list[KineticPosterior]) -> int:
    """The fewest decays that no larger number betters by more than chance."""
    return next(
        k + 1
        for k, narrow in enumerate(fits)
        if not any(is_needed(narrow, wide) for wide in fits[k + 1 :])
    )


def _with_baseline_if_needed(
    fits: list[KineticPosterior], least: int, control: Control
) -> list[KineticPosterior]:
    plain = fits[_supported(fits) - 1]
    quick = KineticPosterior(replace(plain.kinetics, baseline=True), plain.signals)
    quick.peaks = plain.peaks
    # Without a baseline, a fit can move its rise away to mimic one.
    has_rise = plain.best["time_zero"] > plain.signals.axis.min()
    if quick.dof < 1 or not (plain.misfits(0.01) or is_needed(plain, quick) or not has_rise):
        return fits
    wider = _best_fits(quick.kinetics, plain.signals, control)
    if len(wider) < least:
        return fits
    decays = _supported(wider)
    return wider if is_needed(fits[decays - 1], wider[decays - 1]) else fits


def _with_scatter_if_needed(
    fits: list[KineticPosterior], control: Control
) -> tuple[list[KineticPosterior], float]:
    cells, scatter = fits[0].signals, 0.0
    for _ in range(2):  # The scatter pulls the first fit aside, which exaggerates it.
        fit = fits[_supported(fits) - 1].on(cells)
        if not (found := Leading(fit).scatter):
            break
        fits, scatter = _best_fits(fit.kinetics, with_scatter(fit, found), control), found
    return fits, scatter


def _doubts(
    found: GlobalFit, fit: KineticPosterior, choices: Choices, converged: bool
) -> Iterator[Notice]:
    if not found.supported:
        words = "No signal stands out of the noise, so the global fit means nothing."
        yield Notice("global-no-signal", f"{words} Measure longer.")
    elif found.decays != found.supported:
        why = "so its lifetimes are mixtures and its errors too small"
        if found.decays > found.supported:
            why = "so at least one decay describes noise, and blurs the others"
        words = f"The global fit has {found.decays} and the data support {found.supported}, {why}."
        yield Notice("global-decays", f"Number of decays: {words} Fit {found.supported}.")
    for name in found.model.lifetimes:
        label, interval = LABELS[name], found.parameters[name].interval
        if name in found.draws and is_unconstrained(found.parameters[name], fit):
            yield Notice(
                "global-unconstrained",
                f"The scan hardly constrains the global fit's {label.split()[0]} ({interval} fs), "
                "so the prior shapes this interval and that decay's spectrum. Add delays around "
                "that time, or fit fewer terms.",
            )
    if not converged:
        words = "The global fit has not converged, so its intervals are rough. Fit fewer terms."
        yield Notice("global-not-converged", words)
    if found.scatter:
        yield Notice(
            "global-scatter",
            f"The whole signal lies about {found.scatter:.1%} off the global fit from delay to "
            "delay, beyond counting errors, and the intervals allow for that. If the residuals "
            "show a pattern in time, the kinetics are richer than the model; if not, check the "
            "laser's power and overlap.",
        )
    if fit.misfits() or Leading(fit).misfits():
        worst = fit.signals.axis[np.argmax(((fit.residuals / fit.errors) ** 2).sum(1))]
        yield Notice(
            "global-misfit",
            f"The global model ({found.model}) does not fit, worst at {worst:g} fs. The errors are "
            f"widened {found.error_scale:.1f} times, which does not allow for a wrong model. Look "
            "in the residual map for bands that shift or oscillate, or for a single bad delay.",
        )
    if choices.baseline is None and found.model.baseline:
        yield Notice(
            "global-baseline",
            "The global fit needs a spectrum before time zero, and has it as a baseline. Measure a "
            "probe-only run, and check that the pump-only run had the scan's rate.",
        )
    if lacks_rise(found.draws, fit):
        yield Notice(
            "global-no-rise",
            "No delay lies before time zero, so the global fit's spectra are poorly scaled. "
            "Give time zero, or add earlier delays.",
        )
