"""Makes a drawn figure's words legible: every character has a glyph, and every label its room."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter

LACKING = (
    "Characters that no installed font has are given as [U+…]. Install one that has them, such as "
    "Noto Sans CJK, or change the name."
)
_LINES = 5  # At most, in a label. Its middle gives way to "…", as its end may hold the unit.
_WHOLE = 12  # Words of up to so many characters, such as numbers, are never split.
_FORMULA = re.compile(r"(?<!\\)\$.+?(?<!\\)\$")
_SPACE = "\0"  # Stands for a space within a formula, where no line may break.


def find_glyphs(artists: Sequence[Artist]) -> bool:
    """Lends fonts to the words that need them, and lets valid formulas be set as such. False if
    some character is in no font."""
    is_whole = True
    for text in (text for artist in artists for text in artist.findobj(Text)):
        if (words := text.get_text()).isascii() and "$" not in words:
            continue
        own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        foreign = sorted({s for s in words if s != "\n" and not own.get_char_index(ord(s))})
        if not foreign and _has_formulas(words):  # Mathtext cannot borrow from other fonts.
            text.set_parse_math(True)
        for sign in foreign:
            if family := _family_with(sign):
                text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), family])))
            else:
                words, is_whole = words.replace(sign, f"[U+{ord(sign):04X}]"), False
        text.set_text(words)
    for axes in (axes for artist in artists for axes in artist.findobj(Axes)):
        _keep_row_names(axes)
    return is_whole


def _has_formulas(words: str) -> bool:
    """Whether there are any, and all are valid mathtext."""
    rows = [row for row in words.split("\n") if "$" in row]
    try:
        return bool(rows) and all(_is_formula(r) and MathTextParser("path").parse(r) for r in rows)
    except (ValueError, RecursionError):
        return False


def _is_formula(row: str) -> bool:
    return bool(_FORMULA.search(row)) and (row.count("$") - row.count(r"\$")) % 2 == 0


@cache
def _family_with(sign: str) -> str | None:
    """The system is asked anew, as matplotlib's own list lacks what was installed after it."""
    for file in sorted(font_manager.findSystemFonts(), key=lambda f: ("Regular" not in f, f)):
        with suppress(OSError, RuntimeError):  # Such as a font of coloured pictures.
            font = font_manager.get_font(file)
            # A font that claims even U+FFFF, which is no character, has only boxes.
            if font.get_char_index(ord(sign)) and not font.get_char_index(0xFFFF):
                if file not in {known.fname for known in font_manager.fontManager.ttflist}:
                    font_manager.fontManager.addfont(file)
                return font.family_name
    return None


def fit_labels(figure: Figure, only: Sequence[Axes] = ()) -> None:
    """Breaks each label that is longer than its side of the plot into lines; in a user's figure,
    `only` those of these Axes."""
    whole, ours = 72 * figure.get_figwidth(), only or figure.axes
    for legend in () if only else figure.legends:
        for text in legend.get_texts():
            _wrap(text, whole - 6 * _size(text))
    for axes in ours:
        for text in _row_names(axes):
            _wrap(text, 0.4 * whole, lines=3)
        _keep_row_names(axes)
    given: dict[Text, str] = {}
    for _ in range(3):  # More lines leave the plots less room, and so the other labels.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        before = {text: (text.get_text(), room) for text, room in _rooms(ours)}
        for text, (words, room) in before.items():
            if _width(text, words) > room:
                text.set_text(given.setdefault(text, words))
                _wrap(text, room)
        if all(text.get_text() == words for text, (words, _) in before.items()):
            break


def _rooms(ours: Sequence[Axes]) -> Iterator[tuple[Text, float]]:
    """Each label with its room in points. It may reach a little into the gaps between plots."""
    for axes in ours:
        width, height = (72 * side / axes.figure.dpi for side in axes.bbox.size)
        yield axes.title, width
        yield axes.xaxis.label, width + _size(axes.xaxis.label)
        yield axes.yaxis.label, height + _size(axes.yaxis.label)


def _row_names(axes: Axes) -> list[Text]:
    """Tick labels that are words at fixed places."""
    place, words = axes.yaxis.get_major_locator(), axes.yaxis.get_major_formatter()
    if isinstance(place, FixedLocator) and isinstance(words, FixedFormatter | FuncFormatter):
        return [tick.label1 for tick in axes.yaxis.get_major_ticks()]
    return []


def _keep_row_names(axes: Axes) -> None:
    """Else the ticks would get their first words back when they are drawn."""
    if names := _row_names(axes):
        axes.yaxis.set_ticklabels([name.get_text() for name in names])


def _wrap(text: Text, room: float, lines: int = _LINES) -> None:
    """Into the fewest lines that fit, and those of even length."""
    given = text.get_text()
    if _width(text, given) <= room:
        return
    may_split = bool(re.search(rf"\S{{{_WHOLE + 1}}}", given))
    if is_math := text.get_parse_math() and _has_formulas(given):
        given, may_split = _FORMULA.sub(lambda found: found[0].replace(" ", _SPACE), given), False
    breaks: dict[str, Any] = {"break_long_words": may_split, "break_on_hyphens": not is_math}
    longest = min(len(given), int(room / (0.4 * _size(text))))  # Few letters are narrower.
    fewest = None
    for length in range(max(longest, _WHOLE), _WHOLE // 2, -1):  # Shorter scraps would say nothing.
        parts = (textwrap.wrap(p, length, **breaks) for p in given.split("\n"))
        rows = [row.replace(_SPACE, " ") for part in parts for row in part]
        if fewest and len(rows) > fewest:
            return
        if len(rows) > lines:
            rows[lines - 2 : -1] = [f"{rows[lines - 2]}…"]
        text.set_text("\n".join(rows))
        if not fewest and _width(text, text.get_text()) <= room:
            fewest = len(rows)


def _size(text: Text) -> float:
    return text.get_fontproperties().get_size_in_points()


def _width(text: Text, words: str) -> float:
    measure, font = text_to_path.get_text_width_height_descent, text.get_fontproperties()
    rows = ((row, text.get_parse_math() and _has_formulas(row)) for row in words.split("\n") if row)
    return max((measure(row, font, is_math)[0] for row, is_math in rows), default=0)
