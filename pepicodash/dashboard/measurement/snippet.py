"""A Python script that makes what is on screen again."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from pepicodash.dashboard.measurement.state import BandChoice, State
from pepicodash.inference.settings import Settings
from pepicodash.version import __version__


def call(function: str, *code: str, **values: Any) -> str:
    """A call of one of the package's functions. Values go in by `repr`, so text stays text."""
    arguments = [*code, *(f"{name}={value!r}" for name, value in values.items())]
    line = f"pepicodash.{function}({', '.join(arguments)})"
    if len(line) < 80:
        return line
    return f"pepicodash.{function}(\n" + "".join(f"    {a},\n" for a in arguments) + ")"


def reconstruction(data: str, settings: Settings) -> str:
    usual = asdict(Settings())
    chosen = {k: v for k, v in asdict(settings).items() if v != usual[k] or k in ("prior", "seed")}
    return call("reconstruct", data, **chosen)


def snippet(state: State, result_file: str, figure: dict[str, Any], bands: BandChoice) -> str:
    """`result_file` is read where the data came from no file and no preset."""
    assert state.result is not None
    lines: Sequence[str] = state.script or (
        "# Download the result too, and put it in the same folder.",
        f"result = {call('load_result', repr(result_file))}",
    )
    lines = [f"# Written by pepicodash {__version__}.", "import pepicodash", "", *lines]
    lines += [f"result = result.renamed({list(state.result.data.masses)!r})", "print(result)", ""]
    arguments = ["result"]
    if state.compare:
        lines.append(f"other = {reconstruction('result.data', state.compare.settings)}")
        arguments.append("compare=other")
    lines.append(f"figure = {call('plot_spectra', *arguments, **figure)}")
    lines += ["pepicodash.save_figure(figure, 'spectra.pdf')", ""]
    ions = {"parent": bands.ions("parent"), "fragments": bands.ions("fragment")}
    lines += [f"print({call('band_table', 'result', lo=a, hi=b, **ions)})" for a, b in bands.ranges]
    return "\n".join(lines) + "\n"
