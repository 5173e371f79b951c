"""What a user has chosen for a data set, apart from its reconstruction."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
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
    choices
        The dashboard's other choices for these data, such as `merge`, as plain JSON values.
    attached
        What else the dashboard needs to show a result as it was left: the measurement "unmerged",
        and the results "compare" (of the other prior) and "overlay", where there are any.
    """

    roles: tuple[str, ...] = ()
    band: tuple[float, float] | None = None
    kept: tuple[tuple[float, float], ...] = ()
    views: dict[str, Any] = field(default_factory=dict)
    choices: dict[str, Any] = field(default_factory=dict)
    attached: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        if unknown := [role for role in self.roles if role not in ROLES]:
            raise DataError(f"An ion's role is one of {', '.join(ROLES)}, not {unknown[0]!r}.")
        object.__setattr__(self, "roles", tuple(self.roles))
        object.__setattr__(self, "band", self.band and _pair(self.band))
        object.__setattr__(self, "kept", tuple(map(_pair, self.kept)))

    def ions(self, role: str) -> list[int]:
        """The positions of the ions that have this role."""
        return [ion for ion, own in enumerate(self.roles) if own == role]

    def renamed(self, new: Mapping[str, str]) -> "Presentation":
        """With each ion's axis limits under its new name; `new` goes from old names to new."""

        def moved(key: str) -> str:
            axis, colon, ion = key.partition(": ")
            return axis + colon + new.get(ion, ion) if colon else key

        return replace(self, views={moved(key): value for key, value in self.views.items()})

    def to_json(self) -> str:
        """The text that a saved file holds. What is attached has groups of its own there."""
        return json.dumps({name: v for name, v in vars(self).items() if name != "attached"})

    @classmethod
    def from_json(cls, text: str) -> "Presentation":
        """The reverse of `to_json`. A file without a presentation gives "{}"."""
        try:
            stored = json.loads(text)
            roles, kept = stored.get("roles", ()), stored.get("kept", ())
            views, choices = (dict(stored.get(name, {})) for name in ("views", "choices"))
            return cls(roles, stored.get("band"), kept, views, choices)
        except (AttributeError, TypeError, ValueError) as error:
            raise DataError(f"its roles, bands and view settings are damaged: {error}") from error


def _pair(ends: tuple[float, float]) -> tuple[float, float]:
    lo, hi = ends
    return float(lo), float(hi)
