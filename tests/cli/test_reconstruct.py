import json
import subprocess
import sys

import numpy as np
import pytest

import pepicodash
from pepicodash.cli import main
from pepicodash.data.loading import save


@pytest.fixture
def file(tmp_path):
    save(pepicodash.rebin(pepicodash.simulate(seed=1), 7), tmp_path / "run.mat")
    return tmp_path / "run.mat"


def test_json_is_one_object_that_another_process_repeats_exactly(file, tmp_path):
    words = [
        "reconstruct",
        file,
        "--band",
        "-1:1.5",
        "--seed",
        "3",
        "-o",
        tmp_path / "r.nc",
        "--json",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "pepicodash", *words], capture_output=True, check=True
    )
    out = json.loads(done.stdout)
    result = pepicodash.reconstruct(pepicodash.load(file), seed=3)
    assert out["signal"]["mean"] == result.signal.mean.tolist()
    assert np.shape(out["background"]["lo95"]) == (len(out["masses"]), len(out["energy"]))
    assert set(out["count_parameters"]) > {"lambda1", "lambda2", "xi_e", "xi_i", "sigma2", "loss_e"}
    for budget, sd in (
        (out["budget"], out["parameters"]["lambda2"]["sd"]),
        (out["bands"][0]["budget"], out["bands"][0]["yields"]["sd"]),
    ):
        assert list(budget) == ["counting", "detector", "source", "drift"]
        assert np.linalg.norm([*budget.values()], axis=0) == pytest.approx(sd)
    assert out["bands"][0]["range"] == [-1, 1.5]
    assert sum(out["bands"][0]["fraction"]["mean"]) == pytest.approx(1)
    assert b"Sampling" in done.stderr
    assert pepicodash.load_result(tmp_path / "r.nc").settings.seed == 3


def test_a_warning_leaves_the_exit_status_zero(file, capsys):
    unreachable = ["--max-seconds", "0", "--min-ess", "1000000", "--seed", "1"]
    assert main(["reconstruct", str(file), *unreachable]) == 0
    printed = capsys.readouterr()
    assert "not-converged" in printed.err
    assert "λ₂" in printed.out


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["--band", "7:9"], "No bin centre"), (["--seed", "-1"], "seed"), (["-o", "{}"], "overwrite")],
)
def test_bad_input_names_the_file_and_the_cause(file, capsys, words, cause):
    assert main(["reconstruct", str(file), *(word.format(file) for word in words)]) == 1
    printed = capsys.readouterr()
    assert not printed.out
    assert "run.mat" in printed.err
    assert cause in printed.err


def test_a_folder_as_output_is_refused_before_sampling(file, capsys):
    assert main(["reconstruct", str(file), "-o", str(file.parent)]) == 1
    words = capsys.readouterr().err
    assert "is a folder" in words and "%|" not in words


@pytest.mark.slow
def test_a_figure_is_written_and_a_bad_name_for_it_is_refused_first(file, capsys):
    result, figure = file.with_name("result.nc"), file.with_name("figure.svg")
    assert main(["reconstruct", str(file), "-o", str(result), "--figure", "figure.doc"]) == 1
    assert "figure.doc" in capsys.readouterr().err and not result.exists()
    assert main(["reconstruct", str(file), "--band", "0:1", "--json", "--figure", str(figure)]) == 0
    assert json.loads(capsys.readouterr().out)["bands"]
    assert "kept band" in figure.read_text(encoding="utf-8")


def test_a_mistyped_command_gets_a_suggestion(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["reconstrut", "run.mat"])
    assert "did you mean reconstruct?" in capsys.readouterr().err


def test_help_loads_no_numerical_library():
    code = (
        "import sys, contextlib, pepicodash.cli\n"
        "with contextlib.suppress(SystemExit): pepicodash.cli.main(['--help'])\n"
        "print({'numpy', 'numba', 'ipywidgets'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip().endswith("set()")


def test_the_methods_flags_reach_the_result(file, capsys):
    def run(*words):
        assert main(["reconstruct", str(file), "--json", "--seed", "1", *words]) == 0
        return json.loads(capsys.readouterr().out)

    paper = run("--paper", "--band", "0:1.5")
    assert (paper["prior"], paper["settings"]["detector"]) == ("flat", "ideal")
    assert len(paper["bands"][0]["drift_shift"]) == 2
    given = run("--drift", "0.02", "--fault", "echo_i=0.001", "--efficiency-i", "1,0.99")
    assert given["settings"]["faults"] == {"echo_i": 0.001}
    assert given["parameters"]["lambda2"]["sd"] > 1.5 * paper["parameters"]["lambda2"]["sd"]
    assert "2.00% of drift" in " ".join(given["apparatus"]["words"])
    assert main(["reconstruct", str(file), "--coincidences", "all"]) == 1
    assert "run.mat" in capsys.readouterr().err
