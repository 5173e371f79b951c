"""The report stands alone, keeps text as text, and its script gives the same numbers."""

import hashlib
import json
import shutil
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pinning
import pytest

import pepicodash
from pepicodash import Calibration, Columns, EnergyCalibration, HitFile, Presentation
from pepicodash.cli import main
from pepicodash.data.record.steps import origin_of, outcome_of
from pepicodash.model.kinetics import log_decay
from pepicodash.reporting.calls import heading
from pepicodash.reporting.replay import Untold, assigned

QUICK = {"seed": 1, "min_ess": 50, "max_rhat": 1.3}
AXES = {"energy": (0, 4, 8), "masses": {"parent": (57, 59), "fragment": (42, 44)}}
ODD = "<b>M</b> & '$x$\" \\"


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.sources, self.texts, self._id = set(), [], {}, None
        self.feed(Path(file).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._id = dict(attributes).get("id")
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_endtag(self, tag):
        self._id = None

    def handle_data(self, text):
        self.texts[self._id] = self.texts.get(self._id, "") + text

    def run(self):
        exec(self.texts["script"], names := {})
        return names


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def hit_list(name, signal=0.0, shots=4000):
    rng = np.random.default_rng(list(name.encode()))
    rows = []
    for energy, rate in ((3, 0.3), (1, signal)):
        for shot in np.repeat(np.arange(shots), rng.poisson(rate, shots)):
            rows += [(shot, "electron", rng.normal(energy, 0.3))] * (rng.random() < 0.6)
            rows += [(shot, "ion", rng.choice([43, 58]))] * (rng.random() < 0.5)
    Path(name).parent.mkdir(exist_ok=True)
    np.savetxt(name, sorted(rows), "%s", ",", header="shot,particle,value", comments="")
    return name


def replayed(data):
    lines = assigned(lambda replay: [f"data = {replay.of(origin_of(data))}"])
    exec("\n".join([*heading(lines), *lines]), names := {})
    return names["data"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["hit lists", "binned"])
def test_pooled_backgrounds_are_replayed(kind):
    """They lie in files of their own, or an unfinished sweep has given one delay another."""
    Path("day").mkdir()
    options = {"recipe": pepicodash.Recipe(**AXES), "shots": 4000, "pump_only_files": "dark*"}
    if kind == "binned":
        options = {}
        for sweep, delays in ((1, (0, 100, 300)), (2, (0, 100))):
            scan = pepicodash.simulate_scan(delays=delays, shots=5000, seed=sweep)
            for data in scan:
                shared = replace(data, pump_only=scan[0].pump_only)
                pepicodash.save(shared, f"day/s{sweep}_{data.delay:g}fs.npz")
    else:
        for name in ("dark1", "dark2", "s1_0fs", "s1_100fs", "s2_0fs"):
            hit_list(f"day/{name}.csv", 0.3 * name.startswith("s"))
    for data in (
        pepicodash.Follower("day", settle=0, detector="ideal", **options).poll().measurements
    ):
        assert data.origin.action == "pool"
        again = replayed(data)
        assert outcome_of(replace(again, name=data.name)) == outcome_of(data)
        assert outcome_of(replayed(again)) == outcome_of(again)


def test_every_step_is_replayed_from_files_that_share_a_name():
    both = [hit_list(f"{sweep}/run.csv", 0.2, 300) for sweep in "ab"]
    alone = HitFile(hit_list("alone.csv", 0, 200), columns=Columns(ion_shift={5: 1}))
    axes = AXES | {"energy": [0.5, 1, 2, 2.5, 4]}
    data = pepicodash.import_hits(alone, both, shots=[210, 300, 320], delay=5, **axes)
    data = pepicodash.flag_overflow(replace(data, masses=[ODD, "b"], energy_unit="ns"))
    law = Calibration(EnergyCalibration(time_unit="ns", length_m=0.002))
    data = pepicodash.swap_runs(pepicodash.rebin(law.apply(data), 2))
    assert outcome_of(replayed(data)) == outcome_of(data)
    hit_list("b/run.csv", 0.3, 300)
    with pytest.raises(FileNotFoundError, match=r"run\.csv"):
        replayed(data)


def test_mocks_are_replayed_but_not_what_was_changed_by_hand():
    data = pepicodash.simulate_scan(delays=[0, 100], lifetime=50, seed=1)[1]
    assert outcome_of(replayed(data)) == outcome_of(data)
    with pytest.raises(Untold):
        replayed(replace(data, pump_only=data.pump_probe))


@pytest.mark.slow
def test_a_report_from_hit_lists_stands_alone_and_its_script_gives_the_same_numbers(capsys):
    files = hit_list("pump.csv"), hit_list("it's & more.csv", 0.2)
    data = pepicodash.import_hits(*files, shots=4000, **AXES)
    pepicodash.save(data, "run.nc")
    apparatus = Path.cwd() / "lab.toml"
    pepicodash.measure_apparatus([pepicodash.simulate(xi_e=0.6, xi_i=0.5, seed=1)]).save(apparatus)
    result = pepicodash.reconstruct(pepicodash.load("run.nc"), apparatus=apparatus, **QUICK)
    result = replace(result.renamed([ODD, "b"]), presentation=Presentation(band=(0, 2)))
    result.save("result.nc")
    assert main(["report", "result.nc", "-o", "report.html"]) == 0
    page = Page("report.html")
    assert all(source.startswith("data:image") for source in page.sources) and page.sources
    assert not page.tags & {"script", "link", "iframe"} and ODD in page.texts[None]
    assert page.texts["methods"] == result.methods
    for name in (*files, "run.nc", "lab.toml"):
        assert hashlib.sha256(Path(name).read_bytes()).hexdigest() in page.texts[None]
    assert Path.cwd().name not in Path("report.html").read_text("utf-8")
    assert Path.cwd().name.encode() not in Path("result.nc").read_bytes()
    for name in ("result.nc", "run.nc", "lab.toml"):
        Path(name).unlink()
    again = page.run()["result"]
    assert np.array_equal(again.spectrum_draws, result.spectrum_draws)
    assert again.masses == result.masses and Path("figure_1.pdf").exists()


@pytest.mark.slow
def test_the_script_of_a_raw_scan_gives_the_same_fits():
    delays = (-200, -50, 0, 50, 100, 200, 400, 700, 1200)
    signals = 0.6 * np.exp(log_decay(np.array(delays, float), 300, 80))
    files = [hit_list(f"{d}fs.csv", signal) for d, signal in zip(delays, signals, strict=True)]
    data = pepicodash.import_scan(hit_list("pump.csv"), files, shots=4000, **AXES)
    data[-1] = replace(data[-1], delay=1100.0)
    scan = pepicodash.reconstruct_scan(data, cross_correlation=80, drift=0.01, spectra=False)
    scan = scan.renamed([ODD, "b"]).with_global_fit(1, 80).refitted(80, exclude=[50], seed=5)
    scan.save("scan.nc")
    assert main(["report", "scan.nc", "-o", "report.html", "--band", "0:2"]) == 0
    Path("scan.nc").unlink()
    page = Page("report.html")
    again = page.run()["scan"]
    assert len(scan.inputs) == 10 and again.methods == page.texts["methods"]
    assert np.array_equal(again.lambda2.mean, scan.lambda2.mean)
    assert again.lifetime.mean == scan.lifetime.mean
    assert np.array_equal(again.global_fit.spectra.mean, scan.global_fit.spectra.mean)


@pytest.mark.slow
def test_fits_along_the_energy_axis_are_described_and_repeated():
    data = pepicodash.rebin(pepicodash.simulate("threshold", seed=1), 4)
    result = pepicodash.reconstruct(data, paper=True, **QUICK)
    peak = pepicodash.fit_peaks(result, [2.6], band=(2.3, 3.2), fix={"fwhm1": 0.3}, drift=0.01)
    step = pepicodash.fit_threshold(result)
    result = result.with_fits(peak, step, pepicodash.breakdown(result))
    said = (
        "2.3 to 3.2 eV was fitted with 1 Gaussian",
        "FWHM 1 at 0.3 eV",
        "drift = 0.01",
        "a step",
    )
    assert [words for words in said if words not in result.methods] == []
    pepicodash.save_report(result, "report.html")
    page = Page("report.html")
    again = page.run()
    assert str(step.position) in page.texts[None]
    assert again["fit_1"].area.mean == peak.area.mean
    assert again["fit_2"].position.mean == step.position.mean


@pytest.mark.slow
def test_sweeps_are_listed_counted_and_added_again():
    mock = pepicodash.Mock([[1, 3, 2], [2, 1, 1]], [[1, 1, 4], [3, 1, 1]], shots=10**5)
    names = [f"sweep{k}.mat" for k in range(4)]
    for seed, name in enumerate(names):
        pepicodash.save(pepicodash.simulate(mock, seed=seed), name)
    result = pepicodash.reconstruct(pepicodash.add_sweeps(names, ["sweep2.mat"]), **QUICK)
    assert "sum of 3 sweeps; we left out 1 more" in result.methods
    pepicodash.save_report(result, "report.html")
    page = Page("report.html")
    assert "sweep2.mat" in page.texts[None]
    assert np.array_equal(page.run()["result"].spectrum_draws, result.spectrum_draws)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["result-smooth.nc", "scan-faulty.nc"])
def test_an_older_file_says_what_it_lacks(name):
    shutil.copy(pinning.HERE / "8a00c37" / "files" / name, name)
    assert main(["report", name, "-o", "report.html"]) == 0
    page = Page("report.html")
    assert "earlier release" in page.texts[None] and repr(name) in page.texts["script"]


@pytest.mark.slow
def test_the_json_has_the_record_and_the_methods(capsys):
    pepicodash.save(pepicodash.rebin(pepicodash.simulate(seed=4), 25), "run.mat")
    assert main(["reconstruct", "run.mat", "--paper", "--seed", "1", "--json"]) == 0
    written = json.loads(capsys.readouterr().out)
    assert [file["name"] for file in written["record"]["inputs"]] == ["run.mat"]
    assert "(seed 4)" in written["methods"] and written["record"]["lacks"] == []


def test_a_wrong_name_is_refused_before_any_work(capsys):
    assert main(["report", "missing.nc", "-o", "report.pdf"]) == 1
    assert "must end in .html" in capsys.readouterr().err
