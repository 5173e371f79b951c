"""Every kind of file that the release saved opens whole."""

import json

import numpy as np
import pinning
import pytest

import pepicodash

VALUES = json.loads((pinning.HERE / "values.json").read_text("utf-8"))
BANDS = VALUES.pop("bands")


def differences(pinned, found, place=""):
    """Today's objects may have more attributes, and a scan may have more warnings."""
    if place.endswith("/warnings") and isinstance(found, list):
        codes = {notice["code"] for notice in found}
        yield from (f"{place} lacks {n['code']}" for n in pinned if n["code"] not in codes)
    elif isinstance(pinned, dict) and isinstance(found, dict):
        for key, item in pinned.items():
            yield from differences(item, found.get(key, "missing"), f"{place}/{key}")
    elif isinstance(pinned, list) and isinstance(found, list) and len(pinned) == len(found):
        for k, pair in enumerate(zip(pinned, found, strict=True)):
            yield from differences(*pair, f"{place}/{k}")
    elif isinstance(pinned, float):
        # A scan's bands are worked out anew. For their errors the release added a count to each
        # empty cell's run, which is one part in 10⁴ of these files' runs.
        is_band_error = place.startswith(("/band_yield", "/fragmentation")) and "/mean" not in place
        if found != pytest.approx(
            pinned, rel=1e-4 if is_band_error else 1e-6, abs=1e-15, nan_ok=True
        ):
            yield f"{place}: {found} for {pinned}"
    elif found != pinned:
        yield f"{place}: {found!r:.80} for {pinned!r:.80}"


def test_every_file_has_its_values():
    assert sorted(VALUES) == sorted(path.name for path in pinning.FILES.iterdir())


@pytest.mark.parametrize("name", VALUES)
def test_a_file_gives_the_values_that_it_gave_in_the_release(name):
    assert list(differences(VALUES[name], pinning.reopened(name))) == []


def test_the_comparison_notices_another_file():
    assert list(differences(VALUES["result-flat.nc"], VALUES["result-fluctuating.nc"]))
    assert list(differences(VALUES["scan-plain.nc"]["rates"], VALUES["scan-spectra.nc"]["rates"]))


@pytest.mark.parametrize("name", BANDS)
def test_a_result_gives_the_same_band(name):
    """A flat result samples its band anew, to 1,000 effective draws: 0.2 σ is 4 errors of that."""
    for key, found in pinning.band_of(name).items():
        mean, sd = (np.array(BANDS[name][key][statistic]) for statistic in ("mean", "sd"))
        assert (np.abs(found["mean"] - mean) < 0.2 * sd).all(), key
        assert np.array(found["sd"]) == pytest.approx(sd, rel=0.2), key


@pytest.mark.parametrize("name", ["totals.nc", "result-smooth.nc", "scan-spectra.nc"])
def test_saving_a_file_again_loses_nothing(name, tmp_path, monkeypatch):
    old, new = pinning.FILES / name, tmp_path / name
    if name == "totals.nc":
        pepicodash.save(pepicodash.load(old), new)
    else:
        (pepicodash.load_scan if "scan" in name else pepicodash.load_result)(old).save(new)
    monkeypatch.setattr(pinning, "FILES", tmp_path)
    assert list(differences(VALUES[name], pinning.reopened(name))) == []
