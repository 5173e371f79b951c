"""The look that all panels share: the style sheet, and text, tables and legends as HTML."""

import html
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.widgets.formulas import plain
from pepicodash.plotting.chart import Chart, Heatmap
from pepicodash.plotting.styles import Style, key_fill

STATIC = Path(__file__).parents[1] / "static"
_LINE = 150  # Characters.
_MARKERS = {"circle": "●", "ring": "◯", "square": "■", "cross": "✚", "dot": "·"}
_DASHES = {"solid": "", "dashed": "6 4", "dotted": "2 3", "dash_dotted": "8 3 2 3"}


class Html(str):
    """Markup of our own, which `escape` lets through."""


def escape(text: object) -> Html:
    """Text as it must go into a page. A dollar sign gets its own element, to start no formula."""
    if isinstance(text, Html):
        return text
    return Html(html.escape(str(text)).replace("$", "<span>$</span>"))


def stylesheet() -> w.HTML:
    """An invisible widget with the rules for every `pd-` class; a page needs it once."""
    rules = "".join((STATIC / n).read_text(encoding="utf-8") for n in ("style.css", "app.css"))
    return w.HTML(f"<style>{rules}</style>", layout={"display": "none"})


def styled(widget: Any, *classes: str) -> Any:
    for name in classes:
        widget.add_class(name)
    return widget


def show(widget: w.DOMWidget, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def note(text: object, kind: str = "hint") -> Html:
    """A paragraph. `kind` is hint, heading, ok, warning or error."""
    return Html(f'<div class="pd-{kind}">{escape(text)}</div>')


def folded(warning: str) -> str:
    """A long warning shows its first sentence until it is clicked, so the plots keep their room."""
    first, stop, rest = warning.partition(". ")
    if len(warning) < _LINE or not rest:
        return note(warning, "warning")
    summary = f"<summary>{escape(first + stop)}<u>What to do</u></summary>"
    return f'<details class="pd-warning">{summary}{escape(rest)}</details>'


def fold_title(title: str, differences: Sequence[str]) -> str:
    """Nothing that was changed may hide in a closed fold."""
    return f"{title}: {', '.join(differences)}" if differences else title


def details(summary: object, html: str) -> Html:
    """Markup of our own that stays folded until its heading is clicked."""
    return Html(f'<details class="pd-fold"><summary>{escape(summary)}</summary>{html}</details>')


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Html:
    """Every cell is escaped, unless it is `Html`."""

    def line(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows)
    return Html(f'<table class="pd-table">{line(header, "th")}{body}</table>')


def legend(styles: Iterable[Style], banded: Iterable[Style] = ()) -> Html:
    """A legend that stands beside a plot and covers no data."""
    with_band = list(banded)
    entries = (_key(style, "band" if style in with_band else "line") for style in styles)
    return Html(f'<div class="pd-legend">{"".join(entries)}</div>')


def chart_legend(chart: Chart) -> Html:
    entries = [_key(style, kind) for style, kind in chart.keys().items()]
    entries += dict.fromkeys(_colour_bar(s.heatmap) for s in chart.subplots if s.heatmap)
    return Html(f'<div class="pd-legend">{"".join(entries)}</div>')


def _key(style: Style, kind: str) -> str:
    if style.marker:
        sign = f'<span style="color:{style.colour}">{_MARKERS[style.marker]}</span> '
    else:
        colour, opacity = key_fill(style, kind)
        shade = f'<rect width="28" height="12" fill="{colour}" opacity="{opacity}"/>'
        line = (
            f'<path d="M0 6H28" stroke="{style.colour}" stroke-width="{max(style.width, 1)}" '
            f'stroke-dasharray="{_DASHES[style.dash]}"/>'
        )
        parts = shade * (kind != "line") + line * (kind != "shade")
        sign = f'<svg width="28" height="12">{parts}</svg>'
    return f"<span>{sign}{escape(plain(style.label))}</span>"


def _colour_bar(heatmap: Heatmap) -> str:
    from matplotlib import colormaps, colors

    stops = ",".join(colors.to_hex(colormaps[heatmap.colours](k / 10)) for k in range(11))
    lo, hi = heatmap.span
    bar = f'<i class="pd-colour-bar" style="background:linear-gradient(90deg,{stops})"></i>'
    return f"<span>{lo:.2g}{bar}{hi:.2g} {escape(heatmap.label)}</span>"


def button(description: str, action: Callable[[], object], tooltip: str) -> w.Button:
    widget = w.Button(description=description, tooltip=tooltip, layout={"width": "auto"})
    widget.on_click(lambda _: action())
    return styled(widget, "pd-button")


def on_change(action: Callable[[], object], *widgets: w.Widget) -> None:
    for widget in widgets:
        widget.observe(lambda _: action(), "value")


def set_stale(widget: w.DOMWidget, stale: bool) -> None:
    """Fade what no longer matches the controls."""
    (widget.add_class if stale else widget.remove_class)("pd-stale")


def set_options(menu: w.Dropdown, options: Sequence[tuple[str, Any]], value: Any) -> None:
    """Options and selection in one message, or the browser answers with its own selection."""
    with menu.hold_sync():
        if tuple(menu.options) != tuple(options):
            menu.options = tuple(options)
        menu.value = value


def offer(menu: w.Dropdown, options: Sequence[tuple[str, Any]]) -> None:
    """New options; the selection stays if it is among them, and is otherwise the first."""
    values = [value for _, value in options]
    set_options(menu, options, menu.value if menu.value in values else values[0])


def choice(description: str, options: Sequence[Any], tooltip: str, **traits: Any) -> w.Dropdown:
    """A menu as wide as its words."""
    menu = w.Dropdown(description=description, options=options, tooltip=tooltip, **traits)
    return styled(menu, "pd-choice")


def tick(description: str, tooltip: str) -> w.Checkbox:
    return styled(w.Checkbox(description=description, tooltip=tooltip, indent=False), "pd-choice")


class Quiet:
    """`with quiet:` marks changes made by the program, which `quiet.on_change` then ignores."""

    def __init__(self) -> None:
        self._depth = 0

    @property
    def is_on(self) -> bool:
        return self._depth > 0

    def __enter__(self) -> None:
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1

    def on_change(self, action: Callable[[], object], *widgets: w.Widget) -> None:
        on_change(lambda: self._depth or action(), *widgets)
