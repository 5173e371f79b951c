"""A saved apparatus in the dashboard: opened, measured, dropped, saved and scripted."""

import runpy
from dataclasses import replace

import numpy as np
import pytest

import pepicodash
from pepicodash.dashboard.widgets.apparatus_file import ApparatusFile

MOCK = pepicodash.Mock(
    [[1, 3, 2], [2, 1, 1]],
    [[2, 1, 4], [1, 1, 2]],
    pepicodash.Parameters(0.3, 0.3, 0.5, 0.4, loss_e=0.2),
)


def run(seed, **changes):
    return replace(pepicodash.simulate(MOCK, seed=seed, **changes), truth=None, name=f"run{seed}")


@pytest.fixture(scope="module")
def saved():
    runs = [run(k, lambda1=rate, shots=1e7) for k, rate in enumerate((0.03, 1.0), 1)]
    return pepicodash.measure_apparatus(runs)


@pytest.fixture
def lab(saved, tmp_path):
    saved.save(tmp_path / "lab.toml")
    return tmp_path / "lab.toml"


def test_a_file_is_opened_dropped_and_taken_again(saved, lab):
    widget = ApparatusFile()
    widget.open_file(lab)
    assert widget.value == saved
    assert widget.download.fetch() == ("lab.toml", lab.read_bytes())
    widget.menu.value = ""
    assert widget.value is None
    widget.menu.value = "lab.toml"
    assert widget.value == saved


def test_a_bad_file_is_named_and_changes_nothing(saved, lab):
    widget, bad = ApparatusFile(), lab.with_name("recipe.toml")
    widget.open_file(lab)
    bad.write_text("shots = 3")
    widget.open_file(bad)
    assert "recipe.toml" in widget.message.value
    assert "no saved apparatus" in widget.message.value
    widget.measure([bad])
    widget.wait()
    assert "recipe.toml" in widget.message.value
    assert widget.value == saved


@pytest.mark.slow
def test_it_tightens_the_result_and_goes_into_script_and_saved_result(saved, lab, monkeypatch):
    monkeypatch.chdir(lab.parent)
    pepicodash.save(run(3), "run.nc")
    dashboard = pepicodash.Dashboard("run.nc")
    loose = dashboard.result.parameters["lambda2"].sd
    dashboard.rename(["parent", "fragment"])
    dashboard.controls["apparatus"].open_file(lab)
    result = dashboard.result
    assert result.parameters["lambda2"].sd < 0.7 * loose
    assert set(result.settings.apparatus.ions) == {"parent", "fragment"}

    dashboard.save("script", "script.py")
    assert "apparatus='lab.toml'" in lab.with_name("script.py").read_text(encoding="utf-8")
    np.testing.assert_array_equal(
        runpy.run_path("script.py")["result"].signal.mean, result.signal.mean
    )

    dashboard.save("result", "result.nc")
    reopened = pepicodash.Dashboard("result.nc")
    assert reopened.controls["apparatus"].value == result.settings.apparatus
    assert reopened.controls["apparatus"].menu.value == "lab.toml"
    reopened.show(run(4))  # The result only lent it.
    assert reopened.result.settings.apparatus is None
    dashboard.show(run(4))  # The user's own passes on.
    assert dashboard.result.settings.apparatus == saved


@pytest.mark.slow
def test_it_is_measured_from_all_open_data():
    dashboard = pepicodash.Dashboard(run(5, lambda1=0.05))
    dashboard.show(run(6, lambda1=1))
    dashboard.measure_apparatus()
    measured = dashboard.result.settings.apparatus
    assert measured.files == ("run5", "run6")
    assert measured.get("loss_e", 0) == pytest.approx(0.2, abs=0.03)
    assert dashboard.controls["apparatus"].download.fetch()[1] == measured.to_toml().encode()


@pytest.mark.slow
def test_a_changed_apparatus_is_dropped_with_one_click(lab):
    dashboard = pepicodash.Dashboard(run(7, loss_e=0.5))
    dashboard.set(apparatus=lab)
    dashboard.remedy("apparatus-changed")
    assert dashboard.result.settings.apparatus is None
    assert "apparatus-changed" not in [notice.code for notice in dashboard.result.warnings]
