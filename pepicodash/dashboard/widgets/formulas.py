"""Mathtext on the page, whose plots can only show plain letters."""

import re
import unicodedata

_FORMULA = re.compile(r"(?<!\\)\$(.+?)(?<!\\)\$")
_FONT = re.compile(r"\\(?:math(?:rm|it|bf|sf)|text)\{([^{}]*)\}")
_SCRIPT = re.compile(r"([_^])(?:\{([^{}_^]+)\}|([^{}_^\\]))")
_SIGNS = {
    "pm": "±",
    "times": "×",
    "cdot": "·",
    "circ": "°",
    "AA": "Å",
    ",": " ",
    ";": " ",
    " ": " ",
}
_SMALL = {
    "_": dict(zip("0123456789+-()aehiklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉₊₋₍₎ₐₑₕᵢₖₗₘₙₒₚᵣₛₜᵤᵥₓ", strict=True)),
    "^": dict(zip("0123456789+-()in*°", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁱⁿ*°", strict=True)),
}


def plain(words: str) -> str:
    """Greek letters, subscripts and superscripts in Unicode. Other formulas stay as typed."""
    is_paired = (words.count("$") - words.count(r"\$")) % 2 == 0
    return _FORMULA.sub(_formula, words) if is_paired else words


def _formula(found: re.Match[str]) -> str:
    text = _FONT.sub(r"{\1}", found[1])
    text = re.sub(r"\\([A-Za-z]+) ?|\\([,; ])", _sign, text)
    text = _SCRIPT.sub(_script, re.sub(r"\{(\{[^{}]*\})\}", r"\1", text))
    text = re.sub(r"\{([^{}]*)\}", r"\1", text)
    return found[0] if re.search(r"[\\{}]", text) else text


def _sign(found: re.Match[str]) -> str:
    name = found[1] or found[2]
    case, letter = "CAPITAL" if name[0].isupper() else "SMALL", name.upper().replace("MBD", "MD")
    try:
        return _SIGNS.get(name) or unicodedata.lookup(f"GREEK {case} LETTER {letter}")
    except KeyError:
        return found[0]


def _script(found: re.Match[str]) -> str:
    """Unicode lacks some small letters; then it reads E_b."""
    small, letters = _SMALL[found[1]], found[2] or found[3]
    return (
        "".join(map(small.__getitem__, letters))
        if set(letters) <= set(small)
        else found[1] + letters
    )
