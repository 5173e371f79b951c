"""Files in, scan out: bad files, executors, resuming, saving."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import h5py
import numpy as np
import pytest
import xarray as xr

import pepicodash
from pepicodash import Cancelled, DataError, Mock, load_scan, reconstruct_scan, simulate_scan
from pepicodash.analysis.scan import spectra
from pepicodash.analysis.scan.checkpoints import Checkpoints, Job
from pepicodash.analysis.scan.report import as_dict
from pepicodash.data.errors import Notice

SMALL = Mock([[1, 3, 2], [2, 1, 1]], [[1, 1, 4], [3, 1, 1]], masses=("parent", "fragment"))
IDEAL = {"detector": "ideal", "fluctuations": "off"}
QUICK = {"cross_correlation": 84, "prior": "flat", "min_ess": 100, "draws": 40}


@pytest.fixture(scope="module")
def data():
    return simulate_scan(SMALL, (50, 300, 900), persistent=0, seed=1, order=3)


@pytest.fixture(scope="module")
def scan(data):
    return reconstruct_scan(data, **QUICK)


@pytest.fixture
def reconstructed(monkeypatch):
    """The delays that were really reconstructed."""
    delays, real = [], spectra.reconstruct

    def spy(data, **settings):
        delays.append(data.delay)
        return real(data, **settings)

    monkeypatch.setattr(spectra, "reconstruct", spy)
    return delays


def messages(scan, code):
    return [notice.message for notice in scan.warnings if notice.code == code]


def assert_same(a, b):
    assert repr(a) == repr(b) and a.warnings == b.warnings
    np.testing.assert_array_equal(a.lambda2.covariance, b.lambda2.covariance)
    for ours, theirs in zip(a.results, b.results, strict=True):
        np.testing.assert_array_equal(ours.spectrum_draws, theirs.spectrum_draws)


def test_the_map_recovers_each_delays_signal(data, scan):
    pulls = (scan.signal.mean - [d.truth.signal for d in data]) / scan.signal.sd
    assert pulls.shape == (3, 2, 3) and np.abs(pulls).max() < 3.5
    assert all(r.spectrum_draws.shape[:2] == (4, 10) for r in scan.results)
    assert all("xi_e" in r.settings.apparatus.names for r in scan.results)


def test_bad_files_do_not_lose_the_others(data, tmp_path):
    names = ["run_0p05ps.mat", "run_300fs.mat", "copy_300fs.mat", "nameless.mat"]
    for name, each in zip(names, [*data[:2], *data[1:]], strict=True):
        pepicodash.save(replace(each, delay=None), tmp_path / name)
    pepicodash.save(pepicodash.simulate(seed=1), tmp_path / "wide_700fs.mat")
    (tmp_path / "cut_500fs.mat").write_bytes((tmp_path / names[0]).read_bytes()[:200])
    scan = reconstruct_scan([*tmp_path.iterdir(), tmp_path / "gone_1ps.mat"], spectra=False)
    assert scan.delays.tolist() == [50, 300]
    assert scan.lifetime is None and messages(scan, "no-lifetime")
    left_out = messages(scan, "file-skipped")
    for name in ("is a copy of", "nameless", "wide_700fs", "cut_500fs", "gone_1ps"):
        assert sum(name in message for message in left_out) == 1
    with pytest.raises(DataError, match=r"No file.*cut_500fs"):
        reconstruct_scan([tmp_path / "cut_500fs.mat"])


def test_given_delays_beat_the_file_which_beats_its_name(data):
    named = [replace(data[0], name="a_70fs"), data[1]]
    scan = reconstruct_scan(named, [None, -20], spectra=False)
    assert scan.delays.tolist() == [-20, 50]
    assert "a_70fs" in messages(scan, "delay-conflict")[0]
    from_template = [replace(each, delay=0.0) for each in data[:2]]
    assert reconstruct_scan(from_template, spectra=False).delays.tolist() == [50, 300]


def with_extras(data):
    """As an import gives it if a few hits lie outside the windows."""
    runs = {
        name: replace(run, counts=np.pad(run.counts, (0, 1)))
        for name, run in data.experiments.items()
    }
    axes = {"energy": (), "edges": (*data.edges, data.edges[-1] + 1), "overflow": True}
    return replace(data, masses=(*data.masses, "other"), truth=None, **axes, **runs)


def test_a_trailing_ion_or_overflow_bin_changes_nothing():
    data = simulate_scan(SMALL, (50, 300), shared_pump_only=True, seed=2)
    both = data, [with_extras(data[0]), data[1]]
    plain, mixed = (reconstruct_scan(each, spectra=False, **IDEAL) for each in both)
    assert mixed.masses == plain.masses and mixed.runs.count(0) == 1
    np.testing.assert_allclose(
        mixed.fragmentation(1, 3).covariance, plain.fragmentation(1, 3).covariance, rtol=1e-9
    )
    # With every fault fitted, the two differ as far as the optimiser stops short.
    plain, mixed = (reconstruct_scan(each, spectra=False).fragmentation(1, 3) for each in both)
    assert (abs(mixed.mean - plain.mean) < 0.02 * plain.sd).all()


def test_one_pump_only_run_can_be_given_for_all(data):
    scan = reconstruct_scan(data[:2], pump_only=with_extras(data[2]), spectra=False, **IDEAL)
    by_hand = [replace(each, pump_only=data[2].pump_only) for each in data[:2]]
    expected = reconstruct_scan(by_hand, spectra=False, **IDEAL)
    np.testing.assert_allclose(scan.band_yield(1, 2).mean, expected.band_yield(1, 2).mean)
    assert "1 shared pump-only run" in repr(scan)


def test_a_probe_only_run_is_lent_to_the_delays_without_one():
    data = simulate_scan(SMALL, (-400, 300), lambda3=0.5, seed=3)
    bare = [replace(each, probe_only=None) for each in data]
    scan = reconstruct_scan([bare[0], data[1]], spectra=False)
    assert abs(scan.lambda2.mean[0]) < 3 * scan.lambda2.sd[0] and messages(scan, "probe-only-lent")
    assert reconstruct_scan(bare, spectra=False, **IDEAL).lambda2.mean[0] == pytest.approx(
        0.5, abs=0.01
    )


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_scan(data, scan):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_same(reconstruct_scan(data[::-1], executor=client.get_executor(), **QUICK), scan)


@pytest.mark.slow
def test_a_dask_worker_that_dies_is_not_called_a_bug(data, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    options["scheduler_kwargs"] = {"allowed_failures": 0}
    monkeypatch.setattr(spectra, "run_job", lambda job: __import__("os")._exit(1))
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=3, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        found = reconstruct_scan(data[:1], executor=client.get_executor(), **QUICK)
    (words,) = messages(found, "no-spectra")
    assert "worker died" in words and "KilledWorker" in words and "bug" not in words


@pytest.mark.slow
def test_an_interrupted_scan_resumes_but_never_from_other_data(data, scan, tmp_path, reconstructed):
    cancel = threading.Event()

    def stop_early(share, words):
        if share > 0:
            cancel.set()

    options = QUICK | {"checkpoint": tmp_path}
    with ThreadPoolExecutor(1) as pool, pytest.raises(Cancelled):
        reconstruct_scan(data, executor=pool, progress=stop_early, cancel=cancel, **options)
    assert (kept := len(list(tmp_path.iterdir()))) > 0
    reconstructed.clear()
    assert_same(reconstruct_scan(data, **options), scan)
    assert len(reconstructed) == 3 - kept

    job = Job(data[0], scan.results[0].settings, 40)
    checkpoints = Checkpoints(tmp_path)
    assert checkpoints.find(job) is not None
    assert checkpoints.find(replace(job, settings=replace(job.settings, concentration=2))) is None
    assert (
        checkpoints.find(replace(job, data=replace(data[0], pump_only=data[1].pump_only))) is None
    )
    (tmp_path / job.file_name).write_bytes(b"cut off")
    assert checkpoints.find(job) is None


def test_a_delay_without_any_event_keeps_its_point(tmp_path):
    data = simulate_scan(SMALL, (-900, 300), lambda1=0, seed=4)
    scan = reconstruct_scan(data, **QUICK)
    assert scan.results[0] is None and scan.results[1] is not None
    assert scan.lambda2.lo95[0] < 0 < scan.lambda2.hi95[0] < 1e-4
    assert "-900 fs" in messages(scan, "no-spectra")[0]
    scan.save(tmp_path / "scan.nc")
    assert repr(load_scan(tmp_path / "scan.nc")) == repr(scan)


def test_a_saved_scan_reopens_whole_and_a_newer_one_is_refused(scan, tmp_path):
    scan.save(path := tmp_path / "scan.nc")
    reopened = load_scan(path)
    assert_same(reopened, scan)
    np.testing.assert_array_equal(reopened.band_yield(1, 2).sd, scan.band_yield(1, 2).sd)
    with xr.open_dataset(path, group="delay_0001/posterior") as draws:
        assert draws["signal"].dims == ("chain", "draw", "mass", "energy")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(DataError, match="newer pepicodash"):
        load_scan(path)
    pepicodash.save(scan.measurements[0], path)
    with pytest.raises(DataError, match="not a saved scan"):
        load_scan(path)


def test_a_bug_in_one_delay_keeps_its_traceback_and_the_others(data, scan, monkeypatch, caplog):
    def faulty_step(each, **_):
        if each.delay == 900:
            raise MemoryError
        return scan.results[0] if each.delay == 50 else 1 / 0

    monkeypatch.setattr(spectra, "reconstruct", faulty_step)
    found = reconstruct_scan(data, **QUICK)
    assert [result is None for result in found.results] == [False, True, True]
    bug, memory = messages(found, "no-spectra")
    assert (
        "in faulty_step" in bug and "ZeroDivisionError" in bug and "in faulty_step" in caplog.text
    )
    assert "memory ran out" in memory and "bug" not in memory


def test_each_delays_own_warnings_are_kept(scan):
    own = [
        [Notice("no-signal", "None."), Notice("prior-dominated", "Of course.")],
        [Notice("prior-dominated", "Merge."), Notice("odd", "One."), Notice("odd", "Two.")],
        [Notice("model-misfit", "Dead time.")],
    ]
    results = [replace(r, warnings=tuple(w)) for r, w in zip(scan.results, own, strict=True)]
    warned = replace(scan, results=tuple(results), fit=None)
    assert [n.message for n in warned.warnings] == [
        "mock 300 fs: Merge.", "mock 300 fs: One. Two.", "mock 900 fs: Dead time."
    ]  # fmt: skip
    assert as_dict(warned)["delay_warnings"] == [[vars(n) for n in w] for w in own]
    assert "mock 50 fs  (no-signal, prior-dominated)" in repr(warned)
