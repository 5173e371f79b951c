"""Refusals that name the right cause, and files that must not be refused."""

import subprocess
import sys

import h5py
import nptdms
import numpy as np
import pandas as pd
import pytest

import pepicodash
from pepicodash import Columns, DataError
from pepicodash.data.hits.preview import are_hit_lists, describe


def test_time_tags_are_asked_for_their_channels(fire, imported, tmp_path):
    frame = fire().frame()
    hits = np.column_stack([frame.shot * 1e5 + frame.tof, 4 + (frame.particle == "ion")])
    tags = np.vstack([hits, [(shot * 1e5, 7) for shot in range(300)]])
    np.savetxt(path := tmp_path / "b.txt", tags[tags[:, 0].argsort()][:, ::-1], ("%d", "%.2f"))
    with pytest.raises(DataError, match=r"time tags.*--time-column 2 --particle-column 1.*7=laser"):
        imported(path, 300)


def test_pointer_files_are_asked_for_their_pointers(fire, imported, tmp_path):
    fired = fire()
    counts = np.array([list(map(len, own)) for own in (fired.electrons, fired.ions)])
    firsts = np.where(counts, counts.cumsum(1) - counts, np.nan)
    np.savetxt(events := tmp_path / "1.txt", np.column_stack([range(300), *firsts]), "%g")
    np.savetxt(hits := tmp_path / "2.txt", [(0.5, t) for shot in fired.ions for t in shot])
    with pytest.raises(DataError, match=r"table of events.*columns 2 and 3.*--electron-first"):
        imported(events, 300)
    with pytest.raises(DataError, match=r"no column seems to number the shots.*events=FILE"):
        imported(hits, 300)


@pytest.mark.parametrize(
    ("order", "column", "advice"),
    [("hit", 5, "5::3"), ("hit", 3, "3::3"), ("quantity", 3, "3:6:1")],
)
def test_the_advice_for_triplets_takes_one_of_each(order, column, advice, imported, tmp_path):
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.8, 300).clip(0, 4)
    hits = rng.uniform(100, 500, (300, 4, 3)) * (np.arange(4) < counts[:, None])[..., None]
    cells = (hits if order == "hit" else hits.transpose(0, 2, 1)).reshape(300, -1)
    np.savetxt(
        path := tmp_path / "electrons.txt", np.column_stack([range(300), counts, cells]), "%g"
    )
    with pytest.raises(DataError, match=f"as {advice} "):
        imported(path, 300, Columns(shot=1, electron=column))


def test_an_hdf5_file_may_be_open_in_this_process(fire, imported, tmp_path):
    frame = (fired := fire()).frame()
    with h5py.File(path := tmp_path / "b.h5", "w") as file:
        file.update(shot=frame.shot, tof=frame.tof, particle=frame.particle.to_numpy("S"))
        fired.assert_is(imported(path, 300).pump_probe)
    for mode in ("r", "a"):
        with h5py.File(path, mode):
            fired.assert_is(imported(path, 300).pump_probe)


@pytest.mark.slow
def test_an_hdf5_file_that_another_program_writes_is_not_called_damaged(imported, tmp_path):
    path = tmp_path / "b.h5"
    code = (
        f"import h5py; f = h5py.File({str(path)!r}, 'w'); f['t'] = [1]; print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as writer:
        writer.stdout.readline()
        try:
            with pytest.raises(DataError, match="open"):
                imported(path, 300)
        finally:
            writer.communicate(b"\n")


def test_a_tdms_file_that_is_cut_anywhere_within_a_segment_is_refused(fire, imported, tmp_path):
    frame, path = fire().frame(), tmp_path / "b.tdms"
    frame["particle"] = frame.particle == "ion"
    with nptdms.TdmsWriter(path) as writer:
        for part in (frame[:200], frame[200:]):
            writer.write_segment(
                [nptdms.ChannelObject("hits", name, part[name].to_numpy(float)) for name in part]
            )
    whole, columns = path.read_bytes(), Columns(particles={"0": "electron", "1": "ion"})
    fire().assert_is(imported(path, 300, columns).pump_probe)
    for kept in (1, 4, 13, 27, 28, 40, 90, 300):
        path.write_bytes(whole[: whole.rindex(b"TDSm") + kept])
        with pytest.raises(DataError, match="cut off"):
            imported(path, 300, columns)


AXIS, COUNTS = np.linspace(0, 3, 40), np.random.default_rng(0).poisson(50, (2, 40))


@pytest.mark.parametrize(
    "columns",
    [
        {"Energie (eV)": AXIS, "Pump": COUNTS[0], "Pump-Probe": COUNTS[1]},
        {"Kanal": range(40), "pump only": COUNTS[0], "pump+probe": COUNTS[1]},
        {"Ekin": AXIS[::-1] ** 2, "counts": COUNTS[0]},
        {"tof (ns)": range(40), "counts": COUNTS[0]},
        {"delay (fs)": AXIS, "yield": COUNTS[0]},
    ],
)
def test_a_table_of_spectra_is_no_hit_list(columns, imported, tmp_path):
    pd.DataFrame(columns).to_csv(path := tmp_path / "b.csv", sep=";", decimal=",", index=False)
    for read in (pepicodash.load, describe, lambda path: imported(path, 300)):
        with pytest.raises(DataError, match=r"b.csv: this is a table of spectra.*count table"):
            read(path)
    assert not are_hit_lists([path])


@pytest.mark.slow
def test_our_own_exports_are_named(imported, tmp_path):
    data = pepicodash.simulate("lines", seed=1)
    result = pepicodash.reconstruct(pepicodash.rebin(data, 10), seed=1)
    pepicodash.save_spectra_csv(result, tmp_path / "spectra.csv")
    pepicodash.save_bands_csv(pepicodash.band_table(result, 1, 100), tmp_path / "bands.csv")
    pepicodash.save_figure(pepicodash.plot_spectra(result), tmp_path / "figure.csv")
    for path in tmp_path.iterdir():
        with pytest.raises(DataError, match=r"that pepicodash saved\. A reconstruction needs"):
            pepicodash.load(path)
        assert not are_hit_lists([path])
    pepicodash.save(data, tmp_path / "binned.csv")
    with pytest.raises(DataError, match="binned data, not a hit list"):
        imported(tmp_path / "binned.csv", 300)
