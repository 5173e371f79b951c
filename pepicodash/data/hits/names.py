"""The words that labs use for columns, particles and experiments."""

import re
import unicodedata
from functools import lru_cache

from pepicodash.data.formats.text import name_and_unit, plain

_NUMBER = "s?(?:id|no|nr|n|num|number|nummer|index|idx|counter|count)?"
_ELECTRON, _ION = "(?:(?:photo)?electron|elec|ele|el|e)s?", "(?:(?:photo)?ion|recoil|i)s?"
_PUMP = "pump(?:on|flag|open|state|shutter|chopper)?"
_FILLER = "(?:hits?|data|det(?:ector)?)?"  # As in "ehits.t".

# For each role, patterns for the heading without spaces and unit, the surest first.
ROLES = {
    "shot": [
        f"(?:n|i|id)?(?:laser)?{word}{_NUMBER}"
        for word in (
            "(?:shot|schuss)",
            "(?:micro)?(?:pulse|bunch)",
            "(?:trigger|trig|sweep)",
            "(?:event|evt)",
        )
    ],
    # Within one of these, shot numbers may start again.
    "outer": [
        f"(?:train|macro(?:bunch|pulse)?|burst|bunchtrain|pulsetrain){_NUMBER}",
        f"(?:step|point|block|frame|buffer|batch|segment){_NUMBER}",
        f"(?:sweep|cycle|loop|rep|repeat|repetition|iteration|scan){_NUMBER}",
        f"(?:run|file){_NUMBER}",
    ],
    "index": ["index|idx|id"],
    "particle": [
        "particles?(?:type|kind)?",
        "(?:hit)?(?:type|kind)|species|det(?:ector)?(?:id|no)?|charge",
        "ch(?:an(?:nel)?)?s?(?:id|no|nr|number)?",
    ],
    "flag": [
        "experiment|chopper(?:state|flag|open)?|probe(?:on|flag|open|state)?|pumpprobe(?:flag)?",
        "flag|chopped|chop|beam",
        _PUMP,
    ],
    "value": ["values?|val"],
    "energy": ["(?:kinetic|binding)?energ(?:y|ies)|ekin|e?ke|e"],
    "mass": ["mass(?:es)?|mz|mq|moverz|masstocharge(?:ratio)?|m"],
    "time": ["tof.*|flighttimes?|timeofflight|flugzeit", "(?:arrival|stop)?times?|t"],
    "tag": ["time(?:tag|stamp)s?|tags?|ts", "times?|t"],
    "hits": ["(?:hits?|data)?"],
    "count": [
        "(?:n|nr|no|num|number)(?:of)?(?:hits?|particles|stops|peaks|counts|events)|hits?(?:counts?|pershot|perevent)"
        "|mult(?:iplicity|iplicities)?",
        "n|num|number|counts?|cnt|hits|sizes?|len(?:gths?)?",
    ],
    "first": [
        "(?:hit)?(?:(?:first|start|begin)(?:hit|row|index|idx)?|offsets?|pointers?|ptr|indptr)"
        "|rowsplits"
    ],
    "delay": [
        "(?!.*line|delay[xyuvw][12]?$).*delay.*",
        "(?:.*stage|motor)(?:pos(?:ition)?|readback|rbv|set(?:point)?)?",
    ],
    # Hits from several values of these may not belong in one sum.
    "divider": [
        f"(?:run|file|scan|step){_NUMBER}|pump(?:on|only)?|(?!.*line|delay[xyuvw]).*delay.*"
    ],
    "unused": ["hit(?:id|index|idx|no|nr|number)?|method"],
}

ELECTRON, ION, NO_HIT = 0, 1, 2
PARTICLES = {"electron": ELECTRON, "ion": ION, "ignore": NO_HIT, "laser": NO_HIT}
_PARTICLE_WORDS = {
    "electron": f"(?:photo)?(?:{_ELECTRON}|elektron)[-−]?",
    "ion": rf"(?:photo)?(?:{_ION}|cation)\+?",
    "ignore": "|none|empty",
    "laser": "laser|sync|trigger",
}
_FLAG_WORDS = {
    "off": "0|false|no|off|closed|blocked",
    "pump_only": "pump|pumponly|alpha|α|probeoff",
    "pump_probe": "1|true|yes|on|open|pumpprobe|both|beta|β|probeon|pumpon",
    "probe_only": "probe|probeonly|gamma|γ|pumpoff",
}


@lru_cache(maxsize=2**16)
def rank(heading: str, role: str, particle: str = "") -> int | None:
    """How surely the heading names this role, 0 being surest; even if it names the particle too."""
    words = _words(heading)
    name = "".join(words)
    own = {"electron": _ELECTRON, "ion": _ION, "": "$^"}[particle]
    other = {"electron": _ION, "ion": _ELECTRON, "": "$^"}[particle]
    rest = "".join(word for word in words if not re.fullmatch(own, word))  # Of "n_ion_hits".
    for index, pattern in enumerate(ROLES[role]):
        closed = pattern.replace("tof.*", "tofs?")
        marked = f"{own}{_FILLER}(?:{pattern})|(?:{closed})(?:of)?{own}"
        if re.fullmatch(marked, name) or (
            len(words) > 2 and rest != name and re.fullmatch(pattern, rest)
        ):
            return 2 * index
        if (
            name
            and re.fullmatch(f"{_FILLER}(?:{pattern})", name)
            and not re.fullmatch(f"tofs?{other}", name)
        ):
            return 2 * index + 1
    return None


def _words(heading: str) -> list[str]:
    return plain(name_and_unit(heading)[0]).split()


def mark(heading: str) -> str:
    """The particle that a heading names, if any."""
    for particle, own in (("electron", _ELECTRON), ("ion", _ION)):
        if any(re.fullmatch(f"{own}{_FILLER}", word) for word in _words(heading)):
            return particle
    ranks = {p: [rank(heading, role, p) for role in ROLES] for p in ("electron", "ion")}
    return next(
        (p for p, own in ranks.items() if any(r is not None and r % 2 == 0 for r in own)), ""
    )


def is_known(heading: str, *but: str) -> bool:
    """Whether it names any role but these."""
    roles = ROLES.keys() - {"hits", "index", "tag", *but}
    return any(rank(heading, role, p) is not None for role in roles for p in ("electron", "ion"))


def keyword(cell: str) -> str:
    """A cell without case and quotation marks, and 1.0 as 1."""
    word = unicodedata.normalize("NFKC", cell).casefold().strip(" \t\0\"'.")
    return re.sub(r"^\+?(-?\d+)(?:[.,]0*(?:e\+?0+)?)?$", r"\1", word)


def particle_of(cell: str) -> str | None:
    word = keyword(cell)
    return next((p for p, pattern in _PARTICLE_WORDS.items() if re.fullmatch(pattern, word)), None)


def is_pump_flag(heading: str) -> bool:
    return re.fullmatch(_PUMP, "".join(_words(heading))) is not None


def experiment_of(cell: str, chops_pump: bool = False) -> str | None:
    word = re.sub(r"(?<=\w)[\s_+&/-]+", "", keyword(cell))
    found = next((e for e, pattern in _FLAG_WORDS.items() if re.fullmatch(pattern, word)), None)
    if chops_pump:  # There "pump" could be either of two experiments.
        return {"off": "probe_only", "pump_only": None}.get(found or "", found)
    return "pump_only" if found == "off" else found


def particle_named_in(title: str) -> str | None:
    """From a title or a file's name such as "run7_ions"; None if it names both or neither."""
    words = re.findall(r"[^\W\d]+", plain(title))
    words += [glued[1] for word in words if (glued := re.fullmatch("(.+)(?:tof|hits|vmi)", word))]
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
