"""What release 0.1.0 (commit 7d9434a) saved and offered, in a form that can be compared.

`files/` and the JSON files beside it were written by that commit, and must never be rewritten by
a later one. With a checkout of it: PYTHONPATH=CHECKOUT python tests/release/pinning.py
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from unittest import mock

import numpy as np

import pepicodash as pd
from pepicodash.cli import main

HERE = Path(__file__).parent
FILES = HERE / "files"
BAND = (0.5, 1.5)
# Wording, and a scan's working parts: only that they exist is pinned.
UNPINNED = {"verdict", "headline", "description", "interval", "digits", "axes", "runs"}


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
        names = [n for n in attribute_names(thing) if n not in UNPINNED and not is_method(thing, n)]
        return {name: values(getattr(thing, name)) for name in names if hasattr(thing, name)}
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


def reopened(name):
    """All that is pinned of one file."""
    path = FILES / name
    if name.startswith("calibration"):
        return values(pd.Calibration.load(path))
    if name.startswith("result"):
        return values(pd.load_result(path)) | {"loaded as data": values(pd.load(path))}
    if not name.startswith("scan"):
        return values(pd.load(path))
    scan = pd.load_scan(path)
    derived = {
        "band_yield": scan.band_yield(*BAND),
        "fragment's band_yield": scan.band_yield(*BAND, 1),
        "fragmentation": scan.fragmentation(*BAND),
        "predicted": scan.fit and scan.fit.predict([0, 250]),
        **{name: scan.parameter(name) for name in ("lambda1", "xi_e", "xi_i")},
    }
    return values(scan) | values(derived)


def band_of(name):
    band = pd.load_result(FILES / name).band(*BAND)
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
    data, result = pd.load(FILES / "mock.nc"), pd.load_result(FILES / "result-smooth.nc")
    scan, plan = pd.load_scan(FILES / "scan-spectra.nc"), pd.plan(result)
    calibration = pd.Calibration.load(FILES / "calibration.toml")
    table, dashboard = pd.band_table(result, *BAND), pd.Dashboard(result)
    dashboard.wait()
    return {
        "data": data,
        "experiment": data.pump_only,
        "truth": data.truth,
        "parameters": data.truth.parameters,
        "notice": pd.load(FILES / "totals.nc").notices[0],
        "mock": _mock(),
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


def json_keys(command, folder):
    """The path of every key that a command writes, such as bands/yields/mean."""
    hits = folder / "hits.csv"
    hits.write_text("shot,particle,value\n1,electron,1.0\n1,ion,58\n2,ion,58\n")
    band = ["--band", "{}:{}".format(*BAND)]
    words = {
        "info": [FILES / "totals.nc"],
        "reconstruct": [FILES / "mock.nc", *band, "--seed", 1, "--min-ess", 50],
        "scan": [FILES / "scan-spectra.nc", *band],
        "import": [
            *("--pump-only", hits, "--pump-probe", hits, "--shots", 10, "--energy", "0:2:4"),
            *("--mass", "a=57:59", "-o", folder / "run.nc"),
        ],
    }[command]
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main([command, *map(str, words), "--json"]) == 0

    def paths(content, above):
        if isinstance(content, dict):
            for key, item in content.items():
                yield above + key
                yield from paths(item, f"{above}{key}/")
        elif isinstance(content, list) and content:
            yield from paths(content[0], above)

    return sorted(paths(json.loads(output.getvalue()), ""))


def _mock(bins=24):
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


def _thinned(result):
    """Few draws keep the files small."""
    step = result.spectrum_draws.shape[1] // 24
    return replace(
        result,
        spectrum_draws=result.spectrum_draws[:, ::step][:4],
        parameter_draws={name: d[:4, ::step] for name, d in result.parameter_draws.items()},
        count_draws={name: d[:4, :: d.shape[1] // 24] for name, d in result.count_draws.items()},
    )


def _write_files():
    from pepicodash.data.errors import Notice

    three = pd.simulate(_mock(), lambda3=0.1, seed=1)
    plain = pd.simulate(_mock(6), seed=2)
    runs = {
        name: replace(run, electrons=3 * run.counts.sum(0), ions=4 * run.counts.sum(1))
        for name, run in plain.experiments.items()
    }
    notices = (Notice("a-code", "A reader's warning."),)
    totals = replace(plain, **runs, truth=None, delay=-12.5, overflow=True, notices=notices)
    for suffix in (".nc", ".mat", ".npz", ".csv", ".xlsx"):
        pd.save(three, FILES / f"mock{suffix}")
        pd.save(totals, FILES / f"totals{suffix}")
    pd.save_template(FILES / "template.csv")
    energy = pd.EnergyCalibration(time_unit="25 ps", length_m=0.5, t0_ns=12.0, offset_ev=-0.1)
    mass = pd.MassCalibration(time_unit="ns", k_ns=600.0, t0_ns=3.0)
    pd.Calibration(energy, mass).save(FILES / "calibration.toml")

    noisy = {"sigma1": 0.2, "sigma2": 0.15}
    results = {
        "flat": pd.reconstruct(totals, "flat", "off", concentration=0.5, seed=3),
        "smooth": pd.reconstruct(three, "smooth", "off", resolution=0.1, seed=4),
        "fluctuating": pd.reconstruct(pd.simulate(_mock(6), **noisy, seed=5), "flat", "on", seed=5),
        "no-signal": pd.reconstruct(
            pd.simulate(_mock(6), lambda2=0, seed=6), efficiencies=((0.3, 0.01),) * 2, seed=6
        ),
    }
    for name, result in results.items():
        _thinned(result).save(FILES / f"result-{name}.nc")

    delays = (-200, 0, 100, 250, 500, 1500)
    for name, spectra, given in (
        ("spectra", True, {}),
        ("plain", False, {"lambda3": 0.1, "shared_pump_only": True}),
        ("fluctuating", False, noisy),
    ):
        data = pd.simulate_scan(_mock(6), delays, seed=7, **given)
        scan = pd.reconstruct_scan(data, cross_correlation=84, spectra=spectra)
        assert scan.rates.fluctuating == (name == "fluctuating")
        draws = {key: d[:8, :: d.shape[1] // 32] for key, d in scan.fit.draws.items()}
        kept = [_thinned(r) if r and k in (0, 2) else None for k, r in enumerate(scan.results)]
        scan = replace(scan, fit=replace(scan.fit, draws=draws), results=tuple(kept))
        scan.save(FILES / f"scan-{name}.nc")


def _write(name, content):
    """One line for each entry of each section."""
    dump = lambda value: json.dumps(value, ensure_ascii=False, separators=(",", ":"))  # noqa: E731
    sections = [
        f"{dump(key)}: {{\n" + ",\n".join(f" {dump(k)}: {dump(v)}" for k, v in part.items()) + "\n}"
        for key, part in content.items()
    ]
    (HERE / name).write_text("{\n" + ",\n".join(sections) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    import tempfile

    assert "Result" in pd._HOMES, "This is not the released commit."
    _write_files()
    names = sorted(path.name for path in FILES.iterdir())
    bands = {name: band_of(name) for name in names if name.startswith("result")}
    _write("values.json", {name: reopened(name) for name in names} | {"bands": bands})
    objects, commands = returned_objects(), ("info", "reconstruct", "scan", "import")
    with tempfile.TemporaryDirectory() as scratch:
        interface = {
            "names": {"all": pd.__all__, "controls": sorted(objects["dashboard"].controls)},
            "signatures": signatures(pd.__all__),
            "objects": {name: members(thing) for name, thing in objects.items()},
            "flags": flags(),
            "json": {command: json_keys(command, Path(scratch)) for command in commands},
        }
    _write("interface.json", interface)
