"""A result as netCDF groups, laid out as ArviZ expects: a summary, and groups for the rest."""

import json
from dataclasses import asdict, fields, replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from pepicodash.data.arrays import Floats
from pepicodash.data.coordinates import PER_SHOT, by_bin
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.formats.files import MAX_RESULT_BYTES, PathLike, reading
from pepicodash.data.formats.netcdf import (
    Group,
    Groups,
    open_groups,
    stamp,
    stored_bytes,
    write_groups,
)
from pepicodash.data.netcdf import from_dataset, to_dataset
from pepicodash.data.parameters import CHANNEL_NAMES
from pepicodash.inference.apparatus.budget import Systematics
from pepicodash.inference.counts.tables import CountCell
from pepicodash.inference.settings import Settings
from pepicodash.results.findings import Findings
from pepicodash.results.presentation import Presentation
from pepicodash.results.record import ResultRecord
from pepicodash.results.stored_energy_fits import fit_groups, read_fits
from pepicodash.results.structure import Missed
from pepicodash.sampling.diagnostics import Diagnostics
from pepicodash.sampling.estimate import Estimate

Kind = TypeVar("Kind", bound=ResultRecord)

STATISTICS = [f.name for f in fields(Estimate)]
DRAWS = ("chain", "draw")
_BINS = ("mass", "energy")
# What a file of format version 1 was made with.
_FIRST_METHOD = {"detector": "ideal", "coincidences": "single", "drift": 0.0}
_SYSTEMATICS = {
    "changes": ("direction", *_BINS),
    "scale": ("direction",),
    "faults": ("parameter", "direction"),
    "scores": (*DRAWS, "direction"),
    "scales": (*DRAWS, "channel"),
}
_ATTACHED = ("unmerged", "compare", "overlay")
_ENOUGH_DRAWS = 400  # For a band's error to be good to 4%.


def save_result(result: ResultRecord, path: PathLike) -> None:
    attached: dict[str, xr.Dataset] = {}
    for name, content in result.presentation.attached.items():
        if isinstance(content, ResultRecord):  # Only its curves are shown, so its draws give way.
            groups = result_groups(content, MAX_RESULT_BYTES // 8)
        else:
            groups = [("", to_dataset(content))]
        attached |= {f"attached_{name}/{part}".rstrip("/"): dataset for part, dataset in groups}
    room = MAX_RESULT_BYTES - sum(map(stored_bytes, attached.values()))
    write_groups(path, [*result_groups(result, room), *attached.items()])


def open_result(path: PathLike, kind: type[Kind]) -> Kind:
    with reading(path) as file, open_groups(file, "result") as root:
        result, attached = read_result(root, kind), dict[str, Any]()
        for name in _ATTACHED:
            if group := root.get(f"attached_{name}"):
                is_result = "posterior" in group
                read = read_result(group, kind) if is_result else from_dataset(group.dataset)
                attached[name] = read
        return replace(result, presentation=replace(result.presentation, attached=attached))


def result_summary(result: ResultRecord) -> xr.Dataset:
    """The file's root, without its attributes."""
    axes, unit = by_bin(result.data).coordinates, {"units": PER_SHOT}
    summary = xr.Dataset(coords={name: axes[name] for name in _BINS} | {"statistic": STATISTICS})
    for j, name in enumerate(CHANNEL_NAMES[: len(result.spectra.mean)]):
        summary[name] = (("statistic", *_BINS), list(vars(result.spectra[j]).values()), unit)
        summary[f"{name}_ess"] = (_BINS, result.diagnostics.ess[j])
        summary[f"{name}_rhat"] = (_BINS, result.diagnostics.rhat[j])
        if result.residuals is not None:
            summary[f"{name}_residuals"] = (_BINS, result.residuals[j])
    if net := result.net_change:
        summary["net_change"] = (("statistic", *_BINS), list(vars(net).values()), unit)
    for name, estimate in (result.parameters | result.matched).items():
        summary[name] = ("statistic", list(vars(estimate).values()))
    return summary


def result_groups(result: ResultRecord, max_bytes: int) -> Groups:
    """The spectra's draws are thinned to fit `max_bytes`. Summaries stay those of all draws."""
    summary, observed = result_summary(result), to_dataset(result.data)
    axes = {name: observed.coords[name] for name in _BINS}
    channels, unit = CHANNEL_NAMES[: len(result.spectra.mean)], {"units": PER_SHOT}
    joint, alone = draws_dataset(result.parameter_draws), draws_dataset(result.count_draws)
    groups = {"": summary, "count_posterior": alone, "observed_data": observed}
    if result.region_draws:
        groups["region_posterior"] = draws_dataset(result.region_draws)
    groups |= fit_groups(result.fits)

    chains, length = result.spectrum_draws.shape[:2]
    moved = [_systematics(result.systematics)] if result.systematics else []
    room = 0.95 * max_bytes - sum(map(stored_bytes, [*groups.values(), joint, *moved]))
    each = result.spectrum_draws[:, 0].nbytes + joint.nbytes / joint.sizes["draw"]
    wanted = int(np.clip(room // each, 2, length))
    kept: Any = slice(None) if wanted == length else np.arange(wanted) * length // wanted
    posterior = joint.isel(draw=_paired(result, kept)).assign_coords(axes)
    for j, name in enumerate(channels):
        posterior[name] = (DRAWS + _BINS, result.spectrum_draws[:, :, j][:, kept], unit)
    if posterior.sizes["draw"] < joint.sizes["draw"]:
        groups["parameter_posterior"] = joint
    if moved:
        groups["systematics"] = moved[0].isel(draw=kept)
    warnings = list(result.warnings)
    if wanted < length and chains * wanted < _ENOUGH_DRAWS and result.prior != "flat":
        warnings.append(_few_draws(chains * wanted))
    summary.attrs = _attributes(result, warnings)
    return (groups | {"posterior": posterior}).items()


def _systematics(found: Systematics) -> xr.Dataset:
    if not found.sources:  # netCDF takes a dimension of length 0 for an unlimited one.
        return xr.Dataset({"scales": (_SYSTEMATICS["scales"], found.scales)})
    variables = {name: (axes, getattr(found, name)) for name, axes in _SYSTEMATICS.items()}
    labels = {"sources": found.sources, "names": found.names}
    return xr.Dataset(variables, attrs={name: json.dumps(v) for name, v in labels.items()})


def _read_systematics(group: Group, shape: tuple[int, ...]) -> Systematics:
    if "scores" not in group.dataset:
        scales, none = group.values("scales", *_SYSTEMATICS["scales"]), np.empty(0)
        return Systematics(
            (), np.empty((0, *shape)), none, (), none, np.empty((*scales.shape[:2], 0)), scales
        )
    arrays: dict[str, Any] = {n: group.values(n, *axes) for n, axes in _SYSTEMATICS.items()}
    return Systematics(tuple(group.json("sources")), names=tuple(group.json("names")), **arrays)


def _paired(result: ResultRecord, kept: Any) -> Any:
    """The parameters' draws that go with these of the spectra, which may be thinned already."""
    length, full = result.spectrum_draws.shape[1], next(iter(result.parameter_draws.values()))
    return (np.arange(length) * full.shape[1] // length)[kept]


def _few_draws(count: int) -> Notice:
    return Notice(
        "few-draws",
        f"Only {count} draws of the spectra fitted into the saved file. Each bin's errors are "
        f"those of all draws, but a band's error is uncertain by {(2 * count) ** -0.5:.0%}. "
        "Reconstruct again before you quote a band, or merge bins.",
    )


def draws_dataset(draws: dict[str, Floats]) -> xr.Dataset:
    shape = next(iter(draws.values())).shape
    return xr.Dataset(
        {name: (DRAWS, values) for name, values in draws.items()},
        {name: np.arange(length) for name, length in zip(DRAWS, shape, strict=True)},
    )


def _attributes(result: ResultRecord, warnings: list[Notice]) -> dict[str, Any]:
    diagnostics = {k: v for k, v in vars(result.diagnostics).items() if k not in ("ess", "rhat")}
    as_json = {
        "settings": asdict(result.settings),
        "diagnostics": diagnostics,
        "count_cells": [asdict(cell) for cell in result.count_cells],
        "warnings": [asdict(notice) for notice in warnings],
        "findings": asdict(result.findings),
        "missed": [asdict(place) for place in result.missed],
        "lambda2_limit": result.lambda2_limit,
        "budget": result.budget,
        "versions": result.versions,
    }
    as_text = {
        "prior": result.prior,
        "prior_reason": result.prior_reason,
        "presentation": result.presentation.to_json(),
    }
    return (
        stamp("result", result.data)
        | as_text
        | {name: json.dumps(v) for name, v in as_json.items()}
    )


def read_result(root: Group, kind: type[Kind]) -> Kind:
    data = from_dataset(root["observed_data"].dataset)
    posterior, alone = root["posterior"], root["count_posterior"]
    joint = root.get("parameter_posterior") or posterior

    def by_channel(group: Group, suffix: str, *leading: str) -> np.ndarray:
        names = CHANNEL_NAMES[: 2 + bool(data.probe_only)]
        return np.stack([group.values(n + suffix, *leading, *_BINS) for n in names], len(leading))

    diagnostics = Diagnostics(
        by_channel(root, "_ess"), by_channel(root, "_rhat"), **root.json("diagnostics")
    )
    result = kind(
        data=data,
        settings=Settings(**_FIRST_METHOD | root.json("settings")),
        prior=root.text("prior"),
        prior_reason=root.text("prior_reason"),
        spectra=Estimate(*by_channel(root, "", "statistic")),
        spectrum_draws=by_channel(posterior, "", *DRAWS),
        parameter_draws=read_draws(joint),
        count_draws=read_draws(alone),
        count_cells=[
            CountCell(**cell | {"cell": cell["cell"] and tuple(cell["cell"])})
            for cell in root.json("count_cells")
        ],
        diagnostics=diagnostics,
        lambda2_limit=root.json("lambda2_limit"),
        warnings=tuple(Notice(**notice) for notice in root.json("warnings")),
        versions=read_versions(root),
        findings=Findings(**root.json("findings", "{}")),
        residuals=by_channel(root, "_residuals") if "signal_residuals" in root.dataset else None,
        missed=tuple(Missed(**place) for place in root.json("missed", "[]")),
        presentation=Presentation.from_json(root.text("presentation", "{}")),
        systematics=_read_systematics(root["systematics"], data.shape)
        if "systematics" in root
        else None,
        region_draws=read_draws(root["region_posterior"]) if "region_posterior" in root else {},
        net_change=Estimate(*root.values("net_change", "statistic", *_BINS))
        if "net_change" in root.dataset
        else None,
        fits=read_fits(root),
    )
    if not result.spectrum_draws.shape[3:] == result.signal.mean.shape == data.shape:
        raise DataError("its draws do not match its data in shape.")
    if missing := set(diagnostics.parameter_ess) - set(result.parameter_draws):
        raise DataError(f"the draws of {min(missing)} are missing.")
    return result


def read_versions(root: Group) -> dict[str, str]:
    """An older file names only the pepicodash that saved it."""
    return root.json("versions", "null") or {"pepicodash": root.text("pepicodash_version", "")}


def read_draws(group: Group) -> dict[str, Floats]:
    """Every variable that is one number for each draw, in the order in which they were saved."""
    names = [name for name, v in group.dataset.data_vars.items() if set(v.dims) == set(DRAWS)]
    return {str(name): group.values(str(name), *DRAWS) for name in names}
