"""Citations, and the grammar of lists."""

from collections.abc import Iterable

PAPER = "[Rumetshofer et al., Phys. Rev. A 97, 062503 (2018)]"
FLUCTUATIONS = "[Heim et al., Entropy 21, 93 (2019)]"
EMCEE = "[Foreman-Mackey et al., PASP 125, 306 (2013)]"
RHAT = "[Vehtari et al., Bayesian Analysis 16, 667 (2021)]"


def whole(sentences: Iterable[str]) -> str:
    """The paragraph, in which emcee is cited where it is first named."""
    first, citation, rest = " ".join(sentences).partition(f" {EMCEE}")
    return first + citation + rest.replace(f" {EMCEE}", "")


def joined(items: Iterable[str]) -> str:
    """As "a, b and c"."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def span(numbers: Iterable[float], form: str = ",") -> str:
    """One number, or "low to high"."""
    return " to ".join(dict.fromkeys(f"{pick(numbers):{form}}" for pick in (min, max)))


def sentence(words: str) -> str:
    """A Greek letter stays as it is."""
    return f"{words[0].upper() if words[0].isascii() else words[0]}{words[1:]}."
