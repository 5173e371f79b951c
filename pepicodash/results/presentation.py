"""What a user has chosen for a data set, apart from its reconstruction."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from pepicodash.data.errors import DataError

ROLES = ("parent", "fragment", "neither")


@dataclass(frozen=True)
class Presentation:
    """The ions' roles, the bands and the view settings that are saved with a result.

    Parameters
    ----------
    roles
        "parent", "fragment" or "neither" for each ion, or empty if none were chosen.
    band
        The band in hand as (lo, hi), in the unit of the energy axis.
    kept
        Further bands, kept for comparison.
    views
        The dashboard's menus, zooms and typed labels, as plain JSON values.
    """

    roles: tuple[str, ...] = ()
    band: tuple[float, float] | None = None
    kept: tuple[tuple[float, float], ...] = ()
    views: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if unknown := [role for role in self.roles if role not in ROLES]:
            raise DataError(f"An ion's role is one of {', '.join(ROLES)}, not {unknown[0]!r}.")
        object.__setattr__(self, "roles", tuple(self.roles))
        object.__setattr__(self, "band", self.band and _pair(self.band))
        object.__setattr__(self, "kept", tuple(map(_pair, self.kept)))

    def ions(self, role: str) -> list[int]:
        """The positions of the ions that have this role."""
        return [ion for ion, own in enumerate(self.roles) if own == role]

    def to_json(self) -> str:
        """The text that a saved file holds."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Presentation":
        """The reverse of `to_json`. A file without a presentation gives "{}"."""
        try:
            stored = json.loads(text)
            roles, kept = stored.get("roles", ()), stored.get("kept", ())
            return cls(roles, stored.get("band"), kept, dict(stored.get("views", {})))
        except (AttributeError, TypeError, ValueError) as error:
            raise DataError(f"its roles, bands and view settings are damaged: {error}") from error


def _pair(ends: tuple[float, float]) -> tuple[float, float]:
    lo, hi = ends
    return float(lo), float(hi)
