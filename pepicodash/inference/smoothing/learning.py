"""Learning one trace's prior by its evidence: roughness, then features, then what is visible."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from pepicodash.data.arrays import Bools, Floats
from pepicodash.inference.smoothing.curve import Curve, Feature, Layout
from pepicodash.inference.smoothing.proposals import Proposal, proposals
from pepicodash.inference.smoothing.traces import Trace
from pepicodash.sampling.control import Control

_MOST_FEATURES = 80
_TRIED = 4  # proposals in each round
_VISIBLE_GAIN = 7.0  # log likelihood against no spectrum at all, about 3.7 standard deviations
_CAUTION = 3.0  # log evidence given up for more roughness than the best fit's


class Learner:
    """finest: the narrowest structure sought, in bins."""

    def __init__(self, trace: Trace, finest: float, control: Control) -> None:
        self.trace, self.finest, self.control = trace, finest, control

    def learn(self) -> Curve:
        trace = self.trace
        # From rough to smooth, since a curve that has let go of a peak does not find it again.
        signal = uniform_filter1d(trace.counts.observed - trace.counts.noise, 3, mode="nearest")
        guess = (
            np.log(np.maximum(signal, np.sqrt(trace.counts.noise + 1) / 2)) - trace.counts.offset
        )
        rough = Feature("roughness", 0, trace.size, min(-4.0, self._highest("bend")))
        curve = self._grow(
            self._tune(Curve.fit(trace, Layout.undecided(trace), (rough,), guess), 0)
        )
        for depth in (0.5, 1.5):
            visible = _visible(curve, depth)
            if depth > 1 and (visible == curve.layout.visible).all():
                break
            curve = Curve.fit(trace, Layout.split(trace, visible), curve.features, curve.f)
            curve = self._grow(self._prune(self._tune(curve, 0)))
        return self._cautious(self._blur_steps(curve))

    def _highest(self, kind: str) -> float:
        """The log variance of a feature that frees its bins altogether."""
        return 5.0 if kind in ("line", "step") else 2.0 - 5 * np.log(max(self.finest / 2.4, 1))

    def _price(self, curve: Curve, index: int) -> float:
        """The log evidence that a feature must bring: more if it could have been in more places.

        Steps and narrow dips are rarer in spectra than lines, and noise mimics them more easily.
        """
        feature, places = curve.features[index], max(np.log(self.trace.size), 4.5)
        if feature.kind == "line":
            excess = (curve.f - curve.s)[feature.start : feature.stop]
            return places + (4 if excess.max() < -excess.min() / 2 else -0.5)
        return places + 1.5 if feature.kind == "step" else 3.0

    def _tune(self, curve: Curve, index: int) -> Curve:
        """Climb along one feature's variance."""
        kind = curve.features[index].kind
        if kind == "roughness" and not curve.layout.visible.any():
            return curve
        for step in (-2.0, 2.0):
            moved = False
            while (value := curve.features[index].log_variance + step) <= self._highest(kind):
                trial = curve.changed(index, log_variance=value)
                if not trial.evidence > curve.evidence + 0.05:
                    break
                curve, moved = trial, True
            if moved:
                break
        return curve

    def _tune_wide(self, curve: Curve) -> Curve:
        for index, feature in enumerate(curve.features):
            if feature.kind in ("roughness", "scatter"):
                curve = self._tune(curve, index)
        return curve

    def _try(self, curve: Curve, proposal: Proposal) -> Curve:
        trace, feature, guess = self.trace, proposal.feature, curve.f.copy()
        if bins := proposal.lift:
            level = np.sum((trace.counts.observed - trace.counts.noise)[bins])
            guess[bins] = np.log(max(level, 1e-3) / np.exp(trace.counts.offset[bins]).sum())
        feature = replace(
            feature, log_variance=min(feature.log_variance, self._highest(feature.kind))
        )
        return curve.refit((*curve.features, feature), guess)

    def _grow(self, curve: Curve) -> Curve:
        """Add the best feature as long as it pays its price."""
        grown = False
        while len(curve.features) < _MOST_FEATURES:
            self.control.check()
            trials = [self._try(curve, p) for p in proposals(curve, self.finest)[:_TRIED]]
            trials.sort(key=lambda c: self._price(c, -1) - c.evidence)
            for trial in trials[:2]:
                if trial.evidence < curve.evidence + self._price(trial, -1) - 4:
                    continue
                trial = self._tune_wide(self._widen(self._tune(trial, -1)))
                if trial.evidence > curve.evidence + self._price(trial, -1):
                    curve, grown = trial, True
                    break
            else:
                break
        return self._prune(curve) if grown else curve

    def _widen(self, curve: Curve) -> Curve:
        """Let the newest line or bend take in its neighbours, which then come at no price."""
        if curve.features[-1].kind not in ("line", "bend"):
            return curve
        for side, sign in (("start", -1), ("stop", 1)):
            for _ in range(6):
                feature = curve.features[-1]
                reach = 1 if feature.kind == "line" else max((feature.stop - feature.start) // 3, 1)
                place = int(np.clip(getattr(feature, side) + sign * reach, 0, self.trace.size))
                trial = curve.changed(-1, **{side: place})
                if not trial.evidence > curve.evidence + 0.7:
                    break
                curve = trial
        return curve

    def _prune(self, curve: Curve) -> Curve:
        """Drop the features that later ones have made needless."""
        for index in range(len(curve.features) - 1, 0, -1):
            self.control.check()
            features = curve.features
            trial = curve.refit(features[:index] + features[index + 1 :])
            if trial.evidence > curve.evidence - self._price(curve, index):
                curve = self._tune(trial, 0)
        return curve

    def _blur_steps(self, curve: Curve) -> Curve:
        """Let a step happen wherever the data allow it, so that its position stays uncertain."""
        best = curve
        for index, feature in enumerate(best.features):
            if feature.kind != "step":
                continue
            ends = []
            for sign in (-1, 1):
                moved, end = best, feature.start
                for t in range(feature.start + sign, feature.start + 9 * sign, sign):
                    if not 0 < t < self.trace.size:
                        break
                    moved = moved.changed(index, start=t, stop=t + 1)
                    if moved.evidence < best.evidence - 6:
                        break
                    end = t if moved.evidence > best.evidence - 3 else end
                ends.append(end)
            if (count := ends[1] - ends[0] + 1) > 1:
                shared = feature.log_variance - np.log(count)
                curve = curve.changed(index, start=ends[0], stop=ends[1] + 1, log_variance=shared)
        return curve

    def _cautious(self, curve: Curve) -> Curve:
        """The roughest prior that fits almost as well, to allow for the roughness' own error."""
        best = curve.evidence
        while curve.layout.visible.any():
            value = curve.features[0].log_variance + 0.5
            trial = curve.changed(0, log_variance=value)
            if value > self._highest("bend") or not trial.evidence > best - _CAUTION:
                break
            curve, best = trial, max(best, trial.evidence)
        return curve


def likelihood_gain(trace: Trace, f: Floats) -> Floats:
    """Each bin's log likelihood with the curve, against that with no spectrum."""
    signal = trace.expected(f)
    return trace.counts.observed * np.log1p(signal / trace.counts.noise) - signal


def _net_gains(curve: Curve) -> Floats:
    """The smooth part's likelihood gains, less what chance gives."""
    gains = likelihood_gain(curve.trace, curve.f) - curve.laplace.leverage / 2
    for feature in curve.features:
        if feature.kind == "line":
            gains[feature.start : feature.stop] = 0
    return gains


def _runs(flags: Bools) -> list[list[int]]:
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()


def _visible(curve: Curve, depth: float) -> Bools:
    """Runs of bins whose smooth part is near or above the detection limit, and significant."""
    visible = curve.layout.visible & (curve.s > curve.trace.limit - depth)
    gains = _net_gains(curve)
    for start, stop in _runs(visible):
        if gains[start:stop].sum() < _VISIBLE_GAIN:
            visible[start:stop] = False
    return visible
