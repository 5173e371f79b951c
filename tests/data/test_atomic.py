import os
import stat
import subprocess
import sys

import pinning
import pytest

from pepicodash import DataError, save, simulate
from pepicodash.cli.scan import _expanded
from pepicodash.data.atomic import atomic_path

KILLED = """
import os, sys
from pepicodash.data.atomic import atomic_path
with atomic_path(sys.argv[1]) as scratch:
    scratch.write_text("half")
    os._exit(9)
"""
FULL = """
import gc, resource, sys
from pathlib import Path
import pepicodash as p
from matplotlib.figure import Figure
old, folder = map(Path, sys.argv[1:])
result, scan = p.load_result(old / "result-flat.nc"), p.load_scan(old / "scan-spectra.nc")
data, figure = p.simulate(seed=1), Figure()
figure.add_subplot()
writers = {"result.nc": result.save, "scan.nc": scan.save}
for suffix in ("nc", "mat", "npz", "csv", "xlsx"):
    writers[f"run.{suffix}"] = lambda path: p.save(data, path)
for suffix in ("pdf", "svg", "png"):
    writers[f"figure.{suffix}"] = lambda path: p.save_figure(figure, path)
most = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
for name, write in writers.items():
    resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
    write(path := folder / name)
    whole = path.read_bytes()
    for room in (0, len(whole) // 2):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, most))
        try:
            write(path)
        except p.DataError as error:
            print(error)
        gc.collect()
        assert path.read_bytes() == whole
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


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows has no limit on a file's size")
def test_every_writer_survives_a_full_disk_and_keeps_the_old_file(tmp_path):
    command = [sys.executable, "-Wignore", "-c", FULL, pinning.FILES, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("cannot be written") == 2 * len(list(tmp_path.iterdir())) == 20


def test_a_read_only_file_is_kept_even_from_an_administrator(tmp_path):
    (path := tmp_path / "run.mat").write_text("raw data")
    path.chmod(0o444)
    with pytest.raises(DataError, match=r"run\.mat: it is read-only"):
        save(simulate(seed=1), path)
    assert path.read_text() == "raw data"
