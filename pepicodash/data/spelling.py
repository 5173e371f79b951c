"""Text for an output that has no Greek letters, such as a file on Windows: λ₁ becomes lambda1."""

import codecs
import locale
import sys
import unicodedata

ERRORS = "pepicodash-spelling"  # For `errors=` wherever text is encoded.
_WORDS = {
    "\u0302": "-hat", "≤": "<=", "≥": ">=", "≈": "~", "≠": "!=", "−": "-", "–": "-", "—": "-",
    "±": "+/-", "×": "x", "·": "*", "→": "->", "√": "sqrt", "∞": "inf", "…": "...", "⚠": "!",
    "²": "^2", "’": "'", "“": '"', "”": '"', "λ": "lambda", "µ": "u", "ξ": "xi_",
} | dict.fromkeys("█▉▊▋▌▍▎▏", "#")  # fmt: skip


def _spelled(letter: str) -> str:
    if letter in _WORDS or letter.isascii():
        return _WORDS.get(letter, letter)
    if (parts := unicodedata.normalize("NFKD", letter)) != letter:
        return "".join(_spelled(part) for part in parts if not unicodedata.combining(part))
    if (name := unicodedata.name(letter, "")).startswith("GREEK"):
        return name.split()[-1].title() if letter.isupper() else name.split()[-1].lower()
    return letter.encode("ascii", "backslashreplace").decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


codecs.register_error(ERRORS, _spell)


def printable(text: str) -> str:
    """As both standard output and a newly opened text file can take it."""
    for encoding in (getattr(sys.stdout, "encoding", None), locale.getpreferredencoding(False)):
        if isinstance(encoding, str):
            text = text.encode(encoding, ERRORS).decode(encoding)
    return text
