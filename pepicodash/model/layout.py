"""The parameters as one vector π [..., slot], in the order of their table.

The slot of σⱼ holds the spread σⱼ²/λⱼ², in which the model is smooth at 0. Unlike `Parameters`, a
vector may leave the physical range: an estimate that must stay positive is biased near 0.
"""

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import BACKGROUND, CHANNELS_SEEN, PROBE, TABLE, Parameters

NAMES = tuple(TABLE)
SLOT = {name: k for k, name in enumerate(NAMES)}
RATES, SPREADS, EFFICIENCIES = (
    np.array([SLOT[name] for name in NAMES if TABLE[name].group == group])
    for group in ("rate", "fluctuation", "efficiency")
)
LOSSES = np.array([SLOT["loss_e"], SLOT["loss_i"]])
DRIFTS = {BACKGROUND: "drift", PROBE: "drift_probe"}  # By the channel that each multiplies.
LOWEST, HIGHEST = np.array([row.bounds for row in TABLE.values()]).T
# Which slots act on each experiment, [experiment, slot].
ACTS_ON = np.ones((len(CHANNELS_SEEN), len(NAMES)), dtype=bool)
ACTS_ON[:, RATES] = ACTS_ON[:, SPREADS] = [np.isin(range(3), s) for s in CHANNELS_SEEN.values()]
ACTS_ON[:, [SLOT[name] for name in (*DRIFTS.values(), "correlation")]] = [
    [name == "pump_probe"] for name in CHANNELS_SEEN
]


def as_vector(parameters: Parameters, experiment: str = "pump_probe") -> Floats:
    """π as one experiment sees it, [slot]."""
    pi, rates = np.array([getattr(parameters, name) for name in NAMES]), parameters.rates
    pi[SPREADS] = np.divide(parameters.sigmas, rates, out=np.zeros(3), where=rates > 0) ** 2
    return pi * ACTS_ON[list(CHANNELS_SEEN).index(experiment)]


def exposure(pi: Floats) -> Floats:
    """What drift multiplies each channel by, [..., channel], for π [..., slot]."""
    factors = np.ones((*pi.shape[:-1], len(RATES)))
    factors[..., list(DRIFTS)] += pi[..., [SLOT[name] for name in DRIFTS.values()]]
    return factors


def by_name(pi: Floats) -> dict[str, Floats]:
    """The values of `Parameters` for π [..., slot], each held within its bounds."""
    values = np.clip(pi, LOWEST, HIGHEST)
    values[..., SPREADS] = np.abs(values[..., RATES]) * np.sqrt(values[..., SPREADS])
    return dict(zip(NAMES, np.moveaxis(values, -1, 0), strict=True))


def as_parameters(pi: Floats) -> Parameters:
    """The nearest physical parameters to π [slot]."""
    return Parameters(**{name: float(value) for name, value in by_name(pi).items()})
