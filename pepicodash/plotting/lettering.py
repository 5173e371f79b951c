"""Makes a drawn figure's words legible: every character has a glyph, and every label its room."""

import re
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

LACKING = (
    "Characters that no installed font has are given as [U+…]. Install one that has them, such as "
    "Noto Sans CJK, or change the name."
)
_LINES = 5  # At most, in a label. Its middle gives way to "…", as its end may hold the unit.
_WHOLE = 12  # Words of up to so many characters, such as numbers, are never split.


def find_glyphs(figure: Figure) -> bool:
    """Lends fonts to the words that need them. False if some character is in no font."""
    is_whole = True
    for text in figure.findobj(Text):
        if (words := text.get_text()).isascii():
            continue
        own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        for sign in sorted({s for s in words if s != "\n" and not own.get_char_index(ord(s))}):
            if family := _family_with(sign):
                text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), family])))
            else:
                words, is_whole = words.replace(sign, f"[U+{ord(sign):04X}]"), False
        text.set_text(words)
    for axes in figure.axes:
        _keep_row_names(axes)
    return is_whole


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


def fit_labels(figure: Figure) -> None:
    """Breaks each label that is longer than its side of the plot into lines."""
    whole = 72 * figure.get_figwidth()
    for legend in figure.legends:
        for text in legend.get_texts():
            _wrap(text, whole - 6 * _size(text))
    for axes in figure.axes:
        for text in _row_names(axes):
            _wrap(text, 0.4 * whole, lines=3)
        _keep_row_names(axes)
    given: dict[Text, str] = {}
    for _ in range(3):  # More lines leave the plots less room, and so the other labels.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        before = {text: (text.get_text(), room) for text, room in _rooms(figure)}
        for text, (words, room) in before.items():
            if _width(text, words) > room:
                text.set_text(given.setdefault(text, words))
                _wrap(text, room)
        if all(text.get_text() == words for text, (words, _) in before.items()):
            break


def _rooms(figure: Figure) -> Iterator[tuple[Text, float]]:
    """Each label with its room in points. It may reach a little into the gaps between plots."""
    for axes in figure.axes:
        width, height = 72 * axes.get_position().size * figure.get_size_inches()
        yield axes.title, width
        yield axes.xaxis.label, width + _size(axes.xaxis.label)
        yield axes.yaxis.label, height + _size(axes.yaxis.label)


def _row_names(axes: Axes) -> list[Text]:
    """Tick labels that are words of ours, which alone are never read as formulas."""
    labels = (tick.label1 for tick in axes.yaxis.get_major_ticks())
    return [label for label in labels if not label.get_parse_math()]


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
    longest = min(len(given), int(room / (0.4 * _size(text))))  # Few letters are narrower.
    fewest = None
    for length in range(max(longest, _WHOLE), _WHOLE // 2, -1):  # Shorter scraps would say nothing.
        parts = (textwrap.wrap(p, length, break_long_words=may_split) for p in given.split("\n"))
        rows = [row for part in parts for row in part]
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
    return max((measure(row, font, False)[0] for row in words.split("\n") if row), default=0)
