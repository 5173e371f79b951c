"""Python scripts that make what is on screen again, out of the calls of `reporting`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pepicodash.data.saved_apparatus import SavedApparatus
from pepicodash.inference.settings import Settings
from pepicodash.plotting.chart import Chart, Look
from pepicodash.plotting.printed import describer
from pepicodash.reporting.calls import bare_name, call, chosen, heading

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Variable:
    """A value, and the lines of a script that give it this name. `stem` starts file names."""

    name: str
    value: Any
    lines: tuple[str, ...]
    stem: str = "data"

    def __repr__(self) -> str:
        return self.name


@dataclass(frozen=True, eq=False)
class Recipe:
    """One call of a public `plot_…` function. Options are plain values, or further variables."""

    plot: "Callable[..., Figure]"
    subject: Variable
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def _values(self) -> dict[str, Any]:
        return {k: v.value if isinstance(v, Variable) else v for k, v in self.options.items()}

    def chart(self, **look: Any) -> Chart:
        return describer(self.plot)(self.subject.value, **self._values, **look)

    def figure(self, look: Look) -> "Figure":
        return self.plot(self.subject.value, **self._values, **look)

    def script(self, name: str, look: Look) -> str:
        own = self.subject.lines
        before, after = list[str](), list[str]()
        for other in (value for value in self.options.values() if isinstance(value, Variable)):
            if other.lines[: len(own)] == own:
                after += other.lines[len(own) :]
            else:  # It may use the subject's names on its way.
                before += other.lines
        options = {key: value for key, value in self.options.items() if value is not None}
        lines = [*before, *own, *after, ""]
        lines.append(f"figure = {call(self.plot.__name__, self.subject.name, **options, **look)}")
        lines += [call("save_figure", "figure", repr(f"{name}.{end}")) for end in ("pdf", "csv")]
        return "\n".join([*heading(lines), *lines]) + "\n"


def reconstruction(settings: Settings, *code: str) -> str:
    given = {"apparatus": apparatus_name(settings.apparatus)} if settings.apparatus else {}
    return call("reconstruct", *code, **chosen(settings) | given)


def attached(result: str, name: str) -> str:
    """An expression for what was saved along with a result."""
    return f"{result}.presentation.attached[{name!r}]"


def apparatus_name(saved: SavedApparatus) -> str:
    """The name under which it is downloaded, and under which a script reads it."""
    return bare_name(saved.path) or "apparatus.toml"


def file_stem(name: str) -> str:
    stem, dot, suffix = name.rpartition(".")
    return (stem if dot and suffix.isalnum() and len(suffix) < 5 else name) or "data"
