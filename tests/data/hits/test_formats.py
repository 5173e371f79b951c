"""What every reader of hit lists promises."""

import gzip
import re

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest

from pepicodash import Columns, DataError, HitFile, import_hits
from pepicodash.data.formats import hdf5


def as_csv(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def text(change=lambda s: s, encoding="utf-8", **options):
    return lambda path, frame: path.write_bytes(change(as_csv(frame, **options)).encode(encoding))


def grouped(mark, quote=""):
    return lambda s: re.sub(r"(?m)^(\d)(\d{3})\b", rf"{quote}\1{mark}\2{quote}", s)


def split(frame):
    return {
        f"{p}s": frame[frame.particle == p].drop(columns="particle") for p in ("electron", "ion")
    }


def hdf5_columns(path, frame):
    with h5py.File(path, "w") as root:
        root["log/temperature"], root["log/time"] = np.ones(4), np.ones(4)
        root.update({"hits/shot": frame.shot.to_numpy(">u4"), "hits/value": frame.value})
        root.create_dataset("hits/particle", data=list(frame.particle), dtype=h5py.string_dtype())


def hdf5_compound(path, frame, kind="S8"):
    rows = np.empty(len(frame), [("Shot", "i8"), ("Type", kind), ("Value", "f4"), ("xy", "f4", 2)])
    rows["Shot"], rows["Value"], rows["xy"] = frame.shot, frame.value, 0
    rows["Type"] = frame.particle if kind == "S8" else frame.particle == "ion"
    with h5py.File(path, "w") as root:
        root.create_dataset("hits", data=rows, compression="gzip")


def hdf5_matrices(path, frame):
    with h5py.File(path, "w") as root:
        for name, part in split(frame).items():
            root[name] = part.to_numpy().T if name == "ions" else part.to_numpy()
            root[name].attrs["columns"] = ["event", "value"]


def hdf5_groups(path, frame):
    with h5py.File(path, "w") as root:
        for (name, part), value in zip(split(frame).items(), ("energy", "mass"), strict=True):
            root.update({f"{name}/shot": [part.shot], f"{name}/{value}": [part.value]})


def workbook(path, frame):
    book = openpyxl.Workbook(write_only=True)
    for name, part in split(frame).items():
        sheet = book.create_sheet(name.title())
        for row in [["Run 7"], [], list(part), *part.itertuples(index=False)]:
            sheet.append(row)
    book.save(path)


BINARY = {
    "gzip": lambda path, frame: path.write_bytes(gzip.compress(as_csv(frame).encode())),
    "parquet": lambda path, frame: frame.astype({"particle": "category"}).to_parquet(path),
    "hdf5 columns": hdf5_columns,
    "hdf5 compound": hdf5_compound,
    "hdf5 enum": lambda p, f: hdf5_compound(p, f, h5py.enum_dtype({"ELECTRON": 0, "ION": 1}, "u1")),
    "hdf5 matrices": hdf5_matrices,
    "hdf5 groups": hdf5_groups,
    "xlsx": workbook,
}
TEXT = {
    "plain": text(),
    "bom, crlf": text(encoding="utf-8-sig", lineterminator="\r\n"),
    "utf-16, tabs": text(encoding="utf-16", sep="\t"),
    "utf-16 without mark": text(encoding="utf-16-le"),
    "code page, cr": text(lambda s: "Größe: 5 µm\r" + s, "cp1252", lineterminator="\r"),
    "german": text(grouped("."), sep=";", decimal=","),
    "french": text(grouped("\u00a0"), sep="\t", decimal=","),
    "quoted thousands": text(grouped(",", '"')),
    "all quoted": text(quoting=1),
    "aligned": text(lambda s: s.replace(",", "   ").replace("\n", " \n  ")),
    "aligned by eye": text(lambda s: s.replace("ion,", "ion,,").replace(",", "\t")),
    "aligned phrases": text(lambda s: s.replace("shot", "Shot number").replace(",", "   ")),
    "spaced with notes": lambda p, f: text(lambda s: s.replace(",", ", "))(p, f.assign(x="a 1 b")),
    "blanks, decimal comma": text(sep=" ", decimal=","),
    "savetxt": text(
        lambda s: "# run 7, 800 nm\n# " + re.sub(r"(?m)^\d+", lambda m: f"{int(m[0]):.18e}", s),
        sep=" ",
    ),
    "spaced": text(lambda s: s.replace(",", " , ").upper()),
    "titles": text(
        lambda s: "Acetone\nshots,3000\ndelay,12.5,fs\n\n" + s.replace("\n", "\n,,eV\n", 1)
    ),
    "long preamble": text(lambda s: "Trigger,internal\n" + "voltage,1.5\n" * 300 + s),
    "comments": text(lambda s: s.replace("\n7,", '\n# a 5" lens, new\n\n,,\n \n7,')),
    "trailing delimiters": text(lambda s: s.replace("\n", ",\n").replace(",\n", "\n", 1)),
    "index column": text(index=True),
    "no headings": text(header=False),
    "no last line end": text(str.rstrip),
    "other names": text(
        lambda s: s.replace("electron", "e-").replace("shot,particle", "Event No.,Det")
    ),
    "notes": lambda path, frame: text()(path, frame.assign(note='a "b", c\nd')),
}


def imported(lab, path, **options):
    return import_hits(lab.hits["pump_only"], path, **lab.options | options)


@pytest.fixture(scope="module")
def frame(lab):
    return pd.DataFrame(lab.hits["pump_probe"]).drop(columns="tof")


@pytest.mark.parametrize("kind", TEXT | BINARY)
def test_every_form_gives_the_simulators_counts(kind, lab, frame, tmp_path, assert_same_counts):
    (TEXT | BINARY)[kind](path := tmp_path / "run", frame)
    found = imported(lab, path)
    assert_same_counts(found, lab.expected)
    assert (found.notices, found.overflow, found.masses) == ((), False, ("a", "b"))


@pytest.mark.parametrize("kind", ["plain", "german", "aligned", *BINARY])
def test_damage_gives_data_or_a_message(kind, lab, frame, damaged, tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5, "PATIENCE", 1.0)
    (TEXT | BINARY)[kind](path := tmp_path / "run7", frame[:40])
    refused = 0
    for content in damaged(path.read_bytes(), 12):
        path.write_bytes(content)
        try:
            imported(lab, path)
        except DataError as error:
            assert "run7" in str(error)
            refused += 1
    assert refused >= 3


HEAD = "shot,particle,value\n# note\n1,electron,1.5\n\n1,ion,58.0\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("shot,particle,value\n", "no pump-probe hits"),
        (HEAD + "2,io", "cut off: line 6 has 2 cells"),
        (HEAD + "2,ion,abc\n", "line 6, column 'value': 'abc' is not a number"),
        (HEAD + "2,photon,1\n", "line 6, column 'particle': 'photon' is neither"),
        (HEAD + "2,,1\n", "line 6.*particle is missing"),
        (HEAD + ",ion,1\n", "line 6, column 'shot'.*missing"),
        (HEAD + "2.5,ion,1\n", "line 6.*not a whole number"),
        (HEAD + "2,ion,58,1\n", "line 6 has 4 cells"),
        (HEAD + "2,58\n3,ion,1\n", "line 6 has 2 cells"),
        (HEAD + '2,ion,"5\n3,ion,5\n4,ion,5"\n', "line 6: a quotation mark"),
        (HEAD * 20 + "\0" * 8, "line 101 holds zero bytes"),
        ("number,particle,value\n1,ion,2\n", "shot column is missing.*'number', 'particle'"),
        ("shot,value\n1,2\n", "particle column is missing"),
        ("shot,particle\n1,ion\n", "energy or flight time is missing"),
        ("shot,particle,value,value\n1,ion,2,3\n", "ambiguous"),
        ("shot,type,value\n1,0,2\n", "--particles 0=electron"),
    ],
)
def test_mistakes_are_named_with_their_place(content, cause, lab, tmp_path):
    (tmp_path / "run.csv").write_text(content)
    with pytest.raises(DataError, match=f"run.csv.*{cause}"):
        imported(lab, tmp_path / "run.csv")


def test_line_numbers_hold_far_into_a_file(lab, frame, tmp_path, monkeypatch):
    from pepicodash.data.hits.text_table import TextTable

    monkeypatch.setattr(TextTable.chunks, "__defaults__", (100,))
    (tmp_path / "run.csv").write_text(f"Title\n{as_csv(frame)}\n9,ion,x\n")
    with pytest.raises(DataError, match=f"line {len(frame) + 4:,}, column 'value'"):
        imported(lab, tmp_path / "run.csv")


def test_a_hit_of_consecutive_numbers_is_not_taken_for_column_numbers(lab, tmp_path):
    (tmp_path / "run.csv").write_text("shot,type,value\n0,1,2\n0,2,58\n")
    columns = Columns(particles={1: "electron", 2: "ion"})
    found = imported(lab, HitFile(tmp_path / "run.csv", columns=columns))
    assert found.pump_probe.counts[0, 4] == 1


def test_one_file_may_hold_both_experiments_or_need_a_choice(lab, tmp_path, assert_same_counts):
    with h5py.File(path := tmp_path / "all.h5", "w") as root:
        for name in ("pump_only", "pump_probe"):
            for part, table in split(pd.DataFrame(lab.hits[name])).items():
                root[f"{name}/{part}"] = table.to_records(index=False)
    assert_same_counts(import_hits(path, path, **lab.options), lab.expected)
    with h5py.File(path, "r+") as root:
        root.move("pump_only", "a"), root.move("pump_probe", "b")
    assert_same_counts(imported(lab, HitFile(path, "b")), lab.expected)
    with pytest.raises(DataError, match=r"choose among its tables.*'a/electrons'"):
        imported(lab, path)


@pytest.mark.parametrize(("rows", "cause"), [(10**12, "too large"), (10**8, "has no data")])
def test_a_small_file_that_declares_huge_columns_is_refused(rows, cause, lab, tmp_path):
    with h5py.File(path := tmp_path / "huge.h5", "w") as root:
        for name in ("shot", "particle", "value"):
            root.create_dataset(name, (rows,), "i4", compression="gzip")
    with pytest.raises(DataError, match=cause):
        imported(lab, path)


def test_columns_in_other_files_are_not_read(lab, frame, tmp_path):
    hdf5_columns(tmp_path / "secret.h5", frame)
    with h5py.File(path := tmp_path / "link.h5", "w") as root:
        root["hits"] = h5py.ExternalLink(tmp_path / "secret.h5", "hits")
    with pytest.raises(DataError, match="no table of hits"):
        imported(lab, path)


def test_igor_tables_of_another_lab_read_as_they_are(reference_data):
    files = sorted((reference_data / "epicea").glob("*.txt"))
    found = import_hits(files, files[::-1], shots=270, energy=(0, 1e4, 1), masses={"any": (0, 1e9)})
    table = found.pump_probe.multiplicities
    given = {(0, 0): 78, (0, 1): 43, (0, 2): 30, (1, 0): 15, (1, 1): 30, (1, 2): 26, (2, 0): 3}
    assert {cell: table[cell] for cell in given} == given
    assert [sum(cell[k] * n for cell, n in table.items()) for k in (0, 1)] == [101, 359]
    assert (found.pump_probe.electrons[0], found.pump_probe.ions[0]) == (101 - 3, 359 - 36)
