"""Shots as plain lists, to be written in any arrangement and counted by a loop."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from pepicodash import Columns, HitFile, import_hits

AXES = {"energy": (100, 500, 4), "masses": {"parent": (4600, 4640), "fragment": (3960, 4000)}}


@dataclass
class Fired:
    """electrons, ions: each shot's flight times in ns."""

    electrons: list
    ions: list

    def frame(self, first=0):
        """A row for each hit, in time order."""
        rows = [
            (first + shot, particle, time)
            for shot, both in enumerate(zip(self.electrons, self.ions, strict=True))
            for particle, times in zip(("electron", "ion"), both, strict=True)
            for time in times
        ]
        return pd.DataFrame(rows, columns=["shot", "particle", "tof"])

    def __add__(self, other):
        return Fired(self.electrons + other.electrons, self.ions + other.ions)

    def assert_is(self, run):
        counts, table = np.zeros((2, 4), int), Counter()
        for electrons, ions in zip(self.electrons, self.ions, strict=True):
            table[len(electrons), len(ions)] += 1
            if len(electrons) == len(ions) == 1:
                counts[int(ions[0] < 4300), int(electrons[0] // 100) - 1] += 1
        assert (run.shots, run.counts.tolist()) == (len(self.ions), counts.tolist())
        assert Counter(run.multiplicities) == table
        times = [time for shot in self.electrons for time in shot]
        assert run.electrons.tolist() == np.histogram(times, 4, (100, 500))[0].tolist()


@pytest.fixture(scope="session")
def fire():
    def fired(shots=300, rate=0.8, seed=0):
        rng, electrons, ions = np.random.default_rng(seed), [], []
        for events in rng.poisson(rate, shots).tolist():
            seen = rng.random((2, events)) < [[0.6], [0.5]]
            electrons.append(sorted((rng.integers(1000, 5000, seen[0].sum()) / 10 + 0.05).round(2)))
            peaks = rng.choice([4601, 3961], seen[1].sum())
            ions.append(sorted((peaks + rng.integers(380, size=peaks.size) / 10).round(1)))
        return Fired(*([list(map(float, shot)) for shot in own] for own in (electrons, ions)))

    return fired


@pytest.fixture(scope="session")
def axes():
    return AXES


@pytest.fixture(scope="session")
def imported(fire):
    """imported(files, shots, ...) takes the files as the pump-probe run, beside a dim pump-only."""

    def load(files, shots, columns=None, **options):
        files = files if isinstance(files, list) else [files]
        if columns and not isinstance(files[0], pd.DataFrame | dict):
            files, columns = [HitFile(path, columns=columns) for path in files], Columns()
        dim = {"shot": [0, 9], "particle": ["e", "ion"], "tof": [200.0, 4620.0]}
        given = {"pump_only": 10, "pump_probe": shots}
        return import_hits(dim, files, shots=given, columns=columns, **AXES | options)

    return load
