"""Hit lists of experiments that have no pump-only run."""

import pandas as pd
import pytest

from pepicodash import Columns, DataError, Recipe, import_hits, import_scan


@pytest.fixture(scope="module")
def runs(fire):
    return fire(300, 0.4, 1), fire(300, 0.8, 2)


def check(found, probe_only, both):
    assert found.pump_only is None and found.notices == ()
    probe_only.assert_is(found.probe_only)
    both.assert_is(found.pump_probe)


def test_shots_go_to_pump_probe_and_then_probe_only(fire, runs, axes):
    longer = fire(500, 0.4, 3)
    check(
        import_hits(None, runs[1].frame(), longer.frame(), shots=[300, 500], **axes),
        longer,
        runs[1],
    )
    with pytest.raises(DataError, match=r"pump-only hits are missing.*probe-only"):
        import_hits(None, runs[1].frame(), shots=300, **axes)


@pytest.mark.parametrize(
    ("heading", "marks", "choices"),
    [
        ("experiment", ("probe only", "pump+probe"), {}),
        ("pump_on", (0, 1), {}),
        ("Pump", ("off", "on"), {}),
        ("flag", (3, 4), {"flags": {"3": "probe-only", "4": "pump-probe"}}),
        ("x", (0, 0), {"cycle": ["probe-only", "pump-probe"]}),
    ],
)
def test_the_pump_may_be_chopped(heading, marks, choices, runs, axes, tmp_path):
    frame = pd.concat(
        run.frame().eval(f"shot = 2 * shot + {k}").assign(**{heading: marks[k]})
        for k, run in enumerate(runs)
    ).sort_values("shot")
    Recipe(Columns(**choices), **axes).save(tmp_path / "lab.toml")
    options = {"shots": 300, "recipe": Recipe.load(tmp_path / "lab.toml")}
    check(found := import_hits(chopped=frame, **options), *runs)
    assert found.chopped
    (found,) = import_scan(chopped=frame.assign(delay_fs=5), **options)
    check(found, *runs)


def test_a_flag_that_names_no_pump_only_shots_adds_no_such_run(runs, axes):
    flagged = runs[1].frame().assign(probe=1)
    check(import_hits(probe_only=runs[0].frame(), chopped=flagged, shots=300, **axes), *runs)


def test_a_scan_has_a_probe_only_background_or_none(fire, runs, axes):
    delays = [fire(seed=seed) for seed in (3, 4)]
    options = axes | {
        "pump_probe": [d.frame() for d in delays],
        "delays": [-500, 100],
        "shots": 300,
    }
    for data, fired in zip(import_scan(probe_only=runs[0].frame(), **options), delays, strict=True):
        check(data, runs[0], fired)
    assert [list(data.experiments) for data in import_scan(**options)] == [["pump_probe"]] * 2
