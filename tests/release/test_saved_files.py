"""Every kind of file that a release saved opens whole."""

from dataclasses import replace

import numpy as np
import pinning
import pytest

import pepicodash

VALUES = pinning.pinned("values.json")
FIRST, SECOND = pinning.RELEASES[:2]


def by_file(section):
    return {(r, n): v for r, own in VALUES.items() for n, v in own.pop(section, {}).items()}


BANDS, CURVES = by_file("bands"), by_file("curves")
STORED = {(release, name): v for release, own in VALUES.items() for name, v in own.items()}
ROUNDING = 1e-12  # Stored numbers are exact, but their sums depend on the order of adding.
SHIFT = 0.02  # How far a curve that is worked out anew may move, as a share of its error.


def tolerance(place):
    """The first release has its curves, all of an ideal detector, among its values. For their
    errors it added a count to each empty cell's run, which is one part in 10⁴ of these runs."""
    if place.startswith(("/band_yield", "/fragmentation")) and "/mean" not in place:
        return 1e-4
    return 1e-6 if place.startswith(("/band_yield", "/fragment")) else ROUNDING


def differences(pinned, found, place=""):
    """Today's objects may have more attributes, and a scan may have more warnings."""
    if place == "/warnings" and isinstance(found, list):
        codes = {notice["code"] for notice in found}
        yield from (f"{place} lacks {n['code']}" for n in pinned if n["code"] not in codes)
    elif isinstance(pinned, dict) and isinstance(found, dict):
        for key, item in pinned.items():
            yield from differences(item, found.get(key, "missing"), f"{place}/{key}")
    elif isinstance(pinned, list) and isinstance(found, list) and len(pinned) == len(found):
        for k, pair in enumerate(zip(pinned, found, strict=True)):
            yield from differences(*pair, f"{place}/{k}")
    elif isinstance(pinned, float):
        if found != pytest.approx(pinned, rel=tolerance(place), abs=1e-15, nan_ok=True):
            yield f"{place}: {found} for {pinned}"
    elif found != pinned:
        yield f"{place}: {found!r:.80} for {pinned!r:.80}"


def changes(release, name, path):
    pinned, found = STORED[release, name], pinning.reopened(path)
    if "band_yield" in pinned:
        found |= pinning.values(pinning.curves_of(path))
    return list(differences(pinned, found))


def moved(pinned, curve):
    """The statistics that are off by more than `SHIFT` of the pinned errors."""
    sd = np.array(pinned["sd"], dtype=float)
    for key, old in pinned.items():
        scale = 2 * np.outer(sd, sd) if key == "covariance" else sd
        old, new = np.array(old, dtype=float), getattr(curve, key)
        if not ((np.abs(new - old) <= SHIFT * scale) | (np.isnan(old) & np.isnan(new))).all():
            yield f"{key}: {new} for {old}"


@pytest.mark.parametrize("release", VALUES)
def test_every_file_has_its_values(release):
    assert set(VALUES[release]) == {path.name for path in pinning.files_of(release).iterdir()}


@pytest.mark.parametrize(("release", "name"), STORED)
def test_a_file_gives_the_values_that_it_gave_in_its_release(release, name):
    assert changes(release, name, pinning.files_of(release) / name) == []


def test_the_comparison_notices_another_file():
    first, faulty = VALUES[FIRST], VALUES[SECOND]["scan-faulty.nc"]
    assert list(differences(first["result-flat.nc"], first["result-fluctuating.nc"]))
    assert list(differences(first["scan-plain.nc"]["rates"], first["scan-spectra.nc"]["rates"]))
    assert list(differences(faulty["stray_e"]["mean"], faulty["stray_i"]["mean"]))


@pytest.mark.parametrize(("release", "name"), CURVES)
def test_a_scan_gives_the_same_curves(release, name):
    curves = pinning.curves_of(pinning.files_of(release) / name)
    for key, pinned in CURVES[release, name].items():
        curve = curves[key]
        assert list(moved(pinned, curve)) == [], key
        assert list(moved(pinned, replace(curve, mean=curve.mean + 3 * SHIFT * curve.sd))), key


@pytest.mark.parametrize(("release", "name"), BANDS)
def test_a_result_gives_the_same_band(release, name):
    """A flat result samples its band anew, to 1,000 effective draws: 0.2 σ is 4 errors of that.
    The one with fitted faults does so by another method now, under the faults that it saved."""
    limit = 0.5 if (release, name) == (SECOND, "result-flat.nc") else 0.2
    for key, found in pinning.band_of(pinning.files_of(release) / name).items():
        mean, sd = (np.array(BANDS[release, name][key][statistic]) for statistic in ("mean", "sd"))
        assert (np.abs(found["mean"] - mean) < limit * sd).all(), key
        assert np.array(found["sd"]) == pytest.approx(sd, rel=0.2), key


@pytest.mark.parametrize(
    ("release", "name"),
    [(FIRST, name) for name in ("totals.nc", "result-smooth.nc", "scan-spectra.nc")]
    + [(SECOND, name) for name in VALUES[SECOND] if name.endswith(".nc")],
)
def test_saving_a_file_again_loses_nothing(release, name, tmp_path):
    old, new = pinning.files_of(release) / name, tmp_path / name
    if name.startswith(("result", "scan")):
        (pepicodash.load_scan if "scan" in name else pepicodash.load_result)(old).save(new)
    else:
        pepicodash.save(pepicodash.load(old), new)
    assert changes(release, name, new) == []
    for key, pinned in CURVES.get((release, name), {}).items():
        assert list(moved(pinned, pinning.curves_of(new)[key])) == [], key
