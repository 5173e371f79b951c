"""Which runs make one sweep: one pass over a scan's delays, or one repeat of a measurement."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from pepicodash.data.sweeps.rows import Row

_NUMBER = r"(?:(?<![a-z])(?:minus|neg|plus|pos|[mnp])|[-−–+])?\d+(?:[.,p]\d+)?"
_WITHIN_A_SWEEP = re.compile(
    rf"(?i)(?:delay\W?_?)?{_NUMBER}[ _-]?(?:[fpn]s(?:ec)?|[muµ]m)(?![a-z])|\d+[.,]\d+"
    r"|pump[ _-]?(?:only|probe)|probe[ _-]?only"
)
_SUFFIX = re.compile(r"(?i)(\.[a-z][a-z0-9]{0,6})+(?=$|::| and )")


@lru_cache(maxsize=2**16)
def in_order(name: str) -> tuple[str | int, ...]:
    """A key that puts run2 before run10."""
    return tuple(int(p) if k % 2 else p for k, p in enumerate(re.split(r"(\d{1,30})", name)))


@lru_cache(maxsize=2**16)
def _stem(name: str) -> str:
    """Without the delay, the kind of run and the suffix."""
    rest = _WITHIN_A_SWEEP.sub("", _SUFFIX.sub("", name).partition(" and ")[0])
    return re.sub(r"([ _./\\-])[ _./\\-]+", r"\1", rest).strip(" _./\\-")


def sweep_names(rows: Sequence[Row]) -> list[str]:
    """Each row's. At one delay it is the file's name. In a scan it is what the names share once
    the delay is taken out, and where that tells nothing, "sweep k" has each delay's k-th file."""
    names = [row["name"] for row in rows]
    signals = [row for row in rows if row["run"] == "pump_probe"]
    if len({row["delay"] for row in signals}) < 2:
        return names
    stems = [(_stem(row["name"]), row["delay"]) for row in signals]
    shared = {stem for stem, _ in stems}
    if len(shared) < len(set(stems)) == len(stems) and all(shared):
        return [_stem(name) or name for name in names]
    visits: Counter[object] = Counter()
    numbers: dict[tuple[str, float | None], int] = {}
    for row in sorted(rows, key=lambda row: (row["run"] != "pump_probe", in_order(row["name"]))):
        if (row["name"], row["delay"]) not in numbers:
            visits[place := (row["run"], row["delay"])] += 1
            numbers[row["name"], row["delay"]] = visits[place]
    return [f"sweep {numbers[row['name'], row['delay']]}" for row in rows]


def made_unique(names: Sequence[str]) -> list[str]:
    """Equal ones get their number, as "acetone (2)"."""
    times, seen, unique = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        unique.append(name if times[name] == 1 else f"{name} ({seen[name]})")
    return unique
