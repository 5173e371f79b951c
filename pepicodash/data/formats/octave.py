"""The text format that Octave's `save` writes by default, whatever the file's suffix."""

import re
from collections import deque
from pathlib import Path

import numpy as np

from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import Variables, Wanted, check_size, whole_content

_LIMIT = 64 * 2**20
_START = re.compile(r"^# name: (.*)\n# type: (?:global )?(.*)\n", re.MULTILINE)
_PROPERTY = re.compile(r"^# (\w+): (\d+)$", re.MULTILINE)

Entry = tuple[str, str, str]  # Name, type, and the text up to the next entry.


def read_octave(path: Path, wanted: Wanted) -> Variables:
    text = whole_content(path, _LIMIT).decode(errors="replace").replace("\r\n", "\n")
    if not text.endswith("\n"):
        raise DataError("the file is cut off in its last line.")
    parts = _START.split(text)
    entries = deque(zip(parts[1::3], parts[2::3], parts[3::3], strict=True))
    variables: Variables = {}
    while entries:
        variables |= _variable(entries, "", wanted)
    return variables


def _variable(entries: deque[Entry], prefix: str, wanted: Wanted) -> Variables:
    """Takes one entry off the queue, with those nested in it."""
    if not entries:
        raise DataError(f"the file is cut off inside {prefix.rstrip('.')}.")
    name, kind, body = entries.popleft()
    sizes = {key: int(value) for key, value in _PROPERTY.findall(body)}
    try:
        if kind.endswith("struct"):
            found: Variables = {}
            for _ in range(sizes["length"]):
                found |= _variable(entries, f"{prefix}{name}.", wanted)
            if kind == "struct" and found:
                raise DataError(f"{name} is an array of structs; save one measurement on its own.")
            return found
        if kind == "cell":
            shape = _shape(sizes, _words(body))
            check_size(name, shape)
            items = [
                _variable(entries, f"{name}.", lambda _: wanted(name)) for _ in np.ndindex(shape)
            ]
            texts = ["".join(str(v) for a in item.values() for v in a.ravel()) for item in items]
            return {prefix + name: np.array(texts)} if wanted(name) else {}
        return {prefix + name: _array(name, kind, body, sizes)} if wanted(name) else {}
    except DataError:
        raise
    except (ValueError, KeyError, IndexError) as error:
        raise DataError(f"the variable {name} is damaged or cut off ({error}).") from error


def _words(body: str) -> list[str]:
    return re.sub(r"(?m)^#.*", "", body).replace("NA", "NaN").split()


def _shape(sizes: dict[str, int], words: list[str]) -> tuple[int, ...]:
    if "ndims" in sizes:
        return tuple(int(word) for word in words[: sizes["ndims"]])
    return sizes.get("rows", 1), sizes.get("columns", 1)


def _array(name: str, kind: str, body: str, sizes: dict[str, int]) -> np.ndarray:
    if kind.endswith("string"):
        return np.array(re.findall(r"(?m)^# length: \d+\n(.*)", body), dtype=str)
    if "complex" in kind or not re.search("scalar|matrix|range|bool", kind):
        return np.array([kind])  # Not numbers, which is reported if the variable is needed.
    words = _words(body)
    shape = _shape(sizes, words)
    check_size(name, shape)
    numbers = np.array(words[sizes.get("ndims", 0) :], dtype=float)
    if kind.endswith("range"):
        return expanded_range(name, *numbers[:3])
    if kind.startswith("sparse"):
        rows, columns, values = numbers.reshape(sizes["nnz"], 3).T
        dense = np.zeros(shape)
        dense[rows.astype(int) - 1, columns.astype(int) - 1] = values
        return dense
    if kind.endswith("diagonal matrix"):
        dense = np.zeros(shape)
        dense[np.diag_indices(min(shape))] = numbers
        return dense
    return numbers.reshape(shape, order="F" if "ndims" in sizes else "C")


def expanded_range(name: str, first: float, last: float, step: float) -> np.ndarray:
    """Octave stores `first:step:last` as these three numbers."""
    length = int(float(last - first) / float(step) + 1e-9) + 1
    check_size(name, (1, length))
    return first + step * np.arange(length)[None]
