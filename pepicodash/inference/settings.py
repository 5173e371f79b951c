"""What a reconstruction was asked to do."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from pepicodash.data.errors import DataError
from pepicodash.data.notebook import brief
from pepicodash.data.parameters import FAULTS, checked_value
from pepicodash.data.region import Region

if TYPE_CHECKING:
    from pepicodash.data.saved_apparatus import SavedApparatus

MOST_DRIFT = 0.3
PRIORS = ("auto", "flat", "smooth")
FLUCTUATIONS = ("auto", "on", "off")
DETECTORS = ("auto", "ideal", "real")
COINCIDENCES = ("auto", "single", "all")
EARLY_ENDS = ("auto", "low", "high")
SIGNALS = ("positive", "signed")
REGIONS = ("reference", "depleted")
# The method of Rumetshofer et al.
PAPER: dict[str, Any] = {
    "prior": "flat",
    "fluctuations": "off",
    "detector": "ideal",
    "coincidences": "single",
    "drift": 0.0,
}

# Outside knowledge of ξe and of ξi, each as (mean, standard deviation).
Efficiencies = tuple[tuple[float, float], tuple[float, float]]
# Faults by name: a value to fix, or (mean, standard deviation) known from other data.
Faults = Mapping[str, float | tuple[float, float]]


@dataclass(frozen=True)
class Settings:
    """See `reconstruct` for what each one means."""

    prior: str = "auto"
    fluctuations: str = "auto"
    false_coincidences: bool = True
    concentration: float = 1.0
    resolution: float | None = None
    efficiencies: Efficiencies | None = None
    min_ess: float = 400
    max_rhat: float = 1.03
    max_seconds: float = 120
    seed: int = 0
    detector: str = "auto"
    coincidences: str = "auto"
    drift: float | None = None
    faults: Faults | None = field(default=None, hash=False)
    efficiency_e: Sequence[float] | None = None
    efficiency_i: Sequence[float] | None = None
    early_electrons: str = "auto"
    apparatus: "SavedApparatus | None" = field(default=None, hash=False)
    signal: str = "positive"
    reference: str | None = None
    depleted: str | None = None

    __repr__ = brief

    @classmethod
    def of(cls, paper: bool = False, signal: str | None = None, **settings: Any) -> "Settings":
        """From the arguments of `reconstruct`."""
        made = cls(signal=cls.signal if signal is None else signal, **settings)
        if signal not in (None, made.signal):
            raise DataError("A reference or a depleted region needs a signed signal, not positive.")
        return made.as_paper() if paper else made

    @property
    def is_signed(self) -> bool:
        return self.signal == "signed"

    def renamed(self, names: Mapping[str, str]) -> "Settings":
        """For ions that have new names, given by their old ones."""
        regions: dict[str, Any] = {
            name: str(Region.of(given, list(names)).renamed(names))
            for name in REGIONS
            if (given := getattr(self, name))
        }
        return replace(self, apparatus=self.apparatus and self.apparatus.renamed(names), **regions)

    @property
    def is_paper(self) -> bool:
        """Whether this is the paper's method exactly."""
        given = (self.faults, self.efficiency_e, self.efficiency_i)
        return not any(given) and all(getattr(self, k) == v for k, v in PAPER.items())

    def as_paper(self) -> "Settings":
        """The paper's method; refuses choices that contradict it."""
        for name in (*PAPER, "faults", "efficiency_e", "efficiency_i", "apparatus"):
            if (value := getattr(self, name)) not in (getattr(Settings, name), PAPER.get(name)):
                raise DataError(f"The paper's method cannot have {name} = {value!r}; drop one.")
        return replace(self, **PAPER)

    def __post_init__(self) -> None:
        for name, choices in (
            ("prior", PRIORS),
            ("fluctuations", FLUCTUATIONS),
            ("detector", DETECTORS),
            ("coincidences", COINCIDENCES),
            ("early_electrons", EARLY_ENDS),
            ("signal", SIGNALS),
        ):
            if (value := getattr(self, name)) not in choices:
                raise DataError(f"{name} is one of {', '.join(choices)}, not {value!r}.")
        for name in ("concentration", "resolution", "min_ess", "max_rhat"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise DataError(f"{name} must be a positive number, not {value!r}.")
        if not self.max_seconds >= 0:
            raise DataError(f"max_seconds must not be negative, but is {self.max_seconds!r}.")
        if self.seed < 0:
            raise DataError(f"The seed must not be negative, but is {self.seed}.")
        if self.efficiencies is not None:
            pairs = tuple((float(mean), float(sd)) for mean, sd in self.efficiencies)
            if len(pairs) != 2 or not all(0 < mean <= 1 and sd > 0 for mean, sd in pairs):
                raise DataError("efficiencies is a (mean, sd) for ξe and one for ξi, all above 0.")
            object.__setattr__(self, "efficiencies", pairs)
        if self.drift is not None and not 0 <= self.drift <= MOST_DRIFT:
            raise DataError(f"drift is a share from 0 to 0.3, such as 0.02, not {self.drift!r}.")
        if self.coincidences == "all" and not self.false_coincidences:
            raise DataError("Only single coincidences can be fitted without false coincidences.")
        object.__setattr__(self, "faults", _checked_faults(self.faults or {}) or None)
        for name in ("efficiency_e", "efficiency_i"):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked_efficiency(name, values))
        if self.apparatus is not None:
            object.__setattr__(self, "apparatus", _checked_apparatus(self.apparatus, self.detector))
        for name in REGIONS:
            if (given := getattr(self, name)) is not None:
                text = str(Region.of(given))
                object.__setattr__(self, name, given.strip() if isinstance(given, str) else text)
                object.__setattr__(self, "signal", "signed")  # What they leave has either sign.
        # NumPy's numbers would not go into a saved result.
        for name, value in vars(self).items():
            if hasattr(value, "item"):
                object.__setattr__(self, name, value.item())


def _checked_faults(faults: Any) -> Faults:
    checked: dict[str, float | tuple[float, float]] = {}
    for name, value in sorted(dict(faults).items()):
        if name not in FAULTS:
            raise DataError(f"There is no fault {name!r}; there are {', '.join(FAULTS)}.")
        if not isinstance(value, tuple | list):
            checked[name] = checked_value(name, value)
        elif len(value) == 2 and 0 < value[1] < math.inf and math.isfinite(value[0]):
            checked[name] = float(value[0]), float(value[1])
        else:
            raise DataError(f"{name} is a value, or a mean with a standard deviation above 0.")
    return checked


def _checked_apparatus(given: Any, detector: str) -> "SavedApparatus":
    from pepicodash.data.saved_apparatus import as_saved_apparatus  # `--help` needs no NumPy.

    saved = as_saved_apparatus(given)
    if detector == "ideal" and set(saved.names) & set(FAULTS):
        raise DataError("An ideal detector cannot have the faults of a saved apparatus; drop one.")
    return saved


def _checked_efficiency(name: str, values: Any) -> tuple[float, ...]:
    try:
        numbers = tuple(float(value) for value in values)
    except (TypeError, ValueError):
        numbers = ()
    if not numbers or not all(0 < number < math.inf for number in numbers):
        raise DataError(f"{name} is a list of relative efficiencies, all above 0.")
    return numbers
