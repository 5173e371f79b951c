import csv
import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from pepicodash import DataError, Experiment, Measurement, load, save
from pepicodash.data.formats import xlsx
from pepicodash.data.measurement import MAX_BINS

CLEAN = """\
energy unit,eV
delay (fs),12.5

electrons,ions,pump-only,pump-probe
all,all,1000000,2000000
0,0,800000,1200000
0,1,50000,190000
1,0,90000,
1,1,3550,9001

energy,pump-only: Ö,pump-only: b,pump-probe: Ö,pump-probe: b
0.25,1500,20,4000,1
0.75,2000,30,5000,0
"""


def german(text):
    text = text.replace(",", ";").replace(".", ",")
    return re.sub(r"\d{4,}", lambda m: f"{int(m[0]):,}".replace(",", "."), text)


@pytest.fixture
def loaded(tmp_path):
    def through_file(content, **options):
        (tmp_path / "run.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return load(tmp_path / "run.csv", **options)

    return through_file


def assert_is_clean(found):
    assert found.pump_only.counts.tolist() == [[1500, 2000], [20, 30]]
    assert found.pump_probe.multiplicities == {(0, 0): 1200000, (0, 1): 190000, (1, 1): 9001}
    assert (found.pump_only.shots, found.delay, found.energy_unit) == (10**6, 12.5, "eV")
    assert (found.masses, found.energy.tolist()) == (("Ö", "b"), [0.25, 0.75])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n").rstrip(),
        CLEAN.replace("\n", "\n\n").replace(",", " , "),
        "sep=;\n" + german(CLEAN),
        re.sub(r"\d{4,}", lambda m: f'"{int(m[0]):,}"', CLEAN),
        re.sub(r"\d{4,}", lambda m: f"{int(m[0]):,}".replace(",", "\u00a0"), CLEAN),
        CLEAN.replace("1000000", "1e6").replace("1500", "1500.0"),
        CLEAN.replace("pump-", "PUMP ").replace("energy", " Energy").replace("all", "All"),
        'Acetone, 7 May\nRun,12\nKind,pump-probe\n# a 5" lens\n' + CLEAN,
        "".join(f",{line}\n" for line in CLEAN.splitlines()),
        CLEAN.replace("delay (fs),12.5", "Delay in ps,0.0125"),
        "\n".join(np.array(CLEAN.splitlines())[[10, 12, 11, *range(10)]]),
    ],
    ids=range(16),
)
def test_ordinary_files_read_like_the_clean_one(content, loaded):
    assert_is_clean(found := loaded(content))
    assert found.notices == ()


def test_a_code_page_is_read_with_a_warning_or_as_named(loaded):
    assert_is_clean(found := loaded(CLEAN.encode("cp1252")))
    assert [notice.code for notice in found.notices] == ["encoding"]
    found = loaded(CLEAN.replace("Ö", "ацетон").encode("cp1251"), encoding="cp1251")
    assert (found.masses[0], found.notices) == ("ацетон", ())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.75,2000,30,5000,0\n", "", "3,550 single coincidences, but the spectrum sums to 1,520"),
        (",5000,0\n", "", "line 13, column 'pump-probe: Ö': the cell is empty"),
        (",30,", ",-30,", "line 13, column 'pump-only: b': -30 is negative"),
        (",30,", ",0.3,", "line 13.*not normalised"),
        (",30,", ",ca. 30,", "line 13.*'ca. 30' is not a number"),
        (",30,", ",#DIV/0!,", "line 13.*is not a number"),
        ("0.75,", "0,75,", "line 13: there are more numbers than headings"),
        ("0.75,", "0.25,", "line 13: this energy comes twice"),
        ("1000000", "100000", "pump-only.*more events than shots"),
        ("all,all,1000000,2000000\n", "", "number of shots"),
        ("0,1,5", "0,0,5", "line 7: 0 electrons and 0 ions come a second time"),
        ("pump-probe: b", "pump-probe: c", "'pump-probe: b' is missing"),
        ("pump-probe: b", "pump-prob: b", "line 11: the heading 'pump-prob: b'"),
        ("delay", "dealy", "line 2.*not a setting"),
        ("energy unit,eV", "energy bins,3", "announces 3 energy bins"),
        ("energy unit,eV", "format version,4", "newer pepicodash"),
    ],
)
def test_mistakes_are_named_with_their_place(old, new, cause, loaded):
    with pytest.raises(DataError, match=f"run.csv: .*{cause}"):
        loaded(CLEAN.replace(old, new))


def test_a_workbook_may_mix_numbers_and_text_over_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the run", 7])
    for part in CLEAN.split("\n\n"):
        sheet = book.create_sheet()
        for row in csv.reader(part.splitlines()):
            sheet.append([float(c) if re.fullmatch(r"[\d.]+", c) and c != "20" else c for c in row])
    book.save(tmp_path / "run.xlsx")
    assert_is_clean(load(tmp_path / "run.xlsx"))


def test_text_never_becomes_a_formula(data, tmp_path):
    sly = replace(data, energy_label="=1+1", masses=("=A1", "@b"))
    save(sly, tmp_path / "a.xlsx")
    save(sly, tmp_path / "a.csv")
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active for cell in row]
    assert "f" not in {cell.data_type for cell in cells}
    assert not re.search(r"(?m)(^|,)[=@]", (tmp_path / "a.csv").read_text("utf-8-sig"))


@pytest.mark.slow
def test_the_limit_on_workbooks_admits_the_largest_that_is_written(tmp_path, monkeypatch):
    """In proportion, as the full size takes a minute."""
    bins = MAX_BINS // 100
    monkeypatch.setattr(xlsx, "_MAX_FILLED", xlsx._MAX_FILLED // 100)
    monkeypatch.setattr(xlsx, "MAX_BYTES", xlsx.MAX_BYTES // 100)
    run = Experiment(np.full((1, bins), 10**8), 10**12, {(0, 0): 10**11})
    save(Measurement(run, run, np.arange(bins) / 7e5, probe_only=run), tmp_path / "run.xlsx")
    assert load(tmp_path / "run.xlsx").probe_only.counts.sum() == bins * 10**8
