import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from pepicodash import DataError, load, save


@pytest.fixture
def loaded(tmp_path):
    def through_file(variables):
        kept = {name: value for name, value in variables.items() if value is not None}
        scipy.io.savemat(tmp_path / "run.mat", kept)
        return load(tmp_path / "run.mat")

    return through_file


def changed(variables, change, names=("spec_alpha", "spec_beta", "E")):
    return variables | {name: change(variables[name]) for name in names}


@pytest.mark.parametrize(
    "vary",
    [
        lambda v: changed(v, np.transpose),
        lambda v: changed(v, np.transpose, ["spec_alpha", "spec_beta"]),
        lambda v: changed(v, lambda a: a[:, ::-1]),
        lambda v: changed(v, lambda a: a[None]),
        lambda v: changed(v, scipy.sparse.csc_array, ["spec_beta"]),
        lambda v: changed(v, lambda a: a * (1 - 1e-15), ["spec_beta", "n01_alpha"]),
        lambda v: v | {"E": v["E"][0]},
        lambda v: v | {"E": v["E"][0][:, None]},
        lambda v: v | {"E": np.arange(6) / 2},
        lambda v: {name.upper(): value for name, value in v.items()},
        lambda v: v | {"n_beta": 3, "sigma": "wide", "masses": [1, 2, 3], "delay": [0, 50]},
        lambda v: {"E": v["E"], "counts": {k: a for k, a in v.items() if k != "E"}},
    ],
)
def test_layouts_that_people_save_read_alike(vary, variables, loaded, data, assert_same_counts):
    found = loaded(vary(variables))
    assert_same_counts(found, data)
    np.testing.assert_array_equal(found.edges, data.edges)
    assert (found.notices, found.delay, found.truth) == ((), None, None)


def test_a_single_mass_may_be_a_row_or_a_column(variables, loaded):
    for turn in (lambda a: a[0], lambda a: a[:1].T):
        found = loaded(changed(variables, turn))
        np.testing.assert_array_equal(found.pump_only.counts, variables["spec_alpha"][:1])


def test_square_spectra_follow_their_axis_or_say_that_they_cannot(variables, loaded):
    square = changed(variables, lambda a: a[:, :2].T)
    np.testing.assert_array_equal(loaded(square).pump_only.counts, variables["spec_alpha"][:, :2])
    assert [notice.code for notice in loaded(square | {"E": [1, 2]}).notices] == ["ambiguous"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"spec_beta": None}, "variable spec_beta is missing"),
        ({"N_alpha": None}, "variable N_alpha is missing"),
        ({"n00_beta": None}, "missing: n00_beta"),
        ({"spec_gamma": np.ones((2, 5))}, "N_gamma is missing"),
        ({"spec_beta": -np.ones((2, 5))}, "spec_beta: -1 at position 1, 1 is negative"),
        ({"spec_alpha": np.full((2, 5), 0.1)}, "spec_alpha: .* not normalised"),
        ({"spec_alpha": np.full((2, 5), np.nan)}, "spec_alpha: nan"),
        ({"spec_alpha": np.ones((2, 4))}, r"shapes do not match: spec_alpha is \(2, 4\)"),
        ({"spec_alpha": np.ones((2, 5)) * 1j}, "real numbers"),
        ({"N_beta": 1000}, "N_beta.*more events than shots"),
        ({"N_beta": "many"}, "N_beta must hold real numbers"),
        ({"N_beta": [1, 2]}, "N_beta must be one number"),
        ({"n11_beta": 7}, "7 single coincidences"),
        ({"E": np.arange(9)}, "E has 9 energies"),
        ({"E": np.arange(10).reshape(2, 5)}, "differs from mass to mass. A false coincidence"),
        ({"E": [1, 3, 2, 4, 5]}, "must rise or fall"),
        ({"pepicodash_version": 5}, "newer pepicodash"),
    ],
)
def test_bad_variables_are_named(change, cause, variables, loaded):
    with pytest.raises(DataError, match=f"run.mat: .*{cause}"):
        loaded(variables | change)


def test_two_measurements_in_one_file_are_refused(variables, loaded):
    with pytest.raises(DataError, match=r"several measurements \(early, late\)"):
        loaded({"early": variables, "late": variables})


def test_a_missing_cell_joins_the_remainder_with_a_warning(variables, loaded, data):
    found = loaded(variables | {"n21_beta": None, "delay": -40})
    assert found.pump_probe.remainder == data.pump_probe.remainder + variables["n21_beta"]
    assert "n21_beta" in found.notices[0].message
    assert found.delay == -40


def test_v73_text_and_cells_are_read(variables, save_v73, tmp_path):
    save_v73(tmp_path / "a.mat", variables | {"masses": ["CH₃⁺", "b"], "energy_unit": "eV"})
    found = load(tmp_path / "a.mat")
    assert (found.masses, found.energy_unit) == (("CH₃⁺", "b"), "eV")


def test_octave_structs_ranges_integers_and_cells_are_read(tmp_path):
    entries = [
        ("f", "function handle", "@<anonymous>\n@(x) x"),
        ("s", "scalar struct", "# ndims: 2\n 1 1\n# length: 12"),
        ("E", "double_range", "# base, limit, increment\n0.5 1.5 0.5"),
        ("spec_alpha", "sparse matrix", "# nnz: 1\n# rows: 2\n# columns: 3\n2 1 4"),
        ("spec_beta", "int32 matrix", "# ndims: 2\n 2 3\n 1\n 4\n 2\n 5\n 3\n 6"),
        ("masses", "cell", "# rows: 1\n# columns: 2"),
        *(("<cell-element>", "sq_string", f"# elements: 1\n# length: 1\n{c}") for c in "ab"),
        *((f"N_{run}", "uint16 scalar", "900") for run in ("alpha", "beta")),
        *((f"n{c}_{run}", "scalar", "7") for c in ("00", "01", "10") for run in ("alpha", "beta")),
    ]
    text = "".join(f"# name: {n}\n# type: {kind}\n{body}\n\n\n" for n, kind, body in entries)
    (tmp_path / "a.mat").write_text(text)
    found = load(tmp_path / "a.mat")
    assert found.pump_only.counts.tolist() == [[0, 0, 0], [4, 0, 0]]
    assert found.pump_probe.counts.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert (found.energy.tolist(), found.masses) == ([0.5, 1, 1.5], ("a", "b"))


def test_the_export_has_what_pepicobayes_needs(lab, tmp_path):
    save(lab.expected, tmp_path / "out.mat")
    found, run = scipy.io.loadmat(tmp_path / "out.mat", mat_dtype=True), lab.expected.pump_probe
    for cell in ("00", "01", "02", "03", "10", "12", "20", "21", "30"):
        assert found[f"n{cell}_beta"] == run.multiplicities.get((int(cell[0]), int(cell[1])), 0)
    assert found["E"].shape == found["spec_alpha"].shape == (2, 5)
    assert found["spec_beta"].dtype == found["N_beta"].dtype == float


def test_an_unknown_data_type_does_not_reach_scipy(variables, tmp_path):
    """SciPy itself ends with a segmentation fault on this file."""
    scipy.io.savemat(path := tmp_path / "a.mat", variables)
    path.write_bytes(path.read_bytes().replace(b"E\0\0\0\x09\0\0\0", b"E\0\0\0\x0e\0\0\0"))
    with pytest.raises(DataError, match="damaged in the variable at byte 128"):
        load(path)


def test_wild_sparse_indices_do_not_reach_scipy(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"E": scipy.sparse.csc_array(np.ones((3, 2)))})
    good, wild = struct.pack("<3i", 0, 3, 6), struct.pack("<3i", 0, 2**30, 0)
    path.write_bytes(path.read_bytes().replace(good, wild))
    with pytest.raises(DataError, match="impossible indices"):
        load(path)


def huge_v7(path):
    body = struct.pack(
        "<IIII IIii II16s II",
        6,
        8,
        6,
        0,
        5,
        8,
        20_000,
        20_000,
        1,
        9,
        b"spec_beta",
        9,
        3_200_000_000,
    )
    packed = zlib.compress(struct.pack("<II", 14, 3_200_000_064) + body + bytes(10**6))
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\x01IM"
    path.write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)


def huge_sparse(path):
    scipy.io.savemat(path, {"s": {"spec_beta": scipy.sparse.csc_array((10**9, 2))}})


def huge_hdf5(path, name="spec_beta"):
    with h5py.File(path, "w") as root:
        root.create_dataset(name, (10**10,), float, compression="gzip")
        if name == "energy":
            root.attrs["pepicodash_format"] = "measurement"


def huge_npz(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("spec_beta.npy", "w") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
        np.lib.format.write_array_header_1_0(file, header)


def huge_range(path):
    path.write_text("# name: E\n# type: range\n# base, limit, increment\n1 1e12 1\n")


@pytest.mark.parametrize(
    "write",
    [huge_v7, huge_sparse, huge_hdf5, lambda p: huge_hdf5(p, "energy"), huge_npz, huge_range],
)
def test_a_small_file_that_declares_a_huge_array_is_refused_unread(write, tmp_path):
    import pepicodash.data.netcdf  # noqa: F401 (So that importing is not measured.)

    write(path := tmp_path / "huge")
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match=r"too large.*250,000 bins"):
            load(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_large_unrelated_variables_do_no_harm(variables, loaded):
    assert loaded(variables | {"raw": np.zeros(10**6), "s": {"raw": np.zeros(10**6)}}).shape == (
        2,
        5,
    )


def test_pickles_are_not_loaded(variables, tmp_path):
    np.savez(tmp_path / "a.npz", **variables, masses=np.array([{}, {}]))
    with pytest.raises(DataError, match="masses is a pickled"):
        load(tmp_path / "a.npz")


def test_the_authors_files_read_as_scipy_reads_them(reference_data):
    paths = sorted((reference_data / "pepicobayes").glob("*.mat"))
    assert len(paths) == 5
    for path in paths:
        raw, found = scipy.io.loadmat(path), load(path)
        np.testing.assert_array_equal(found.pump_probe.counts, raw["spec_beta"])
        assert found.pump_only.multiplicities[2, 1] == round(raw["n21_alpha"].item())
        assert (found.truth is not None) == ("q1" in raw)
        assert (found.pump_probe.electrons is not None) == ("n_e_beta" in raw)
        is_real = path.name == "data_measurement.mat"
        assert [notice.code for notice in found.notices] == ["overflow-like"] * is_real
    assert load(paths[0]).pump_probe.multiplicities[0, 1] == 46404
