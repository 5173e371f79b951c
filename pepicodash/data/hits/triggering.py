"""Holding a hit list against the trigger that was given for it, or against none."""

from pepicodash.data.errors import DataError, Notice
from pepicodash.data.hits.reading import SortedRun
from pepicodash.data.hits.runs import CHOPPED
from pepicodash.data.hits.sorting import Coincidences
from pepicodash.data.trigger import TRIGGERS, passes
from pepicodash.data.trigger_signs import Signs, signs_of, too_few_empty


def on_trigger(done: SortedRun, shots: dict[str, int], trigger: str) -> list[Notice]:
    """Refuses what would make every rate wrong, and warns of what might."""
    notices = on_signs(done, trigger, shots)
    for name, hits in done.experiments.items():
        if trigger and too_few_empty(hits.table, shots[name] - hits.listed):
            raise DataError(
                f"{_where(done, name)}: {hits.listed:,} shots were recorded, and {shots[name]:,} "
                "laser shots leave too few that were not. Give the number of all laser shots "
                "(--shots): the repetition rate times the time for which shots could be recorded."
            )
    return notices


def on_signs(done: SortedRun, trigger: str, shots: dict[str, int] | None = None) -> list[Notice]:
    """The part of that which needs no number of shots; the shot numbers stand in for it."""
    run, notices = done.run, []
    if done.counts_events and run.experiment == CHOPPED and run.sources[0].choices.cycle:
        raise DataError(
            f"{run.label}: its numbers count the recorded shots only, so they cannot tell a shot's "
            "experiment. A chopped list with a trigger needs a flag column, or the laser's numbers."
        )
    # Filler rows that are read as hits leave no shot empty either.
    has_filler = any(notice.code == "padding-like" for notice in done.notices)
    for name, hits in done.experiments.items():
        total = shots[name] if shots else max(hits.profile.span, hits.listed)
        signs = signs_of(hits.table, total - hits.listed)
        if done.counts_events and (shown := too_few_empty(hits.table)):
            # "any" loses no hit, so with the laser's number of shots all comes out right.
            is_short = bool(shots and too_few_empty(hits.table, total - hits.listed))
            signs = Signs(shown, shown != "any" or is_short)
        if signs and signs.trigger != trigger and not (trigger and signs.trigger == "any"):
            if signs.is_sure and not has_filler:
                raise DataError(signs.words(_where(done, name)))
            notices.append(Notice("triggered", signs.words(_where(done, name))))
        notices += _on_left_out(_where(done, name), hits, trigger)
    return notices


def _where(done: SortedRun, name: str) -> str:
    return done.run.label + f" ({name.replace('_', '-')})" * (done.run.experiment == CHOPPED)


def _on_left_out(where: str, hits: Coincidences, trigger: str) -> list[Notice]:
    if not (lost := sum(n for c, n in hits.table.items() if any(c) and not passes(trigger, *c))):
        return []
    words = (
        f"{where}: {lost:,} of its {hits.listed:,} shots have hits but not {TRIGGERS[trigger]}, "
        f"and were left out, as the trigger is “{trigger}”. If every shot with a hit was "
        "recorded, import it without that trigger to use them."
    )
    return [Notice("triggered", words)]
