"""What a scan was made of, before its runs were lent, added or rearranged."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pepicodash.data.record.origin import Origin


@dataclass(frozen=True, eq=False)
class Sources:
    """delays: each usable measurement, with its delay.
    lenders: those that were given as "pump_only" and "probe_only".
    masses: the ions' names at the time.
    """

    delays: tuple[Origin, ...]
    lenders: Mapping[str, Origin] = field(default_factory=dict)
    masses: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        lenders = {name: origin.as_dict() for name, origin in self.lenders.items()}
        delays = [origin.as_dict() for origin in self.delays]
        return {"delays": delays, "lenders": lenders, "masses": self.masses}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Sources":
        lenders = {name: Origin.from_dict(own) for name, own in content["lenders"].items()}
        return cls(tuple(map(Origin.from_dict, content["delays"])), lenders, (*content["masses"],))
