"""What a reconstruction was asked to do."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from pepicodash.data.errors import DataError

PRIORS = ("auto", "flat", "smooth")
FLUCTUATIONS = ("auto", "on", "off")

# Called with the share of the work done, from 0 to 1, and a few words on the present step.
Progress = Callable[[float, str], None]
# Outside knowledge of ξe and of ξi, each as (mean, standard deviation).
Efficiencies = tuple[tuple[float, float], tuple[float, float]]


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

    def __post_init__(self) -> None:
        for name, choices in (("prior", PRIORS), ("fluctuations", FLUCTUATIONS)):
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
        # NumPy's numbers would not go into a saved result.
        for name, value in vars(self).items():
            if hasattr(value, "item"):
                object.__setattr__(self, name, value.item())
