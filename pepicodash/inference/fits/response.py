"""How a fit's parameters follow changes of its data, which gives their error budgets."""

from collections.abc import Mapping

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.inference.apparatus.budget import Budget, as_floats
from pepicodash.inference.fits.posterior import Posterior

_STEP = 1e-6  # Of a coordinate, for the slope of its parameter.


def _following(posterior: Posterior, changes: Floats) -> tuple[Floats, Floats]:
    """To first order: the coordinates and the amplitudes [change, ·] for [change, x, curve]."""
    peak, (by_residuals, by_amplitudes) = posterior.peaks[0], posterior.slopes()
    with_none = np.concatenate([np.zeros((1, *changes.shape[1:])), changes])
    moved = posterior.solve(np.tile(peak, (len(with_none), 1)), with_none)
    residuals, amplitudes = (a[1:] - a[0] for a in (moved.residuals, moved.amplitudes()))
    coordinates = -residuals @ by_residuals.T @ posterior.spread(peak)
    return coordinates, amplitudes + coordinates @ by_amplitudes


def _per_coordinate(posterior: Posterior) -> Floats:
    before, after = (posterior.named(posterior.peaks[0][None] + step) for step in (0, _STEP))
    return np.array([(after[name] - before[name])[0] / _STEP for name in before])


def responses(posterior: Posterior, changes: Floats) -> dict[str, Floats]:
    """Of each free parameter [change], for changes of the signals [change, x, curve]. Amplitudes
    are those of the first curve."""
    coordinates, amplitudes = _following(posterior, changes)
    first = amplitudes[:, :: posterior.values.shape[1]]
    names = posterior.model.parameters + posterior.model.amplitudes
    both = np.hstack([coordinates * _per_coordinate(posterior), first])
    return dict(zip(names, both.T, strict=True))


def _variances(posterior: Posterior) -> dict[str, float]:
    """To first order, and before any widening."""
    peak, model = posterior.peaks[0], posterior.model
    spread, solution, slopes = (
        posterior.spread(peak),
        posterior.solve(peak[None]),
        posterior.slopes(),
    )
    linear = np.diag(np.linalg.inv(solution.precision[0])) * solution.unit[0] ** 2
    linear = linear + np.einsum("ca,cd,da->a", slopes[1], spread, slopes[1])
    both = [
        *np.diag(spread) * _per_coordinate(posterior) ** 2,
        *linear[:: posterior.values.shape[1]],
    ]
    return dict(zip(model.parameters + model.amplitudes, both, strict=True))


def budgets(
    posterior: Posterior, sd: Mapping[str, float], scaling: Mapping[str, float] | None = None
) -> dict[str, Budget]:
    """For the parameters in `sd`, adding up to it. `scaling` is each one's change if all signals
    doubled, to first order; with it, the budget holds the error of the overall scale."""
    signals = posterior.signals
    if not (effects := signals.effects):
        return {}
    moved, variances, found = responses(posterior, effects.changes), _variances(posterior), {}
    for name, total in sd.items():
        scaled = 0.0 if signals.scale is None or not scaling else signals.scale * scaling[name]
        own = effects._replace(changes=np.hypot(moved[name], scaled))
        found[name] = as_floats(own.budget(variances[name] + np.sum(scaled**2), total))
    return found
