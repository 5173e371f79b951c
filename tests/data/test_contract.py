"""What every reader of binned data promises."""

import gzip
import re
from dataclasses import replace

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from pepicodash import DataError, Experiment, Measurement, load, save, save_template, simulate
from pepicodash.data.errors import Notice
from pepicodash.data.formats import hdf5
from pepicodash.data.loading import SUFFIXES

FOREIGN = ("v4", "v5", "v7 struct", "v7.3", "v7.3 struct", "hdf5", "octave", "octave zip", "npz")


def octave_text(variables):
    text = "# Created by Octave\n"
    for name, value in variables.items():
        rows = np.atleast_2d(value)
        text += f"# name: {name}\n# type: matrix\n# rows: {len(rows)}\n# columns: {rows.shape[1]}\n"
        text += "".join(f" {' '.join(map(repr, row))}\n" for row in rows.tolist()) + "\n\n"
    return text.encode()


@pytest.fixture(params=SUFFIXES + FOREIGN)
def file(request, data, variables, save_v73, tmp_path):
    kind = request.param
    path = tmp_path / f"Lauf Ö 1{kind if kind in SUFFIXES else '.dat'}"
    if kind.endswith("struct"):
        variables = {"note": "7 May", "run": {"raw": np.ones((3, 3)), "binned": variables}}
    if kind in SUFFIXES:
        save(data, path)
    elif kind.startswith("v7.3"):
        save_v73(path, variables)
    elif kind.startswith("v"):
        scipy.io.savemat(
            path, variables, format="4" if kind == "v4" else "5", do_compression="7" in kind
        )
    elif kind == "hdf5":
        with h5py.File(path, "w") as root:
            root.update(variables)
    elif kind == "npz":
        with path.open("wb") as out:
            np.savez(out, **variables)
    else:
        path.write_bytes((gzip.compress if "zip" in kind else bytes)(octave_text(variables)))
    return path


def test_it_reads_the_counts_whatever_the_suffix(file, data, assert_same_counts):
    found = load(file.rename(file.with_suffix(".1")))
    assert_same_counts(found, data)
    np.testing.assert_allclose(found.edges, data.edges, atol=1e-15)
    assert (found.name, found.notices) == ("Lauf Ö 1.1", ())


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.9])
def test_a_cut_off_file_is_refused_by_name(file, share):
    content = file.read_bytes()
    file.write_bytes(content[: int(share * len(content))])
    try:
        # Variables are only listed one after the other, so a cut between two leaves a valid file.
        assert "incomplete-table" in [notice.code for notice in load(file).notices]
    except DataError as error:
        assert file.name in str(error)


def test_damage_gives_data_or_a_message_and_checksums_keep_counts_right(
    file, data, damaged, assert_same_counts, monkeypatch
):
    monkeypatch.setattr(hdf5, "PATIENCE", 1.0)
    refused = 0
    for content in damaged(file.read_bytes(), 18):
        file.write_bytes(content)
        try:
            found = load(file)
        except DataError as error:
            assert str(error).startswith(str(file))
            refused += 1
        else:
            if file.suffix in (".nc", ".xlsx"):
                assert_same_counts(found, data)
    assert refused >= 3


NAMES = st.sampled_from(
    ["CO", "Co", "=1+1", "C₃H₆O⁺", 'a,b;"c"', "58", "1-2", "#1", "<b>x</b>", "m/z: 43", "丙酮"]
)


@st.composite
def measurements(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    masses = draw(st.lists(NAMES, min_size=1, max_size=3, unique=True))
    bins, top = draw(st.integers(1, 4)), draw(st.sampled_from([1, 300, 10**12]))

    def run():
        counts = rng.integers(top, size=(len(masses), bins))
        cells = draw(st.sets(st.sampled_from([(0, 1), (1, 0), (2, 3), (12, 3), (1, 23)])))
        table = {cell: int(rng.integers(top)) + 1 for cell in [(0, 0), *sorted(cells)]}
        return Experiment(
            counts, counts.sum() + sum(table.values()) + draw(st.integers(0, 1)), table
        )

    return Measurement(
        run() if draw(st.booleans()) else None,
        run(),
        probe_only=run() if draw(st.booleans()) else None,
        edges=np.cumsum(rng.random(bins + 1) + 0.01) * draw(st.sampled_from([1e-7, 1, 1e4])) - 1e-7,
        masses=masses,
        energy_label=draw(st.sampled_from(["Binding energy", "=A1", "-E"])),
        energy_unit=draw(st.sampled_from(["", "eV", "µs", "days"])),
        overflow=bins > 1 and draw(st.booleans()),
        delay=draw(st.sampled_from([None, 0.0, -12.5, 1.234])),
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(original=measurements())
def test_any_measurement_survives_saving(suffix, original, tmp_path_factory, assert_same_counts):
    path = tmp_path_factory.getbasetemp() / f"round{suffix}"
    save(original, path)
    found = load(path)
    assert_same_counts(found, original)
    for field in ("masses", "energy_label", "energy_unit", "overflow", "delay"):
        assert getattr(found, field) == getattr(original, field)
    np.testing.assert_allclose(found.edges, original.edges, rtol=1e-15)
    np.testing.assert_allclose(found.energy, original.energy, rtol=1e-15)


@pytest.mark.parametrize("suffix", [".nc", ".mat", ".npz"])
def test_truth_totals_and_notices_are_kept(suffix, lab, tmp_path):
    truth = simulate(lambda3=0.1, sigma1=0.2).truth
    truth = replace(truth, spectra=truth.spectra[..., :5])
    original = replace(lab.with_probe, truth=truth, notices=(Notice("note", "Größe"),))
    save(original, path := tmp_path / f"all{suffix}")
    found = load(path)
    assert (found.truth.parameters, found.notices) == (truth.parameters, original.notices)
    np.testing.assert_array_equal(found.truth.spectra, truth.spectra)
    np.testing.assert_array_equal(found.probe_only.electrons, original.probe_only.electrons)
    np.testing.assert_array_equal(found.pump_only.ions, original.pump_only.ions)


def version_of(path):
    if path.suffix == ".csv":
        return int(re.search(r"format version,(\d)", path.read_text("utf-8"))[1])
    if path.suffix == ".xlsx":
        rows = openpyxl.load_workbook(path).active.values
        return next(row[1] for row in rows if row[0] == "format version")
    return (np.load if path.suffix == ".npz" else scipy.io.loadmat)(path)[
        "pepicodash_version"
    ].item()


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("has_probe_only", [True, False])
def test_data_without_a_pump_only_run_get_a_new_version(
    suffix, has_probe_only, lab, tmp_path, assert_same_counts
):
    run = lab.with_probe.probe_only
    table = {cell: n for cell, n in run.multiplicities.items() if cell[0]}
    probe_only = Experiment(run.counts, run.shots, table, trigger="electron")
    original = Measurement(
        None, lab.expected.pump_probe, probe_only=probe_only if has_probe_only else None
    )
    save(original, new := tmp_path / f"new{suffix}")
    assert_same_counts(found := load(new), original)
    assert found.pump_only is None
    assert [run.trigger for run in found.experiments.values()] == ["electron"] * has_probe_only + [
        ""
    ]
    if suffix != ".nc":
        save(lab.with_probe, old := tmp_path / f"old{suffix}")
        expected = (2, 3) if suffix in (".csv", ".xlsx") else (3, 4)
        assert (version_of(old), version_of(new)) == expected


@pytest.mark.parametrize("kind", ["v5", "v7.3", "octave"])
def test_a_workspace_may_have_a_probe_only_run_alone(
    kind, data, variables, save_v73, tmp_path, assert_same_counts
):
    def loaded(own):
        write = {"v5": scipy.io.savemat, "v7.3": save_v73}.get(kind)
        path = tmp_path / "run.mat"
        write(path, own) if write else path.write_bytes(octave_text(own))
        return load(path)

    renamed = {name.replace("alpha", "gamma"): value for name, value in variables.items()}
    assert_same_counts(loaded(renamed), replace(data, pump_only=None, probe_only=data.pump_only))
    with pytest.raises(DataError, match="spec_alpha is missing"):
        loaded(renamed | {"N_alpha": variables["N_alpha"]})


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_template_loads_without_warnings(suffix, tmp_path):
    save_template(path := tmp_path / f"template{suffix}")
    assert (load(path).shape, load(path).notices) == ((2, 4), ())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"%PDF-1.7", "picture or a PDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it again as .xlsx"),
        (b"Octave-1-L\0", "save -v7"),
        (b"shot,particle,value\n1,ion,58\n", "pepicodash import"),
        (bytes(range(256)) * 3, "format that pepicodash does not read"),
        (b" \r\n", "empty"),
    ],
)
def test_other_files_are_told_what_they_are(content, cause, tmp_path):
    (tmp_path / "x").write_bytes(content)
    with pytest.raises(DataError, match=cause):
        load(tmp_path / "x")


def test_bad_paths_are_explained(data, tmp_path):
    with pytest.raises(DataError, match="no such file"):
        load(tmp_path / "none.mat")
    with pytest.raises(DataError, match="a folder"):
        load(tmp_path)
    with pytest.raises(DataError, match=r"must end in one of \.nc"):
        save(data, tmp_path / "run.txt")
    assert not list(tmp_path.iterdir())
