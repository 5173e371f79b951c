"""What the counts say of the signal without any prior: whether there is one, whether it goes below
zero, and whether a drift or a shift between the runs would give it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import Notice
from pepicodash.data.parameters import PROBE, SIGNAL
from pepicodash.inference.apparatus.fit import Apparatus
from pepicodash.inference.detection import LARGEST_DRIFT, has_background_shape, likeliest_shift
from pepicodash.inference.inversion import Inversion
from pepicodash.inference.matching import Matching, region_notices
from pepicodash.inference.regions import Regions
from pepicodash.inference.windows import Windows
from pepicodash.model.channel_order import paper_channel
from pepicodash.model.layout import DRIFTS, RATES

_CHANCE = 0.005  # That noise alone shows a change anywhere in the spectrum.
_BELOW = 3.5  # Standard deviations of λ₂ at which it is clearly negative.
_NAMED = 3  # Places that a warning names.


@dataclass(frozen=True, eq=False)
class SignalChecks:
    """`found` is the direct inversion, and `effects` [direction, channel, mass, energy] are those
    of the apparatus' errors on it, without its scale."""

    apparatus: Apparatus
    found: Inversion
    effects: Floats
    regions: Regions | None

    @cached_property
    def _matching(self) -> Matching:
        return Matching.of(self.regions, self.found.spectra)

    @cached_property
    def _signal(self) -> tuple[Floats, Floats, Floats]:
        return self._matching.inverted(self.found, self.effects)

    @cached_property
    def places(self) -> list[tuple[float, str]]:
        """Where the signal stands out of the noise: its σ and the place in words, lowest first."""
        data, found = self.apparatus.measurements[0], []
        signal, variance, effects = self._signal
        windows = Windows(data.shape[1], data.shape[0], _CHANCE)
        for ion, name in enumerate(data.masses):
            whole = windows.sums(variance[ion]) + (windows.sums(effects[:, ion]) ** 2).sum(0)
            marked = windows.marked(windows.sums(signal[ion]), whole, self.found.unit[SIGNAL, ion])
            for start, stop, sigma in marked:
                lo, hi = data.edges[[start, min(stop, data.regular.stop)]]
                words = f"{name}, {lo:.4g} to {hi:.4g} {data.energy_unit}".rstrip()
                found.append((sigma, words if hi > lo else f"{name}, off the axis"))
        return sorted(found)

    def notices(self, has_signal: bool) -> Iterator[Notice]:
        if not self.apparatus.settings.is_signed:
            yield from self._negative()
        if self.regions:
            yield from region_notices(self.regions, self._matching, self.found, self._signal[2])
        if self.apparatus.drift_source == "chopped":
            return
        if has_signal and not (self.apparatus.settings.drift or self.regions):
            yield from self._drift_like()
        if "shift" not in self._matching.values:
            yield from self._shift_like()

    def _negative(self) -> Iterator[Notice]:
        peak = self.apparatus.peak
        place = peak.likelihood.index[SIGNAL, RATES[SIGNAL]]
        total = peak.x[place] / np.sqrt(peak.covariance[place, place])
        low = [place for place in self.places if place[0] < 0][:_NAMED]
        low += [(total, "all ions together")] * bool(total < -_BELOW)
        if low:
            where = "; ".join(f"{words} ({sigma:.1f} σ)" for sigma, words in low)
            yield Notice(
                "signal-negative",
                f"The pump-probe run has fewer events than the background: {where}. This result "
                "allows only a positive signal, so do not quote it. If the pump depletes the "
                "sample or the probe breaks ions, switch to a signed signal. A drift between the "
                "runs would do the same.",
            )

    def _drift_like(self) -> Iterator[Notice]:
        data, rates = self.apparatus.measurements[0], self.found.spectra.sum((1, 2))
        for j in (j for j in DRIFTS if j < rates.size):
            share = rates[SIGNAL] / (rates[j] or np.nan)
            if abs(share) <= LARGEST_DRIFT and has_background_shape(self.found, j):
                which = "probe-only " * (paper_channel(data, j) == PROBE)
                yield Notice(
                    "drift-like",
                    f"The signal is {share:.1%} of the {which}background and has its shape. That "
                    "is just what a drift of that size between the runs would give. Give the drift "
                    "that your source may have, name a reference region, or alternate the runs "
                    "shot by shot, before you claim it.",
                )
                return

    def _shift_like(self) -> Iterator[Notice]:
        data, spectra = self.apparatus.measurements[0], self.found.spectra.copy()
        spectra[SIGNAL] = self._signal[0]
        if shift := likeliest_shift(
            replace(self.found, spectra=spectra), data, self.apparatus.drift
        ):
            size = f"{abs(shift):.2g} {data.energy_unit}".rstrip()
            yield Notice(
                "shift-like",
                "The signal follows the background's slope, as it would if the pump-probe run's "
                f"spectrum lay about {size} {'higher' if shift > 0 else 'lower'}. A change of the "
                "spectrometer's potentials or of the space charge does that, and the errors do not "
                "allow for it. To measure the shift, name a reference region with a peak in it.",
            )
