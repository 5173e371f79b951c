from dataclasses import replace
from pathlib import Path

import pytest

import pepicodash
from pepicodash.analysis.scan.method import ScanMethod, method_from_outcome
from pepicodash.inference.settings import Settings

MOCK = pepicodash.Mock([[1, 3, 2], [2, 1, 1]], [[1, 1, 4], [3, 1, 1]])
RELEASES = Path(__file__).parents[2] / "release"
PLAIN = {"fluctuations": "off", "detector": "ideal", "coincidences": "single"}


def inferred(scan):
    return method_from_outcome(scan.rates, scan.results, scan.notices)


def test_a_saved_scan_records_its_method(tmp_path):
    data = pepicodash.simulate_scan(MOCK, (0, 100), seed=1)
    given = {"drift": 0.02, "resolution": 0.1, "faults": {"stray_e": (0.01, 0.002)}, "seed": 4}
    donor = replace(data[0], name="dark.nc")
    pepicodash.reconstruct_scan(
        data, spectra=False, share_efficiencies=False, pump_only=donor, **given
    ).save(tmp_path / "scan.nc")
    scan = pepicodash.load_scan(tmp_path / "scan.nc")
    assert scan.method == ScanMethod(Settings(**given), "off", "dark.nc")
    assert inferred(scan) == ScanMethod(Settings(drift=0.02, coincidences="single"), "off")


@pytest.mark.parametrize(
    ("file", "held"),
    [
        ("7d9434a/files/scan-spectra.nc", PLAIN | {"drift": 0.0}),
        ("7d9434a/files/scan-fluctuating.nc", PLAIN | {"drift": 0.0, "fluctuations": "auto"}),
        ("8a00c37/files/scan-faulty.nc", {"fluctuations": "off", "drift": 0.01}),
        ("8a00c37/files/scan-spectra.nc", PLAIN),
    ],
)
def test_an_older_file_shows_its_method_in_its_fit(file, held):
    scan = pepicodash.load_scan(RELEASES / file)
    assert scan.method is None and inferred(scan) == ScanMethod(Settings(**held))
