"""MATLAB files up to v7.

SciPy's reader trusts what a file declares: a damaged tag crashes the interpreter, and a size is
allocated unseen. So it gets a copy that holds only checked, wanted variables.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import (
    MAX_BYTES,
    MAX_VALUES,
    Variables,
    Wanted,
    check_size,
    check_sparse,
)

Element = tuple[int, memoryview]

# Element types with their bytes per value, and array classes, from the MAT-file specification.
_WIDTHS = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _SPARSE, _NUMERIC, _OPAQUE = 1, 2, 4, 5, range(6, 16), 17
_DEEPEST = 6
_MOST_RECORDS = 1000  # A longer array of structs is raw data.


def read_mat5(path: Path, wanted: Wanted) -> Variables:
    checker = _Checker(wanted)
    variables = _flattened(_loaded(path, checker), wanted)
    if checker.too_large and not any(name.lower().endswith("spec_beta") for name in variables):
        raise checker.too_large
    return variables


def read_whole_mat5(path: Path, limit: int) -> dict:
    """Every variable as SciPy gives it, up to so many bytes."""
    return _loaded(path, _Checker(lambda _: True, limit, limit, limit))


def _loaded(path: Path, checker: "_Checker") -> dict:
    with path.open("rb") as file:
        header = file.read(128)
        if header[124:] not in (b"\x00\x01IM", b"\x01\x00MI"):
            raise DataError("the MATLAB file is cut off or damaged in its header.")
        checker.order = "<" if header[126:] == b"IM" else ">"
        body = b"".join(checker.variables(file, path.stat().st_size))
    clean = b"MATLAB 5.0".ljust(116) + bytes(8) + header[124:] + body
    return scipy.io.loadmat(io.BytesIO(clean))


def read_mat4(path: Path, wanted: Wanted, most_values: int = MAX_VALUES) -> Variables:
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "We do not support byte ordering")
        listed = scipy.io.whosmat(path, appendmat=False)
    names = []
    for name, shape, _ in listed:
        if wanted(name):
            check_size(name, shape, most_values)
            names.append(name)
    return _flattened(scipy.io.loadmat(path, appendmat=False, variable_names=names), wanted)


def write_mat5(path: Path, variables: Variables) -> None:
    # Lists of text become cell arrays; a char matrix would pad them with blanks.
    cells = {k: v.astype(object) for k, v in variables.items() if v.dtype.kind == "U" and v.ndim}
    with path.open("wb") as file:
        scipy.io.savemat(file, variables | cells, do_compression=True)


def _flattened(found: dict, wanted: Wanted, prefix: str = "") -> Variables:
    variables: Variables = {}
    for name, value in found.items():
        if scipy.sparse.issparse(value):
            check_size(name, value.shape)
            value = value.toarray()
        if not isinstance(value, np.ndarray):
            continue
        if value.dtype.names:
            for index, record in enumerate(value.ravel()):
                place = f"{name}({index + 1})" if value.size > 1 else name
                fields = {field: record[field] for field in value.dtype.names}
                variables |= _flattened(fields, wanted, f"{prefix}{place}.")
        elif wanted(name):
            if value.dtype == object:
                value = np.array(["".join(map(str, np.ravel(item))) for item in value.ravel()])
            variables[prefix + name] = value
    return variables


class _Checker:
    def __init__(
        self,
        wanted: Wanted,
        limit: int = MAX_BYTES,
        most_values: int = MAX_VALUES,
        most_records: int = _MOST_RECORDS,
    ) -> None:
        self.order, self.wanted, self.limit, self.budget = "<", wanted, limit, limit
        self.most_values, self.most_records = most_values, most_records
        self.too_large: DataError | None = None  # About a struct that was left unread.

    def variables(self, file: io.BufferedReader, file_size: int) -> Iterator[bytes]:
        """Each top-level variable that is wanted or a struct, uncompressed."""
        while (start := file.tell()) < file_size:
            kind, length = struct.unpack(f"{self.order}II", file.read(8).ljust(8, b"\xff"))
            if (end := start + 8 + length) > file_size:
                raise DataError(
                    f"the file is cut off: the variable at byte {start:,} is incomplete."
                )
            try:
                if kind not in (_MATRIX, _COMPRESSED):
                    raise ValueError(f"element type {kind}")
                yield self._variable(file, length, kind == _COMPRESSED)
            except DataError:
                raise
            except (ValueError, IndexError, struct.error, zlib.error) as error:
                raise DataError(
                    f"the file is damaged in the variable at byte {start:,} ({error})."
                ) from error
            file.seek(end)

    def _variable(self, file: io.BufferedReader, stored: int, compressed: bool) -> bytes:
        raw = file.read(min(stored, 4096))
        head, length = raw, stored
        if compressed:
            head = zlib.decompressobj().decompress(raw, 1024)
            head, (length,) = head[8:], struct.unpack_from(f"{self.order}I", head, 4)
        kind, _, shape, name = self._header(self._elements(memoryview(head)))
        if self.wanted(name):
            check_size(name, shape, self.most_values)
        elif kind != _STRUCT:
            return b""
        if length > self.budget:
            self.too_large = DataError(
                f"{name} is too large: it unpacks to {length / 2**20:,.0f} MB, and the limit is "
                f"{self.limit // 2**20} MB. Save the binned counts without the raw data."
            )
            if self.wanted(name):
                raise self.too_large
            return b""
        self.budget -= length
        raw += file.read(stored - len(raw))
        if compressed:
            inflater = zlib.decompressobj()
            raw = inflater.decompress(raw, length + 16)[8:]
            # Some programs leave out the end mark. Then the length must be right to the byte.
            if not inflater.eof and (len(raw) != length or inflater.unconsumed_tail):
                raise ValueError("its compressed data are incomplete")
        return self._matrix(memoryview(raw)[:length], name, self.wanted(name), 0)

    def _elements(self, data: memoryview) -> Iterator[Element]:
        at = 0
        while at + 8 <= len(data):
            kind, length = struct.unpack_from(f"{self.order}II", data, at)
            if kind >> 16:  # Up to four bytes are packed into the tag.
                kind, length, start, at = kind & 0xFFFF, min(kind >> 16, 4), at + 4, at + 8
            else:
                start, at = at + 8, at + 8 + length + -length % 8
            yield kind, data[start : start + length]

    def _header(self, elements: Iterator[Element]) -> tuple[int, bytes, tuple[int, ...], str]:
        flags = bytes(next(elements, (0, b""))[1])
        kind = struct.unpack(f"{self.order}II", flags)[0] & 0xFF
        sizes = b"" if kind == _OPAQUE else next(elements, (0, b""))[1]
        shape = struct.unpack(f"{self.order}{len(sizes) // 4}i", sizes)
        if kind != _OPAQUE and not (1 <= len(shape) <= 32 and min(shape) >= 0):
            raise ValueError("impossible dimensions")
        return kind, flags, shape, bytes(next(elements, (0, b""))[1]).decode("latin-1")

    def _matrix(self, data: memoryview, name: str, wanted: bool, depth: int) -> bytes:
        """The array written anew from its checked parts; an empty one if it is of no use."""
        empty = self._packed(_MATRIX, b"") if depth else b""
        if not len(data) or depth > _DEEPEST:
            return empty
        elements = self._elements(data)
        kind, flags, shape, own_name = self._header(elements)
        if kind != _STRUCT and not (wanted and kind in (_CELL, _CHAR, _SPARSE, *_NUMERIC)):
            return empty
        if kind == _STRUCT and math.prod(shape) > self.most_records:
            return empty
        check_size(name, shape, self.most_values)
        size, parts = math.prod(shape), list(elements)
        if kind == _STRUCT:
            (width,) = struct.unpack(f"{self.order}i", parts[0][1])
            text = bytes(parts[1][1])
            if width <= 0 or len(text) % width:
                raise ValueError("impossible field names")
            names = [text[i : i + width].split(b"\0")[0] for i in range(0, len(text), width)]
            if len(parts) != 2 + size * len(names):
                raise ValueError("fields are missing")
            body = [self._packed(5, parts[0][1]), self._packed(1, text)]
            for index, (_, part) in enumerate(parts[2:]):
                field = names[index % len(names)].decode("latin-1")
                body.append(self._matrix(part, field, self.wanted(field), depth + 1))
        elif kind == _CELL:
            if len(parts) != size:
                raise ValueError("cells are missing")
            body = [self._matrix(part, name, True, depth + 1) for _, part in parts]
        else:
            is_complex = bool(struct.unpack_from(f"{self.order}I", flags)[0] & 0x800)
            needed = (3 if kind == _SPARSE else 1) + is_complex
            if len(parts) != needed or any(code not in _WIDTHS for code, _ in parts):
                raise ValueError("unknown data type")
            if kind in _NUMERIC and any(len(p) != size * _WIDTHS[code] for code, p in parts):
                raise ValueError("its size and its data disagree")
            if kind == _SPARSE:
                if {code for code, _ in parts[:2]} - {5, 6}:
                    raise ValueError("unknown index type")
                check_sparse(shape, *(np.frombuffer(p, f"{self.order}i4") for _, p in parts[:2]))
            body = [self._packed(*part) for part in parts]
        sizes = struct.pack(f"{self.order}{len(shape)}i", *shape)
        head = self._packed(6, flags) + self._packed(5, sizes)
        head += self._packed(1, own_name.encode("latin-1"))
        return self._packed(_MATRIX, head + b"".join(body))

    def _packed(self, kind: int, data: bytes | memoryview) -> bytes:
        tag = struct.pack(f"{self.order}II", kind, len(data))
        return tag + bytes(data) + bytes(-len(data) % 8)
