"""What users may say about their tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral

from pepicodash.data.errors import DataError
from pepicodash.data.units import nanoseconds

Choice = str | int | Sequence[str] | None
QUANTITY = {"electron": "energy", "ion": "mass"}
# In fs. Light goes to a stage's mirror and back.
DELAY_UNITS = {"fs": 1.0, "ps": 1e3, "ns": 1e6, "mm": 2e12 / 299_792_458, "um": 2e9 / 299_792_458}


@dataclass(frozen=True, kw_only=True)
class Columns:
    """Choices about tables of hits. What is left out is guessed.

    A column is chosen by its heading, by a list of headings that tables may use, or by its
    position from 1.

    Parameters
    ----------
    shot : column
        Also "train+pulse" where several make a shot, or "row" where each row is one.
    particle, flag, delay : column
    electron, ion : column
        Each particle's energy, mass or flight time. Several hits across a row are chosen as
        "ElecT*", "5,8,11", "5:17:3", or "2:" for all from the second on.
    electron_count, ion_count : column
        The number of hits in each shot.
    electron_first, ion_first : column
        In a table of events, the row of each one's first hit in the table of hits.
    padding : float or "none"
        What fills the unused places of a row.
    holds : {"electron", "ion", "events"}
        For a table of one kind.
    tables : mapping
        The same by the name of a table or file, or "hits" or "ignore":
        ``{"Detector1": "electron", "*_ID.dat": "events"}``.
    particles : mapping
        What the particle column's cells mean: ``{"0": "electron", "7": "ignore"}``. With a
        "laser" among them, the values are time tags.
    particle_times : mapping
        Each particle's (low, high) in flight time. Hits outside are left out.
    time_unit : str
        Of the file's times, such as "ps" or "25 ps". They become ns, or the calibration's unit.
    wrap : int or "restart"
        Where a counter starts again, with the rows in time order. 0 says that it never does.
    ion_shift : int or mapping
        Added to the ions' shot numbers. ``{9000: -1}`` does so from their shot 9000 on.
    flags : mapping
        What the flag column's cells mean: ``{"1": "pump_only", "2": "pump_probe"}``.
    cycle : sequence of str
        In place of a flag, the experiments of shots 0, 1, …, repeated. "50*pump_only" is 50.
    delay_unit : {"fs", "ps", "ns", "mm", "um"}
        Lengths are those of a double-pass stage.
    delay_zero, delay_step : float
        In that unit: where the pulses overlap, and a grid to round the readings to.
    delay_reversed : bool
        Larger readings are earlier delays.
    decimal : {".", ","}

    Examples
    --------
    >>> tags = Columns(particle=2, particles={0: "laser", 1: "electron", 2: "ion"}, time_unit="ps")
    >>> tags.time_unit
    'ps'
    """

    shot: Choice = None
    particle: Choice = None
    electron: Choice = None
    ion: Choice = None
    flag: Choice = None
    holds: str | None = None
    particles: Mapping[str, str] = field(default_factory=dict)
    flags: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    electron_count: Choice = None
    ion_count: Choice = None
    electron_first: Choice = None
    ion_first: Choice = None
    padding: float | str | None = None
    tables: Mapping[str, str] = field(default_factory=dict)
    particle_times: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    time_unit: str | None = None
    wrap: int | str | None = None
    ion_shift: int | Mapping[int, int] = 0
    cycle: Sequence[str] = ()
    delay: Choice = None
    delay_unit: str | None = None
    delay_zero: float = 0.0
    delay_step: float | None = None
    delay_reversed: bool = False

    def __post_init__(self) -> None:
        if self.time_unit is not None:
            nanoseconds(self.time_unit)
        if self.holds not in (None, "", *QUANTITY, "events"):
            raise DataError(f"A table holds 'electron', 'ion' or 'events', not {self.holds!r}.")
        if self.decimal not in (None, "", ".", ","):
            raise DataError(f"The decimal mark is '.' or ',', not {self.decimal!r}.")
        if isinstance(self.padding, str) and self.padding != "none":
            raise DataError(f"The padding is a number or 'none', not {self.padding!r}.")
        if self.wrap not in (None, "restart") and not _is_whole(self.wrap, 0):
            raise DataError(f"A counter wraps at a whole number or 'restart', not {self.wrap!r}.")
        shifts = self.ion_shift if isinstance(self.ion_shift, Mapping) else {0: self.ion_shift}
        if not all(_is_whole(n, -(2**63)) for pair in shifts.items() for n in pair):
            raise DataError(f"The ions' shift must be whole numbers, not {self.ion_shift!r}.")
        if self.delay_unit not in (None, *DELAY_UNITS):
            raise DataError(f"The delay's unit is one of {', '.join(DELAY_UNITS)}.")
        if self.delay_step is not None and not 0 < self.delay_step < float("inf"):
            raise DataError(f"The delay's step must be above 0, not {self.delay_step:g}.")
        if not abs(self.delay_zero) < float("inf"):
            raise DataError("The delay's zero must be a finite number.")
        self._check_times()

    def _check_times(self) -> None:
        windows = self.particle_times
        if not windows:
            return
        if set(windows) != set(QUANTITY):
            raise DataError("Give flight times for both particles: electron=0:1000 ion=1000:2e4.")
        if not all(len(limits) == 2 and limits[0] < limits[1] for limits in windows.values()):
            raise DataError("Each particle's flight times must run from low to high.")


def _is_whole(number: object, least: int) -> bool:
    return isinstance(number, Integral) and least <= int(number) < 2**63
