"""Where the counts came from, and what was done to them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pepicodash.data.measurement import Measurement
from pepicodash.data.record.origin import Origin
from pepicodash.data.trigger import TRIGGERS
from pepicodash.results.methods.wording import counted, joined, sentence, span
from pepicodash.results.sweeps import Sweeps


def on_steps(origins: Sequence[Origin]) -> Iterator[str]:
    """Each is said once. Of a scan, one that only some delays took is said to be so."""
    mocks = (step for own in origins for step in own.steps() if step.action.startswith("simulate"))
    if seeds := {step.arguments["given"].get("seed") for step in mocks}:
        seed, *others = seeds
        yield f"The data were simulated{'' if others or seed is None else f' (seed {seed})'}."
    each = [dict.fromkeys(w for step in own.steps() for w in _of_step(step)) for own in origins]
    for words in dict.fromkeys(words for own in each for words in own):
        share = sum(words in own for own in each)
        yield sentence(words if share == len(each) else f"for {counted(share, 'delay')}, {words}")


def on_sweeps(sweeps: Sweeps | None) -> Iterator[str]:
    if sweeps is None:
        return
    dropped, odd = int(sweeps.left_out.sum()), int((sweeps.differs & ~sweeps.left_out).sum())
    words = f"The counts are the sum of {counted(len(sweeps.names) - dropped, 'sweep')}"
    words += f", of which {odd} differed significantly from the others" * bool(odd)
    yield words + f"; we left out {dropped} more" * bool(dropped) + "."


def _of_step(step: Origin) -> Iterator[str]:
    given = step.arguments
    if step.action.startswith("import"):
        yield "the hit lists were sorted by laser shot and binned"
        tables = (table for run in given["runs"] for table in run["tables"])
        if any("ion_shift" in own["columns"] for own in (given["recipe"], *tables)):
            yield "the ions' shot numbers were shifted to match the electrons'"
    elif step.action == "rebin":
        yield f"neighbouring energy bins were merged in groups of {given['factor']}"
    elif (latest := given.get("background_before")) is not None:
        yield f"the pump-probe runs up to {latest:g} fs took the place of a probe-only run"
    elif step.action == "swap_runs":
        yield "the pump-probe run and a background run were exchanged"
    yield from _of_calibration(given.get("calibration") or {})


def _of_calibration(laws: Mapping[str, Any]) -> Iterator[str]:
    if law := laws.get("energy"):
        yield (
            f"the electrons' flight times were calibrated with a path of {law['length_m']:.4g} m, "
            f"t₀ = {law['t0_ns']:.4g} ns and an offset of {law['offset_ev']:.3g} eV"
        )
    if law := laws.get("mass"):
        yield (
            "the ions' flight times were calibrated as m/z = ((t − t₀)/k)², with "
            f"k = {law['k_ns']:.5g} ns and t₀ = {law['t0_ns']:.4g} ns"
        )


def on_axes(data: Measurement) -> str:
    stop, ends = data.regular.stop, data.edges[[0, data.regular.stop]]
    low, high = ends * (abs(ends) > 1e-12 * abs(ends).max()) + 0.0  # Not 1.7e-18 for 0.
    axis = f"of {data.energy_label.lower()} from {low:.4g} to {high:.4g} {data.energy_unit}"
    if data.energy_unit in ("", "bin"):
        axis = "along the electrons' axis"
    rest = ", with one more for electrons outside it" * data.overflow
    return (
        f"The spectra have {counted(data.shape[0], 'ion channel')} and {counted(stop, 'bin')} "
        f"{axis}{rest}."
    )


def on_runs(data: Measurement) -> Iterator[str]:
    runs = (f"{r.shots:,} {name.replace('_', '-')}" for name, r in data.experiments.items())
    yield f"They come from {joined(runs)} laser shots."


def on_recording(measurements: Sequence[Measurement]) -> Iterator[str]:
    runs = [pair for data in measurements for pair in data.experiments.items()]
    for trigger, hit in TRIGGERS.items():
        if own := [name.replace("_", "-") for name, run in runs if run.trigger == trigger]:
            kinds = joined(dict.fromkeys(own))
            where = "" if len(own) == len(runs) else f"in {counted(len(own), f'{kinds} run')}, "
            yield sentence(f"{where}only shots with {hit} were recorded, as the model allows for")


def shots_of(measurements: Sequence[Measurement], name: str) -> str:
    return span([data.experiments[name].shots for data in measurements])
