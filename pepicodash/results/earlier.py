"""Results of format versions 1 and 2, whose program chose which faults to fit."""

from dataclasses import replace

import numpy as np

from pepicodash.data.parameters import ION_EFFICIENCY, SOURCE_OF, TABLE
from pepicodash.data.saved_apparatus import SavedApparatus
from pepicodash.inference.counts.runs import table_print
from pepicodash.inference.settings import Settings
from pepicodash.results.record import ResultRecord

_NIL = 1e-9  # The error of a fault that was not fitted.


def settings_as_run(result: ResultRecord) -> Settings:
    """Under which today's fit finds the apparatus that the result has, so that a band that is
    sampled anew goes with the saved spectra."""
    settings, draws = result.settings, {n: d.ravel() for n, d in result.parameter_draws.items()}
    if result.systematics is not None:
        return settings
    for name in (name for name in draws if TABLE[name].group == "fluctuation"):
        draws[name] = (draws[name] / draws[name.replace("sigma", "lambda")]) ** 2
    lines = {SOURCE_OF[TABLE[name].group] for name in draws} & {"detector", "source"}
    by_ion = np.reshape(result.findings.ion_efficiencies, (-1, 4))
    lines |= {"detector"} if by_ion.size else set()
    settings = replace(
        settings,
        detector="auto" if "detector" in lines else "ideal",
        fluctuations="on" if "source" in lines else "off",
        coincidences="single" if result.findings.coincidences == "single" else "auto",
    )
    if not lines:
        return settings
    noise = np.random.default_rng(0).standard_normal
    size = draws["xi_i"].size
    columns = {
        name: draws[name]
        if name in draws
        else row.prior.mean * (name != "correlation") + _NIL * noise(size)
        for name, row in TABLE.items()
        if SOURCE_OF[row.group] in lines
    }
    pairs = np.sum([run.counts.sum(1) + 1 for run in result.data.experiments.values()], 0)
    if "detector" in lines:
        mean, sd = by_ion[:, :2].T[..., None] if by_ion.size else (1, _NIL)
        inverse = (1 + sd / mean * noise((pairs.size, size))) / mean
        # What all have in common has no effect, but must not be exactly known.
        offsets = inverse / np.average(inverse, 0, pairs) - 1 + np.mean(sd / mean) * noise(size)
        columns |= {f"{ION_EFFICIENCY}:{m}": o for m, o in zip(result.masses, offsets, strict=True)}
    values, run = np.array([*columns.values()]), result.data.pump_probe
    saved = SavedApparatus(
        list(columns), values.mean(1), values.std(1), np.corrcoef(values).tolist(),
        dict(zip(result.masses, pairs / pairs.sum(), strict=True)), (0, 0), runs=[table_print(run)],
    )  # fmt: skip
    return replace(settings, apparatus=saved)
