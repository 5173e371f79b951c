"""The apparatus tab's tables: the error budget, and each fault's value or limit."""

import math
from collections.abc import Mapping

from pepicodash.analysis.band_table import BandTable, Comparison
from pepicodash.dashboard.widgets.theme import Html, details, escape, note, table
from pepicodash.data.parameters import ION_EFFICIENCY, OPTIONAL, TABLE, Parameters
from pepicodash.inference.apparatus.budget import SOURCE_WORDS, Budget, with_budget
from pepicodash.results.bands import worded_interval
from pepicodash.results.result import Result
from pepicodash.sampling.estimate import Estimate

Section = tuple[str, int, Mapping[str, Comparison]]  # A heading, a factor, and rows by name.
# A column's heading, and the assumption in words.
_ASSUMED = {
    "drift": ("1% of drift", "nothing drifts between the runs"),
    ION_EFFICIENCY: ("10% in one ξi", "all ions are detected alike"),
}
_NO_BUDGET = (
    "This result was saved without an error budget, and fitted only some faults. To reconstruct "
    "its data with both, change the seed under Method and seed."
)


def no_signal(result: Result) -> str:
    """Where the signal has a sign, gains and losses may cancel in λ₂."""
    if (limit := result.lambda2_limit) is None:
        return ""
    what = "net change was found: |λ₂|" if result.settings.is_signed else "signal was found: λ₂"
    return note(f"No {what} < {limit:.2g} with 95% probability.", "warning")


def budget_report(result: Result, band: BandTable | None) -> str:
    """λ₂, and the numbers of a band once it is integrated."""
    lambda2 = result.parameters["lambda2"]
    text = f'<div class="pd-subline"><b>λ₂ = {with_budget(lambda2, result.budget)}</b></div>'
    text += no_signal(result)
    if result.budget is None:
        return text + note(_NO_BUDGET, "plain")
    whole = Comparison(lambda2, None, None, None, "", result.budget, result.assumptions)
    sections: list[Section] = [("", 1, {"λ₂": whole})]
    if band:
        where = f"{band.lo:.9g} to {band.hi:.9g} {result.data.energy_unit}"
        sections.append((f"Events per shot in the Bands tab's band, {where}", 1, band.yields))
        if len(band.yields) > 1:
            broken = {"fragmentation": band.fragmentation} if band.fragmentation else {}
            sections.append(("Shares of that band, in %", 100, band.fractions | broken))
    text += _budget_table(sections, result.budget, list(result.assumptions))
    if taken := " and that ".join(_ASSUMED[name][1] for name in result.assumptions):
        text += note(
            f"“Not included” is the risk of assuming that {taken}; these data cannot tell."
        )
    return text


def _budget_table(sections: list[Section], budget: Budget, assumed: list[str]) -> str:
    """What was not fitted adds nothing to λ₂'s `budget`, and gets no column."""
    sources = [name for name, sd in budget.items() if sd and name != "counting"]
    groups = '<th colspan="2"></th>'
    header = "<th></th><th>value ± counting" + " ± systematic" * bool(sources) + "</th>"
    for title, names in (
        ("systematic, from", [SOURCE_WORDS[name] for name in sources]),
        ("not included", [_ASSUMED[name][0] for name in assumed]),
    ):
        groups += f'<th colspan="{len(names)}">{title}</th>' * bool(names)
        header += "".join(f"<th>{escape(name)}</th>" for name in names)
    rows = [groups, header]
    for heading, factor, numbers in sections:
        rows += [f'<td colspan="99" class="pd-hint">{escape(heading)}</td>'] * bool(heading)
        for name, values in numbers.items():
            cells = name, *_cells(values, factor, sources, assumed)
            rows.append("".join(f"<td>{escape(cell)}</td>" for cell in cells))
    return f'<table class="pd-table pd-budget"><tr>{"</tr><tr>".join(rows)}</tr></table>'


def _cells(values: Comparison, factor: int, sources: list[str], assumed: list[str]) -> list[str]:
    if math.isnan(values.bayesian.mean):
        return ["undefined", *[""] * len(sources + assumed)]
    assert values.budget
    best = values.bayesian.times(factor)

    def number(value: float) -> str:
        return f"{factor * value:z.{best.digits}f}"

    value = " ± ".join(map(number, [values.bayesian.mean, *values.errors[: 1 + bool(sources)]]))
    return [
        worded_interval(best, values.limit) if values.limit else value,
        *(number(values.budget[source]) for source in sources),
        *(number(values.assumptions[key]) for key in assumed),
    ]


def fault_report(result: Result) -> str:
    """What was found stands open; the limits of the rest, and the words, are folded."""
    truth = result.data.truth.parameters if result.data.truth else None
    readings = result.findings.readings(result.count_parameters)
    for name, value in (result.settings.faults or {}).items():
        if not isinstance(value, tuple):
            readings[name] = True, f"fixed at {value:.3g}"
    for name in TABLE:
        is_fault = name in OPTIONAL or TABLE[name].group == "fluctuation"
        is_left_out = is_fault and not TABLE[name].describes and name not in result.parameters
        if truth and is_left_out and getattr(truth, name):
            readings.setdefault(name, (True, "not fitted"))
    rows: dict[bool, list[list[str]]] = {True: [], False: []}
    for name, (is_found, words) in readings.items():
        rows[is_found].append([TABLE[name].words, words, *([_true(name, truth)] if truth else [])])
    for ion, values in zip(result.masses, result.findings.ion_efficiencies, strict=False):
        rows[True].append([f"ξi of {ion}", str(Estimate(*values)), *[""] * bool(truth)])
    last = ["truth"] * bool(truth)
    text: str = table(["Faults", "value", *last], rows[True]) if rows[True] else ""
    if result.settings.detector == "ideal":
        text += note("The detector is taken as ideal. Set Detector to auto to fit faults.", "plain")
    text = text or note("No fault was found.", "heading")
    if rows[False]:
        limits = table(["", "95% upper limit", *last], rows[False])
        text += details(f"Fitted, but not found ({len(rows[False])})", limits)
    words = "".join(note(line, "plain") for line in result.apparatus)
    return Html(text + details("In words", words))


def _true(name: str, truth: Parameters) -> str:
    """A fluctuation reads as a share of its rate."""
    value = getattr(truth, name)
    if TABLE[name].group == "fluctuation" and value:
        value /= getattr(truth, name.replace("sigma", "lambda")) or float("nan")
    return f"{value:.3g}"
