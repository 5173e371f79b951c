"""Raw scans, and the recipes that read them."""

import threading

import numpy as np
import pandas as pd
import pytest

from pepicodash import Cancelled, Columns, DataError, Recipe, import_hits, import_scan

DELAYS = (-300, 0, 50, 100, 2000)


@pytest.fixture(scope="module")
def visits(fire):
    """Two sweeps: [sweep][delay], 400 shots each."""
    return [[fire(400, 0.8, 10 * sweep + k) for k in range(len(DELAYS))] for sweep in (0, 1)]


@pytest.fixture(scope="module")
def background(fire):
    return fire(800, 0.4, 99)


def swept(visits, reading, restart=False):
    parts = [
        fired.frame(0 if restart else 400 * k) for k, fired in enumerate(visits[0] + visits[1])
    ]
    return pd.concat(part.assign(**reading(DELAYS[k % 5], part)) for k, part in enumerate(parts))


def check(scan, visits, background, tolerance=0):
    assert [data.delay for data in scan] == pytest.approx(DELAYS, abs=tolerance)
    for data, first, second in zip(scan, *visits, strict=True):
        (first + second).assert_is(data.pump_probe)
        background.assert_is(data.pump_only)
        assert data.notices == ()


RNG = np.random.default_rng(0)
READINGS = {
    "exact": (lambda fs, _: {"delay (ps)": fs / 1000}, 0),
    "each visit": (lambda fs, _: {"stage (mm)": fs / 6671.28 + RNG.normal(0, 1e-4)}, 2),
    "each shot": (lambda fs, f: {"delay_fs": fs + np.sin(f.shot * 12345.0) * 8}, 1),
}


@pytest.mark.parametrize("kind", READINGS)
def test_sweeps_in_one_table_are_added_by_their_jittering_delays(kind, visits, background, axes):
    reading, tolerance = READINGS[kind]
    scan = import_scan(background.frame(), swept(visits, reading), shots=800, **axes)
    check(scan, visits, background, tolerance)


def test_shots_may_count_one_visit_and_a_wrong_number_is_warned_of(visits, background, axes):
    table = swept(visits, READINGS["exact"][0])
    check(import_scan(background.frame(), table, shots=[800, 400], **axes), visits, background)
    scan = import_scan(background.frame(), table[table.shot < 3700], shots=800, **axes)
    assert [[n.code for n in data.notices] for data in scan] == [[]] * 4 + [["shots-mismatch"]]


def test_shot_numbers_may_start_again_at_each_delay(visits, background, axes):
    table = swept(visits, READINGS["exact"][0], restart=True)
    check(import_scan(background.frame(), table, shots=800, **axes), visits, background)


@pytest.mark.parametrize("shots", [800, [800, 400]])
def test_files_are_named_by_their_delays(shots, visits, background, axes, tmp_path):
    for sweep, own in enumerate(visits):
        for delay, fired in zip(DELAYS, own, strict=True):
            fired.frame().to_csv(tmp_path / f"sweep{sweep}_{delay}fs.csv", index=False)
    scan = import_scan(background.frame(), list(tmp_path.iterdir()), shots=shots, **axes)
    check(scan, visits, background)


def test_each_delay_keeps_its_own_pump_only_run_and_all_share_the_axes(visits, axes):
    parts = [
        fired.frame()
        .assign(probe=probe, delay_fs=delay)
        .eval(f"shot = 2 * shot + probe + 800 * {k}")
        for probe, own in enumerate(visits)
        for k, (delay, fired) in enumerate(zip(DELAYS, own, strict=True))
    ]
    scan = import_scan(chopped=pd.concat(parts), shots=400, **axes)
    for data, only, both in zip(scan, *visits, strict=True):
        only.assert_is(data.pump_only)
        both.assert_is(data.pump_probe)
        assert data.chopped and data.notices == ()
    parts[0]["tof"] += 20  # Only this delay has hits outside.
    scan = import_scan(chopped=pd.concat(parts), shots=400, **axes)
    assert {(data.shape, data.overflow, data.masses[-1]) for data in scan} == {
        ((3, 5), True, "other")
    }


def test_close_delays_are_not_taken_for_jitter(fire, background, axes):
    for delays in ([0, 5, 10, 15, 20, 1000, 2000], [0, 50, 100, 5000, 5050, 5100], [0, 2, 4, 6]):
        table = pd.concat(fire(60).frame(60 * k).assign(delay_fs=d) for k, d in enumerate(delays))
        assert [
            d.delay for d in import_scan(background.frame(), table, shots=[800, 60], **axes)
        ] == delays


def test_what_a_scan_does_not_say_is_asked_for(visits, background, axes):
    def scan(reading, **options):
        return import_scan(background.frame(), swept(visits, reading), shots=800, **axes | options)

    with pytest.raises(DataError, match=r"no delay column.*--delay-column"):
        scan(lambda fs, _: {"z": fs})
    with pytest.raises(DataError, match="no delay column 'y'"):
        scan(lambda fs, _: {"z": fs}, delay_column="y")
    with pytest.raises(DataError, match="--delay-unit"):
        scan(lambda fs, _: {"stage": fs})
    assert scan(lambda fs, _: {"delay": fs})[0].notices[0].code == "delay-unit"
    columns = Columns(delay_zero=12, delay_reversed=True)
    found = scan(
        lambda fs, _: {"z": 12 - fs / 6671.282}, delay_column="z", delay_unit="mm", columns=columns
    )
    check(found, visits, background)
    with pytest.raises(DataError, match=r"no clear steps.*--delay-step"):
        scan(lambda _, f: {"delay_fs": f.shot * 1.0})


def test_progress_rises_and_cancel_stops_a_scan(visits, background, axes):
    tables, shares = (background.frame(), swept(visits, READINGS["exact"][0])), []
    import_scan(*tables, shots=800, progress=lambda share, _: shares.append(share), **axes)
    assert np.diff(shares).min() > -1e-9 and 0.9 < shares[-1] <= 1
    (cancel := threading.Event()).set()
    with pytest.raises(Cancelled):
        import_scan(*tables, shots=800, cancel=cancel, **axes)


def test_a_recipe_comes_back_as_it_was_saved(lab, tmp_path, assert_same_counts):
    columns = Columns(
        shot=["shot", "Nr."], electron="tof", ion=4, particles={'a "b"': "ion"}, padding="none",
        particle_times={"electron": (0, 2e3), "ion": (2e3, np.inf)}, wrap=0, delay_reversed=True,
    )  # fmt: skip
    masses = {"CH₃CO⁺": (57, 59), "m.z 43": (42, 44)}
    for energy in ((0, 2.5, 5), [0, 0.5, 1, 1.5, 2, 2.5]):
        Recipe(columns, lab.calibration, energy, masses).save(path := tmp_path / "lab.toml")
        recipe = Recipe.load(path)
        assert vars(recipe) == vars(Recipe(columns, lab.calibration, energy, masses))
    assert_same_counts(import_hits(*lab.hits.values(), shots=3000, recipe=recipe), lab.with_probe)
    assert import_hits(*lab.hits.values(), shots=3000, recipe=recipe, energy=(0, 3, 2)).shape == (
        2,
        2,
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("format_version = 1", "not a recipe"),
        ("recipe_version = 3", "newer pepicodash"),
        ("recipe_version = 1\n[columns]\nshots = 1", "no entry 'shots'"),
        ("recipe_version = 1\n[columns]\nparticles = 3", "particles cannot be 3"),
        ("recipe_version = 1\n[axis]\nlow = 1", "low, high and bins"),
        ("recipe_version = 1\n[ions]\na = [3, 1]", "low to high"),
    ],
)
def test_a_bad_recipe_is_explained(content, cause, tmp_path):
    (tmp_path / "lab.toml").write_text(content)
    with pytest.raises(DataError, match=f"lab.toml.*{cause}"):
        Recipe.load(tmp_path / "lab.toml")
