"""A user's own function, fitted along the delay axis or the energy axis."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from pepicodash.analysis.energy.cells import Cells, merged
from pepicodash.analysis.energy.curve import drawn, fitted_spectrum
from pepicodash.analysis.energy.source import Fittable, Source
from pepicodash.analysis.ions import chosen_ions
from pepicodash.data.errors import DataError
from pepicodash.inference.fits.own_model import own_model
from pepicodash.inference.fits.terms.function import BinnedFunction
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.own_function import CurveFit, fit_along_delay
from pepicodash.results.energy_fits import SpectrumFit
from pepicodash.sampling.threads import serial_blas

_CELLS = 100  # Bins are merged while the band has twice as many.


@serial_blas()
def fit_curve(
    curve: Curve | Fittable,
    function: Callable[..., ArrayLike],
    start: Mapping[str, float] | None = None,
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    fix: Mapping[str, float] | None = None,
    exclude: Iterable[float] = (),
    seed: int = 0,
    **spectrum: Any,
) -> CurveFit | SpectrumFit:
    """Fit your own function to a curve against delay or to a spectrum, with the full covariance.

    Parameters
    ----------
    curve : Curve, or Measurement, Result or Scan
        Such as `scan.lambda2`, a band's yield or a track; or what `fit_peaks` takes.
    function : callable
        `function(delays, a, b, …)` gives the values at an array of delays in fs. It is not
        convolved with the cross-correlation. For a spectrum it takes energies, gives events per
        shot and unit of the axis, and is averaged over each bin.
    start : dict, optional
        Where each parameter starts; by default at its default in `function`.
    bounds : dict, optional
        (lowest, highest) by name. The prior is flat between finite bounds, and else a very wide
        Cauchy distribution around the start.
    fix : dict, optional
        Values of parameters that are not fitted.
    exclude : sequence of float
        Delays to leave out, in fs. An outlier is pointed out, but stays in the fit.
    seed : int
    **spectrum
        For a spectrum: `ions`, `band`, `delay` and the settings, as in `fit_peaks`.

    Returns
    -------
    CurveFit or SpectrumFit

    Examples
    --------
    >>> import numpy as np, pepicodash
    >>> scan = pepicodash.reconstruct_scan(pepicodash.simulate_scan(seed=1), spectra=False)
    >>> def tail(t, height=0.5, tau=200, level=0):
    ...     return height * np.exp(-t / tau) + level
    >>> fit = fit_curve(scan.lambda2, tail, exclude=scan.delays[scan.delays < 150])
    >>> bool(abs(fit.parameters["tau"].mean - 320) < 15)
    True
    """
    if isinstance(curve, Curve):
        if spectrum:
            raise TypeError(f"unexpected keyword argument {min(spectrum)!r} for a curve")
        return fit_along_delay(
            curve, function, start, bounds=bounds, fix=fix, exclude=exclude, seed=seed
        )
    if not isinstance(curve, Fittable):
        raise DataError("fit_curve takes a curve against delay, such as scan.lambda2, or a result.")
    if list(exclude):
        raise DataError("exclude is for delays. To fit a part of a spectrum, give a band.")
    ions, band, photon_energy, delay = (
        spectrum.pop(name, None) for name in ("ions", "band", "photon_energy", "delay")
    )
    source = Source.of(curve, band, photon_energy, delay, spectrum)
    data, chosen = source.data, chosen_ions(source.data.masses, ions)
    cells = Cells(source.groups(chosen), merged(data, source.inside, source.span / _CELLS), data)
    measured = cells.densities(source.unbiased.signal)
    model, values = own_model(BinnedFunction, function, start, bounds, fix, cells.edges, measured)
    ranges = {
        name: [None if end is None else float(end) for end in ends]
        for name, ends in (bounds or {}).items()
    }
    about = source.about(
        function=getattr(function, "__name__", "the function"), start=values,
        ions=source.names(chosen), bounds=ranges or None, fix=dict(model.fixed) or None,
        seed=seed or None,
    )  # fmt: skip
    made = SpectrumFit(**about, **drawn(fitted_spectrum(source, cells, model, values, seed, None)))
    what, advice = f"The fit of {made.arguments['function']}", "Look at the residuals."
    return replace(made, warnings=(*made.fit.doubts(what, advice, {}), *source.unbiased.notices))
