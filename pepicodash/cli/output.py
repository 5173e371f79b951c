"""The check of an output file, made before the long work."""

from collections.abc import Iterable
from pathlib import Path

from pepicodash.data.errors import DataError


def is_same(a: Path | None, b: Path) -> bool:
    return a is not None and a.exists() and b.exists() and a.samefile(b)


def check_output(output: Path, inputs: Iterable[Path | None]) -> None:
    if not output.parent.is_dir():
        raise DataError(f"{output}: the folder does not exist.")
    if output.is_dir():
        raise DataError(f"{output}: this is a folder; name a file in it.")
    if any(is_same(path, output) for path in inputs):
        raise DataError(f"{output}: this would overwrite the input; choose another name.")


def check_figure(figure: Path, others: Iterable[Path | None]) -> None:
    """`others` are the command's inputs and its other outputs."""
    from pepicodash.plotting.saving import figure_format

    others = list(others)
    figure_format(figure)
    check_output(figure, others)
    if any(path and path.resolve() == figure.resolve() for path in others):
        raise DataError(f"{figure}: the figure and the result need different names.")
