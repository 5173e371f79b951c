"""The sentences of a scan's methods on its fits along the delay axis."""

from collections.abc import Iterator

import numpy as np

from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.arrays import Bools
from pepicodash.inference.kinetics.global_fit import GlobalFit
from pepicodash.inference.kinetics.labels import LABELS
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit
from pepicodash.results.methods.fitting import on_fitter, on_fixed, on_quality
from pepicodash.results.methods.wording import counted, joined


def on_fits(scan: ScanRecord) -> Iterator[str]:
    if fit := scan.fit:
        yield from _on_kinetics("The total signal was fitted", fit, scan)
    if found := scan.global_fit:
        opening = "The unbiased spectra were fitted globally, each bin with its own amplitudes,"
        yield from _on_kinetics(opening, found, scan)
        if found.scatter:
            yield f"It allowed for a scatter of the signal of {found.scatter:.1%} between delays."
    for track in scan.tracks:
        unit = track.position.unit * bool(track.region.span)
        where = f"{track.region.words} {unit}".rstrip()
        yield f"The signal's centre of gravity ({where}) was followed wherever it was clear."
        if track.fit:
            yield from _on_kinetics("It was fitted", track.fit, scan)
    for each in scan.curve_fits:
        opening = f"A further curve ({each.curve.label or 'unnamed'}) was fitted"
        if isinstance(each, LifetimeFit):
            yield from _on_kinetics(opening, each, scan)
        else:
            yield f"{opening} with a function of our own ({on_quality(each.fit)})."
            yield from on_fixed(each.fit.model.fixed, {})
            yield from _on_left_out(scan, each.used, each.outlier)
    if scan.fit or scan.global_fit or scan.curve_fits or any(t.fit for t in scan.tracks):
        yield on_fitter("delays")


def _on_kinetics(opening: str, fit: LifetimeFit | GlobalFit, scan: ScanRecord) -> Iterator[str]:
    model, asked = fit.model, fit.asked
    pulses = "weighted by the signal's rise through" if model.is_mean else "convolved with"
    pulses += " a Gaussian cross-correlation"
    yield f"{opening} with {model}, {pulses} ({on_quality(fit)})."
    if model.oscillations:
        yield "An oscillation is a damped cosine that starts at time zero."
    number = "decays" if isinstance(fit, GlobalFit) else "exponentials"
    if asked is not None and asked.get(number) in (None, "auto") and not model.is_mean:
        yield "The number of exponentials was chosen by a χ² test."
    yield from on_fixed(model.function.fixed, getattr(fit, "labels", LABELS))
    if model.oscillations and model.periods:
        yield f"Periods were sought from {model.periods[0]:g} to {model.periods[1]:g} fs."
    used = fit.used | ~np.isfinite(fit.curve.mean) if isinstance(fit, LifetimeFit) else fit.used
    yield from _on_left_out(scan, used, getattr(fit, "outlier", None))


def _on_left_out(scan: ScanRecord, used: Bools, outlier: float | None) -> Iterator[str]:
    if (delays := scan.delays[~used]).size:
        words = f"This fit left out {counted(delays.size, 'delay')}"
        words += f" ({joined(f'{delay:g}' for delay in delays)} fs)"
        if outlier in delays.tolist():
            words += f", of which that at {outlier:g} fs" if delays.size > 1 else ", which"
            words += " was rejected automatically as an outlier"
        yield f"{words}."
