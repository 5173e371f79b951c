"""Which runs a scan really has: one that many files repeat was measured only once."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pepicodash.data.arrays import Ints
from pepicodash.data.measurement import Experiment, Measurement
from pepicodash.data.notebook import brief
from pepicodash.data.parameters import CHANNELS_SEEN, SIGNAL


def fingerprint(run: Experiment) -> str:
    """The same for every copy of a run, whatever empty cells, ions or bins its file lists."""
    table = [(cell, n) for cell, n in run.multiplicities.items() if n]
    digest = hashlib.sha256(repr((run.shots, table)).encode())
    for numbers in (*np.nonzero(run.counts), run.counts[run.counts > 0]):
        digest.update(numbers.astype("<i8").tobytes())
    return digest.hexdigest()


def table_print(run: Experiment) -> str:
    """The same for every copy of a run, however its ions and bins are ordered or merged."""
    table = [(cell, n) for cell, n in run.multiplicities.items() if n and max(cell) <= 1]
    return hashlib.sha256(repr((run.shots, table)).encode()).hexdigest()[:16]


def is_distinctive(run: Experiment) -> bool:
    """Whether an equal run must be a copy. Runs with hardly a hit can be equal by chance."""
    return run.counts.sum() >= 5 or sum(n > 0 for n in run.multiplicities.values()) >= 8


@dataclass(frozen=True, eq=False)
class Runs:
    """kinds: the channel that each run adds, [run].
    of_delay: each delay's pump-only, pump-probe and probe-only run, [delay, 3]; −1 for none.
    """

    experiments: list[Experiment]
    kinds: Ints
    of_delay: Ints

    __repr__ = brief

    @classmethod
    def of(cls, measurements: Sequence[Measurement]) -> "Runs":
        places: dict[Hashable, int] = {}
        experiments, kinds = list[Experiment](), []
        of_delay = np.full((len(measurements), len(CHANNELS_SEEN)), -1)
        for delay, data in enumerate(measurements):
            keys = [
                fingerprint(run) if is_distinctive(run) else delay
                for run in data.experiments.values()
            ]
            for kind, run in enumerate(data.experiments.values()):
                key = (kind, tuple(keys) if kind == SIGNAL else keys[kind])
                of_delay[delay, kind] = places.setdefault(key, len(places))
                if len(places) > len(experiments):
                    experiments.append(run)
                    kinds.append(kind)
        return cls(experiments, np.array(kinds), of_delay)

    @classmethod
    def apart(cls, experiments: list[Experiment]) -> "Runs":
        """Background runs that belong to no delay."""
        return cls(experiments, np.zeros(len(experiments), dtype=int), np.empty((0, 3), dtype=int))

    @cached_property
    def channels(self) -> Ints:
        """For each channel that a run sees, the run that adds it; else −1. [run, channel]."""
        own = np.where(self.kinds[:, None] == np.arange(3), np.arange(len(self.kinds))[:, None], -1)
        own[self.of_delay[:, SIGNAL]] = self.of_delay
        return own

    @cached_property
    def owners(self) -> Ints:
        """The pump-probe run that each run was measured with; a shared run stands alone. [run]."""
        owners = np.arange(len(self.kinds))
        for run in owners.copy():
            partners = set(self.of_delay[(self.of_delay == run).any(1), SIGNAL])
            if len(partners) == 1:
                owners[run] = partners.pop()
        return owners

    def count(self, kind: int) -> int:
        return int((self.kinds == kind).sum())
