"""A script that reads HDF5 files before the application does.

On some damaged files the HDF5 library crashes or loops for ever, which no `except` catches. Here
that ends this process only. It answers each path on its input with one line, and ends with it.
"""

import faulthandler
import json
import sys
from contextlib import suppress

import h5py

_ROWS = 200_000
_LARGEST_CHUNK = 256 * 2**20


def probe(path: str, patience: float) -> str:
    """What makes the file unfit to read as a whole: "outside", "huge" or nothing."""
    verdict, seen = "", set()
    faulthandler.dump_traceback_later(patience, exit=True)
    with h5py.File(path, "r", locking=False) as root:
        pending = [root]
        while pending:
            faulthandler.dump_traceback_later(patience, exit=True)
            node = pending.pop()
            if node.id in seen:
                continue
            seen.add(node.id)
            for name in node.attrs:
                with suppress(Exception):  # An error matters only where the value is needed.
                    node.attrs[name]
            if isinstance(node, h5py.Group):
                for name in node:
                    link = node.get(name, getlink=True)
                    if isinstance(link, h5py.HardLink):
                        pending.append(node[name])
                    elif not isinstance(link, h5py.SoftLink):
                        verdict = "outside"
            elif isinstance(node, h5py.Dataset):
                if node.external or node.is_virtual:
                    verdict = "outside"
                elif is_huge(node):
                    verdict = verdict or "huge"
                else:
                    with suppress(Exception):
                        _read(node, patience)
    return verdict


def is_huge(dataset: h5py.Dataset) -> bool:
    """Whether reading one value would unpack an unreasonable amount."""
    size = dataset.dtype.itemsize
    for length in dataset.chunks or ():
        size *= length
    return size > _LARGEST_CHUNK


def _read(dataset: h5py.Dataset, patience: float) -> None:
    """All text, which lies in heaps that carry no checksum, and anything else that is small."""
    if not dataset.size:
        return
    if not dataset.ndim:
        dataset[()]
    elif dataset.dtype.hasobject and dataset.id.get_storage_size():
        step = max(_ROWS * len(dataset) // dataset.size, 1)
        for start in range(0, len(dataset) if dataset.size < 10**9 else 0, step):
            faulthandler.dump_traceback_later(patience, exit=True)
            dataset[start : start + step]
    elif dataset.nbytes < 2**23:
        dataset[()]


def main() -> None:
    for line in sys.stdin:
        try:
            answer = {"verdict": probe(*json.loads(line))}
        except Exception as error:
            answer = {"error": " ".join(str(error).split())[:200]}
        faulthandler.cancel_dump_traceback_later()
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
