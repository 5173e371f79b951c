"""Files that are valid, or nearly so, but that the usual writers never make."""

import struct
import threading
import zipfile
import zlib
from contextvars import copy_context

import pytest
import scipy.io

from pepicodash import Cancelled, DataError, import_hits, load, save
from pepicodash.data.errors import cancel_event
from pepicodash.data.formats import xlsx


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content))
    return path


@pytest.fixture
def book(data, tmp_path):
    save(data, tmp_path / "run.xlsx")
    return tmp_path / "run.xlsx"


def test_a_strict_open_xml_workbook_is_read(book, data, assert_same_counts):
    def strict(content):
        for kind in (b"spreadsheetml", b"officeDocument", b"drawingml"):
            usual = b"http://schemas.openxmlformats.org/%s/2006/" % kind
            content = content.replace(usual, b"http://purl.oclc.org/ooxml/%s/" % kind)
        return content.replace(b"<workbook ", b'<workbook conformance="strict" ')

    assert_same_counts(load(rewritten(book, strict)), data)


def test_a_million_rows_are_refused_before_any_is_parsed(book, monkeypatch):
    rows = b"<row><c><v>1</v></c><c><v>2</v></c></row>" * 10**6 + b"</sheetData>"
    rewritten(book, lambda content: content.replace(b"</sheetData>", rows))
    monkeypatch.delattr(xlsx.openpyxl, "load_workbook")
    with pytest.raises(DataError, match=r"run\.xlsx: the workbook is too large.*CSV"):
        load(book)
    with pytest.raises(DataError, match=r"run\.xlsx: the workbook is too large.*CSV"):
        import_hits(book, book, shots=10, energy=(0, 1, 2), masses={"a": (0, 1)})


def test_reading_a_workbook_can_be_cancelled(book):
    def job():
        cancel_event.set(cancel := threading.Event())
        cancel.set()
        load(book)

    with pytest.raises(Cancelled):
        copy_context().run(job)


def without_end_marks(path, lost):
    content = path.read_bytes()
    changed, at = content[:128], 128
    while at < len(content):
        kind, length = struct.unpack_from("<II", content, at)
        plain, packer = zlib.decompress(content[at + 8 : at + 8 + length]), zlib.compressobj()
        packed = packer.compress(plain[: len(plain) - lost]) + packer.flush(zlib.Z_SYNC_FLUSH)
        changed, at = changed + struct.pack("<II", kind, len(packed)) + packed, at + 8 + length
    path.write_bytes(changed)
    return path


def test_a_mat_stream_needs_no_end_mark_but_all_its_bytes(data, tmp_path, assert_same_counts):
    save(data, path := tmp_path / "run.mat")
    assert "spec_beta" in scipy.io.loadmat(without_end_marks(path, lost=0))
    assert_same_counts(load(path), data)
    save(data, path)
    with pytest.raises(DataError, match="incomplete"):
        load(without_end_marks(path, lost=1))
