"""The registry of warnings, the source that raises them and the table in the docs agree."""

import ast
import runpy
from dataclasses import replace
from pathlib import Path

import pytest

import pepicodash
from pepicodash.data.errors import Notice
from pepicodash.data.warning_codes import CODES

PACKAGE, DOCS = Path(pepicodash.__file__).parent, Path(__file__).parents[2] / "docs"


def codes_in(source):
    """What each `Notice(...)` is given as its code; one that is computed comes as its source."""
    for call in ast.walk(ast.parse(source)):
        if isinstance(call, ast.Call) and ast.unparse(call.func).split(".")[-1] == "Notice":
            # With neither, it is `Notice(**saved)`.
            for code in call.args[:1] or [k.value for k in call.keywords if k.arg == "code"]:
                if isinstance(code, ast.Constant):
                    yield code.value
                elif getattr(code, "attr", "") != "code":  # Not another notice's, passed on.
                    yield f"computed: {ast.unparse(code)}"


def test_the_search_misses_no_way_to_write_a_code():
    source = """
Notice("a", ""); errors.Notice(message="", code="b"); Notice(f"{c}-d", "")
Notice(other.code, ""); Notice(**saved)
"""
    assert set(codes_in(source)) == {"a", "b", "computed: f'{c}-d'"}


def test_the_registry_holds_each_code_of_the_source_once_and_no_other():
    raised = {
        (file.relative_to(PACKAGE).as_posix(), code)
        for file in PACKAGE.rglob("*.py")
        for code in codes_in(file.read_text("utf-8"))
    }
    raised.discard(("analysis/scan/entries.py", "computed: code"))  # Those of the single delays.
    raised.discard(("data/saved_apparatus.py", "computed: *notice"))  # Those read from its file.
    names = [code.name for code in CODES]
    assert {(file, code) for file, code in raised if code not in names} == set(), "Add to CODES"
    assert sorted(names) == sorted({code for _, code in raised})


def test_the_table_in_the_docs_is_current():
    page = runpy.run_path(str(DOCS / "warning_table.py"))["page"]()
    assert (DOCS / "warnings.md").read_text("utf-8") == page, "Run python docs/warning_table.py"


@pytest.mark.parametrize("suffix", [".nc", ".mat", ".npz"])
def test_a_file_with_an_unknown_code_opens(suffix, tmp_path):
    run = pepicodash.Experiment([[3, 4, 5]], 1000, {(0, 0): 800})
    notices = (Notice("from-another-version", "Words."),)
    data = replace(pepicodash.Measurement(run, run), notices=notices)
    pepicodash.save(data, tmp_path / f"run{suffix}")
    assert notices[0] in pepicodash.load(tmp_path / f"run{suffix}").notices
