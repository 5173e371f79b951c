"""Every command tries its outputs before the work, and prints its result if saving fails."""

import errno
from pathlib import Path

import pinning
import pytest

from pepicodash import rebin, save, simulate
from pepicodash.cli import main

IMPORT = "import --pump-only a.csv --pump-probe b.csv --shots 9 --energy 0:3:3 --mass M=57:59"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(rebin(simulate(seed=1), 35), "run.mat")
    for shot, name in enumerate(("a.csv", "b.csv")):
        hits = "".join(f"{n},electron,1.5\n{n},ion,58\n" for n in (shot, 5, 8))
        (tmp_path / name).write_text(f"shot,particle,value\n{hits}")
    return tmp_path


@pytest.mark.parametrize(
    "command",
    [
        "reconstruct run.mat -o kept.nc",
        "reconstruct run.mat --figure kept.pdf",
        "scan --mock acetone -o kept.nc",
        "scan --mock acetone --figure kept.pdf",
        "scan --mock acetone --checkpoint kept.nc",
        "apparatus run.mat -o kept.toml",
        "convert run.mat -o kept.nc",
        "calibrate --time-unit ns --ion-peak 1000=18 2000=58 -o kept.toml",
        f"{IMPORT} -o kept.nc",
        f"{IMPORT} -o new.nc --save-recipe kept.toml",
    ],
)
def test_an_output_that_cannot_be_written_is_refused_before_the_work(command, folder, capsys):
    (kept := folder / command.split()[-1]).write_text("kept")
    kept.chmod(0o444)
    assert main(command.split()) == 1
    out, err = capsys.readouterr()
    assert not out and err.startswith(f"pepicodash: {kept.name}: ")  # No progress came before.
    assert kept.read_text() == "kept"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "printed"),
    [
        ("reconstruct run.mat --paper --seed 1 --figure new.svg -o new.nc", "λ₂"),
        ("scan SCAN -o new.nc", "delay"),
        (f"{IMPORT} --save-recipe new.toml -o new.nc", "Single coincidences"),
        ("calibrate --time-unit ns --k 300 -o new.toml", "k_ns = 300"),
    ],
)
def test_the_result_is_printed_though_the_disk_fills_meanwhile(
    command, printed, folder, monkeypatch, capsys
):
    def full(source, target, replace=Path.replace):
        if Path(target).stem == "new":
            raise OSError(errno.ENOSPC, "")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", full)
    scan = str(pinning.FILES / "scan-plain.nc")
    assert main([scan if word == "SCAN" else word for word in command.split()]) == 1
    out, err = capsys.readouterr()
    assert err.count("cannot be written") == command.count("new."), err
    assert printed in out
    assert not list(folder.glob("new.*"))
