"""Gaussian peaks in the spectrum of one ion, or of a sum."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pepicodash.analysis.energy.cells import Cells, merged, widths_near
from pepicodash.analysis.energy.curve import checked_energies, drawn, fitted_spectrum, require_bins
from pepicodash.analysis.energy.source import Band, Fittable, Source
from pepicodash.analysis.ions import Ions, chosen_ions
from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError, Notice
from pepicodash.inference.fits.model import Model, checked_numbers
from pepicodash.inference.fits.posterior import Posterior
from pepicodash.inference.fits.signals import Signals
from pepicodash.inference.fits.terms.levels import Baseline
from pepicodash.inference.fits.terms.peak import FWHM_PER_SD, Peak
from pepicodash.results.energy_fits import PeakFit
from pepicodash.sampling.control import Control
from pepicodash.sampling.threads import serial_blas

MOST_PEAKS = 8  # The sampler serves up to about 20 parameters.
_FIRST_CELLS, _LEAST_CELLS = 150, 30  # Across the band: in the first look, and in the fit.
_NARROWEST = 0.25  # Of a bin. Narrower peaks all look the same.
_REACH, _FACTOR = 1.5, 6.0  # The priors: so many FWHM around a position, and a factor on a FWHM.
_AIM = 0.03  # Of the band: how far a start may miss a narrow peak.
_ALIKE = 0.8  # The overlap of two like peaks that are 0.4 FWHM apart.
_CLEAR = 4.0  # σ of an area. Noise gives 3 somewhere, as position and width are free.


@serial_blas()
def fit_peaks(
    source: Fittable,
    positions: float | Sequence[float],
    ions: Ions | None = None,
    *,
    band: Band | None = None,
    baseline: bool = False,
    fix: Mapping[str, float] | None = None,
    photon_energy: float | None = None,
    delay: float | None = None,
    seed: int = 0,
    cancel: threading.Event | None = None,
    **settings: Any,
) -> PeakFit:
    """Fit Gaussians to the signal's unbiased estimates, with their full covariance.

    Parameters
    ----------
    source : Measurement, Result or Scan
        A result is fitted with its own settings. Its prior plays no part.
    positions : sequence of float
        Where the peaks start, on the data's axis. Peaks may be negative.
    ions : name, position or sequence of them, optional
        Their spectra are summed; by default all.
    band : (float, float), optional
        Only the bins whose centres lie in it are fitted; by default all.
    baseline : bool
        Add a constant, in events per shot and unit of the axis.
    fix : dict, optional
        Values by name: "position1", "fwhm1", "area1", "position2", …, in the order of `positions`.
    photon_energy : float, optional
        hν, which gives the positions as binding energies too.
    delay : float, optional
        Which of a scan's, in fs.
    seed : int
    cancel : threading.Event, optional
        Set it from another thread, and this raises `Cancelled`.
    **settings
        As in `reconstruct`, such as `drift` and `reference`. They go over a result's own.

    Returns
    -------
    PeakFit
        With `position`, `fwhm` and `area`, each an `Estimate` [peak].

    Examples
    --------
    >>> import pepicodash
    >>> fit = pepicodash.fit_peaks(pepicodash.simulate("threshold", seed=1), [1.2, 2.0, 2.6])
    >>> fit.position.mean.round(1).tolist()
    [1.2, 1.9, 2.6]
    """
    if isinstance(positions, str):
        raise DataError("The energies come first, as in fit_peaks(data, [2.7], 'parent').")
    found = Source.of(source, band, photon_energy, delay, settings)
    data, chosen = found.data, chosen_ions(found.data.masses, ions)
    starts, fix = checked_energies(positions, found), checked_numbers(fix)
    if starts.size > MOST_PEAKS:
        raise DataError(f"A fit takes up to {MOST_PEAKS} peaks. Fit one band at a time.")
    if narrow := [name for name, value in fix.items() if name.startswith("fwhm") and value <= 0]:
        raise DataError(f"{narrow[0]} must be above zero.")
    widths = _NARROWEST * data.widths[found.inside].min(), 2 * found.span
    peaks = [Peak(k + 1, found.ends, widths) for k in range(starts.size)]
    level = (Baseline(),) * bool(baseline)
    require_bins(model := Model((*peaks, *level), fix), found.inside.sum())

    def cells(centres: Floats, fwhm: Floats, number: int) -> Cells:
        widest = widths_near(data, centres, fwhm / FWHM_PER_SD, found.span / number)
        return Cells(found.groups(chosen), merged(data, found.inside, widest), data)

    aims = np.array([fix.get(peak.parameters[0], x) for peak, x in zip(peaks, starts, strict=True)])
    rough = found.unbiased.rough(cells(aims, 0 * aims, _FIRST_CELLS))
    centres, fwhm = _located(model, peaks, rough, aims).T
    near = [_around(peak, centres, fwhm) for peak in peaks]
    fit = fitted_spectrum(
        found, cells(centres, fwhm, _LEAST_CELLS), Model((*near, *level), fix),
        _start(peaks, centres, fwhm), seed, Control(cancel=cancel),
    )  # fmt: skip
    about = found.about(
        positions=starts.tolist(), ions=found.names(chosen), baseline=bool(baseline) or None,
        fix=fix or None, seed=seed or None,
    )  # fmt: skip
    made = PeakFit(**about, **drawn(fit))
    return replace(made, warnings=(*_doubts(made, aims), *found.unbiased.notices))


def _start(peaks: list[Peak], centres: Floats, fwhm: Floats) -> dict[str, float]:
    names = [name for peak in peaks for name in peak.parameters]
    return dict(zip(names, np.column_stack([centres, fwhm]).ravel().tolist(), strict=True))


def _holds(centres: Floats, fwhm: Floats, aims: Floats, axis: Floats) -> np.ndarray:
    """Whether each peak is still the one that the user meant."""
    return np.abs(centres - aims) <= np.maximum(fwhm, _AIM * np.ptp(axis))


def _located(model: Model, peaks: list[Peak], rough: Signals, aims: Floats) -> Floats:
    """Position and FWHM [peak, 2]: of the best fit that leaves each peak at its start, if any.

    Two peaks that coincide, with huge areas of opposite sign, can follow noise a little better
    than two real ones. Unless it is decisively better, they are kept near their starts instead.
    """
    narrow = np.array([_first_width(*own, rough) for own in zip(peaks, aims, strict=True)])
    gaps = (np.abs(aims - aims[:, None]) + np.diag(np.full(aims.size, np.inf))).min(1)
    starts = [_start(peaks, aims, w) for w in (narrow, np.minimum(narrow, 0.7 * gaps))]
    starts.append({peak.parameters[0]: aim for peak, aim in zip(peaks, aims, strict=True)})

    def best(model: Model) -> tuple[Floats, float]:
        posterior, optima = Posterior(model, rough, starts), []
        for point in np.array(posterior.peaks)[:, None]:
            values = {n: v[0] for n, v in posterior.named(point).items()} | {**model.fixed}
            found = np.array([[values[name] for name in peak.parameters] for peak in peaks])
            if model.fixed.keys() <= {"baseline"}:  # Peaks that changed places change back.
                found[np.argsort(aims)] = found[np.argsort(found[:, 0])]
            optima.append((found, -2 * posterior.log_density(point)[0]))
        return max(optima, key=lambda o: _holds(o[0][:, 0], o[0][:, 1], aims, rough.axis).all())

    free, chi2 = best(model)
    if not (_coincide(*free.T) and gaps.min() > 0):
        return free
    held = [
        replace(peak, positions=(aim - gap / 4, aim + gap / 4))
        for peak, aim, gap in zip(peaks, aims, gaps, strict=True)
    ]
    apart, worse = best(Model((*held, *model.terms[len(held) :]), model.fixed))
    return apart if worse < chi2 + _CLEAR**2 else free


def _coincide(centres: Floats, fwhm: Floats) -> bool:
    squares = fwhm**2 + fwhm[:, None] ** 2
    distances = (FWHM_PER_SD * (centres - centres[:, None])) ** 2 / squares
    overlaps = np.sqrt(2 * np.outer(fwhm, fwhm) / squares) * np.exp(-distances / 2)
    return bool((np.triu(overlaps, 1) > _ALIKE).any())


def _first_width(peak: Peak, aim: float, rough: Signals) -> float:
    """The narrowest FWHM at which a peak at this place stands out best, and clearly."""
    widths = np.geomspace(peak.widths[0] / _NARROWEST, peak.widths[1] / 4, 20)
    values = dict(zip(peak.parameters, (np.array([[aim]]), widths[:, None]), strict=True))
    shapes = rough.whitened(peak.shapes(values, rough.axis)[0][:, None])[:, 0]
    sigmas = np.abs(shapes @ rough.white) / (np.linalg.norm(shapes, axis=1) + 1e-300)
    tops = np.flatnonzero((sigmas[:-1] > sigmas[1:]) & (sigmas[:-1] > _CLEAR))
    return float(widths[tops[0] if tops.size else sigmas.argmax()])


def _around(peak: Peak, centres: Floats, widths: Floats) -> Peak:
    """With priors that keep it from other peaks, fitted or not."""
    centre, fwhm = centres[peak.number - 1], widths[peak.number - 1]
    size = max(fwhm, peak.widths[0] / _NARROWEST)
    apart = np.abs(centres - centre) > np.maximum(fwhm, widths) / 4  # Else widths tell them apart.
    borders = ((centres * fwhm + centre * widths) / (fwhm + widths))[apart]
    lo = max(centre - _REACH * size, peak.positions[0], *borders[borders < centre])
    hi = min(centre + _REACH * size, peak.positions[1], *borders[borders > centre])
    ends = max(fwhm / _FACTOR, peak.widths[0]), min(_FACTOR * size, peak.widths[1])
    return replace(peak, positions=(lo, hi), widths=ends)


def _doubts(made: PeakFit, aims: Floats) -> Iterator[Notice]:
    what, fit = f"The fit of {made.label}'s peaks", made.fit
    advice = "Add a peak where the residuals show one, or fit a narrower band."
    yield from fit.doubts(what, advice, made.labels)
    holds = _holds(made.position.mean, made.fwhm.mean, aims, fit.axis)
    for k, aim in enumerate(aims):
        area = fit.draws.get(f"area{k + 1}")
        is_free = not fit.model.fixed.keys() >= {f"position{k + 1}", f"fwhm{k + 1}"}
        if is_free and area is not None and abs(area.mean()) < _CLEAR * area.std():
            yield Notice(
                "fit-unconstrained",
                f"{what} cannot tell peak {k + 1} from the noise or from its neighbours: its area "
                f"is {made.area[k]}. Do not quote its position or width. For a limit on the area, "
                "fix both.",
            )
        elif not holds[k]:
            yield Notice(
                "fit-unconstrained",
                f"{what} moved peak {k + 1} from {aim:g} to {made.position[k]}, so it may not be "
                "the one that you meant. Fit a narrower band, or add the missing peaks.",
            )
