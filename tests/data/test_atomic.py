import os
import stat
import subprocess
import sys

import pytest

from pepicodash import save, simulate
from pepicodash.cli.scan import _expanded
from pepicodash.data.atomic import atomic_path

KILLED = """
import os, sys
from pepicodash.data.atomic import atomic_path
with atomic_path(sys.argv[1]) as scratch:
    scratch.write_text("half")
    os._exit(9)
"""


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
@pytest.mark.parametrize("suffix", [".nc", ".mat", ".npz", ".csv", ".xlsx"])
def test_saving_over_a_file_keeps_its_permissions(suffix, tmp_path):
    data, path = simulate(seed=1), tmp_path / f"run{suffix}"
    (usual := tmp_path / "usual").touch()
    save(data, path)
    assert mode(path) == mode(usual)
    for wanted in (0o600, 0o664):
        path.chmod(wanted)
        save(data, path)
        assert mode(path) == wanted
    with atomic_path(path) as scratch:
        assert mode(scratch) == 0o600


def test_a_killed_save_leaves_nothing_that_a_scan_reads_and_is_cleared_later(tmp_path):
    (path := tmp_path / "run.nc").write_text("old")
    subprocess.run([sys.executable, "-c", KILLED, path], check=False)
    (left,) = set(tmp_path.iterdir()) - {path}
    (tmp_path / ".0123abcd.partial.nc").touch()
    assert path.read_text() == "old"
    assert _expanded([tmp_path]) == _expanded([tmp_path / "*"]) == [path]
    with atomic_path(path):
        assert left.exists()  # Another process may still be writing it.
    os.utime(left, (0, 0))
    with atomic_path(path):
        assert not left.exists()
