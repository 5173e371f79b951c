"""Sums that are kept up to date: a new piece costs one addition, however many there are."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from pepicodash.data.adding import added_runs
from pepicodash.data.alignment import assumed_ions, ion_order, is_unnamed, on_common_axes
from pepicodash.data.binning import rearranged
from pepicodash.data.errors import Notice
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.plausibility import checked
from pepicodash.data.record.origin import Origin
from pepicodash.data.record.steps import outcome_of
from pepicodash.data.sweeps.choosing import Choice, Delay, Terms, choose
from pepicodash.data.sweeps.pieces import Piece
from pepicodash.data.sweeps.rows import KEY, Row, distinct


@dataclass(frozen=True, eq=False)
class Sums:
    """measurements: one for each delay, rising. rows: also of the sweeps that are left out."""

    measurements: list[Measurement]
    rows: list[Row]
    choice: Choice


class Ledger:
    def __init__(self) -> None:
        self._sums: dict[Terms, Experiment] = {}
        self._masses: Sequence[str] = ()

    def update(
        self, pieces: Sequence[Piece], delays: Sequence[Delay], leave_out: Collection[str] = ()
    ) -> Sums:
        """The pieces are added in this order. Only a sum that has lost one, or gained one before
        its last, loads its pieces again. If that fails, nothing has changed."""
        return self.summed(choose(pieces, delays, leave_out))

    def summed(self, choice: Choice) -> Sums:
        left_out = set(choice.left_out)
        ordered = sorted(choice.rows, key=lambda piece: piece in left_out)
        rows = distinct(row for piece in ordered for row in choice.rows[piece])
        if not choice.sums:
            return Sums([], rows, choice)
        frames = list(dict.fromkeys(p.frame for p in ordered if p not in left_out))
        frame = on_common_axes(sorted(frames, key=is_unnamed))[0]
        frame = replace(frame, energy_unit=max(own.energy_unit for own in frames))
        self._add({t for own in choice.sums.values() for t in own.values()}, ordered, frame)
        absent = defaultdict(list)
        for piece in choice.left_out:
            delay = choice.delays[piece]
            absent[delay if delay in choice.sums else next(iter(choice.sums))].append(piece)
        return Sums(
            [self._measurement(choice, d, frame, absent[d]) for d in choice.sums], rows, choice
        )

    def _add(self, wanted: set[Terms], pieces: list[Piece], frame: Measurement) -> None:
        known = self._sums if frame.masses[: len(self._masses)] == self._masses else {}
        by_start = defaultdict(list)
        for terms, run in known.items():
            if all(own <= most for own, most in zip(run.counts.shape, frame.shape, strict=True)):
                by_start[terms.kind, terms.pieces[0]].append(terms)
        sums, pending = {}, defaultdict(list)
        for terms in wanted:
            starts = by_start[terms.kind, terms.pieces[0]]
            begun = next((t for t in starts if terms.pieces[: len(t.pieces)] == t.pieces), None)
            if begun:
                run = known[begun]
                sums[terms] = _fitted(run, list(range(len(run.counts))), frame)
            for piece in terms.pieces[len(begun.pieces) if begun else 0 :]:
                pending[piece].append(terms)
        for piece in (piece for piece in pieces if piece in pending):
            data = piece.load()
            order = ion_order(data, frame) or []
            order += range(len(order), data.shape[0])
            for terms in pending[piece]:
                run = data.pump_probe if piece.role else data.experiments[terms.kind]
                run = _fitted(run, order, frame)
                sums[terms] = added_runs([sums[terms], run]) if terms in sums else run
        self._sums, self._masses = sums, frame.masses

    def _measurement(
        self, choice: Choice, delay: Delay, frame: Measurement, left_out: list[Piece]
    ) -> Measurement:
        sums = choice.sums[delay]
        runs = {kind: self._sums[terms] for kind, terms in sums.items()}
        signal = sums["pump_probe"].pieces
        pieces = list(dict.fromkeys([*signal, *(p for t in sums.values() for p in t.pieces)]))
        rows = [
            r
            for kind, t in sums.items()
            for p in t.pieces
            for r in choice.rows[p]
            if r["run"] == kind
        ]
        names = [row["name"] for row in rows if row["run"] == "pump_probe"]
        name = " + ".join(names) if len(names) < 3 else f"{names[0]} + {len(names) - 1} more"
        if len(choice.sums) > 1:
            name = f"{delay:.10g} fs ({len(names)} sweep{'s' * (len(names) > 1)})"
        unnamed = {own for own in {piece.frame for piece in pieces} if is_unnamed(own)}
        named = replace(frame, name=next((p.name for p in pieces if p.frame not in unnamed), ""))
        data = replace(
            frame,
            pump_only=runs.get("pump_only"),
            pump_probe=runs["pump_probe"],
            probe_only=runs.get("probe_only"),
            name=name,
            delay=delay,
            notices=(
                *_first_of_each_kind(notice for piece in pieces for notice in piece.notices),
                *_on_pooling(choice.pooled, sums),
                *assumed_ions([piece.name for piece in pieces if piece.frame in unnamed], named),
            ),
            chopped=all(t.pieces == signal for t in sums.values())
            and all(p.chopped for p in signal),
        )
        rows += [row for piece in left_out for row in choice.rows[piece]]
        parts, arguments = (
            [_at(piece.origin, delay) for piece in pieces],
            dict[str, object]({KEY: rows}),
        )
        if is_pooled := bool(choice.pooled) or any(piece.role for piece in pieces):
            places = {piece: k for k, piece in enumerate(pieces)}  # Which part gave which run.
            arguments["runs"] = {k: [places[p] for p in terms.pieces] for k, terms in sums.items()}
        else:  # Flat, so that the record of a + b + c + … does not grow in depth.
            parts = [step for p in parts for step in (p.parts if p.action == "add" else (p,))]
        action = "pool" if is_pooled else "add"
        origin = Origin(action, arguments, (), tuple(parts), outcome_of(data))
        return checked(replace(data, origin=origin))


def _on_pooling(kinds: list[str], sums: dict[str, Terms]) -> list[Notice]:
    """Lone background runs are meant for all delays, and need no word."""
    words = "Not every delay has {} runs of its own, so the sum of them all serves every delay."
    return [
        Notice("runs-pooled", words.format(kind.replace("_", "-")))
        for kind in kinds
        if not all(piece.role for piece in sums[kind].pieces)
    ]


def _at(origin: Origin, delay: Delay) -> Origin:
    """With the step that gave it this delay, if it had another."""
    if origin.outcome["delay"] == delay:
        return origin
    outcome = {**origin.outcome, "delay": delay}
    return Origin("edit", {"delay": delay}, (), (origin,), outcome, origin.versions)


def _fitted(run: Experiment, order: list[int], frame: Measurement) -> Experiment:
    is_alike = run.counts.shape == frame.shape and order == sorted(order)
    return run if is_alike else rearranged(run, order, frame.shape)


def _first_of_each_kind(notices: Iterable[Notice]) -> list[Notice]:
    found = defaultdict(list)
    for notice in dict.fromkeys(notices):
        found[notice.code].append(notice)
    return [
        replace(
            first, message=first.message + " Other sweeps have this warning too." * bool(others)
        )
        for first, *others in found.values()
    ]
