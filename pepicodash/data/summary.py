"""What a measurement holds, for JSON and for the terminal."""

from dataclasses import asdict
from typing import Any

from pepicodash.data.measurement import Measurement
from pepicodash.data.record import steps
from pepicodash.data.trigger import TRIGGERS, passes

_IONS_SHOWN = 20


def as_dict(data: Measurement) -> dict[str, Any]:
    content: dict[str, Any] = {
        "name": data.name,
        "masses": list(data.masses),
        "energy": data.energy.tolist(),
        "edges": data.edges.tolist(),
        "energy_label": data.energy_label,
        "energy_unit": data.energy_unit,
        "overflow": data.overflow,
        "delay": data.delay,
    }
    for name, run in data.experiments.items():
        content[name] = {
            "shots": run.shots,
            "counts": run.counts.tolist(),
            "multiplicities": {f"{e},{i}": n for (e, i), n in run.multiplicities.items()},
            "remainder": run.remainder,
            "trigger": run.trigger,
        }
    content["record"] = steps.as_dict([steps.origin_of(data)], data.inputs)
    return content | {"warnings": [asdict(notice) for notice in data.notices]}


def describe_axis(data: Measurement) -> str:
    stop = data.regular.stop
    ends = data.edges[[0, stop]]
    low, high = ends * (abs(ends) > 1e-12 * abs(ends).max()) + 0.0  # Not 1.7e-18 for 0.
    return f"{data.axis_title}: {stop:,} bins from {low:g} to {high:g}"


def as_text(data: Measurement) -> str:
    runs = data.experiments.values()
    axis = describe_axis(data)
    lines = [data.name, axis + (", and an overflow bin" if data.overflow else "")]
    if data.delay is not None:
        lines.append(f"Delay: {data.delay:g} fs")
    if data.truth is not None:
        lines.append("Mock data, with their truth")
    for trigger, hit in TRIGGERS.items():
        if own := [
            n.replace("_", "-") for n, r in data.experiments.items() if r.trigger == trigger
        ]:
            lines.append(f"Trigger: only shots with {hit} were recorded ({', '.join(own)})")

    rows: list[tuple[str, list[int | None]]] = [("Shots", [run.shots for run in runs])]
    cells = sorted({c for run in runs for c in run.multiplicities}, key=lambda c: (sum(c), c))
    cells = [cell for cell in cells if sum(cell) <= 3]
    for e, i in cells:
        rows.append(
            (
                f"  with {e} e, {i} ion{'s' * (i != 1)}",
                [
                    r.multiplicities.get(
                        (e, i), 0 if r.is_complete and passes(r.trigger, e, i) else None
                    )
                    for r in runs
                ],
            )
        )
    shown = [sum(run.multiplicities.get(cell, 0) for cell in cells) for run in runs]
    unseen = [run.blank if run.trigger else 0 for run in runs]
    others = [run.shots - n - (k or 0) for run, n, k in zip(runs, shown, unseen, strict=True)]
    rows.append(("  all others" + " or not recorded" * (None in unseen), [*others]))
    if any(unseen):
        rows.append(("  not recorded", unseen))
    rows.append(("Single coincidences", [int(run.counts.sum()) for run in runs]))
    for index, ion in enumerate(data.masses[:_IONS_SHOWN]):
        rows.append((f"  {ion}", [int(run.counts[index].sum()) for run in runs]))
    if data.shape[0] > _IONS_SHOWN:
        rest = [int(run.counts[_IONS_SHOWN:].sum()) for run in runs]
        rows.append((f"  {data.shape[0] - _IONS_SHOWN:,} more ions", [*rest]))

    width = max(len(label) for label, _ in rows)
    lines += ["", " " * width + "".join(f"{n.replace('_', '-'):>16}" for n in data.experiments)]
    for label, numbers in rows:
        lines.append(
            label.ljust(width) + "".join(" " * 16 if n is None else f"{n:16,}" for n in numbers)
        )
    return "\n".join(lines)
