"""Writes docs/api.md from the docstrings: python docs/api.py"""

import inspect
from functools import cached_property
from importlib import import_module
from pathlib import Path

from docstring_parser import numpydoc

import pepicodash

# The title of each part of the package, in the order of the page. The first match counts.
PARTS = {
    "Binned data": ("data.loading", "data.measurement", "data.binning", "data.plausibility"),
    "Hit lists and calibration": ("data.hits", "data.calibration", "data.flight_time"),
    "Mock data": ("model", "data.parameters"),
    "Sweeps, and following a folder": (
        "data.sweeps",
        "analysis.sweeps",
        "analysis.following",
        "data.folder",
    ),
    "Delay scans": ("analysis.scan", "inference.kinetics"),
    "Fits": ("analysis.energy", "analysis.own_function"),
    "Reconstructing": ("analysis.reconstruction", "analysis.inverted", "inference", "results"),
    "Tables, comparisons and plans": ("analysis",),
    "Figures and the dashboard": ("plotting", "dashboard"),
    "Errors": ("",),
}
# The classes that come back from a public name, but are not one themselves.
RETURNED = {
    "sampling.estimate": "Estimate",
    "inference.kinetics.curve": "Curve",
    "results.bands": "Band",
    "analysis.band_table": "BandTable",
    "analysis.difference": "Difference",
    "analysis.inverted": "Inverted",
    "inference.count_fit": "CountFit",
    "inference.kinetics.lifetime_fit": "LifetimeFit",
    "inference.kinetics.global_fit": "GlobalFit",
    "inference.kinetics.own_function": "CurveFit",
    "inference.kinetics.oscillations": "Oscillations",
    "inference.kinetics.periodogram": "Periodogram",
    "inference.kinetics.track": "Track",
    "results.energy_fits": "PeakFit ThresholdFit SpectrumFit Breakdown",
    "results.sweeps": "Sweeps",
    "analysis.following.state": "FolderState",
    "analysis.planning.plan": "Plan",
    "analysis.planning.scan_plan": "ScanPlan",
    "analysis.planning.forecast": "Forecast",
    "data.errors": "Notice",
}
HEAD = """# API reference

Every name that `import pepicodash` offers, and the classes that they return. `python docs/api.py`
writes this page from the docstrings; `help(pepicodash.reconstruct)` also shows their notes and
examples.
"""


def parsed(thing):
    return numpydoc.parse(inspect.getdoc(thing) or "")


def arguments(thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    found = inspect.signature(thing).parameters.values()
    return [a for a in found if a.name != "self" and not a.name.startswith("_")]


def methods(thing):
    """A class's own public methods, without those of a library's base class."""
    ours = [k for k in getattr(thing, "__mro__", ()) if k.__module__.startswith("pepicodash")]
    names = dict.fromkeys(name for kind in ours for name in vars(kind) if name[0] != "_")
    return {n: getattr(thing, n) for n in names if inspect.isroutine(getattr(thing, n))
            and callable(getattr(thing, n))}  # fmt: skip


def call(name, thing):
    def short(a):
        is_plain = a.default is a.empty or isinstance(a.default, str | float | int | None)
        return a.replace(annotation=a.empty, default=a.default if is_plain else ...)

    signature = inspect.Signature([short(a) for a in arguments(thing)])
    return f"`{name}{signature}`".replace("Ellipsis", "…")


def line(text):
    return " ".join((text or "").split())


def summary(doc):
    """Its first paragraph."""
    rest = "" if doc.blank_after_short_description else doc.long_description or ""
    return line(f"{doc.short_description or ''} {rest.split(2 * chr(10))[0]}")


def entry(name, thing):
    doc = parsed(thing)
    lines = [f"### {name}", "", f"{call(name, thing)}: {summary(doc)}", ""]
    lines += [f"- `{p.arg_name}`: {line(p.description)}" for p in doc.params if p.description]
    for value in doc.many_returns:
        lines.append(f"- Returns `{value.type_name}`. {line(value.description)}".strip())
    lines += [f"- {call(f'.{n}', m)}: {summary(parsed(m))}" for n, m in methods(thing).items()]
    return "\n".join(lines).strip() + "\n"


def returned_entry(name, kind):
    """Nobody calls it, so it has its attributes in place of a signature."""
    doc = parsed(kind)
    lines = [f"### {name}", "", summary(doc), ""]
    lines += [
        f"- `{p.arg_name}`: {line(p.description or p.type_name)}".strip(": ") for p in doc.params
    ]
    listed = {each.strip() for p in doc.params for each in p.arg_name.split(",")}
    for own, member in inspect.getmembers(kind):
        is_property = isinstance(member, property | cached_property)
        if is_property and member.__doc__ and own[0] != "_" and own not in listed:
            lines.append(f"- `{own}`: {summary(parsed(member))}")
    described = {n: m for n, m in methods(kind).items() if inspect.getdoc(m)}
    lines += [f"- {call(f'.{n}', m)}: {summary(parsed(m))}" for n, m in described.items()]
    return "\n".join(lines).strip() + "\n"


def page():
    left = {name: getattr(pepicodash, name) for name in pepicodash.__all__}
    pieces = [HEAD]
    for title, modules in PARTS.items():
        homes = tuple(f"pepicodash.{module}" for module in modules)
        names = [name for name, thing in left.items() if thing.__module__.startswith(homes)]
        names.sort(key=lambda name: (name[0].isupper(), name))
        pieces += [f"## {title}\n", *(entry(name, left.pop(name)) for name in names)]
    pieces.append("## What they return\n")
    for module, names in RETURNED.items():
        home = import_module(f"pepicodash.{module}")
        pieces += [returned_entry(name, getattr(home, name)) for name in names.split()]
    return "\n".join(pieces)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
