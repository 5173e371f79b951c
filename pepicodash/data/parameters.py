"""The parameters π of an experiment, and the truth behind a mock."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from pepicodash.data.errors import DataError
from pepicodash.data.notebook import brief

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

FOUND = 3.0  # Standard deviations above 0, at which a fault is said to be found.


@dataclass(frozen=True)
class Prior:
    """A Gaussian. Within `limits`, the fit may leave a parameter's physical range, since an
    estimate that must stay positive is biased near 0. The source's may go only a little below 0,
    or they would stand in for dead time.

    If `per_hit`, `sd` is a share of the hits that the busiest run has in one shot.
    """

    mean: float
    sd: float
    limits: tuple[float, float] = (-math.inf, math.inf)
    per_hit: bool = False


@dataclass(frozen=True)
class Parameter:
    """One row of `TABLE`, from which priors, labels, sliders, storage and planning follow.

    Attributes
    ----------
    symbol, words, explanation : str
        How it is shown: alone, beside a control, and as a tooltip.
    group : str
        "rate", "fluctuation", "efficiency", "fault", "source" or "drift".
    bounds : (float, float)
        The values that it can take.
    slider : (float, float)
        The values that a control offers.
    rate_power : int
        It grows with this power of the sample's density.
    prior : Prior
        For λ that of λξeξi, for ξ that of 1/ξ − 1, and for σ that of σ²/λ². The first two only
        hold what the data leave open. A drift's width is the user's to give.
    describes : str
        The fault whose form it gives. Without that fault it has no effect.
    limit : str
        How it reads where it is not found, with {} for the upper limit.
    remedy : str
        What would shrink the error that it brings.
    """

    symbol: str
    words: str
    explanation: str
    group: str
    bounds: tuple[float, float] = (0.0, math.inf)
    slider: tuple[float, float] = (0.0, 1.0)
    rate_power: int = 0
    prior: Prior = Prior(0, math.inf)
    describes: str = ""
    limit: str = ""
    remedy: str = ""

    def is_found(self, value: float, error: float) -> bool:
        """Whether a fault stands out from 0."""
        return not self.limit or value > FOUND * error

    def reading(self, value: float, error: float) -> str:
        """The value with its error, or the 95% upper limit of a fault that is not found."""
        is_found, highest = self.is_found(value, error), max(value, 0) + 1.645 * error
        if self.group == "fluctuation":  # Fitted as σ²/λ², and read as σ/λ.
            value, highest = math.sqrt(max(value, 1e-300)), math.sqrt(highest)
            error /= 2 * value
        if is_found:
            digits = min(max(1 - math.floor(math.log10(error)), 0), 15) if error else 4
            return f"{value:z.{digits}f} ± {error:.{digits}f}" + " of it" * (
                self.group == "fluctuation"
            )
        places = max(1 - math.floor(math.log10(highest)), 0)
        return self.limit.format(f"{highest:.{places}f}")


_SHARE = (0.0, 1.0)
_SAVE = "Measure the apparatus once, from long runs at two or three rates, and use that file."
_STEADY = "Keep every shot, and steady the laser and the gas or lower the rate."
_ALTERNATE = "Alternate the runs shot by shot, or in short turns."


def _channel(j: int, words: str, explanation: str) -> dict[str, Parameter]:
    index = "₁₂₃"[j - 1]
    span = (-math.inf if j - 1 == SIGNAL else 0.0, math.inf)
    return {
        f"lambda{j}": Parameter(
            f"λ{index}", words, explanation, "rate", span, (0, 5), rate_power=1,
            prior=Prior(0, 30, span),
        ),
        f"sigma{j}": Parameter(
            f"σ{index}", f"fluctuation of λ{index}",
            f"Shot-to-shot standard deviation of λ{index}, as from an unsteady laser",
            "fluctuation", slider=(0, 2), rate_power=1, prior=Prior(0, 1, (-0.05, math.inf)),
            limit="under {} of it", remedy=_STEADY,
        ),
    }  # fmt: skip


def _detector(particle: str) -> dict[str, Parameter]:
    p = particle[0]
    return {
        f"xi_{p}": Parameter(
            f"ξ{p}", f"{particle} detection", f"Probability that an {particle} is detected",
            "efficiency", _SHARE, prior=Prior(0, 1e3, (0, math.inf)), remedy=_SAVE,
        ),
        f"loss_{p}": Parameter(
            f"ℓ{p}", f"{particle} dead-time loss",
            f"Probability that a shot's second {particle} is lost in the dead time of its first",
            "fault", _SHARE, prior=Prior(0, 0.5, (-1, 0.999)),
            limit="under {} of the second hits", remedy=_SAVE,
        ),
        f"window_{p}": Parameter(
            f"ω{p}", f"{particle} blind window",
            f"0 if the first {particle} weakens the detector for the rest of the shot; "
            "1 if each one blinds it for a fixed time",
            "fault", _SHARE, prior=Prior(0.5, 0.5, (-0.2, 1.2)), describes=f"loss_{p}",
            remedy=_SAVE,
        ),
        f"echo_{p}": Parameter(
            f"r{p}", f"{particle} echoes", f"Probability that an {particle} is counted twice",
            "fault", _SHARE, (0, 0.2), prior=Prior(0, 0.05),
            limit="under {} of the hits", remedy=_SAVE,
        ),
        f"stray_{p}": Parameter(
            f"b{p}", f"stray {particle}s",
            f"Detected {particle}s per shot that come from no molecule of the sample",
            "fault", slider=(0, 0.2), prior=Prior(0, 0.1, per_hit=True),
            limit="fewer than {} a shot",
            remedy="Measure the apparatus once, also with the gas off, and use that file.",
        ),
    }  # fmt: skip


def _drift(symbol: str, rate: str, run: str) -> Parameter:
    return Parameter(
        symbol, f"drift of {rate}",
        f"How much higher {rate} is in the pump-probe run than in the {run} run",
        "drift", (-1.0, math.inf), (-0.1, 0.1), remedy=_ALTERNATE,
    )  # fmt: skip


TABLE: dict[str, Parameter] = {
    **_channel(1, "background per shot",
               "Mean number of molecules that the pump pulse alone ionises in one shot"),
    **_channel(2, "signal per shot",
               "Mean number of excited molecules that the probe pulse ionises in one shot"),
    **_channel(3, "probe-only per shot",
               "Molecules that the probe pulse alone ionises; above 0 it adds a third run"),
    **_detector("electron"),
    **_detector("ion"),
    "bursts": Parameter(
        "p", "bursts of ions", "Share of the shots with a burst of ions that brings no electron",
        "fault", _SHARE, (0, 0.02), prior=Prior(0, 0.01, per_hit=True),
        limit="in under {} of the shots", remedy=_SAVE,
    ),
    "burst_size": Parameter(
        "m", "ions in a burst", "Mean number of detected ions in a burst",
        "fault", slider=(1, 10), prior=Prior(3, 2, (1, 30)), describes="bursts", remedy=_SAVE,
    ),
    "correlation": Parameter(
        "ρ", "common fluctuation",
        "0 if the channels fluctuate independently; 1 if all follow the background",
        "source", _SHARE, prior=Prior(0.5, 0.5), describes="sigma1", remedy=_STEADY,
    ),
    "bright": Parameter(
        "w", "bright shots", "Share of all events that come in rare, very bright shots",
        "source", _SHARE, (0, 0.5), prior=Prior(0, 0.1, (-0.002, 0.999)),
        limit="under {} of the events", remedy=_STEADY,
    ),
    "brightness": Parameter(
        "B", "their brightness", "Mean events in such a shot, as a multiple of the mean of all",
        "source", (1.0, math.inf), (2, 50), prior=Prior(15, 15, (3, 1000)), describes="bright",
        remedy=_STEADY,
    ),
    "drift": _drift("δ", "λ₁", "pump-only"),
    "drift_probe": _drift("δ₃", "λ₃", "probe-only"),
}  # fmt: skip
# The order in which the groups are shown, and the line of the error budget that each belongs to.
SOURCE_OF = {
    "rate": "counting",
    "efficiency": "counting",
    "fluctuation": "source",
    "source": "source",
    "fault": "detector",
    "drift": "drift",
}
TABLE = dict(sorted(TABLE.items(), key=lambda item: list(SOURCE_OF).index(item[1].group)))
FAULTS = tuple(name for name, row in TABLE.items() if row.group == "fault")
# What differs from ion to ion, with one parameter for each. Strays' spectra go with their rates.
ION_EFFICIENCY, ION_ORDER = "efficiency_i", "ion_order"
SHAPES = {
    ION_EFFICIENCY: Parameter(
        "ξi", "each ion's own efficiency", "How much higher an ion's 1/ξi is than the mean",
        "fault", (-1.0, math.inf), prior=Prior(0, 0.2, (-0.8, math.inf)),
        remedy="Give the ions' relative efficiencies, or measure the apparatus on this sample.",
    ),
    ION_ORDER: Parameter(
        "", "the ions' order in time", "From −1 for the last ion to arrive to 1 for the first",
        "fault", (-math.inf, math.inf), prior=Prior(0, 3**-0.5),
        remedy="Name the ions by their masses, or import the hit lists.",
    ),
}  # fmt: skip
_STRONGER = "Choose a region with more counts, or measure longer."
# What regions without signal measure.
MATCHED = {
    "scale": Parameter(
        "a", "background's scale", "The pump-probe run's background over that of the other runs",
        "drift", remedy=_STRONGER,
    ),
    "shift": Parameter(
        "s", "energy shift", "How much higher the pump-probe run's spectrum lies on the axis",
        "drift", (-math.inf, math.inf), remedy=_STRONGER,
    ),
    "depletion": Parameter(
        "d", "depletion", "The share of the ground-state molecules that the pump took",
        "drift", _SHARE, remedy=_STRONGER,
    ),
}  # fmt: skip
# All that the paper and its authors' program lack.
OPTIONAL = tuple(name for name, row in TABLE.items() if row.group in ("fault", "source", "drift"))


def row_of(name: str) -> Parameter:
    """Also for a parameter of a shape, such as "stray_i:parent", or of a region."""
    kind = name.partition(":")[0]
    return TABLE.get(kind) or MATCHED.get(kind) or SHAPES[kind]


def checked_value(name: str, given: float) -> float:
    """A parameter's value as a float; refuses one outside its bounds."""
    value, (lo, hi) = float(given), TABLE[name].bounds
    if hi == 1 and not lo <= value <= hi:
        raise DataError(f"{name} is a probability from 0 to 1, but is {value:g}.")
    if not (math.isfinite(value) and value >= lo):
        bound = f" ≥ {lo:g}" * math.isfinite(lo)
        raise DataError(f"{name} must be a finite number{bound}, but is {value:g}.")
    return value


@dataclass(frozen=True)
class Parameters:
    """The parameters π of an experiment. `TABLE` has each one's symbol, meaning and range.

    Channel 1 is the pump-only background, 2 the signal and 3 the probe-only background.

    Parameters
    ----------
    lambda1, lambda2, lambda3 : float
        Mean events per shot λⱼ. For a signed signal λ₂ is the net change, and may be negative.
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
    bursts, burst_size : float
        The share of shots with a burst of ions and no electron, and its mean number of ions.
    correlation : float
        The relative covariance of any two channels' rates is this times σ₁²/λ₁².
    bright, brightness : float
        The share of all events that come in rare bright shots, and how many times the mean number
        such a shot has.
    drift_probe : float
        The pump-probe run's probe-only background is (1 + drift_probe) λ₃.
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
    bursts: float = 0.0
    burst_size: float = 3.0
    correlation: float = 0.0
    bright: float = 0.0
    brightness: float = 15.0
    drift_probe: float = 0.0

    def __post_init__(self) -> None:
        for name in TABLE:
            object.__setattr__(self, name, checked_value(name, getattr(self, name)))

    @property
    def faults(self) -> dict[str, float]:
        """The detector's faults that are not 0."""
        values = {name: value for name in FAULTS if (value := getattr(self, name))}
        return values if self.bursts else {k: v for k, v in values.items() if k != "burst_size"}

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
    """What a mock was made from.

    Attributes
    ----------
    spectra : [channel, mass, energy]
        qⱼ, each summing to 1.
    changes : [channel, mass, energy], optional
        What the other pulse does to each background, in events per shot: the probe breaks the
        pump's ions, and the pump depletes the probe-only background.
    depletion, shift
        As in `Mock`.
    """

    parameters: Parameters
    spectra: Floats
    changes: Floats | None = None
    depletion: float = 0.0
    shift: float = 0.0

    __repr__ = brief

    def intensity(self, channel: int) -> Floats:
        """λⱼqⱼ in events per shot, [mass, energy]."""
        return self.parameters.rates[channel] * self.spectra[channel]

    @property
    def background(self) -> Floats:
        return self.intensity(BACKGROUND)

    @property
    def signal(self) -> Floats:
        """The net change, with all `changes`."""
        return self.intensity(SIGNAL) + (0 if self.changes is None else self.changes.sum(0))

    @property
    def excited(self) -> Floats:
        """`signal` with the bleach put back."""
        return self.intensity(SIGNAL) + (0 if self.changes is None else self.changes[BACKGROUND])

    def numbers(self, has_depleted_region: bool) -> dict[str, float]:
        """What a fit should find for each parameter, and for what regions measure."""
        p, signal = self.parameters, self.excited if has_depleted_region else self.signal
        found = vars(p) | {"shift": self.shift, "depletion": self.depletion}
        if self.changes is not None:
            found["lambda2"] = round(float(signal.sum()), 12)
        drifts = {d for rate, d in ((p.lambda1, p.drift), (p.lambda3, p.drift_probe)) if rate}
        return found | ({"scale": 1 + drifts.pop()} if len(drifts) == 1 else {})

    def mapped(self, change: Callable[[Floats], Floats]) -> Truth:
        """With every spectrum changed alike, as by merging bins."""
        changes = None if self.changes is None else change(self.changes)
        return replace(self, spectra=change(self.spectra), changes=changes)


def _array(*values: float) -> Floats:
    import numpy as np  # `--help` reads the table, and should not wait for NumPy.

    return np.array(values)
