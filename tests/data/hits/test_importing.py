import threading
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pepicodash import Cancelled, Columns, DataError, HitFile, import_hits
from pepicodash.data.hits import sorting
from pepicodash.data.hits.bins import Bins

RUNS = ("pump_only", "pump_probe")


@pytest.fixture
def frames(lab):
    return [pd.DataFrame(lab.hits[name]) for name in RUNS]


def codes(data):
    return [notice.code for notice in data.notices]


def test_flight_times_in_files_give_exactly_the_simulators_counts(
    lab, tmp_path, assert_same_counts
):
    for name, hits in lab.hits.items():
        table = pd.DataFrame(hits).drop(columns="value").rename(columns={"tof": "value"})
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    paths = [tmp_path / f"{name}.csv" for name in lab.hits]
    found = import_hits(*paths, calibration=lab.calibration, delay=50, **lab.options)
    assert_same_counts(found, lab.with_probe)
    np.testing.assert_array_equal(found.pump_probe.electrons, lab.expected.pump_probe.electrons)
    np.testing.assert_array_equal(found.pump_probe.ions, lab.expected.pump_probe.ions)
    assert (found.energy_unit, found.delay, found.notices) == ("eV", 50, ())
    assert "mostly-outside" in codes(import_hits(*paths, **lab.options))


def test_separate_tables_of_several_runs_are_joined_and_added(
    lab, frames, tmp_path, assert_same_counts
):
    files = defaultdict(list)
    for name, frame in zip(RUNS, frames, strict=True):
        for run, part in frame.groupby(frame.shot > 1000):
            for particle, hits in part.groupby("particle"):
                path = tmp_path / f"{name}{run}_{particle[0]}.csv"
                hits.assign(shot=hits.shot - 1000 * run)[["shot", "tof"]].to_csv(path, index=False)
                files[name].append(path)
    options = lab.options | {"shots": [1000, 2000, 1000, 2000], "calibration": lab.calibration}
    found = import_hits(**files, **options)
    assert_same_counts(found, lab.expected)
    assert found.notices == ()
    with pytest.raises(DataError, match="no table of ions"):
        import_hits(files["pump_only"][:3], files["pump_probe"], **options)
    with pytest.raises(DataError, match="given twice"):
        import_hits(files["pump_only"][:2] * 2, files["pump_probe"], **options)


@pytest.mark.parametrize(
    ("marks", "meanings"),
    [((0, 1), {}), ((False, True), {}), (("Pump only", "pump+probe"), {}),
     ((2, 1, 3), {"2": "pump-only", "1": "pump-probe", "3": "probe-only"})],
)  # fmt: skip
def test_a_chopped_beam_is_parted_by_its_flag(marks, meanings, lab, tmp_path, assert_same_counts):
    parts = [
        pd.DataFrame(hits | {"shot": hits["shot"] * len(marks) + j, "chopper": mark})
        for j, (hits, mark) in enumerate(zip(lab.hits.values(), marks, strict=False))
    ]
    pd.concat(parts).to_csv(path := tmp_path / "run.csv", index=False)
    options = lab.options | {"columns": Columns(flags=meanings)}
    for found in (import_hits(chopped=path, **options), import_hits(path, path, **options)):
        assert_same_counts(found, lab.with_probe if meanings else lab.expected)
        assert found.notices == ()
    assert codes(import_hits(chopped=path, **options | {"shots": 6000})) == ["shots-mismatch"]
    assert "mixed-rows" in codes(import_hits(parts[0], path, **options | {"shots": 9000}))


@pytest.mark.parametrize("number", [lambda n: n + 2**62, lambda n: -n, lambda n: n * 10**12])
def test_shot_numbers_may_start_anywhere_and_step(number, lab, frames, assert_same_counts):
    found = import_hits(*(f.assign(shot=number(f.shot)) for f in frames), **lab.options)
    assert_same_counts(found, lab.expected)
    assert found.notices == ()


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([-(2**63), -1, 0, 3, 4, 300, 2**40, 2**63 - 1]), st.integers(0, 2)
        ),
        max_size=20,
    ),
    st.integers(1, 7),
    st.sampled_from([1, 10**6]),
)
def test_the_sort_agrees_with_a_dictionary_however_hits_arrive(hits, piece, at_once):
    by_shot, sorter = defaultdict(lambda: ([], [], [])), sorting.Sorter()
    for index, (shot, particle) in enumerate(hits):
        by_shot[shot][particle].append(index)
    for start in range(0, len(hits), piece):
        shots, particles = np.array(hits[start : start + piece]).T
        sorter.add(shots, particles, start + np.arange(shots.size))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sorting, "HITS_AT_ONCE", at_once)
        found = sorter.finish()
    assert found.table == Counter((len(e), len(i)) for e, i, _ in by_shot.values())
    singles = [(*e, *i) for e, i, _ in by_shot.values() if len(e) == len(i) == 1]
    assert sorted(zip(found.electrons, found.ions, strict=True)) == sorted(singles)


def by_hand(*rows, **options):
    table = pd.DataFrame(rows, columns=["shot", "particle", "value"])
    return import_hits(
        table, table, **{"shots": 9, "energy": (0, 2, 2), "masses": {"a": (57, 59)}} | options
    )


def test_hits_outside_still_count_and_get_a_bin_only_where_a_single_needs_it():
    rows = [
        (1, "e", 0.5),
        (1, "ion", 58),
        (2, "e", 0.5),
        (2, "e", 7),
        (2, "ion", None),
        (3, "", None),
    ]
    found = by_hand(*rows)
    assert found.pump_probe.multiplicities == {(0, 0): 7, (1, 1): 1, (2, 1): 1}
    assert (found.pump_probe.counts.tolist(), found.overflow) == ([[1, 0]], False)
    found = by_hand(*rows, (4, "e", None), (4, "ion", 58))
    assert (found.pump_probe.counts.tolist(), found.overflow) == ([[1, 0, 1]], True)
    assert "hits without a value: 2." in found.notices[0].message
    found = by_hand(*rows, (4, "e", -1), (4, "ion", 18), masses={"other": (57, 59)})
    assert found.pump_probe.counts.tolist() == [[1, 0, 0], [0, 0, 1]]
    assert found.masses == ("other", "other (outside)")


def test_values_on_decimal_edges_fill_the_bins_evenly():
    bins = Bins((0, 3.5, 175), {"b": (2, 3), "a": (1, 2)})
    assert set(np.bincount(bins.energy_bin((np.arange(350) / 100).round(2)))) == {2}
    assert bins.energy_bin(np.array([3.5, 3.51, np.nan])).tolist() == [174, 175, 175]
    assert bins.ion(np.array([0.9, 1, 2, 3, 3.1, np.nan])).tolist() == [2, 1, 0, 0, 2, 2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shots": None}, "Hit lists omit empty shots"),
        ({"shots": 1000}, "more events than shots"),
        ({"shots": 3000.5}, "not a whole number"),
        ({"shots": [1, 2, 3]}, "3 numbers of shots"),
        ({"shots": {"pump_only": 3000}}, "number of pump-probe shots"),
        ({"energy": (2, 0, 5)}, "low to high"),
        ({"energy": (0, 2, 10**12)}, "limit is 250,000"),
        ({"masses": {"a": (1, 3), "b": (2, 4)}}, "overlap"),
        ({"masses": {}}, "at least one"),
        ({"columns": Columns(shot="nr")}, "no single column 'nr'"),
        ({"columns": Columns(electron="shot")}, "column of their own"),
    ],
)
def test_bad_choices_are_explained(options, cause, lab, frames):
    with pytest.raises(DataError, match=cause):
        import_hits(*frames, **lab.options | options)


def test_suspicious_runs_are_warned_of(lab, frames, tmp_path):
    def warned(*tables, **options):
        return set(codes(import_hits(*tables, **lab.options | options)))

    assert warned(*frames[::-1]) == {"swapped"}
    assert warned(*frames, shots=30_000) == warned(*frames, shots=2500) == {"shots-mismatch"}
    assert warned(frames[0], frames[1].assign(delay=frames[1].shot % 2)) == {"mixed-rows"}
    assert warned(frames[0][:0], frames[1]) == {"no-hits"}
    halves = []
    for particle, hits in frames[1].groupby("particle"):
        hits = hits[(hits.shot < 2400) | (particle == "ion")]
        hits[["shot", "value"]].to_csv(path := tmp_path / f"{len(halves)}.csv", index=False)
        halves.append(HitFile(path, columns=Columns(holds=particle)))
    assert warned(frames[0], halves) == {"shots-mismatch", "unstable"}  # The electrons stop.


def test_units_in_headings_are_kept_and_must_agree(lab, frames):
    def timed(*units):
        pairs = zip(frames, units, strict=True)
        return [f.drop(columns="value").rename(columns={"tof": f"TOF [{u}]"}) for f, u in pairs]

    found = import_hits(*timed("ns", "ns"), **lab.options)
    assert found.axis_title == "Electron flight time (ns)"
    with pytest.raises(DataError, match="differ in unit"):
        import_hits(*timed("ns", "us"), **lab.options)
    with pytest.raises(DataError, match="is in µs, but the calibration is for ns"):
        import_hits(*timed("us", "us"), calibration=lab.calibration, **lab.options)


def test_progress_rises_and_cancel_stops(lab, frames):
    shares, cancel = [], threading.Event()
    import_hits(*frames, progress=lambda share, _: shares.append(share), **lab.options)
    assert shares == sorted(shares) and shares[0] == 0 and 0.9 < shares[-1] <= 1
    with pytest.raises(Cancelled):
        import_hits(*frames, progress=lambda *_: cancel.set(), cancel=cancel, **lab.options)
