"""A scan's files, each read on its own, so that a bad one does not lose the others."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from pepicodash.data.delay_names import delays_from_names
from pepicodash.data.errors import DataError, Notice, listed
from pepicodash.data.loading import load
from pepicodash.data.measurement import Measurement
from pepicodash.sampling.control import Control

Source = Measurement | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Entry:
    """One source: its data, or else the `problem` that kept it from being read."""

    name: str
    data: Measurement | None = None
    problem: str = ""


def read_entry(source: Source, number: int = 1) -> Entry:
    if isinstance(source, Measurement):
        return Entry(source.name or f"measurement {number}", source)
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"A scan is made of files or measurements, not {type(source).__name__}.")
    try:
        return Entry(os.fspath(source), load(source))
    except DataError as error:
        return Entry(os.fspath(source), problem=str(error))


def read_entries(sources: Iterable[Source], control: Control) -> list[Entry]:
    if isinstance(sources, Measurement | str | os.PathLike):
        raise DataError("A scan takes a list of files or measurements, one for each delay.")
    entries = []
    for number, source in enumerate(sources, 1):
        control.report(0.0, f"Reading file {number}")
        entries.append(read_entry(source, number))
    return entries


def find_delays(entries: Sequence[Entry]) -> list[tuple[float | None, str]]:
    """Each entry's delay in fs, and where it comes from: "file", "name" or nowhere, ""."""
    stored = [entry.data.delay if entry.data else None for entry in entries]
    return stored_or_named(stored, [entry.name for entry in entries])


def stored_or_named(
    stored: Sequence[float | None], names: Sequence[str]
) -> list[tuple[float | None, str]]:
    named = delays_from_names(names)
    # Files made from one template may all have kept its delay.
    both = [pair for pair in zip(stored, named, strict=True) if None not in pair]
    is_stale = len({s for s, _ in both}) == 1 and len({n for _, n in both}) > 1
    return [
        (s, "file")
        if s is not None and (n is None or not is_stale)
        else (n, "name" * (n is not None))
        for s, n in zip(stored, named, strict=True)
    ]


def with_delays(
    entries: Sequence[Entry], delays: Sequence[float | None] | None
) -> tuple[list[Measurement], list[Notice]]:
    """The usable measurements, each with its delay and in their order, and what was left out."""
    given = [None] * len(entries) if delays is None else list(delays)
    if len(given) != len(entries):
        raise DataError(f"There are {len(given)} delays for {len(entries)} files.")
    if any(delay is not None and not math.isfinite(delay) for delay in given):
        raise DataError("Each delay must be a number of fs.")
    named = delays_from_names([entry.name for entry in entries])
    if len(named) > 1 and len(set(named)) == 1:  # The same time in every name is no delay.
        named = [None] * len(named)
    names = Counter(entry.data.name for entry in entries if entry.data)
    usable, notices, conflicts = [], [], []
    for entry, own, (found, _), in_name in zip(
        entries, given, find_delays(entries), named, strict=True
    ):
        delay = found if own is None else own
        if (data := entry.data) is None:
            notices.append(skipped(entry.problem))
        elif delay is None:
            notices.append(
                skipped(
                    f"{entry.name}: it holds no delay, and its name gives none such as 300fs, "
                    "-0.5ps, 12p5fs or m100fs. Rename it, or give the delays."
                )
            )
        else:
            name = data.name if data.name and names[data.name] == 1 else entry.name
            usable.append(replace(data, delay=float(delay), name=name))
            if own is None and _disagree(in_name, data.delay):
                conflicts.append(f"{name} holds {data.delay:g} fs and is taken as {delay:g} fs")
    if conflicts:
        words = f"A file's delay and its name disagree: {listed(conflicts, '; ')}."
        notices.append(Notice("delay-conflict", words))
    return sorted(usable, key=lambda data: (data.delay, data.name)), notices


def _disagree(named: float | None, stored: float | None) -> bool:
    """By more than a name's rounding."""
    if named is None or stored is None:
        return False
    return not math.isclose(named, stored, rel_tol=0.01, abs_tol=1)


def skipped(problem: str) -> Notice:
    return Notice("file-skipped", f"Left out: {problem}")


def gathered(by_file: Iterable[tuple[str, Iterable[Notice]]]) -> Iterator[Notice]:
    """One notice for each code: the first file's, with the names of the others."""
    found: dict[str, dict[str, list[str]]] = {}
    for name, notices in by_file:
        for notice in notices:
            found.setdefault(notice.code, {}).setdefault(name, []).append(notice.message)
    for code, messages in found.items():
        first, *others = messages
        also = f" (likewise {listed(others)})" if others else ""
        yield Notice(code, f"{first}{also}: {' '.join(messages[first])}")
