"""Pieces of an HTML page. Whatever is not `Html` already is escaped, so text stays text."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The browser itself then refuses scripts, and anything from the network.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Html(str):
    """Markup, which is not escaped again."""


def tag(name: str, *content: str, **attributes: str) -> Html:
    inner = "".join(part if isinstance(part, Html) else escape(part) for part in content)
    given = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{given}>{inner}</{name}>")


def paragraphs(lines: Iterable[str]) -> list[Html]:
    return [tag("p", line) for line in lines if line]


def table(rows: Iterable[Sequence[str]], kind: str = "numbers") -> Html:
    """The first row is the header, which every printed page repeats."""
    header, *others = rows
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in others))
    return tag("table", head, body, class_=kind)


def section(title: str, *content: str) -> Html:
    """Nothing if it has no content."""
    return tag("section", tag("h2", title), *content) if any(content) else Html()


def picture(figure: "Figure", caption: str) -> Html:
    figure.savefig(image := io.BytesIO(), format="svg", dpi=200, metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    width = f"width: {25.4 * figure.get_figwidth():.0f}mm"
    shown = Html(f'<img src="{source}" alt="{escape(caption)}" style="{width}">')
    return tag("figure", shown, tag("figcaption", caption))


def page(title: str, *content: str) -> str:
    style = resources.files(__package__).joinpath("report.css").read_text("utf-8")
    head = Html(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    )
    parts = tag("head", head, tag("title", title), tag("style", Html(style)))
    body = tag("body", tag("h1", title), *(piece for part in content for piece in ("\n", part)))
    return f"<!DOCTYPE html>\n{tag('html', parts, body, lang='en')}\n"
