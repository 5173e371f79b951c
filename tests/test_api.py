"""The public names: what editors see of them, their docstrings, and the reference made of these."""

import doctest
import inspect
import runpy
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import jedi
import pytest

import pepicodash

DOCS, PACKAGE = Path(__file__).parents[1] / "docs", Path(pepicodash.__file__).parent
api = SimpleNamespace(**runpy.run_path(str(DOCS / "api.py")))
WITH_EXAMPLES = [
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)
    for file in sorted(PACKAGE.rglob("*.py"))
    if b"    >>> " in file.read_bytes()
]


def omissions(thing):
    doc = api.parsed(thing)
    described = {name.strip(" *") for p in doc.params for name in p.arg_name.split(",")}
    found = [a.name for a in api.arguments(thing) if a.name not in described]
    gives = inspect.isfunction(thing) and inspect.signature(thing).return_annotation is not None
    found += ["Returns"] * (gives and not doc.many_returns)
    found += ["a summary"] * (not doc.short_description)
    return found + [f"{n}()" for n, method in api.methods(thing).items() if not method.__doc__]


@pytest.mark.parametrize("name", pepicodash.__all__)
def test_a_public_name_has_a_numpy_style_docstring(name):
    assert omissions(getattr(pepicodash, name)) == []


def test_an_omission_is_noticed():
    def function(x) -> int:
        """Words, but no sections."""

    assert omissions(function) == ["x", "Returns"]


def test_the_reference_is_current():
    assert (DOCS / "api.md").read_text("utf-8") == api.page(), "Run python docs/api.py"


@pytest.mark.slow
@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(import_module(module), optionflags=doctest.ELLIPSIS)
    assert outcome.attempted and not outcome.failed


def test_an_editor_sees_a_signature():
    project = jedi.Project(PACKAGE.parent)
    script = jedi.Script("import pepicodash\npepicodash.reconstruct(", project=project)
    (signature,) = script.get_signatures()
    assert [argument.name for argument in signature.params][:2] == ["data", "prior"]


def test_importing_the_package_loads_no_numerical_library():
    code = "import sys, pepicodash; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
