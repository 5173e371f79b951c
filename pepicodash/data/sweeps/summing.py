"""Adding measurements: all into one, or a scan's by delay."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count, takewhile

import numpy as np

from pepicodash.data.errors import DataError, listed
from pepicodash.data.loading import load
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import Truth
from pepicodash.data.sweeps.choosing import Choice, choose, lend
from pepicodash.data.sweeps.comparing import on_sweeps
from pepicodash.data.sweeps.ledger import Ledger
from pepicodash.data.sweeps.naming import in_order, made_unique
from pepicodash.data.sweeps.pieces import Piece

Sources = Iterable[Measurement | str | os.PathLike[str]]

_SAME_DELAY = 2.0  # In fs: what a stage's readings differ by, and far less than a pulse lasts.


def add_sweeps(
    sources: Sources,
    leave_out: Iterable[str] = (),
    *,
    pump_only: Sources = (),
    probe_only: Sources = (),
) -> Measurement:
    """Add repeats of one measurement exactly, as `a + b` and `sum` do.

    A background run that several of them share is counted once. Other axes, ions, triggers or
    delays are refused, and so is the same pump-probe run twice.

    Parameters
    ----------
    sources : iterable of path or Measurement
    leave_out : iterable of str
        Names from the table of sweeps. They stay in that table.
    pump_only, probe_only : iterable of path or Measurement
        The sum of their runs of that kind replaces that of the sources, whatever their delays.
        A measurement with just one run is taken as such a run.

    Returns
    -------
    Measurement
        With the warning `sweeps-differ` if one of them does; see `compare_sweeps`.

    Examples
    --------
    >>> import pepicodash
    >>> a, b = (pepicodash.simulate("acetone", shots=1000, seed=seed) for seed in (1, 2))
    >>> add_sweeps([a, b]).pump_probe.shots, (a + b).pump_probe.shots
    (2000, 2000)
    """
    parts, names = _named(sources)
    if not parts:
        raise DataError("There is nothing to add.")
    delays = {data.delay: name for data, name in zip(parts, names, strict=True)}
    known = sorted(delay for delay in delays if delay is not None)
    if known and known[-1] - known[0] > _SAME_DELAY:
        raise DataError(
            f"{delays[known[0]]} and {delays[known[-1]]} cannot be added: their delays differ, "
            f"{known[0]:g} and {known[-1]:g} fs. A scan adds the files of each delay "
            "(--add-sweeps)."
        )
    delay = round(float(np.mean(known)), 2) if known[1:] else next(iter(known), None)
    pieces, leave_out = list(_told_apart(map(Piece.of, parts, names))), as_names(leave_out)
    choice = choose(pieces, [delay] * len(pieces), leave_out)
    for kind, given in (("pump_only", pump_only), ("probe_only", probe_only)):
        if lenders := [
            Piece.of(data, name, role="" if data.backgrounds else kind)
            for data, name in zip(*_named(given), strict=True)
        ]:
            lend(choice, kind, lenders)
    for name, cause in choice.refused.items():
        raise DataError(f"{name} cannot be added: {cause}.")
    _check_left_out(choice, leave_out)
    sums = Ledger().summed(choice)
    (data,) = sums.measurements
    kept = [
        own for own, piece in zip(parts, pieces, strict=True) if piece not in sums.choice.left_out
    ]
    notices = (*data.notices, *on_sweeps(sums.rows))
    return replace(
        data, notices=notices, truth=None if choice.pooled else _common_truth(kept, data)
    )


def _named(sources: Sources) -> tuple[list[Measurement], list[str]]:
    if isinstance(sources, Measurement | str | os.PathLike):
        raise DataError("Give a list of the files or measurements that are to be added.")
    given = list(sources)
    names = short_names([s.name if isinstance(s, Measurement) else os.fspath(s) for s in given])
    return [s if isinstance(s, Measurement) else load(s) for s in given], names


def add_by_delay(
    measurements: Sequence[Measurement], leave_out: Iterable[str] = ()
) -> tuple[list[Measurement], dict[str, str]]:
    """One sum for each delay, and by name the cause for each that could not be added."""
    names, leave_out = made_unique([data.name for data in measurements]), as_names(leave_out)
    pieces = sorted(map(Piece.of, measurements, names), key=lambda piece: in_order(piece.name))
    sums = Ledger().update(pieces, [piece.delay for piece in pieces], leave_out)
    _check_left_out(sums.choice, leave_out)
    return sums.measurements, sums.choice.refused


def _told_apart(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Sums bring their sweeps' names along, which others may have too."""
    taken = set[str]()
    for piece in pieces:
        names = {}
        for name in dict.fromkeys(row["name"] for row in piece.rows):
            stem = re.sub(r" \(\d+\)$", "", name)
            free = (new for k in count(2) if (new := f"{stem} ({k})") not in taken)
            names[name] = next(free) if {name, f"{name} (1)"} & taken else name
            taken.add(names[name])
        rows = tuple(row | {"name": names[row["name"]]} for row in piece.rows)
        yield replace(piece, name=names.get(piece.name, piece.name), rows=rows)


def short_names(paths: Sequence[str]) -> list[str]:
    """Without the folders that all have in common, and each different."""
    parts = [path.replace(os.sep, "/").split("/") for path in paths]
    folders = zip(*(own[:-1] for own in parts), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, folders)))
    return made_unique(["/".join(own[shared:]) or "sweep" for own in parts])


def as_names(names: Iterable[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names or ()]


def _check_left_out(choice: Choice, names: list[str]) -> None:
    if unknown := [name for name in names if name not in choice.known | choice.refused.keys()]:
        files = {piece.name for piece in choice.rows}
        known = sorted(choice.known - files or files, key=in_order)
        raise DataError(
            f"There is no sweep or file {unknown[0]!r} to leave out; there are {listed(known)}. "
            "One that was added before must be left out where it was added or imported."
        )
    if names and not choice.sums:
        raise DataError("All sweeps are left out.")


def _common_truth(parts: list[Measurement], total: Measurement) -> Truth | None:
    """Of mocks that repeat each other."""
    first = parts[0].truth
    is_common = first is not None and all(
        data.truth is not None
        and (data.masses, data.shape) == (total.masses, total.shape)
        and data.truth.parameters == first.parameters
        and np.array_equal(data.truth.spectra, first.spectra)
        for data in parts
    )
    return first if is_common else None
