"""Shot numbers that repeat or slip, and runs that do not belong together."""

import re

import numpy as np
import pandas as pd
import pytest

from pepicodash import Columns, DataError, HitFile, import_hits
from pepicodash.data.hits.typed import parsed


def codes(data):
    return [notice.code for notice in data.notices]


def many(shots, rate=0.5, seed=0, efficiencies=(0.55, 0.32), laser=1.0):
    """Tables of electrons and of ions."""
    rng = np.random.default_rng(seed)
    shot = np.repeat(np.arange(shots), rng.poisson(rate * laser, shots))
    seen = [shot[rng.random(shot.size) < share] for share in efficiencies]
    return [
        {"shot": own, name: np.full(own.size, time)}
        for own, name, time in zip(seen, ("e_tof", "i_tof"), (200.0, 4620.0), strict=True)
    ]


def slipped(tables, lag, start, stop=10**9):
    electrons, ions = tables
    return [
        electrons,
        ions | {"shot": ions["shot"] + lag * (ions["shot"] >= start) * (ions["shot"] < stop)},
    ]


def slip_of(data):
    return next((notice.message for notice in data.notices if notice.code == "out-of-step"), "")


@pytest.mark.parametrize(
    ("lag", "start", "stop"),
    [(1, 90_000, None), (-2, 40_000, 43_000), (700, 0, None), (1, 0, 8000)],
)
def test_a_slip_is_placed_and_its_remedy_restores_the_counts(lag, start, stop, imported):
    tables = many(100_000)
    bad = slipped(tables, lag, start, stop or 10**9)
    words = slip_of(imported(bad, 100_000))
    assert f"lag of {lag:+}" in words
    places = [int(n.replace(",", "")) for n in re.findall(r"about shot ([\d,]*\d)", words)]
    assert places == pytest.approx([n for n in (start, stop) if n], abs=60)
    shift = parsed("ion_shift", re.search(r"--ion-shift (\S+)\)", words)[1])
    mended, right = imported(bad, 100_000, Columns(ion_shift=shift)), imported(tables, 100_000)
    assert not slip_of(mended)
    assert abs(mended.pump_probe.counts.sum() - right.pump_probe.counts.sum()) <= 3 * len(places)


@pytest.mark.parametrize(
    ("rate", "efficiencies"), [(0.02, (0.5, 0.3)), (12, (0.5, 0.3)), (1, (0.08, 0.08))]
)
def test_a_slip_is_found_at_any_rate(rate, efficiencies, imported):
    tables = many(100_000, rate, efficiencies=efficiencies)
    assert "lag of +1" in slip_of(imported(slipped(tables, 1, 70_000), 100_000))
    assert not slip_of(imported(tables, 100_000))


@pytest.mark.parametrize(("shots", "start"), [(1000, 500), (3000, 2400)])
def test_a_slip_in_a_short_run_is_followed_to_its_end(shots, start, imported):
    for seed in range(4):
        words = slip_of(imported(slipped(many(shots, 0.34, seed), -1, start), shots))
        assert "to the end: at a lag of -1" in words


def test_a_restless_source_is_not_out_of_step(imported):
    place = np.arange(30_000)
    sources = (
        1 + 0.9 * np.sin(place / 40),
        place % 2 * 2.0,
        1.0 * (place // 3000 != 4),
        place / 15_000,
    )
    for seed, laser in enumerate(sources):
        assert not slip_of(imported(many(30_000, 1, seed, laser=laser), 30_000))


def test_tables_of_different_runs_match_at_no_lag(imported):
    assert "at any lag" in slip_of(imported([many(20_000)[0], many(20_000, seed=1)[1]], 20_000))


def test_a_slip_is_found_where_the_shot_number_chops(axes):
    options = axes | {"shots": 5000, "columns": Columns(cycle=["pump-only", "pump-probe"])}
    assert import_hits(chopped=many(10_000), **options).chopped
    assert "lag of +1" in slip_of(import_hits(chopped=slipped(many(10_000), 1, 0), **options))


@pytest.mark.parametrize(
    ("number", "wrap"), [(lambda n: n % 128, 128), (lambda n: n % 370 + 1, "restart")]
)
def test_a_counter_that_starts_again_is_refused_until_it_is_explained(number, wrap, fire, imported):
    fired = fire(600)
    frame = fired.frame().assign(shot=lambda f: number(f.shot))
    with pytest.raises(DataError, match=r"come a second time.*--wrap"):
        imported(frame, 600)
    assert "repeated-shots" in codes(imported(frame, 370 if wrap == "restart" else 128))
    found = imported(frame, 600, Columns(wrap=wrap))
    fired.assert_is(found.pump_probe)
    assert found.notices == ()


def test_rows_in_another_order_are_no_repeats(fire, imported):
    frame = fire(600).frame()
    for order in (["particle", "shot"], ["tof"], ["heavy", "shot"]):
        found = imported(
            frame.assign(heavy=frame.tof // 4300 + frame.tof // 1000).sort_values(order), 600
        )
        assert found.notices == ()


def test_a_column_of_runs_keeps_their_shots_apart(fire, imported):
    parts = [fire(seed=seed) for seed in (1, 2)]
    frame = pd.concat(part.frame().assign(run=run) for run, part in enumerate(parts))
    found = imported(frame, 600)
    (parts[0] + parts[1]).assert_is(found.pump_probe)
    assert codes(found) == ["mixed-rows"]


def test_added_runs_must_agree_in_delay_and_rate(fire, imported, tmp_path):
    def added(names, rates=(0.8, 0.8), delays=(0, 0)):
        paths = [tmp_path / name for name in names]
        for seed, (path, rate, delay) in enumerate(zip(paths, rates, delays, strict=True)):
            fire(600, rate, seed).frame().assign(delay_motor=delay).to_csv(path, index=False)
        return set(codes(imported(paths, 600))) - {"unstable"}

    assert added(["a_100fs.csv", "b_100fs.csv"]) == set()
    assert added(["hits_-300fs.csv", "hits_2ps.csv"]) == {"mixed-delays"}
    assert added(["a.csv", "b.csv"], delays=(100, 300)) == {"mixed-delays"}
    assert added(["a.csv", "b.csv"], rates=(0.6, 1.2)) == {"runs-differ"}


@pytest.mark.parametrize("flags", [{"1": "pump-probe", "2": "ignore"}, {}])
def test_a_flag_that_never_says_pump_only_adds_no_pump_only_shots(flags, fire, axes, tmp_path):
    only, both = fire(seed=1), fire(seed=2)
    both.frame().assign(delay=1).to_csv(path := tmp_path / "b.csv", index=False)
    chopped = HitFile(path, columns=Columns(flag="delay", flags=flags))
    found = import_hits(only.frame(), chopped=chopped, shots=300, **axes)
    only.assert_is(found.pump_only)
    both.assert_is(found.pump_probe)
