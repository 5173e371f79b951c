"""Delays from file names such as run_300fs, -0.5ps, 12p5fs and m100fs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import PurePath

_FS = {"f": 1, "p": 1000, "n": 10**6}
_TIME = re.compile(
    r"(?P<number>(?:\d+(?:[.,p]\d+)?|(?<![a-z0-9])\.\d+)(?:e[+-]?\d\d?)?)"
    r"[ _-]?(?P<unit>[fpn])s(?:ec)?(?![a-z])"
)
_MINUS = re.compile(r"(?:(?<![a-z0-9])(?:-|m|n)|(?<![a-z])(?:minus|neg|negative)[ _-]?)$")
_COUNTER = re.compile(r"(?:run|scan|sweep|file|part|rep|step|no|nr|det|ch|(?<![a-z])[abcr])[ _-]?$")
_PLUS = re.compile(r"(?:\+|p|plus|pos)$")


@dataclass(frozen=True)
class _Time:
    before: str
    size: float

    @property
    def stem(self) -> str:
        """What precedes the time, without counters and dates."""
        return re.sub(r"\d+", "0", self.before)


def delays_from_names(names: Sequence[str | PurePath]) -> list[float | None]:
    """In fs; None where neither the file's name nor its folder's holds a time.

    A hyphen or an m straight after a word is a sign only if other names show that it is no
    separator: `run-100fs` is +100 fs, but −100 fs beside `run200fs` or `run_200fs`.
    """
    found = [_times(PurePath(n).name) or _times(PurePath(n).parent.name) for n in names]
    chosen = [_likeliest(times, found) if times else None for times in found]
    stems = {time.stem for time in chosen if time}
    unsigned = {_PLUS.sub("", stem) for stem in stems} | stems

    def signed(time: _Time) -> float:
        rest, last = time.stem[:-1], time.stem[-1:]
        is_marked = last in ("-", "m") and not {rest, f"{rest}_"}.isdisjoint(unsigned)
        # Where some names have two hyphens, or a hyphen and an m, the first is a separator.
        is_separator = last == "-" and not stems.isdisjoint(time.stem + sign for sign in "-m+")
        is_negative = bool(_MINUS.search(time.before)) or is_marked
        return -time.size + 0.0 if is_negative and not is_separator else time.size

    return [signed(time) if time else None for time in chosen]


def positions_from_names(names: Sequence[str]) -> list[float | None]:
    """A stage's, in mm, from names such as 12.5mm or 12500um."""
    for unit, time in (("mm", "ps"), ("[uµμ]m", "fs")):
        found = delays_from_names(
            [re.sub(rf"(?i)(?<=\d)[ _]?{unit}(?![a-z])", time, _TIME.sub("", n)) for n in names]
        )
        if any(position is not None for position in found):
            break
    return [None if position is None else position / 1000 for position in found]


def numbers_from_names(names: Sequence[str]) -> list[float | None]:
    """From names such as 112.350 or pos_m40, without a suffix; None where that is not clear.

    Of several numbers it is the one that varies, and of those the one with a decimal mark. A
    folder's name counts only with such a mark.
    """
    texts = [re.sub("[−–]", "-", PurePath(name).name.lower()) for name in names]
    if not any(map(_bare_numbers, texts)):
        texts = [PurePath(name).parent.name.lower() for name in names]
        texts = [text * bool(re.search(r"\d[.,]\d", text)) for text in texts]
    found, marked = list(map(_bare_numbers, texts)), []
    for text, numbers in zip(texts, found, strict=True):
        alike = [other for other in found if len(other) == len(numbers)]
        ranks = [
            (len({other[k][0] for other in alike}) > 1, any(not o[k][0].isdecimal() for o in alike))
            for k in range(len(numbers))
        ]
        if ranks and ranks.count(max(ranks)) == 1:
            marked.append(text[: numbers[ranks.index(max(ranks))].end()] + "fs")
        else:
            marked.append("")
    return delays_from_names([_TIME.sub(_unless_last, name) for name in marked])


def _unless_last(time: re.Match[str]) -> str:
    return time[0] if time.end() == len(time.string) else "_"


def _bare_numbers(name: str) -> list[re.Match[str]]:
    """Those that have no unit, and do not count runs."""
    return [
        match
        for match in re.finditer(r"\d+(?:[.,p]\d+)?", name)
        if not _TIME.match(name, match.start())
        if not (match[0].isdecimal() and _COUNTER.search(name[: match.start()]))
    ]


def _times(name: str) -> list[_Time]:
    name = re.sub("[−–]", "-", name.lower())
    return [
        _Time(
            name[: match.start()],
            float(Decimal(re.sub("[,p]", ".", match["number"])) * _FS[match["unit"]]),
        )
        for match in _TIME.finditer(name)
    ]


def _likeliest(times: list[_Time], everyone: list[list[_Time]]) -> _Time:
    """Of several times in a name, such as a pulse's length: the one that varies from name to
    name, else the one called a delay, else the last."""
    if len(times) == 1:
        return times[0]
    alike = [other for other in everyone if len(other) == len(times)]
    ranks = [
        (len({other[k].size for other in alike}), bool(re.search(r"delay\W?_?m?$", t.before)), k)
        for k, t in enumerate(times)
    ]
    return times[max(ranks)[-1]]
