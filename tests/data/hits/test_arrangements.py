"""Every arrangement in every container gives the counts of a loop over the shots."""

import json

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io

from pepicodash import Columns, DataError, import_hits

CODES = {"1": "electron", "2": "ion"}


def padded(shots, filler):
    width = max(map(len, shots)) + 1
    return np.array([[*times, *[filler] * (width - len(times))] for times in shots], float)


def numbered(name, matrix):
    return {name.format(k + 1): column.copy() for k, column in enumerate(matrix.T)}


def sizes(shots):
    return np.array([len(times) for times in shots])


def each(fired, columns):
    return {"electrons": columns(fired.electrons), "ions": columns(fired.ions)}


def shot_of(shots):
    return np.repeat(np.arange(len(shots)), sizes(shots))


def in_time(fired):
    frame = fired.frame()
    return frame.shot.to_numpy(), 1 + (frame.particle == "ion").to_numpy(int), frame.tof.to_numpy()


def tags(fired):
    shot, channel, tof = in_time(fired)
    lasers = 2**60 + np.arange(len(fired.ions)) * 10**9
    times = np.append(lasers, lasers[shot] + np.rint(tof * 1000).astype(int))
    order = np.argsort(times)
    channels = np.append(np.zeros(lasers.size, int), channel)
    return {"tags": {"timetag": times[order], "channel": channels[order]}}


def pointers(fired, none, base):
    def first(shots):
        return np.where(sizes(shots) > 0, sizes(shots).cumsum() - sizes(shots) + base, none)

    events = {"event": np.arange(len(fired.ions)) + 7}
    events |= {"first_electron": first(fired.electrons), "first_ion": first(fired.ions)}
    return {"events": events} | each(fired, lambda s: {"x": 0 * shot_of(s), "t": np.concatenate(s)})


# Each gives tables of columns, and the choices that they need. A column may be a matrix or lists.
ARRANGEMENTS = {
    "rows": lambda f: each(f, lambda s: {"shot": shot_of(s), "tof": np.concatenate(s)}),
    "train and pulse": lambda f: each(
        f,
        lambda s: {
            "m": shot_of(s) % 3,
            "pulseId": 800 + 4 * (shot_of(s) % 7),
            "trainId": 1_700_000_000 + shot_of(s) // 7,
            "t": np.concatenate(s),
        },
    ),
    "wrapping": lambda f: (
        {
            "hits": dict(
                zip(("sweep", "ch", "tof"), (in_time(f)[0] % 64, *in_time(f)[1:]), strict=True)
            )
        },
        Columns(particles=CODES, wrap=64),
    ),
    "by flight time": lambda f: (
        {"hits": {"trigger nr": in_time(f)[0], "tof": in_time(f)[2] * 1e-9}},
        Columns(time_unit="s", particle_times={"electron": (0, 1e3), "ion": (1e3, 1e5)}),
    ),
    "wide, counted": lambda f: {
        "hits": {"nIons": sizes(f.ions), "nElectrons": sizes(f.electrons)}
        | numbered("ion_tof_{}", padded(f.ions, 4620))  # Stale values.
        | numbered("e{}_tof", padded(f.electrons, 0))
        | {"Event": np.arange(len(f.ions))}
    },
    "wide, -1": lambda f: each(
        f, lambda s: {"shot": np.arange(len(s))} | numbered("t{}", padded(s, -1))
    ),
    "wide, no shot": lambda f: {
        "hits": numbered("ElecT{}", padded(f.electrons, np.nan))
        | numbered("IonT{}", padded(f.ions, 65535))
    },
    "counts": lambda f: (
        {
            "events": {
                "shot": np.arange(len(f.ions)),
                "n_e": sizes(f.electrons),
                "n_i": sizes(f.ions),
            }
        }
        | each(f, lambda s: {"tof": np.concatenate(s)})
    ),
    "pointers from 0": lambda f: pointers(f, -1, 0),
    "pointers from 1": lambda f: pointers(f, 0, 1),
    "time tags": lambda f: (tags(f), Columns(particles=CODES | {"0": "laser"}, time_unit="ps")),
    "matrices": lambda f: each(f, lambda s: {"shot": np.arange(len(s)), "tof": padded(s, np.nan)}),
    "lists": lambda f: {"hits": {"etof": f.electrons, "itof": f.ions}},
}


def is_nested(values):
    return isinstance(values, list) or values.ndim > 1


def files(write):
    """A file for each table."""

    def save(folder, tables):
        paths = [folder / f"run_{name}" for name in tables]
        for path, columns in zip(paths, tables.values(), strict=True):
            write(path, columns)
        return paths

    return save


def one_file(write):
    def save(folder, tables):
        write(folder / "run", tables)
        return [folder / "run"]

    return save


def rows_of(columns):
    def cells(values):
        listed = values if isinstance(values, list) else values.tolist()
        return (
            [json.dumps(row).replace("NaN", "nan") for row in listed]
            if is_nested(values)
            else values
        )

    return pd.DataFrame({name: cells(values) for name, values in columns.items()})


@files
def text(path, columns):
    rows_of(columns).to_csv(path, index=False)


@files
def parquet(path, columns):
    listed = {k: v.tolist() if getattr(v, "ndim", 1) > 1 else v for k, v in columns.items()}
    pyarrow.parquet.write_table(pa.table(listed), path)


@one_file
def xlsx(path, tables):
    book = openpyxl.Workbook(write_only=True)
    for name, columns in tables.items():
        sheet, frame = book.create_sheet(name), rows_of(columns)
        for row in [list(frame), *frame.astype(object).to_numpy().tolist()]:
            sheet.append(
                [str(c) if isinstance(c, int) and c > 2**53 else c if c == c else None for c in row]
            )
    book.save(path)


@one_file
def hdf5(path, tables):
    with h5py.File(path, "w") as root:
        root["log/time"] = root["log/pressure"] = np.ones(5)
        for name, columns in tables.items():
            for key, values in columns.items():
                if isinstance(values, list):
                    ragged = root.create_dataset(
                        f"{name}/{key}", len(values), h5py.vlen_dtype(float)
                    )
                    ragged[:] = [np.array(row) for row in values]
                else:
                    root[f"{name}/{key}"] = values


def pandas_hdf5(**options):
    def write(path, tables):
        for name, columns in tables.items():
            frame = pd.DataFrame(columns)
            index = [key for key in ("trainId", "pulseId", "shot") if key in frame]
            (frame.set_index(index) if index else frame).to_hdf(path, key=name, **options)

    return one_file(write)


def as_cells(values):
    cells = np.empty(len(values), object)
    cells[:] = [np.array(row) if row else np.empty((0, 0)) for row in values]
    return cells


@one_file
def matlab(path, tables):
    structs = {
        name: {
            k.replace(" ", "_"): as_cells(v) if isinstance(v, list) else v for k, v in own.items()
        }
        for name, own in tables.items()
    }
    scipy.io.savemat(path, structs, appendmat=False, do_compression=True)


@one_file
def matlab_73(path, tables):
    with h5py.File(path, "w", userblock_size=512) as root:
        for name, columns in tables.items():
            for key, values in columns.items():
                if isinstance(values, list):
                    refs = []
                    for index, row in enumerate(values):
                        cell = root.create_dataset(f"#refs#/{key}{index}", data=[row or [0, 0]])
                        cell.attrs.update({} if row else {"MATLAB_empty": 1})
                        refs.append(cell.ref)
                    root.create_dataset(f"{name}/{key}", data=[refs], dtype=h5py.ref_dtype)
                else:
                    root[f"{name}/{key}"] = np.atleast_2d(values.T)


@files
def npz(path, columns):
    with path.open("wb") as file:
        np.savez_compressed(file, **columns)


@files
def igor(path, columns):
    lines = ["IGOR"]
    vectors = {f"'{name}'": values for name, values in columns.items() if values.ndim == 1}
    blocks = [("/D\t" + "\t".join(vectors), zip(*vectors.values(), strict=True))]
    blocks += [(f"/D/N=({len(v)},{v.shape[1]})\t{k}", v) for k, v in columns.items() if v.ndim > 1]
    for head, rows in blocks:
        body = ("".join(f"\t{cell}".replace("nan", "NaN") for cell in row) for row in rows)
        lines += [f"WAVES{head}", "BEGIN", *body, "END", 'X SetScale/P x 0,1,"", wave', ""]
    path.write_bytes("\r".join(lines).encode())


def root(kind):
    def write(path, tables):
        import awkward as ak
        import uproot

        with uproot.recreate(path) as file:
            for name, columns in tables.items():
                arrays = {k: ak.Array(v) if isinstance(v, list) else v for k, v in columns.items()}
                if kind == "rntuple":
                    file.mkrntuple(name, ak.Array(arrays))
                else:
                    types = {k: ak.Array(v).type.content for k, v in arrays.items()}
                    file.mktree(name, types).extend(arrays)

    return one_file(write)


@one_file
def tdms(path, tables):
    from nptdms import ChannelObject, TdmsWriter

    with path.open("wb") as file, TdmsWriter(file) as writer:
        for half in (slice(100), slice(100, None)):
            channels = ((g, k, v[half]) for g, own in tables.items() for k, v in own.items())
            writer.write_segment([ChannelObject(*channel) for channel in channels])


# Each with what it cannot hold.
FLAT = ("matrices", "lists")
CONTAINERS = {
    "text": (text, ()),
    "parquet": (parquet, ()),
    "hdf5": (hdf5, ()),
    "matlab": (matlab, ()),
    "npz": (npz, ("lists",)),
    "igor": (igor, ("lists",)),
    "tdms": (tdms, FLAT),
    "root": (root("tree"), ()),
    "pandas table": (pandas_hdf5(format="table", complib="blosc:zstd", complevel=5), FLAT),
    "pandas fixed": (pandas_hdf5(complib="bzip2", complevel=5), FLAT),
    "pandas columns": (
        pandas_hdf5(format="table", data_columns=True, complib="blosc2", complevel=1),
        FLAT,
    ),
    "matlab 7.3": (matlab_73, ()),
    "rntuple": (root("rntuple"), ()),
    "xlsx": (xlsx, ()),
}
CASES = [
    # The quick tests take one diagonal in five, which has every container and arrangement.
    pytest.param(arrangement, container, marks=[pytest.mark.slow] * bool((i + k) % 5))
    for i, arrangement in enumerate(ARRANGEMENTS)
    for k, (container, (_, lacking)) in enumerate(CONTAINERS.items())
    if arrangement not in lacking
]


@pytest.fixture(scope="module")
def fired(fire):
    return fire()


@pytest.mark.filterwarnings("ignore:object name is not a valid Python identifier")
@pytest.mark.parametrize(("arrangement", "container"), CASES)
def test_any_arrangement_in_any_container_gives_the_counts(
    arrangement, container, fired, imported, tmp_path
):
    tables = ARRANGEMENTS[arrangement](fired)
    tables, columns = tables if isinstance(tables, tuple) else (tables, None)
    found = imported(CONTAINERS[container][0](tmp_path, tables), 300, columns)
    fired.assert_is(found.pump_probe)
    assert found.notices == ()


@pytest.mark.slow
@pytest.mark.parametrize("container", ["matlab", "npz", "igor", "tdms", "root", "pandas table"])
def test_damage_gives_data_or_a_message(container, fired, imported, damaged, tmp_path):
    path = CONTAINERS[container][0](tmp_path, ARRANGEMENTS["wide, counted"](fired))[0]
    refused = 0
    for content in damaged(path.read_bytes(), 6):
        path.write_bytes(content)
        try:
            imported(path, 300)
        except DataError as error:
            assert path.name in str(error)
            refused += 1
    assert refused >= 2


def lines(folder, fired, row, heading=""):
    """Text without headings, a file for each particle."""
    paths = [folder / "electrons.txt", folder / "ions.txt"]
    for path, shots in zip(paths, (fired.electrons, fired.ions), strict=True):
        rows = (row(shot, times) for shot, times in enumerate(shots))
        path.write_text(
            heading + "".join(f"{','.join(map(str, r))}\n" for r in rows if r is not None)
        )
    return paths


def triplets(shot, times):
    return [shot, len(times), *(v for t in times for v in (1.5, 0, t)), *[0] * 3 * (7 - len(times))]


@pytest.mark.parametrize(
    ("row", "heading", "choices"),
    [
        (triplets, "", {"shot": 1, "electron": "5::3", "ion": "5:23:3"}),
        (lambda shot, times: [shot, *times], "", {"shot": 1, "electron": "2:", "ion": "2:"}),
        (
            lambda shot, times: [shot, *times] if times else None,
            "shot,tof\n",
            {"electron": "2:", "ion": "2:"},
        ),
        (lambda shot, times: times, "# run 7\n", {"shot": "row", "electron": "1:", "ion": "1:"}),
    ],
)
def test_rows_without_headings_are_read_by_position(
    row, heading, choices, fired, imported, tmp_path
):
    found = imported(lines(tmp_path, fired, row, heading), 300, Columns(**choices))
    fired.assert_is(found.pump_probe)
    assert found.notices == ()


@pytest.mark.parametrize(
    ("row", "column", "cause"),
    [
        (triplets, 5, "further electrons in column 8. Choose them all, as 5::3"),
        (lambda shot, times: [shot, *times] if times else None, 2, "further electrons|as 2:"),
        (lambda shot, times: [shot, (times or [-1])[0]], 2, "value -1, which looks like padding"),
    ],
)
def test_one_column_of_a_row_of_hits_is_refused(row, column, cause, fired, imported, tmp_path):
    with pytest.raises(DataError, match=cause):
        imported(lines(tmp_path, fired, row), 300, Columns(shot=1, electron=column, ion=column))


def test_too_few_columns_are_refused_with_padding_too(fired, imported, tmp_path):
    np.savetxt(
        path := tmp_path / "run.txt", np.c_[padded(fired.electrons, 0), padded(fired.ions, 0)]
    )
    first = padded(fired.electrons, 0).shape[1] + 1
    with pytest.raises(DataError, match="further electrons in column 3"):
        imported(path, 300, Columns(electron="1,2", ion=f"{first}:", padding=0))
    fired.assert_is(
        imported(path, 300, Columns(electron=f"1:{first - 1}", ion=f"{first}:")).pump_probe
    )


def test_filler_rows_among_rows_of_hits_are_warned_of(fired, imported):
    frame = fired.frame()
    empty = pd.DataFrame(
        {"shot": np.setdiff1d(range(300), frame.shot), "particle": "ion", "tof": 0}
    )
    frame = pd.concat([frame, empty]).sort_values("shot")
    assert "padding-like" in [notice.code for notice in imported(frame, 300).notices]
    fired.assert_is(imported(frame, 300, Columns(padding=0)).pump_probe)


def test_a_gap_in_the_first_row_without_headings_loses_no_hit(fire, imported, tmp_path):
    fired = fire(seed=3)
    tables = pointers(fired, -1, 0)
    tables["ions"]["x"] = np.append(np.nan, tables["ions"]["x"][1:])
    for name, own in tables.items():
        np.savetxt(tmp_path / f"{name}.dat", np.column_stack([*own.values()]), "%g")
    columns = Columns(shot=1, electron_first=2, ion_first=3, electron=2, ion=2)
    fired.assert_is(imported(sorted(tmp_path.iterdir()), 300, columns).pump_probe)
    late = type(fired)([[], [], *fired.electrons], [[], [], *fired.ions])
    for name, shots in vars(late).items():
        np.savetxt(tmp_path / f"{name}.dat", padded(shots, np.nan))
    paths = [tmp_path / f"{name}.dat" for name in vars(late)]
    late.assert_is(imported(paths, 302, Columns(shot="row", electron="1:", ion="1:")).pump_probe)


def test_hits_that_a_row_has_no_room_for_are_counted_or_warned_of(fire, imported):
    fired = fire(rate=2)
    table = numbered("e_t{}", padded(fired.electrons, 0)[:, :2]) | numbered(
        "i_t{}", padded(fired.ions, 0)
    )
    assert "full-rows" in [notice.code for notice in imported(table, 300).notices]
    found = imported(table | {"e_hits": sizes(fired.electrons)}, 300)
    assert found.pump_probe.multiplicities == imported(fired.frame(), 300).pump_probe.multiplicities
    assert [notice.code for notice in found.notices] == ["no-value"]


def test_choosing_the_first_of_numbered_columns_takes_them_all(fired, imported, tmp_path):
    paths = text(tmp_path, ARRANGEMENTS["wide, no shot"](fired))
    fired.assert_is(imported(paths, 300, Columns(electron="ElecT1", ion="IonT1")).pump_probe)


def test_counts_that_do_not_add_up_to_the_hits_are_refused(fired, imported, tmp_path):
    for change in (lambda tof: tof[:-1], lambda tof: np.append(tof, 4620)):
        tables = ARRANGEMENTS["counts"](fired)
        tables["ions"]["tof"] = change(tables["ions"]["tof"])
        with pytest.raises(DataError, match=r"hits, but the column 'n_i' of run.*accounts for"):
            imported(hdf5(tmp_path, tables), 300)


def test_vectors_that_are_equally_long_by_chance_stay_apart(fired, imported):
    even = type(fired)([[150.0, 250.0], [], [350.0], []], [[], [4610.0, 3970.0], [4620.0], []])
    indexed = {"e_index": shot_of(even.electrons), "t_e": np.concatenate(even.electrons)}
    indexed |= {"i_index": shot_of(even.ions), "t_i": np.concatenate(even.ions)}
    counted = {"ne": sizes(even.electrons), "ni": sizes(even.ions)}
    for table in (indexed, counted | {key: indexed[key] for key in ("t_e", "t_i")}):
        even.assert_is(imported(table, 4).pump_probe)
    full = type(fired)(even.electrons[:3], even.ions[:3])  # As many hits as events, too.
    table = {"event": np.arange(3), "ne": sizes(full.electrons), "ni": sizes(full.ions)}
    full.assert_is(imported(table | {key: indexed[key] for key in ("t_e", "t_i")}, 3).pump_probe)


def test_records_in_lists_and_offsets_with_an_end_explain_themselves(fired, imported, tmp_path):
    def records(shots):
        return [[{"x": 1.0, "t": time} for time in times] for times in shots]

    table = {
        "tag": 5000 + 2 * np.arange(300),
        "ihits": records(fired.ions),
        "ehits": records(fired.electrons),
    }
    fired.assert_is(imported(parquet(tmp_path, {"hits": table}), 300).pump_probe)
    tables = each(
        fired,
        lambda s: {
            "shot": np.arange(300),
            "offsets": np.append(0, sizes(s).cumsum()),
            "tof": np.concatenate(s),
        },
    )
    fired.assert_is(imported(hdf5(tmp_path, tables), 300).pump_probe)


def test_time_tags_may_be_an_array_for_each_channel(fired, imported, tmp_path):
    times, channels = tags(fired)["tags"].values()
    arrays = {name: times[channels == k] for k, name in enumerate(("sync", "e_tags", "ion_tags"))}
    found = imported(hdf5(tmp_path, {"tagger": arrays}), 300, Columns(time_unit="ps"))
    fired.assert_is(found.pump_probe)


def test_a_compression_that_is_lacking_is_named(imported, tmp_path):
    with h5py.File(path := tmp_path / "run.h5", "w") as file:
        for name in ("shot", "particle", "tof"):
            values = file.create_dataset(name, 4, "i1", compression=305, allow_unknown_filter=True)
            values.id.write_direct_chunk((0,), b"lzo!")
    with pytest.raises(DataError, match="compressed with 305, which pepicodash cannot unpack"):
        imported(path, 300)


def test_a_row_may_list_channels_beside_times(fired, imported):
    times = [e + i for e, i in zip(fired.electrons, fired.ions, strict=True)]
    channels = [[1 + (time > 1000) for time in own] for own in times]
    table = pd.DataFrame({"channel": channels, "tof": times})
    options = {"energy": (100, 500, 4), "masses": {"a": (4600, 4640), "b": (3960, 4000)}}
    fired.assert_is(
        import_hits(table, table, shots=300, columns=Columns(particles=CODES), **options).pump_probe
    )


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.lst", b"[MPA4A] 1\nrange=4096\n[DATA]\n000100010341\n", "FAST ComTec.*export"),
        ("a.dat", (476759).to_bytes(4, "little") + bytes(99), "RoentDek.*export"),
        ("a.lmf", bytes(range(200)), "RoentDek"),
        ("a.bin", bytes(range(1, 200)), "format that pepicodash does not read"),
    ],
)
def test_a_foreign_format_is_named_and_not_called_damaged(name, content, cause, imported, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(DataError, match=cause) as refusal:
        imported(tmp_path / name, 300)
    assert "damaged" not in str(refusal.value).replace(str(tmp_path), "")
