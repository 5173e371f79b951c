"""Compiled code that is damaged, foreign or has no room."""

import errno
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from pepicodash import Cancelled
from pepicodash.inference import compilation, warm_up
from pepicodash.sampling import code_cache, numba_hooks
from pepicodash.sampling.control import Control
from pepicodash.sampling.jit import kernel


def double(x):
    return 2 * x


def was_loaded():
    """Calls a kernel as a new process would."""
    compiled = kernel(double)
    assert compiled(21) == 42
    return bool(compiled.stats.cache_hits)


@pytest.fixture(autouse=True)
def start(tmp_path, monkeypatch):
    """start() compiles as a new process would, with one small kernel, and returns what it says."""
    monkeypatch.setattr(code_cache, "root", tmp_path)
    monkeypatch.setattr(code_cache, "in_use", set())
    monkeypatch.setattr(warm_up, "HALVES", ())
    monkeypatch.setattr(warm_up, "run_every_kernel", was_loaded)

    def start(**options):
        monkeypatch.setattr(compilation, "_ready", threading.Event())
        said = []
        compilation.compile_kernels(Control(lambda _, words: said.append(words), **options))
        return " ".join(said)

    return start


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi"])
@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:-40] + bytes(8) + b[-32:]]
)
def test_a_damaged_file_is_made_again_with_a_word(pattern, damage, start):
    assert "once only" in start()
    assert start() == ""
    (file,) = code_cache.folder().glob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert "damaged" in start()
    assert start() == "" and was_loaded()


def test_another_processor_compiles_with_a_word_and_leaves_the_first_its_code(start, monkeypatch):
    start()
    with monkeypatch.context() as other:
        other.setattr(code_cache.binding, "get_host_cpu_name", lambda: "another")
        other.setattr(code_cache, "_machine", code_cache._machine.__wrapped__)
        assert "processor" in start()
    assert start() == ""


def test_a_full_disk_is_named_and_the_work_goes_on(start, monkeypatch, caplog):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail)
    assert "No space left" in start()
    assert "NUMBA_CACHE_DIR" in caplog.text
    assert compilation.is_compiled() and not was_loaded()


def test_compiling_can_be_left_and_is_outside_the_time_budget(start, monkeypatch):
    go, cancel = threading.Event(), threading.Event()
    monkeypatch.setattr(warm_up, "run_every_kernel", lambda: go.wait() and was_loaded())
    threading.Timer(0.05, cancel.set).start()
    with pytest.raises(Cancelled):
        start(cancel=cancel)
    control = Control(max_seconds=0.5)
    threading.Timer(0.6, go.set).start()
    compilation.compile_kernels(control)
    assert control.seconds > 0.5 and not control.out_of_time


def test_an_edit_of_any_module_that_the_kernels_load_voids_the_cache(tmp_path, start, monkeypatch):
    script = (
        "import sys, pepicodash.sampling.chains, pepicodash.inference.posterior\n"
        "from pepicodash.inference.priors import flat, smooth\n"
        "print(*(m.__file__ for n, m in sys.modules.items() if 'pepicodash.' in n), sep='|')"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).strip().split("|")
    files = {Path(file).relative_to(code_cache.PACKAGE) for file in loaded}
    assert Path("inference/space.py") in files
    copy = tmp_path / "package"
    shutil.copytree(code_cache.PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    digests = [code_cache.sources_digest(copy)]
    for file in files - {Path("version.py")}:  # The version itself names the folder.
        (copy / file).write_bytes((copy / file).read_bytes() + b"#")
        digests.append(code_cache.sources_digest(copy))
    assert len(set(digests)) == len(digests)
    (copy / "dashboard/app.py").write_text("")
    assert code_cache.sources_digest(copy) == digests[-1]

    start()
    assert was_loaded()
    monkeypatch.setattr(code_cache, "_sources", digests[-1])
    assert not was_loaded() and "Compiling" in start()


def test_code_that_numba_can_no_longer_load_is_compiled_again(monkeypatch):
    assert not was_loaded() and was_loaded()
    monkeypatch.setattr(numba_hooks, "_rebuild", lambda: None)
    assert not was_loaded()
