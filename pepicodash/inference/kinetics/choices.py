"""What a user may choose of a fit along the delay axis."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pepicodash.data.arrays import Bools, Floats
from pepicodash.data.errors import DataError
from pepicodash.data.record.origin import plain
from pepicodash.inference.fits.model import checked_numbers
from pepicodash.inference.kinetics.labels import LABELS
from pepicodash.inference.kinetics.model import MOST_BEATS, MOST_DECAYS, WAVENUMBER_FS, Kinetics

OUTLIERS = ("drop", "keep")
OF_TRACK = "track."  # Before the name of a parameter of the tracks' fits.
_PULSE = ("cross_correlation", "time_zero")
_TIMES = ("tau", "period", "wavenumber", "damping")  # All above 0, and shared in a global fit.
_SAME_DELAY = 1e-5  # Relative. A delay that was typed as it is printed has six digits.


@dataclass(frozen=True)
class Choices:
    """See `fit_lifetime`, whose arguments these are."""

    cross_correlation: float | None = None
    exponentials: int | None = None
    persistent: bool | None = None
    baseline: bool | None = None
    time_zero: float | None = None
    oscillations: int = 0
    periods: tuple[float, float] | None = None
    fix: Mapping[str, float] = field(default_factory=dict, hash=False)
    exclude: tuple[float, ...] = ()
    outliers: str = "drop"

    def asked(self, **more: Any) -> dict[str, Any]:
        """Those that were made, as a fit records them."""
        usual = vars(Choices())
        return plain({**more, **{k: v for k, v in vars(self).items() if v != usual[k]}})

    def __post_init__(self) -> None:
        fix = dict(map(_spelt_out, checked_numbers(self.fix).items()))
        tidy: dict[str, Any] = {name: fix.pop(name) for name in _PULSE if name in fix}
        if twice := [name for name, v in tidy.items() if getattr(self, name) not in (None, v)]:
            raise DataError(f"{twice[0]} is given twice, with two values.")
        tidy |= {"fix": fix, "exclude": checked_delays(self.exclude)}
        tidy["periods"] = None if self.periods is None else _checked_periods(self.periods)
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        if self.cross_correlation is not None and not 0 < self.cross_correlation < math.inf:
            raise DataError(
                f"The cross-correlation is a FWHM above 0 fs, not {self.cross_correlation:g}."
            )
        if self.time_zero is not None and not math.isfinite(self.time_zero):
            raise DataError(f"Time zero must be a number of fs, not {self.time_zero}.")
        if self.exponentials not in (None, 1, 2):
            raise DataError(f"There are 1 or 2 exponentials, not {self.exponentials!r}.")
        if not {self.persistent, self.baseline} <= {None, True, False}:
            raise DataError("persistent and baseline are True, False, or None to ask the data.")
        if self.oscillations not in range(MOST_BEATS + 1):
            raise DataError(f"There are 0 to {MOST_BEATS} oscillations, not {self.oscillations!r}.")
        if self.outliers not in OUTLIERS:
            raise DataError(f"For outliers, choose drop or keep, not {self.outliers!r}.")
        for name in (name for name in fix if not name.startswith(OF_TRACK)):
            is_off = name in ("persistent", "baseline") and getattr(self, name) is False
            if is_off or (not _is_decay(name) and _number(name) > self.oscillations):
                term = LABELS[name] if is_off else f"oscillation {_number(name)}"
                raise DataError(f"{name} cannot be fixed, as the fit has no {term}.")

    def least_decays(self, most: int) -> int:
        """How many the fixed parameters speak of, in a fit that may have so many."""
        name = max(filter(_is_decay, self.fix), key=_number, default="tau1")
        if _number(name) > most:
            raise DataError(f"{name} cannot be fixed, as the fit has no decay {_number(name)}.")
        return _number(name)

    def kinetics(self, decays: int, baseline: bool = False) -> Kinetics:
        """With a persistent level unless it is off."""
        return Kinetics(
            int(decays),
            self.persistent in (None, True),
            baseline,
            self.cross_correlation,
            self.time_zero,
            oscillations=int(self.oscillations),
            periods=self.periods,
            fixed=dict(self.fix),
        )

    def for_global_fit(self) -> dict[str, Any]:
        """The arguments of `fit_global`, which has no single amplitudes to fix."""
        fix = {name: v for name, v in self.fix.items() if name.startswith((*_TIMES, "phase"))}
        own = vars(self) | {"fix": fix}
        return {name: v for name, v in own.items() if name not in ("exponentials", "outliers")}

    def for_lifetime(self, decays: int | str | None) -> "Choices":
        """Beside a global fit of so many decays, which may have lifetimes that this fit lacks."""
        most, own = self.exponentials or 2, self
        if decays is not None:
            Choices(**self.for_global_fit()).least_decays(checked_decays(decays)[-1])
            fix = {n: v for n, v in self.fix.items() if not (n[:3] == "tau" and _number(n) > most)}
            own = replace(self, fix=fix)
        own.least_decays(most)
        return own

    def for_tracks(self) -> dict[str, Any]:
        """Those that a band's motion shares with its yield, and its own fixed values."""
        fix = {n: v for n, v in self.fix.items() if n.startswith("period")}
        fix |= {n.removeprefix(OF_TRACK): v for n, v in self.fix.items() if OF_TRACK in n}
        return {n: getattr(self, n) for n in ("oscillations", "periods", "exclude")} | {"fix": fix}


def checked_decays(decays: int | str) -> range:
    """The numbers of decays that a global fit may then have."""
    if isinstance(decays, bool) or decays not in ("auto", *range(1, MOST_DECAYS + 1)):
        raise DataError(f"A global fit has 1 to {MOST_DECAYS} decays, or 'auto', not {decays!r}.")
    return range(1, MOST_DECAYS + 1) if decays == "auto" else range(int(decays), int(decays) + 1)


def _number(name: str) -> int:
    return int(name[-1]) if name[-1].isdigit() else 0


def _is_decay(name: str) -> bool:
    return name.startswith(("tau", "amplitude"))


def _spelt_out(item: tuple[str, float]) -> tuple[str, float]:
    """A name without a number means the first such term."""
    typed, value = item
    if str(typed).startswith(OF_TRACK):
        name, value = _spelt_out((typed.removeprefix(OF_TRACK), value))
        return OF_TRACK + name, value
    name = re.sub("^lifetime", "tau", str(typed).replace("-", "_"))
    if (name := name if name in LABELS else f"{name}1") not in LABELS:
        names = ", ".join(name for name in LABELS if _number(name) < 2)
        raise DataError(
            f"There is no parameter {typed!r} to fix; there are {names}, tau2 and so on."
        )
    if name.startswith(_TIMES) and value <= 0:
        raise DataError(f"{typed} must be fixed above 0, not at {value:g}.")
    if name.startswith("wavenumber"):
        return f"period{_number(name)}", WAVENUMBER_FS / value
    return name, value


def _checked_periods(periods: Any) -> tuple[float, float]:
    try:
        shortest, longest = map(float, periods)
    except (TypeError, ValueError):
        shortest = longest = math.nan
    if not 0 < shortest < longest < math.inf:
        raise DataError(f"Periods run from a shortest above 0 fs to a longest, not {periods!r}.")
    return shortest, longest


def checked_delays(delays: Iterable[float] | float | None) -> tuple[float, ...]:
    try:
        given = [*delays] if isinstance(delays, set) else [] if delays is None else delays
        return tuple(np.ravel(np.asarray(given, dtype=float)).tolist())
    except (TypeError, ValueError):
        raise DataError(f"The delays to leave out are numbers of fs, not {delays!r}.") from None


def excluded(delays: Floats, exclude: Iterable[float]) -> Bools:
    """Which of the delays are named, [delay]. A name that fits none is refused."""
    found = np.zeros(delays.size, dtype=bool)
    for delay in exclude:
        distance = np.abs(delays - delay)
        if not distance.min() <= _SAME_DELAY * abs(delay) + 1e-9 < math.inf:
            raise DataError(
                f"There is no delay {delay:g} fs to leave out; the nearest is "
                f"{delays[np.argmin(distance)]:g} fs."
            )
        found |= distance == distance.min()
    return found
