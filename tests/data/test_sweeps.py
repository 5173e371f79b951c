"""Adding measurements, and telling which sweep differs."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pepicodash
from pepicodash import DataError, add_sweeps, compare_sweeps, import_hits, simulate_shots
from pepicodash.data.stability import drift_of
from pepicodash.data.sweeps.comparing import compare
from pepicodash.data.sweeps.naming import sweep_names
from pepicodash.data.sweeps.rows import rows_of
from pepicodash.data.sweeps.summing import add_by_delay
from pepicodash.model.mocks.presets import as_mock

AXES = {"energy": (0, 4, 16), "masses": {"parent": (57, 59), "fragment": (42, 44)}}
SHOTS = 3000


def hits(seed, rate=0.8, centre=2.0, shots=SHOTS):
    """Some electrons lie off the axis, and some ions in no window."""
    rng = np.random.default_rng(seed)
    events = np.repeat(np.arange(shots), rng.poisson(rate, shots))
    electrons, ions = (events[rng.random(events.size) < xi] for xi in (0.5, 0.4))
    values = [*rng.normal(centre, 1, electrons.size), *rng.choice([58, 43, 18], ions.size)]
    particles = ["electron"] * electrons.size + ["ion"] * ions.size
    return pd.DataFrame({"shot": [*electrons, *ions], "particle": particles, "value": values})


def small(seed, **changes):
    return simulate_shots("acetone", **{"shots": 20_000, "seed": seed} | changes)


def codes(data):
    return [notice.code for notice in data.notices]


@pytest.fixture(scope="module")
def sweeps():
    return [replace(small(seed), name=f"run{seed}.nc") for seed in range(5)]


@pytest.mark.parametrize("trigger", ["", "electron"])
def test_a_sum_is_the_import_of_the_joined_lists(trigger):
    lists = [[hits(seed, 0.4), hits(seed + 10)] for seed in range(3)]
    total = sum(import_hits(*own, shots=SHOTS, trigger=trigger, **AXES) for own in lists)
    joined = [
        pd.concat(own.assign(shot=own.shot + k * SHOTS) for k, own in enumerate(kind))
        for kind in zip(*lists, strict=True)
    ]
    whole = import_hits(*joined, shots=3 * SHOTS, trigger=trigger, **AXES)
    assert (total.masses, total.overflow) == (("parent", "fragment", "other"), True)
    for name, run in whole.experiments.items():
        own = total.experiments[name]
        assert (own.shots, own.multiplicities) == (run.shots, run.multiplicities)
        for part in ("counts", "electrons", "ions"):
            np.testing.assert_array_equal(getattr(own, part), getattr(run, part))
        for part, values in vars(run.histograms).items():
            np.testing.assert_array_equal(getattr(own.histograms, part), values)


def test_ions_are_added_by_name_and_an_outside_may_be_missing():
    inside = hits(1).query("(0 < value < 4) or value > 40")
    a = import_hits(hits(2, 0.4), hits(3), shots=SHOTS, **AXES)
    turned = dict(reversed(AXES["masses"].items()))
    b = import_hits(inside[::2], inside, shots=SHOTS, energy=AXES["energy"], masses=turned)
    assert b.shape == (2, 16)
    total = (b + a).pump_probe.counts
    np.testing.assert_array_equal(
        total[:2, :16], b.pump_probe.counts + a.pump_probe.counts[1::-1, :16]
    )
    assert total.sum() == a.pump_probe.counts.sum() + b.pump_probe.counts.sum()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: pepicodash.rebin(d, 2), r"energy axis \(88 bins from 0 to 3.5\)"),
        (lambda d: replace(d, energy=d.energy + 0.01, edges=d.edges + 0.01), "energy axis"),
        (lambda d: replace(d, energy_unit="ns"), "axis is in ns"),
        (lambda d: replace(d, overflow=True), "flag it in both"),
        (lambda d: replace(d, masses=["acetone", "methyl"]), "ions .acetone, methyl."),
        (lambda d: replace(small(9, trigger="ion"), name=d.name), "trigger"),
    ],
)
def test_what_differs_is_named(change, words, sweeps):
    with pytest.raises(DataError, match=f"run1.nc cannot be added: .*{words}"):
        sweeps[0] + change(sweeps[1])


def test_delays_must_agree(sweeps):
    a, b = (replace(data, delay=100.0) for data in sweeps[:2])
    assert (a + replace(b, delay=100.4)).delay == 100.2
    with pytest.raises(DataError, match="100 and 200 fs"):
        a + replace(b, delay=200.0)


def test_the_same_file_is_caught_within_a_saved_sum_and_in_another_format(sweeps, tmp_path):
    pepicodash.save(sum(sweeps[:3]), tmp_path / "sum.nc")
    pepicodash.save(sweeps[1], tmp_path / "again.csv")
    with pytest.raises(DataError, match=r"again.csv .* same counts as run1.nc in sum.nc"):
        add_sweeps([tmp_path / "sum.nc", tmp_path / "again.csv"])


def test_a_file_with_hardly_a_hit_is_known_by_its_checksum(tmp_path):
    a, b = (small(seed, shots=3) for seed in (1, 2))
    pepicodash.save(a, tmp_path / "a.npz")
    assert (a + b).pump_probe.shots == 6
    with pytest.raises(DataError, match="counted twice"):
        add_sweeps([tmp_path / "a.npz"] * 2)


def test_a_hit_list_is_caught_within_an_import():
    both = import_hits(hits(0, 0.4), [hits(1), hits(2)], shots=SHOTS, **AXES)
    with pytest.raises(DataError, match="counted twice"):
        both + import_hits(hits(3, 0.4), hits(2), shots=SHOTS + 1, **AXES)


def test_a_shared_background_counts_once(sweeps):
    total = sum(replace(data, pump_only=sweeps[0].pump_only) for data in sweeps)
    assert (total.pump_only.shots, total.pump_probe.shots) == (20_000, 100_000)


def test_a_sum_keeps_its_inputs_and_its_table(sweeps, tmp_path):
    for data in sweeps:
        pepicodash.save(data, tmp_path / f"{data.name}.npz")
    parts = [pepicodash.load(file) for file in sorted(tmp_path.iterdir())]
    total = sum(parts)
    assert total.inputs == tuple(file for data in parts for file in data.inputs)
    assert len(total.origin.parts) == 5
    for suffix in ("nc", "mat"):
        pepicodash.save(total, tmp_path / f"sum.{suffix}")
        again = pepicodash.rebin(pepicodash.load(tmp_path / f"sum.{suffix}"), 5)
        assert repr(compare_sweeps(again)) == repr(compare_sweeps(total))


def test_sweeps_of_one_name_stay_apart(sweeps):
    a, b, c, d, e = (replace(data, name="run") for data in sweeps)
    assert compare_sweeps(a + b + c + (d + e)).names == tuple(f"run ({k})" for k in range(1, 6))


@pytest.mark.slow
@pytest.mark.parametrize("trigger", ["", "electron", "ion"])
def test_values_and_errors_are_those_of_shot_by_shot_mocks(trigger):
    parts = [small(seed, trigger=trigger) for seed in range(60)]
    table, truth = compare_sweeps(parts), parts[0].truth.parameters
    true = {"rate": truth.lambda1 + truth.lambda2 / 2, "xi_e": truth.xi_e, "xi_i": truth.xi_i}
    for name in ("rate", "xi_e", "xi_i", "position"):
        value = getattr(table, name)
        assert 0.72 < value.mean.std(ddof=1) / value.sd.mean() < 1.3  # 3σ for 60.
        assert 0.72 < table.pulls[name].std() < 1.3
        if name in true:
            assert abs(value.mean.mean() - true[name]) < 4 * value.sd.mean() / 60**0.5
    assert not table.causes


def shifted(mock, bins):
    return replace(
        mock, **{n: np.roll(getattr(mock, n), bins, -1) for n in ("background", "signal")}
    )


@pytest.mark.parametrize(
    ("preset", "changes", "words"),
    [
        (shifted(as_mock("acetone"), 4), {}, "the spectrum lies [6-9]\\d meV higher"),
        ("acetone", {"xi_i": 0.2}, "the ion efficiency is .*% lower"),
        ("acetone", {"lambda1": 0.45, "lambda2": 0.9}, "the rate is .*% higher"),
        ("acetone", {"lambda1": 1e-9, "lambda2": 1e-9}, "the rate is 100% lower"),
    ],
)
def test_the_sweep_that_differs_is_named_and_can_be_left_out(preset, changes, words, sweeps):
    odd = replace(simulate_shots(preset, shots=200_000, seed=7, **changes), name="odd.nc")
    steady = sum(sweeps)
    assert "sweeps-differ" not in codes(steady)
    (notice,) = (n for n in (steady + odd).notices if n.code == "sweeps-differ")
    assert re.search(f"in odd.nc {words}", notice.message)
    assert "run" not in notice.message
    without = add_sweeps([*sweeps, odd], leave_out=["odd.nc"])
    np.testing.assert_array_equal(without.pump_probe.counts, steady.pump_probe.counts)
    assert "sweeps-differ" not in codes(without)
    assert compare_sweeps(without).left_out.tolist() == [True] + [False] * 5


@pytest.mark.slow
def test_false_alarms_are_rare_and_a_shift_of_80_mev_is_found():
    """Each sweep has about 3,200 single coincidences."""
    rng, alarms, found = np.random.default_rng(31), 0, 0

    def rows(preset, name):
        data = simulate_shots(preset, shots=30_000, seed=rng)
        return rows_of(data, name, data.experiments)

    for _ in range(50):
        table = [row for name in "abcd" for row in rows("acetone", name)]
        alarms += bool(compare(table).causes)
        found += list(compare(table + rows(shifted(as_mock("acetone"), 4), "odd")).causes) == [
            "odd"
        ]
    assert alarms <= 3  # 1% gives more in 0.2% of the trials.
    assert found >= 35


def test_of_two_sweeps_both_are_named_and_an_unknown_name_is_refused(sweeps):
    odd = replace(small(7, xi_e=0.2), name="odd.nc")
    assert compare_sweeps([sweeps[0], odd]).differs.all()
    with pytest.raises(DataError, match=r"no sweep or file 'run9'.*run0.nc"):
        add_sweeps(sweeps, leave_out="run9")


def test_an_import_names_the_run_that_differs(tmp_path):
    for k in range(3):
        (tmp_path / f"s{k}").mkdir()
        hits(k, centre=2.6 if k == 1 else 2).to_csv(tmp_path / f"s{k}/b.csv", index=False)
    data = import_hits(hits(9, 0.4), sorted(tmp_path.glob("*/*")), shots=SHOTS, **AXES)
    assert "sweeps-differ" in codes(data)
    assert list(compare_sweeps(data).causes) == ["s1/b.csv"]


@pytest.mark.slow
def test_a_rate_that_changes_between_sweeps_is_no_drift_but_one_between_their_runs_is():
    def sweep(seed, factor, drift=0.0):
        return small(seed, shots=400_000, lambda1=0.3 * factor, lambda2=0.6 * factor, drift=drift)

    assert drift_of(sum(sweep(seed, 1 + seed / 10) for seed in range(4))) == 0
    drifts = 0.2 * np.array([1, -1, -1, 1])
    left = drift_of(sum(sweep(seed, 1, drift) for seed, drift in enumerate(drifts)))
    assert left == pytest.approx(drifts.std(ddof=1) / 2, rel=0.1)


def test_backgrounds_that_overlap_in_part_are_pooled(sweeps):
    def at(k, delay, background):
        return replace(sweeps[k], delay=delay, pump_only=sweeps[background].pump_only)

    sums, refused = add_by_delay([at(0, 0.0, 0), at(1, 100.0, 0), at(2, 0.2, 2), at(0, 100.0, 2)])
    assert [(d.delay, d.pump_only.shots, d.pump_probe.shots) for d in sums] == [
        (0.1, 40_000, 40_000),
        (100, 40_000, 20_000),
    ]
    assert "runs-pooled" in codes(sums[0])
    assert "counted twice" in refused["run0.nc (2)"]


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("sweep{s}_{d}fs.nc", ["sweep1", "sweep2"]),
        ("s{s}/delay_{d}fs.mat", ["s1", "s2"]),
        ("{d}.5ps-rep{s}.csv.gz", ["rep1", "rep2"]),
        ("run{n}_{d}fs.nc", ["sweep 1", "sweep 2"]),
        ("day{s}.h5", ["day1", "day2"]),
    ],
)
def test_a_scans_files_are_grouped_into_sweeps(pattern, names):
    places = [(1, -100), (1, 0), (1, 100), (2, -100), (2, 0)]
    rows = [
        {"name": pattern.format(s=s, d=d, n=n + 8), "delay": d, "run": "pump_probe"}
        for n, (s, d) in enumerate(places)
    ]
    assert sweep_names(rows) == [names[s - 1] for s, _ in places]
