"""A release of Numba that lacks a private hook."""

import json
import os
import re
import subprocess
import sys

import pytest

from pepicodash import reconstruct, simulate
from pepicodash.sampling import code_cache, numba_hooks

WITHOUT = """
import numba.core.compiler
del numba.core.compiler.CompileResult._rebuild
from pepicodash.sampling import numba_hooks
assert not numba_hooks.ARE_PRESENT
numba_hooks.skip_extensions()
"""
SMALL = """
import numpy as np
from pepicodash.inference.priors import flat
from pepicodash.sampling.program import Memory, Program
bins = flat.Bins(*np.ones((3, 2, 1)), *np.zeros((2, 2, 1)))
program = Program(flat.expand, flat.pull_back, Memory(bins, *np.zeros((2, 2)), 2), None, None)
print(program.expanded(np.array([[-1.0, 0.0]]))[0][0].tolist())
"""
WHOLE = """
import json, pepicodash
said = []
data = pepicodash.simulate("acetone", seed=1)
result = pepicodash.reconstruct(data, paper=True, seed=1, progress=lambda _, w: said.append(w))
print(json.dumps([said[0], float(result.parameters["lambda2"].mean)]))
"""


def without_a_hook(script, folder):
    environment = os.environ | {code_cache.FOLDER_VARIABLE: str(folder)}
    command = [sys.executable, "-c", WITHOUT + script]
    return json.loads(subprocess.check_output(command, env=environment))


def test_the_installed_numba_has_the_hooks_and_one_file_takes_them():
    assert numba_hooks.ARE_PRESENT
    private = re.compile(r"numba\.(core|experimental|np|cpython)\b|_nrt|_numba_type_|\._cache\b")
    files = code_cache.PACKAGE.rglob("*.py")
    assert [f.name for f in files if private.search(f.read_text("utf-8"))] == ["numba_hooks.py"]


def test_kernels_run_without_the_hooks(tmp_path):
    assert without_a_hook(SMALL, tmp_path) == pytest.approx([0.69314718, 1.31326169])
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.slow
def test_a_reconstruction_is_the_same_without_the_hooks_and_says_why_it_compiles(tmp_path):
    words, lambda2 = without_a_hook(WHOLE, tmp_path)
    usual = reconstruct(simulate("acetone", seed=1), paper=True, seed=1).parameters["lambda2"]
    assert "version of Numba" in words
    assert lambda2 == pytest.approx(usual.mean, abs=0.2 * usual.sd)
