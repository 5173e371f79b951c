"""What the releases saved and offered, in a form that can be compared.

Each has a folder, named after its commit. That commit's code wrote all that is in it, and no later
one may rewrite it. To pin a release, run `write_files.py`, and then with the same checkout:

PYTHONPATH=CHECKOUT python tests/release/pinning.py COMMIT
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import sys
import tempfile
from functools import cached_property
from pathlib import Path
from unittest import mock

import numpy as np

import pepicodash as pd
from pepicodash.cli import main

HERE = Path(__file__).parent
RELEASES = ("7d9434a", "8a00c37")
FILES = HERE / RELEASES[0] / "files"
BAND = (0.5, 1.5)
# Wording that no file holds, and a scan's working parts: only that they exist is pinned. Where
# `Rates` keeps a fault is its own affair, so faults are pinned by name.
UNPINNED = {"verdict", "headline", "description", "interval", "digits", "advice", "shots_used"}
UNPINNED |= {"Result.apparatus", "Recipe.text", "axes", "runs", "inversion"}
UNPINNED |= {"Rates.places", "ScanApparatus.fault_index"}
SCAN_PARAMETERS = ("lambda1", "lambda2", "lambda3", "xi_e", "xi_i", "drift")
SCAN_PARAMETERS += tuple(f"{f}_{p}" for f in ("loss", "window", "echo", "stray") for p in "ei")
COMMANDS = ("info", "info of every shot", "reconstruct", "scan", "scan with faults", "import")


def files_of(release):
    return HERE / release / "files"


def pinned(name):
    """A JSON file's content, for each release."""
    return {r: json.loads((HERE / r / name).read_text("utf-8")) for r in RELEASES}


def attribute_names(thing):
    """Public attributes, without those that a widget inherits from its library."""
    ours = [kind for kind in type(thing).__mro__ if kind.__module__.startswith("pepicodash")]
    names = {name for kind in ours for name in vars(kind)} | set(vars(thing))
    return sorted(name for name in names if not name.startswith("_"))


def is_ours(thing):
    return type(thing).__module__.startswith("pepicodash")


def is_method(thing, name):
    found = inspect.getattr_static(thing, name)
    return not isinstance(found, cached_property) and inspect.isroutine(found)


def values(thing):
    """Every number and text in an object, as JSON. Long arrays are given by weighted sums."""
    if is_ours(thing):
        kind = type(thing).__name__
        names = [n for n in attribute_names(thing) if not {n, f"{kind}.{n}"} & UNPINNED]
        names = [n for n in names if not is_method(thing, n)]
        parts = {name: getattr(thing, name) for name in names if hasattr(thing, name)}
        return {name: values(part) for name, part in parts.items() if name != "without_scale"}
    if isinstance(thing, dict):
        return {str(key): values(item) for key, item in thing.items()}
    if isinstance(thing, list | tuple):
        return [values(item) for item in thing]
    if isinstance(thing, np.ndarray) and thing.size > 8:
        flat = np.nan_to_num(thing.astype(float)).ravel()
        return [list(thing.shape), flat.sum(), flat @ np.sqrt(np.arange(flat.size))]
    if isinstance(thing, np.ndarray | np.generic):
        return thing.tolist()
    return str(thing) if isinstance(thing, slice) else thing


def reopened(path):
    """What one file holds, and what follows from that by arithmetic alone."""
    if path.name.startswith("calibration"):
        return values(pd.Calibration.load(path))
    if path.name.startswith("recipe"):
        return values(pd.Recipe.load(path))
    if path.name.startswith("result"):
        result = pd.load_result(path)
        has_words = bool(result.apparatus) and all(result.apparatus)
        return values(result) | {"loaded as data": values(pd.load(path)), "has words": has_words}
    if not path.name.startswith("scan"):
        return values(pd.load(path))
    scan = pd.load_scan(path)
    derived = {
        "predicted": scan.fit and scan.fit.predict([0, 250]),
        **{name: scan.parameter(name) for name in SCAN_PARAMETERS},
    }
    return values(scan) | values(derived)


def curves_of(path):
    """What a scan works out anew, by inverting its counts."""
    scan = pd.load_scan(path)
    return {
        "band_yield": scan.band_yield(*BAND),
        "fragment's band_yield": scan.band_yield(*BAND, 1),
        "fragmentation": scan.fragmentation(*BAND),
    }


def band_of(path):
    band = pd.load_result(path).band(*BAND)
    estimates = {"yields": band.yields, "fraction": band.fraction, "ratio": band.ratio(1, [0, 1])}
    return {key: estimate.to_dict() for key, estimate in estimates.items()}


def signature(function):
    """[name, kind, default] for each argument. A default that is no plain value is "…"."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | float | int | tuple | None) else "…"

    arguments = inspect.signature(function).parameters.values()
    return [[a.name, a.kind.name, default(a.default)] for a in arguments if a.name[0] != "_"]


def signatures(names):
    found = {name: getattr(pd, name) for name in names}
    return {n: signature(f) for n, f in found.items() if n not in ("Cancelled", "DataError")}


def returned_objects():
    """One of each kind of object that a program can get hold of."""
    files = files_of(RELEASES[-1])
    data, result = pd.load(files / "mock.nc"), pd.load_result(files / "result-smooth.nc")
    scan, plan = pd.load_scan(files / "scan-spectra.nc"), pd.plan(result)
    calibration = pd.Calibration.load(files / "calibration.toml")
    table, dashboard = pd.band_table(result, *BAND), pd.Dashboard(result)
    dashboard.wait()
    return {
        "data": data,
        "experiment": data.pump_only,
        "truth": data.truth,
        "parameters": data.truth.parameters,
        "notice": pd.load(files / "totals.nc").notices[0],
        "mock": small_mock(),
        "columns": pd.Columns(),
        "hit file": pd.HitFile("hits.csv"),
        "calibration": calibration,
        "energy calibration": calibration.energy,
        "mass calibration": calibration.mass,
        "count fit": pd.fit_counts(data, "off", 0),
        "result": result,
        "settings": result.settings,
        "diagnostics": result.diagnostics,
        "estimate": result.signal,
        "count cell": result.count_cells[0],
        "band": result.band(*BAND),
        "band table": table,
        "comparison": table.fragmentation,
        "difference": pd.difference(data, data.truth.parameters),
        "scan": scan,
        "rates": scan.rates,
        "curve": scan.lambda2,
        "lifetime fit": scan.fit,
        "kinetics": scan.fit.model,
        "plan": plan,
        "forecast": plan.bayesian,
        "dashboard": dashboard,
        "histograms": data.pump_only.histograms,
        "hit record": data.pump_only.record,
        "gaps": data.pump_only.record.electron_gaps,
        "recipe": pd.Recipe.load(files / "recipe.toml"),
        "findings": result.findings,
        "presentation": result.presentation,
        "inverted": pd.invert(data),
        "scan apparatus": scan.rates.apparatus,
        "global fit": pd.load_scan(files / "scan-faulty.nc").global_fit,
    }


def members(thing):
    """Each public attribute: a method's signature, or None."""
    found = {
        name: signature(getattr(thing, name)) if is_method(thing, name) else None
        for name in attribute_names(thing)
    }
    if dataclasses.is_dataclass(thing):
        found["positional order"] = [a[0] for a in signature(type(thing)) if "POSIT" in a[1]]
    return found


def flags():
    """For each command, its options and positional arguments."""
    with (
        mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse,
        contextlib.suppress(SystemExit),
    ):
        parse.side_effect = SystemExit
        main(["--version"])
    commands = next(a for a in parse.call_args.args[0]._actions if isinstance(a.choices, dict))
    return {
        command: {
            name: {"nargs": a.nargs, "choices": list(a.choices or ()), "required": a.required}
            for a in parser._actions
            for name in a.option_strings or [a.metavar]
        }
        for command, parser in commands.choices.items()
    }


def json_keys(command, files, folder):
    """The path of every key that a command writes, such as bands/yields/mean."""
    hits = folder / "hits.csv"
    hits.write_text("shot,particle,value\n1,electron,1.0\n1,ion,58\n2,ion,58\n")
    band = ["--band", "{}:{}".format(*BAND)]
    words = {
        "info": [files / "totals.nc"],
        "info of every shot": [files / "mock.nc"],
        # An ideal detector's data, so that no key depends on which faults are found.
        "reconstruct": [FILES / "mock.nc", *band, "--seed", 1, "--min-ess", 50],
        "scan": [files / "scan-spectra.nc", *band],
        "scan with faults": [files / "scan-faulty.nc", *band],
        "import": [
            *("--pump-only", hits, "--pump-probe", hits, "--shots", 10, "--energy", "0:2:4"),
            *("--mass", "a=57:59", "-o", folder / "run.nc"),
        ],
    }[command]
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main([command.split()[0], *map(str, words), "--json"]) == 0

    def paths(content, above):
        if isinstance(content, dict):
            for key, item in content.items():
                yield above + key
                yield from paths(item, f"{above}{key}/")
        elif isinstance(content, list) and content:
            yield from paths(content[0], above)

    return sorted(paths(json.loads(output.getvalue()), ""))


def small_mock(bins=24):
    energy = (np.arange(bins) + 0.5) * 2.4 / bins
    peak = 0.05 + np.exp(-((energy - 1) ** 2) / 0.2)
    return pd.Mock(
        background=[np.exp(-energy), 0.4 * np.exp(-energy / 2)],
        signal=[peak, 0.3 * peak[::-1]],
        parameters=pd.Parameters(0.4, 0.3, 0.3, 0.25),
        energy=energy,
        energy_unit="eV",
        masses=("acetone", "CH₃CO⁺"),
    )


def _write(path, content):
    """One line for each entry of each section."""
    dump = lambda value: json.dumps(value, ensure_ascii=False, separators=(",", ":"))  # noqa: E731
    sections = [
        f"{dump(key)}: {{\n" + ",\n".join(f" {dump(k)}: {dump(v)}" for k, v in part.items()) + "\n}"
        for key, part in content.items()
    ]
    path.write_text("{\n" + ",\n".join(sections) + "\n}\n", encoding="utf-8")


def _pin(release):
    files, folder = files_of(release), HERE / release
    assert not list(folder.glob("*.json")), "This release is pinned already."
    paths = sorted(files.iterdir())
    content = {path.name: reopened(path) for path in paths}
    content["bands"] = {path.name: band_of(path) for path in paths if "result" in path.name}
    content["curves"] = {
        path.name: {
            key: curve.to_dict() | {"covariance": curve.covariance.tolist()}
            for key, curve in curves_of(path).items()
        }
        for path in paths
        if "scan" in path.name
    }
    objects = returned_objects()
    with tempfile.TemporaryDirectory() as scratch:
        interface = {
            "names": {"all": pd.__all__, "controls": sorted(objects["dashboard"].controls)},
            "signatures": signatures(pd.__all__),
            "objects": {name: members(thing) for name, thing in objects.items()},
            "flags": flags(),
            "json": {command: json_keys(command, files, Path(scratch)) for command in COMMANDS},
        }
    _write(folder / "values.json", content)
    _write(folder / "interface.json", interface)


if __name__ == "__main__":
    _pin(sys.argv[1])
