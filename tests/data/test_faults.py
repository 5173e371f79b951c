"""Only a file's own faults are blamed on it."""

import errno

import openpyxl
import pytest

from pepicodash import DataError, load, save
from pepicodash.data.formats import npz


@pytest.fixture
def failing(data, tmp_path, monkeypatch):
    """Loads an intact file with a reader that raises this."""
    save(data, tmp_path / "run.npz")

    def with_error(error):
        def fail(*_):
            raise error

        monkeypatch.setattr(npz, "check_size", fail)
        load(tmp_path / "run.npz")

    return with_error


@pytest.mark.parametrize("kind", [TypeError, KeyError, ValueError, AttributeError])
def test_a_bug_in_a_reader_keeps_its_traceback(kind, failing):
    with pytest.raises(kind) as raised:
        failing(kind("oops"))
    assert raised.type is kind and raised.traceback[-1].name == "fail"
    assert "run.npz" in raised.value.__notes__[0]


@pytest.mark.parametrize(
    ("error", "cause"),
    [(MemoryError(), "not enough memory"), (OSError(errno.EIO, "Input/output error"), "system")],
)
def test_the_machines_faults_are_named(error, cause, failing):
    with pytest.raises(DataError, match=f"run.npz: [^(]*{cause}"):
        failing(error)


def test_a_formula_without_a_saved_value_does_not_join_the_remainder(data, tmp_path):
    save(data, path := tmp_path / "run.xlsx")
    book = openpyxl.load_workbook(path)
    wanted = data.pump_only.multiplicities[0, 1]
    next(cell for row in book.active for cell in row if cell.value == wanted).value = "=A1+1"
    book.save(path)
    with pytest.raises(DataError, match=r"row \d+, column 'pump-only': its formula has no saved"):
        load(path)
