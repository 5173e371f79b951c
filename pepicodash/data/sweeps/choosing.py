"""Which pieces go into which sum, and why the others do not."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pepicodash.data.alignment import is_unnamed
from pepicodash.data.jitter import without_jitter
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import CHANNELS_SEEN
from pepicodash.data.sweeps.naming import sweep_names
from pepicodash.data.sweeps.pieces import Piece, conflict
from pepicodash.data.sweeps.rows import Row, at_delay, distinct, identity

Delay = float | None
_SIGNAL = "pump_probe"


class Terms(NamedTuple):
    """A sum: the runs of this kind in these pieces."""

    kind: str
    pieces: tuple[Piece, ...]


@dataclass
class Choice:
    """sums: for each delay, by kind of run. pooled: the kinds whose one sum serves all delays.
    rows: of the pieces that were not refused. refused: causes by name.
    """

    sums: dict[Delay, dict[str, Terms]] = field(default_factory=dict)
    pooled: list[str] = field(default_factory=list)
    rows: dict[Piece, list[Row]] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    left_out: list[Piece] = field(default_factory=list)
    delays: dict[Piece, Delay] = field(default_factory=dict)
    known: set[str] = field(default_factory=set)  # The names by which something can be left out.


def choose(pieces: Sequence[Piece], delays: Sequence[Delay], leave_out: Collection[str]) -> Choice:
    choice, given = Choice(), dict(zip(pieces, delays, strict=True))
    if any(delay is not None and not piece.role for piece, delay in given.items()):
        for piece in (p for p in pieces if given[p] is None and not p.role):
            choice.refused[piece.name] = (
                "it holds no delay, and its name gives none such as 300fs, -0.5ps or m100fs"
            )
    else:
        given = dict.fromkeys(pieces)
    pieces = _alike([piece for piece in pieces if piece.name not in choice.refused], choice)
    pieces = _without_copies(pieces, choice)
    settled = without_jitter([d for piece in pieces if (d := given[piece]) is not None])
    for piece in pieces:
        choice.delays[piece] = delay = None if (own := given[piece]) is None else settled[own]
        choice.rows[piece] = [at_delay(row, delay) for row in piece.rows]
    _leave_out(choice, set(leave_out))
    left_out = set(choice.left_out)
    _fill(choice, [piece for piece in pieces if piece not in left_out])
    return choice


def lend(choice: Choice, kind: str, pieces: Sequence[Piece]) -> None:
    """The sum of their runs of this kind serves every delay, in place of its own."""
    first = next(iter(choice.rows))
    for piece in pieces:
        choice.rows[piece] = [at_delay(r, piece.delay) for r in piece.rows if r["run"] == kind]
        if cause := conflict(piece.frame, first.frame, first.name):
            choice.refused[piece.name] = cause
        elif not choice.rows[piece]:
            choice.refused[piece.name] = f"it has no {kind.replace('_', '-')} run"
    choice.pooled.append(kind)
    for sums in choice.sums.values():
        sums[kind] = _each_once(list(pieces), kind, choice)[0]


def _alike(pieces: list[Piece], choice: Choice) -> list[Piece]:
    """Those that fit the frame which most of them fit. Named ions come first."""
    numbers = Counter(piece.frame for piece in pieces)
    names = {piece.frame: piece.name for piece in reversed(pieces)}
    heads: list[Measurement] = []
    for frame in sorted(numbers, key=is_unnamed):
        if all(conflict(frame, head, "") for head in heads):
            heads.append(frame)
    causes = [{frame: conflict(frame, head, names[head]) for frame in numbers} for head in heads]
    best = min(causes, key=lambda own: sum(numbers[f] for f in own if own[f]), default={})
    choice.refused |= {piece.name: best[piece.frame] for piece in pieces if best[piece.frame]}
    return [piece for piece in pieces if piece.name not in choice.refused]


def _without_copies(pieces: list[Piece], choice: Choice) -> list[Piece]:
    """Backgrounds may be repeated, as several sweeps can share one. They are counted once."""
    seen: dict[object, tuple[Piece, str]] = {}
    for piece in pieces:
        own = [row for row in piece.rows if piece.role or row["run"] == _SIGNAL]
        files = () if all(row["is_sure"] for row in own) else piece.origin.inputs
        keys = {(row["mark"],): row["name"] for row in own if row["is_sure"]} | {
            (row["mark"], str(row["delay"]), *sorted(file.sha256 for file in files)): row["name"]
            for row in own
            if files
        }
        if (key := next((key for key in keys if key in seen), None)) is None:
            seen |= {key: (piece, name) for key, name in keys.items()}
            continue
        first, name = seen[key]
        ours = "it" if keys[key] == piece.name else f"{keys[key]} in it"
        theirs = name if name == first.name else f"{name} in {first.name}"
        choice.refused[piece.name] = (
            f"{ours} holds the very same counts as {theirs}, which would be counted twice"
        )
    return [piece for piece in pieces if piece.name not in choice.refused]


def _leave_out(choice: Choice, names: set[str]) -> None:
    """A piece that is itself a sum can only go as a whole."""
    rows = distinct(row for own in choice.rows.values() for row in own)
    sweeps = dict(zip(map(identity, rows), sweep_names(rows), strict=True))
    for piece, own in choice.rows.items():
        labels = {sweeps[identity(row)] for row in own if piece.role or row["run"] == _SIGNAL}
        choice.known |= {piece.name, *(labels if len(labels) == 1 else ())}
        if piece.name in names or labels <= names:
            choice.left_out.append(piece)
            own[:] = [{**row, "left_out": True} for row in own]


def _fill(choice: Choice, pieces: list[Piece]) -> None:
    by_delay: dict[Delay, list[Piece]] = defaultdict(list)
    for piece in pieces:
        by_delay[choice.delays[piece]].append(piece)
    delays = sorted({choice.delays[p] for p in pieces if not p.role}, key=lambda d: d or 0)
    choice.sums = {delay: {} for delay in delays}
    for kind in CHANNELS_SEEN:
        own = {delay: _each_once(by_delay[delay], kind, choice) for delay in delays}
        # Sums that shared only some of their runs would pass for independent ones.
        marks = {frozenset(runs) for _, runs in own.values()}
        overlap = sum(map(len, marks)) > len(frozenset().union(*marks))
        lone = [choice.delays[piece] for piece in pieces if piece.role == kind]
        if kind != _SIGNAL and (overlap or (lone and (None in lone or frozenset() in marks))):
            choice.pooled += [kind] * (len(delays) > 1)
            own = dict.fromkeys(delays, _each_once(pieces, kind, choice))
        for delay, (terms, _) in own.items():
            if terms.pieces:
                choice.sums[delay][kind] = terms


def _each_once(pieces: list[Piece], kind: str, choice: Choice) -> tuple[Terms, set[object]]:
    """Those that bring a new run of this kind, and these runs."""
    chosen, seen = [], set[object]()
    for piece in pieces:
        runs = {identity(row) for row in choice.rows[piece] if row["run"] == kind}
        # Of a sum that repeats only some of them, the rest cannot be had.
        if runs and (kind == _SIGNAL or seen.isdisjoint(runs)):
            chosen.append(piece)
            seen |= runs
    return Terms(kind, tuple(chosen)), seen
