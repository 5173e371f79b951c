import json
from dataclasses import replace

import numpy as np
import pytest

import pepicodash
from pepicodash import DataError, reconstruct_scan, simulate_scan
from pepicodash.cli import main
from pepicodash.data.loading import save

DELAYS = (-500, -400, -300, -60, 0, 60, 150, 300, 600, 1200, 2000)
REGIONS = {"reference": "water", "depleted": "parent:7:9"}


@pytest.fixture(scope="module")
def measurements():
    return simulate_scan("xuv-probe", DELAYS, shots=500_000, drift_sd=0.03, seed=2)


@pytest.fixture(scope="module")
def scan(measurements):
    return reconstruct_scan(measurements, spectra=False, **REGIONS)


def pulls(curve, truth):
    return (curve.mean - truth) / curve.sd


def test_the_depletion_is_a_curve_and_the_bleach_is_put_back(scan, measurements):
    truths = [data.truth for data in measurements]
    found = [
        pulls(scan.depletion, [truth.depletion for truth in truths]),
        pulls(scan.scale, [1 + truth.parameters.drift_probe for truth in truths]),
        pulls(scan.shift, 0),
        pulls(scan.lambda2, [truth.excited.sum() for truth in truths]),
    ]
    assert np.abs(found).max() < 3.5 and 0.7 < np.std(found) < 1.3
    assert scan.depletion.lo95[-1] > 0.05
    assert abs(pulls(scan.lifetime, 320)) < 3


@pytest.mark.slow
def test_without_regions_the_curve_is_the_net_change(measurements):
    net = reconstruct_scan(measurements, spectra=False, drift=0.03).band_yield(7, 9, "parent")
    assert net.hi95[-1] < 0


@pytest.mark.slow
def test_a_saved_scan_keeps_its_regions(scan, tmp_path):
    scan.save(tmp_path / "scan.nc")
    again = pepicodash.load_scan(tmp_path / "scan.nc")
    assert again.depletion.to_dict() == scan.depletion.to_dict()
    assert again.lambda2.to_dict() == scan.lambda2.to_dict()


@pytest.mark.slow
def test_the_map_carries_the_sign(measurements):
    some = [pepicodash.rebin(data, 4) for data in measurements[-2:]]
    scan = reconstruct_scan(some, **REGIONS)
    bleached = (scan.energy > 8) & (scan.energy < 8.6)
    assert (scan.net_change.hi95[:, 0, bleached] < 0).all()
    assert np.abs(scan.signal.mean / scan.signal.sd)[:, 0, bleached].max() < 3.5


@pytest.mark.slow
def test_the_delays_before_time_zero_give_the_background():
    whole = simulate_scan(delays=DELAYS, shots=500_000, seed=2)
    bare = [replace(data, pump_only=None) for data in whole]
    scan = reconstruct_scan(bare, spectra=False, background_before=-300)
    assert scan.delays.tolist() == list(DELAYS[3:])
    found = pulls(scan.lambda2, [data.truth.parameters.lambda2 for data in whole[3:]])
    assert np.abs(found).max() < 3
    assert abs(pulls(scan.lifetime, 320)) < 3
    with pytest.raises(DataError, match="before time zero"):
        reconstruct_scan(bare, spectra=False)
    with pytest.raises(DataError, match="either side"):
        reconstruct_scan(bare, spectra=False, background_before=-900)


@pytest.mark.slow
def test_the_command_line_takes_regions(scan, measurements, tmp_path, capsys):
    files = [str(tmp_path / f"{k}.nc") for k in range(len(measurements))]
    for data, file in zip(measurements, files, strict=True):
        save(data, file)
    regions = ["--reference", "water", "--depleted", "parent:7:9", "--json"]
    assert main(["scan", *files, *regions]) == 0
    out = json.loads(capsys.readouterr().out)
    assert out["depletion"]["mean"] == pytest.approx(scan.depletion.mean, abs=1e-4)
    assert main(["reconstruct", files[-1], *regions]) == 0
    out = json.loads(capsys.readouterr().out)
    assert abs(out["depletion"]["mean"] - scan.depletion.mean[-1]) < 0.5 * out["depletion"]["sd"]
    assert set(out["scale"]) == set(out["shift"]) == {"mean", "sd", "lo95", "hi95"}
