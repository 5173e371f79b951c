"""A command's output files: checked before the long work, and no reason to lose its result."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pepicodash.data.atomic import check_writable
from pepicodash.data.errors import DataError

Attempt = Callable[..., bool]


def is_same(a: Path | None, b: Path) -> bool:
    return a is not None and a.exists() and b.exists() and a.samefile(b)


def check_output(output: Path, inputs: Iterable[Path | None], beside: Path | None = None) -> None:
    """`beside` is the command's other output."""
    if any(is_same(path, output) for path in inputs):
        raise DataError(f"{output}: this would overwrite the input; choose another name.")
    if beside and beside.resolve() == output.resolve():
        raise DataError(f"{output}: the two outputs need different names.")
    check_writable(output)


def check_figure(figure: Path, inputs: Iterable[Path | None], beside: Path | None) -> None:
    from pepicodash.plotting.saving import figure_format

    figure_format(figure)
    check_output(figure, inputs, beside)


def check_folder(folder: Path) -> None:
    """That files can be written into it, once it has been made."""
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not nearest.is_dir():
        raise DataError(f"{nearest}: this is a file, but a folder is needed.")
    try:
        check_writable(trial := nearest / ".pepicodash-trial")
    except DataError as error:
        raise DataError(str(error).replace(str(trial), str(folder))) from error


@contextmanager
def saving() -> Iterator[Attempt]:
    """Yields `attempt(write, *arguments)`, which says whether it went well.

    Failures are raised only at the end, so the other files are written and the result is printed.
    """
    failures: list[str] = []

    def attempt(write: Callable[..., object], *arguments: object) -> bool:
        try:
            write(*arguments)
        except (DataError, OSError) as error:
            failures.append(str(error))
            return False
        return True

    yield attempt
    if failures:
        raise DataError("\n".join(failures))
