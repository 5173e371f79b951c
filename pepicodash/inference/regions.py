"""The regions without signal, and the sums over them that must come out as zero."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pepicodash.data.arrays import Bools, Floats, Ints
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.region import Region
from pepicodash.inference.inversion import Inversion
from pepicodash.inference.settings import Settings
from pepicodash.model.whole_runs import backgrounds

SLOPE_GROUPS = 8  # Bins of like slope are summed. That keeps over 90% of what they say of a shift.
_SLOPE_IS_THERE = 4.0  # Standard deviations, at which the background shows the same slopes.
_LINEAR = 1 / 16  # Of the region's width. A shift with a larger error is far from linear.


def masks(data: Measurement, settings: Settings) -> dict[str, Bools]:
    """[mass, energy] of the "reference" and the "depleted" region, as far as they are given."""
    found = {}
    for name in ("reference", "depleted"):
        if (given := getattr(settings, name)) is not None:
            try:
                found[name] = np.outer(*Region.of(given, data.masses).on(data))
            except DataError as error:
                raise DataError(f"The {name} region: {error}") from error
    if len(found) == 2 and (found["reference"] & found["depleted"]).any():
        raise DataError(
            f"The reference region ({settings.reference}) and the depleted one "
            f"({settings.depleted}) overlap. The pump must leave the first as it is."
        )
    if "depleted" in found and not data.probe_only:
        raise DataError("Depletion is that of the probe-only background, but there is no such run.")
    return found


def falling(spectrum: Floats, variance: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """What a unit shift adds to each bin, and the bin's variance; all are [energy].

    Both are smoothed over the spectrum's width divided by the cube root of its counts. Any less,
    and the slope would be mostly noise.
    """
    bins, positive = np.arange(spectrum.size), spectrum.clip(0) + 1e-300
    counts = spectrum.sum() ** 2 / (variance.sum() + 1e-300)
    width = max(np.sqrt(np.cov(bins, aweights=positive, ddof=0)) / max(counts, 1) ** (1 / 3), 1)
    slope = -gaussian_filter1d(spectrum / widths, width, order=1, mode="nearest")
    variance = gaussian_filter1d(variance, width, mode="nearest")
    return slope, variance + 0.01 * variance.mean() + 1e-300


@dataclass(frozen=True, eq=False)
class Regions:
    """Each of the `probes` [mass, energy] weighs the signal so that it tells of one number: the
    "scale", the "shift" or the "depletion".

    Attributes
    ----------
    masks
        See `masks`.
    step
        About the shift's error, or half a bin: slopes are taken over this distance.
    """

    data: Measurement
    masks: dict[str, Bools]
    probes: dict[str, Floats]
    step: float = 0.0

    @classmethod
    def of(cls, data: Measurement, settings: Settings, found: Inversion) -> "Regions | None":
        """None if the settings name no region. A reference without a slope gives no shift."""
        if not (inside := masks(data, settings)):
            return None
        probes, step = {}, 0.0
        if "reference" in inside:
            probes["scale"] = 1.0 * inside["reference"]
            weights, step = _for_shift(inside["reference"], data, found)
            probes |= {"shift": inside["reference"] * weights} if weights.any() else {}
        if "depleted" in inside:
            probes["depletion"] = 1.0 * inside["depleted"]
        return cls(data, inside, probes, step)

    @property
    def labels(self) -> tuple[Ints, Ints]:
        """Equal for the ions [mass], and for the bins [energy], that every probe weighs alike."""
        weights = np.array([*self.probes.values()])
        ions, bins = (
            np.unique(each.reshape(len(each), -1), axis=0, return_inverse=True)[1].ravel()
            for each in (weights.transpose(1, 0, 2), weights.transpose(2, 0, 1))
        )
        return ions, bins


def _for_shift(mask: Bools, data: Measurement, found: Inversion) -> tuple[Floats, float]:
    """The weights [energy] are the pump-probe run's slopes over their variance. A slope leaves out
    its own bin, so that its noise is independent of the difference that it weighs."""
    bins, weights = mask.any(0), np.zeros(mask.shape[1])
    whole, background, variance, own = (
        (values * mask).sum(0)[bins]
        for values in (
            found.spectra.sum(0), backgrounds(found.spectra), found.signal_variance,
            backgrounds(found.own_variance),
        )
    )  # fmt: skip
    widths, energy = data.widths[bins], data.energy[bins]
    slope, variance = falling(whole, variance, widths)
    order = np.argsort(slope / variance)
    shares = (np.cumsum(variance[order]) - variance[order] / 2) / variance.sum()
    group = (shares * SLOPE_GROUPS).astype(int)[np.argsort(order)]
    levels = np.bincount(group, slope)[group] / np.bincount(group, variance)[group]
    levels -= np.average(levels, weights=np.abs(whole) + 1e-300)  # A mere fall is like a scale.
    error = (levels**2 @ variance + 1e-300) ** -0.5
    step = max(error, widths.min() / 2)
    ahead, behind = (np.interp(energy + side * step, energy, levels) for side in (1, -1))
    gain, ends = ahead - behind, [0, -1]
    gain[ends] -= gain @ widths / (2 * widths[ends])  # What flows in and out: flat stays flat.
    if error < _LINEAR * widths.sum() and gain @ background > _SLOPE_IS_THERE * np.sqrt(
        gain**2 @ own
    ):
        weights[bins] = levels
    return weights, float(step)
