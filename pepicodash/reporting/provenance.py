"""The report's sections on inputs, recipe, calibration, settings and versions."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pepicodash.data.record.origin import InputFile, Origin
from pepicodash.inference.settings import Settings
from pepicodash.reporting.calls import bare_name
from pepicodash.reporting.markup import Html, paragraphs, section, table, tag

_MOST_ITEMS = 12  # Of a list that is spelt out. The script has all.


def inputs(files: Sequence[InputFile], origins: Sequence[Origin], lacks: Sequence[str]) -> Html:
    rows = [(f.name, f.holds, f"{f.size:,}", tag("code", f.sha256)) for f in files]
    parts = [table([("file", "holds", "bytes", "SHA-256"), *rows], "files")] * bool(rows)
    steps = (step for origin in origins for step in origin.steps())
    for title, rows_of_it in dict.fromkeys(each for step in steps for each in _choices(step)):
        parts += [tag("h3", title), table([("choice", "value"), *rows_of_it], "words")]
    return section("Inputs", *paragraphs(lacks), *parts)


def _choices(step: Origin) -> Iterator[tuple[str, tuple[tuple[str, str], ...]]]:
    given = step.arguments
    if recipe := given.get("recipe"):
        yield "Recipe", _rows({name: value for name, value in recipe.items() if value})
    if laws := {name: law for name, law in given.get("calibration", {}).items() if law}:
        yield "Calibration", _rows(laws)
    if mock := given.get("given"):
        truth = {} if "place" in given else {k: v for k, v in given["parameters"].items() if v}
        chosen = {name: value for name, value in mock.items() if value or name == "seed"}
        yield "Mock", _rows({step.action: chosen} | ({"truth": truth} if truth else {}))


def settings(chosen: Settings, more: Mapping[str, Any], versions: Mapping[str, str]) -> Html:
    given = {k: v for k, v in (vars(chosen) | dict(more)).items() if v is not None}
    parts = []
    if saved := given.pop("apparatus", None):
        rows = zip(saved.names, saved.values, saved.errors, strict=True)
        parts = [
            tag("h3", f"Saved apparatus {bare_name(saved.path)}"),
            table([("parameter", "value"), *((n, f"{v:.4g} ± {e:.2g}") for n, v, e in rows)]),
        ]
    made = ", ".join(f"{name} {version}" for name, version in versions.items())
    lines = paragraphs([f"{_in_words(given)}.", made and f"Computed with {made}."])
    return section("Settings and versions", *lines, *parts)


def _rows(values: Mapping[str, Any]) -> tuple[tuple[str, str], ...]:
    return tuple((name, _in_words(value)) for name, value in values.items())


def _in_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name} = {_in_words(own)}" for name, own in value.items())
    if isinstance(value, list | tuple):
        items = [*map(_in_words, value[:_MOST_ITEMS]), *["…"] * (len(value) > _MOST_ITEMS)]
        return f"({', '.join(items)})"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
