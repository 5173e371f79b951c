"""The branches of ROOT's trees and RNTuples, through uproot."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import awkward as ak
import numpy as np
import pyarrow as pa
import uproot

from pepicodash.data.formats.arrays import Array, Block

_TABLES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")


def root_arrays(path: Path) -> list[Array]:
    arrays = []
    # Given a name, uproot would look for a URL or an object in it.
    with path.open("rb") as raw, uproot.open(raw, array_cache=None) as file:
        for name, kind in file.classnames(cycle=False).items():
            if kind in _TABLES:
                tree = file[name]
                for branch in tree.keys(recursive=kind != "ROOT::RNTuple"):
                    if getattr(tree[branch], "branches", None) or not _is_known(tree[branch]):
                        continue
                    own = f"{name}/{branch.rpartition('/')[2]}"
                    pieces = partial(_pieces, path, name, branch)
                    arrays.append(Array(own, (int(tree.num_entries),), np.dtype(object), pieces))
    return arrays


def _is_known(branch: object) -> bool:
    """Whether it holds numbers or text, and no object of a class."""
    how = getattr(branch, "interpretation", None)
    if isinstance(how, uproot.AsObjects):
        return isinstance(how.model, uproot.containers.AsVector)
    return not isinstance(how, uproot.interpretation.identify.UnknownInterpretation)


def _pieces(path: Path, name: str, branch: str, rows: int, axis: int) -> Iterator[Block]:
    with path.open("rb") as raw, uproot.open(raw, array_cache=None) as file:
        tree = file[name]
        for start in range(0, tree.num_entries, rows):
            values = tree[branch].array(entry_start=start, entry_stop=start + rows)
            block = ak.to_arrow(ak.to_packed(values), extensionarray=False)
            yield block.combine_chunks() if isinstance(block, pa.ChunkedArray) else block
