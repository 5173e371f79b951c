"""The words that labs use for columns, particles and experiments."""

import re
import unicodedata

from pepicodash.data.formats.text import name_and_unit, plain

_NUMBER = "s?(?:id|no|nr|n|num|number|nummer|index|idx|counter|count)?"
_ELECTRON, _ION = "(?:electron|elec|el|e)s?", "(?:ion|i)s?"

# For each role, patterns for the heading without spaces and unit, the surest first.
ROLES = {
    "shot": [
        f"(?:n|i|id)?(?:laser)?{word}{_NUMBER}"
        for word in (
            "(?:shot|schuss)",
            "(?:pulse|bunch)",
            "(?:trigger|trig|sweep)",
            "(?:event|evt)",
        )
    ],
    "particle": ["particles?(?:type|kind)?", "(?:hit)?(?:type|kind)|species|det(?:ector)?|charge"],
    "flag": [
        "experiment|chopper(?:state|flag|open)?|probe(?:on|flag|open|state)?|pumpprobe(?:flag)?",
        "flag|chopped|chop|beam",
    ],
    "value": ["values?|val"],
    "energy": ["(?:kinetic|binding)?energy|ekin|e?ke|e"],
    "mass": ["mass|mz|mq|moverz|masstocharge(?:ratio)?|m"],
    "time": ["tof.*|flighttime|timeofflight|flugzeit", "time|t"],
    # Hits from several values of these do not belong in one sum, or may share shot numbers.
    "divider": [f"(?:run|file|scan|cycle|train|step){_NUMBER}|delay|pump(?:on|only)?"],
}

ELECTRON, ION, NO_HIT = 0, 1, 2
PARTICLES = {"electron": ELECTRON, "ion": ION, "ignore": NO_HIT}
_PARTICLE_WORDS = {
    "electron": f"(?:photo)?(?:{_ELECTRON}|ele|elektron)[-−]?",
    "ion": rf"(?:photo)?(?:{_ION}|cation)\+?",
    "ignore": "|none|empty",
}
_FLAG_WORDS = {
    "pump_only": "0|false|no|off|closed|blocked|pump|pumponly|alpha|α|probeoff",
    "pump_probe": "1|true|yes|on|open|pumpprobe|both|beta|β|probeon",
    "probe_only": "probeonly|gamma|γ",
}


def rank(heading: str, role: str, particle: str = "") -> int | None:
    """How surely the heading names this role, 0 being surest. It may also name the particle."""
    name = plain(name_and_unit(heading)[0]).replace(" ", "")
    own = {"electron": _ELECTRON, "ion": _ION, "": ""}[particle]
    other = {"electron": _ION, "ion": _ELECTRON, "": "$^"}[particle]
    for index, pattern in enumerate(ROLES[role]):
        if particle and re.fullmatch(
            f"{own}(?:{pattern})|(?:{pattern.replace('.*', '')}){own}", name
        ):
            return 2 * index
        if re.fullmatch(pattern, name) and not re.fullmatch(f"tof{other}", name):
            return 2 * index + 1
    return None


def is_known(heading: str) -> bool:
    particles = ("electron", "ion")
    return any(rank(heading, role, p) is not None for role in ROLES for p in particles)


def keyword(cell: str) -> str:
    """A cell without case and quotation marks, and 1.0 as 1."""
    word = unicodedata.normalize("NFKC", cell).casefold().strip(" \t\0\"'.")
    return re.sub(r"^\+?(-?\d+)(?:[.,]0*(?:e\+?0+)?)?$", r"\1", word)


def particle_of(cell: str) -> str | None:
    word = keyword(cell)
    return next((p for p, pattern in _PARTICLE_WORDS.items() if re.fullmatch(pattern, word)), None)


def experiment_of(cell: str) -> str | None:
    word = re.sub(r"(?<=\w)[\s_+&/-]+", "", keyword(cell))
    return next((e for e, pattern in _FLAG_WORDS.items() if re.fullmatch(pattern, word)), None)


def particle_named_in(title: str) -> str | None:
    """From a title or a file's name such as "run7_ions"; None if it names both or neither."""
    words = re.findall(r"[^\W\d]+", plain(title))
    for shortest in (2, 1):
        found = {particle_of(word) for word in words if len(word) >= shortest} & {"electron", "ion"}
        if found:
            return found.pop() if len(found) == 1 else None
    return None


def experiment_named_in(title: str) -> str | None:
    squashed = plain(title).replace(" ", "")
    words = {"pump_only": "pumponly|alpha", "pump_probe": "pumpprobe|beta"}
    words["probe_only"] = "probeonly|gamma"
    found = [name for name, pattern in words.items() if re.search(pattern, squashed)]
    return found[0] if len(found) == 1 else None
