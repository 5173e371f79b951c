"""The Python that repeats fits along the energy axis."""

from collections.abc import Sequence

from pepicodash.data.atomic import atomic_path
from pepicodash.data.formats.files import PathLike
from pepicodash.results.energy_fits import AlongEnergy, SpectrumFit


def script_lines(fits: Sequence[AlongEnergy], source: str = "result") -> list[str]:
    """They make `fits` of the variable `source`, print them, and save their figure and its CSV. A
    user's function is not kept, so its fit becomes a comment."""
    calls = [f"    {'# ' * isinstance(made, SpectrumFit)}{made.script(source)}," for made in fits]
    return [
        "fits = [", *calls, "]",
        'print(*fits, sep="\\n\\n")',
        "figure = pepicodash.plot_fit(fits)",
        'pepicodash.save_figure(figure, "fits.pdf")',
        'pepicodash.save_figure(figure, "fits.csv")',
    ]  # fmt: skip


def save_script(fits: Sequence[AlongEnergy], opening: str, path: PathLike) -> None:
    """`opening` is the expression that gives what was fitted."""
    lines = ["import pepicodash", "", f"source = {opening}", *script_lines(fits, "source"), ""]
    with atomic_path(path) as scratch:
        scratch.write_text("\n".join(lines), encoding="utf-8")
