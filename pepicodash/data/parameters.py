"""The parameters π of an experiment, and the truth behind a mock."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pepicodash.data.errors import DataError

if TYPE_CHECKING:
    from pepicodash.data.arrays import Floats

# Channel j of the paper has index j − 1 in every array.
BACKGROUND, SIGNAL, PROBE = 0, 1, 2
CHANNEL_NAMES = ("background", "signal", "probe_background")

# The channels that each experiment sees. Experiment j is the one that adds channel j.
CHANNELS_SEEN = {
    "pump_only": (BACKGROUND,),
    "pump_probe": (BACKGROUND, SIGNAL, PROBE),
    "probe_only": (PROBE,),
}


@dataclass(frozen=True)
class Parameter:
    """One row of `TABLE`, from which priors, labels, sliders, storage and planning follow.

    Attributes
    ----------
    symbol, words, explanation : str
        How it is shown: alone, beside a control, and as a tooltip.
    group : str
        "rate", "fluctuation", "efficiency", "fault" or "drift".
    bounds : (float, float)
        The values that it can take.
    slider : (float, float)
        The values that a control offers.
    rate_power : int
        It grows with this power of the sample's density.
    prior_width : float
        For a fault: the scale of its half-normal prior. For hits per shot, which have no upper
        bound, it is a share of the detected rate. Infinity is a uniform prior.
    prior_falloff : float
        That prior is also divided by this power of the fault, which favours its absence.
    """

    symbol: str
    words: str
    explanation: str
    group: str
    bounds: tuple[float, float] = (0.0, math.inf)
    slider: tuple[float, float] = (0.0, 1.0)
    rate_power: int = 0
    prior_width: float = math.inf
    prior_falloff: float = 0.0


def _channel(j: int, words: str, explanation: str) -> dict[str, Parameter]:
    index = "₁₂₃"[j - 1]
    spread = f"Shot-to-shot standard deviation of λ{index}, as from an unsteady laser"
    return {
        f"lambda{j}": Parameter(
            f"λ{index}", words, explanation, "rate", slider=(0, 5), rate_power=1
        ),
        f"sigma{j}": Parameter(
            f"σ{index}",
            f"fluctuation of λ{index}",
            spread,
            "fluctuation",
            slider=(0, 2),
            rate_power=1,
        ),
    }


def _detector(particle: str) -> dict[str, Parameter]:
    p, share = particle[0], (0.0, 1.0)
    return {
        f"xi_{p}": Parameter(
            f"ξ{p}", f"{particle} detection", f"Probability that an {particle} is detected",
            "efficiency", share,
        ),
        f"loss_{p}": Parameter(
            f"ℓ{p}", f"{particle} dead-time loss",
            f"Probability that a shot's second {particle} is lost in the dead time of its first",
            "fault", share,
        ),
        f"window_{p}": Parameter(
            f"ω{p}", f"{particle} blind window",
            f"0 if the first {particle} weakens the detector for the rest of the shot; "
            "1 if each one blinds it for a fixed time",
            "fault", share,
        ),
        f"echo_{p}": Parameter(
            f"r{p}", f"{particle} echoes", f"Probability that an {particle} is counted twice",
            "fault", share, (0, 0.2), prior_width=0.1,
        ),
        f"stray_{p}": Parameter(
            f"b{p}", f"stray {particle}s",
            f"Detected {particle}s per shot that come from no molecule of the sample",
            # Under a level prior, strays that are not there would lower λ₂ by more than its error.
            "fault", slider=(0, 0.2), prior_width=0.3, prior_falloff=0.5,
        ),
    }  # fmt: skip


TABLE: dict[str, Parameter] = {
    **_channel(1, "background per shot",
               "Mean number of molecules that the pump pulse alone ionises in one shot"),
    **_channel(2, "signal per shot",
               "Mean number of excited molecules that the probe pulse ionises in one shot"),
    **_channel(3, "probe-only per shot",
               "Molecules that the probe pulse alone ionises; above 0 it adds a third run"),
    **_detector("electron"),
    **_detector("ion"),
    "drift": Parameter(
        "δ", "drift of λ₁", "How much higher λ₁ is in the pump-probe run than in the pump-only run",
        "drift", (-1.0, math.inf), (-0.1, 0.1),
    ),
}  # fmt: skip
# Rates, fluctuations and efficiencies come first, in the order in which scan files hold them.
_GROUPS = ("rate", "fluctuation", "efficiency", "fault", "drift")
TABLE = dict(sorted(TABLE.items(), key=lambda item: _GROUPS.index(item[1].group)))
FAULTS = tuple(name for name, row in TABLE.items() if row.group == "fault")


def checked_value(name: str, given: float) -> float:
    """A parameter's value as a float; refuses one outside its bounds."""
    value, (lo, hi) = float(given), TABLE[name].bounds
    if hi == 1 and not lo <= value <= hi:
        raise DataError(f"{name} is a probability from 0 to 1, but is {value:g}.")
    if not (math.isfinite(value) and value >= lo):
        raise DataError(f"{name} must be a finite number ≥ {lo:g}, but is {value:g}.")
    return value


@dataclass(frozen=True)
class Parameters:
    """The parameters π of an experiment. `TABLE` has each one's symbol, meaning and range.

    Channel 1 is the pump-only background, 2 the signal and 3 the probe-only background.

    Parameters
    ----------
    lambda1, lambda2, lambda3 : float
        Mean events per shot λⱼ.
    xi_e, xi_i : float
        Probabilities that an electron and an ion are detected.
    sigma1, sigma2, sigma3 : float
        Shot-to-shot standard deviations σⱼ of the rates, in events per shot.
    loss_e, loss_i : float
        Probability that the second of two hits is lost to dead time.
    window_e, window_i : float
        The kind of dead time: 0 if every hit after the first is lost with that probability, 1 if
        each recorded hit blinds the detector for a fixed time.
    echo_e, echo_i : float
        Probability that a hit is counted twice.
    stray_e, stray_i : float
        Detected hits per shot that have no partner, the same in all runs.
    drift : float
        The pump-probe run's background is (1 + drift) λ₁.
    """

    lambda1: float
    lambda2: float
    xi_e: float
    xi_i: float
    sigma1: float = 0.0
    sigma2: float = 0.0
    lambda3: float = 0.0
    sigma3: float = 0.0
    loss_e: float = 0.0
    loss_i: float = 0.0
    window_e: float = 0.0
    window_i: float = 0.0
    echo_e: float = 0.0
    echo_i: float = 0.0
    stray_e: float = 0.0
    stray_i: float = 0.0
    drift: float = 0.0

    def __post_init__(self) -> None:
        for name in TABLE:
            object.__setattr__(self, name, checked_value(name, getattr(self, name)))

    @property
    def faults(self) -> dict[str, float]:
        """The detector's faults that are not 0."""
        return {name: value for name in FAULTS if (value := getattr(self, name))}

    @property
    def rates(self) -> Floats:
        """λⱼ, [channel]."""
        return _array(self.lambda1, self.lambda2, self.lambda3)

    @property
    def sigmas(self) -> Floats:
        """σⱼ, [channel]."""
        return _array(self.sigma1, self.sigma2, self.sigma3)

    @property
    def missed(self) -> float:
        """g = (1 − ξe)(1 − ξi), the probability that an event leaves no trace."""
        return (1 - self.xi_e) * (1 - self.xi_i)


@dataclass(frozen=True, eq=False)
class Truth:
    """What a mock was made from. `spectra` is qⱼ, [channel, mass, energy], each summing to 1."""

    parameters: Parameters
    spectra: Floats

    def intensity(self, channel: int) -> Floats:
        """λⱼqⱼ in events per shot, [mass, energy]."""
        return self.parameters.rates[channel] * self.spectra[channel]

    @property
    def background(self) -> Floats:
        return self.intensity(BACKGROUND)

    @property
    def signal(self) -> Floats:
        return self.intensity(SIGNAL)


def _array(*values: float) -> Floats:
    import numpy as np  # `--help` reads the table, and should not wait for NumPy.

    return np.array(values)
