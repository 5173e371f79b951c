"""From a measurement's record to the code that makes it again."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import repeat
from typing import Any

from pepicodash.data.record.files import DIGITS
from pepicodash.data.record.origin import Origin
from pepicodash.data.sweeps.rows import KEY
from pepicodash.reporting.calls import Code, applied, call, indented, literal


class Untold(Exception):
    """The record does not tell how to make these data again."""


class Replay:
    """Expressions for measurements. What several of them share is made once, in `lines`.

    is_deep: where a saved file knows its own origin, start from that.
    """

    def __init__(self, is_deep: bool) -> None:
        self.is_deep, self.lines, self._names = is_deep, list[str](), dict[str, str]()

    def of(self, step: Origin) -> str:
        given = step.arguments
        if step.action.startswith("simulate") and step.action.isidentifier():
            return self._simulated(step)
        if step.action in ("import_hits", "import_scan"):
            return self._imported(step)
        if step.action == "load":
            if self.is_deep and step.parts:
                with suppress(Untold):
                    return self.of(step.parts[0])
            return call("load", _found(step.files[0].name, step.files[0].sha256), **given)
        if step.action == "pool":
            return self._pooled(step)
        if step.action not in ("rebin", "swap_runs", "calibrate", "edit", "add"):
            raise Untold
        first, *others = map(self.of, step.parts)
        match step.action:
            case "calibrate":
                laws = _calibration(given["calibration"])
                return applied(f"{laws}.apply", first, max_energy=given["max_energy"])
            case "edit":
                return _edited(first, dict(given))
            case "add":
                return call("add_sweeps", literal([*map(Code, (first, *others))]))
        return call(step.action, first, **given)

    def _named(self, stem: str, code: str) -> str:
        if code not in self._names:
            number = sum(name.startswith(stem) for name in self._names.values())
            self._names[code] = f"{stem}{number + 1 if number else ''}"
            self.lines.append(f"{self._names[code]} = {code}")
        return self._names[code]

    def _pooled(self, step: Origin) -> str:
        """Backgrounds that come from other files than the signal, mostly for all delays alike."""
        runs, lent = dict(step.arguments["runs"]), {}
        signals = runs.pop("pump_probe")
        for kind, places in runs.items():
            if not set(places) <= set(signals):
                rows = [r for r in step.arguments[KEY] if r["run"] == kind and not r["left_out"]]
                delays = (
                    [row["delay"] for row in rows] if len(rows) == len(places) else repeat(None)
                )
                each = map(self._lender, (step.parts[k] for k in places), delays)
                lent[kind] = Code(self._named("backgrounds", literal([*map(Code, each)])))
        return call("add_sweeps", literal([Code(self.of(step.parts[k])) for k in signals]), **lent)

    def _lender(self, part: Origin, delay: float | None) -> str:
        """At its own delay, where the record has that of the sum."""
        if part.action == "edit" and part.arguments.keys() == {"delay"}:
            (part,) = part.parts
        code = self.of(part)
        return code if part.outcome["delay"] == delay else _edited(code, {"delay": delay})

    def _simulated(self, step: Origin) -> str:
        if step.arguments["own"]:
            raise Untold
        code = call(step.action, **step.arguments["given"])
        place = step.arguments.get("place")
        return code if place is None else f"{self._named('mocks', code)}[{int(place)}]"

    def _imported(self, step: Origin) -> str:
        recipe, runs = dict(step.arguments["recipe"]), step.arguments["runs"]
        if not any("pump_probe" in run["shots"] for run in runs):  # A follower's lone background.
            own = ({"pump_probe": run["shots"][run["experiment"]]} for run in runs)
            runs = [run | {"experiment": "pump_probe", "shots": next(own)} for run in runs]
        common, axis = recipe.pop("columns"), recipe.pop("energy")
        files: dict[str, list[Code]] = {}
        shots: dict[str, list[int]] = {}
        # Shots and delays go by the order in which an import takes its runs.
        order = ("pump_only", "pump_probe", "probe_only", "chopped")
        runs = sorted(runs, key=lambda run: order.index(run["experiment"]))
        for run in runs:
            for name, number in run["shots"].items():
                shots.setdefault(name, []).append(number)
        recipe["masses"] = {name: tuple(ends) for name, ends in recipe["masses"].items()}
        recipe["energy"] = axis.get("edges") or (axis["low"], axis["high"], axis["bins"])
        recipe["columns"] = common and Code(call("Columns", **_columns(common)))
        if any((laws := step.arguments["calibration"]).values()):
            recipe["calibration"] = Code(_calibration(laws))
        named = self._named("recipe", call("Recipe", **_set(recipe)))
        for run in runs:
            files.setdefault(run["experiment"], []).extend(_files(run["tables"], named))
        given: dict[str, Any] = {
            "shots": {name: own if len(set(own)) > 1 else own[0] for name, own in shots.items()},
            "recipe": Code(named),
        }
        if step.action == "import_hits":
            return call("import_hits", **files, **given)
        delays = [run["delay"] for run in runs if "pump_probe" in run["shots"]]
        given |= {"delays": delays} if any(delay is not None for delay in delays) else {}
        given |= _set({"lossless": step.arguments.get("is_lossless")})
        scan = self._named("imported", call("import_scan", **files, **given))
        by_delay = self._named("by_delay", f"{{each.delay: each for each in {scan}}}")
        return f"{by_delay}[{literal(step.outcome['delay'])}]"


def assigned(write: Callable[[Replay], Sequence[str]]) -> list[str]:
    """The lines that `write` gives, after those that they need. They start from the files that
    were opened; where those were made from others, they go back to these if they must."""
    ways = []
    for replay in (Replay(is_deep=False), Replay(is_deep=True)):
        try:
            last = write(replay)
        except (LookupError, TypeError, ValueError) as error:  # A record that someone has edited.
            if replay.is_deep:
                break
            raise Untold from error
        ways.append([*replay.lines, *last])
    if ways[0] == ways[-1]:
        return ways[0]
    without = "except FileNotFoundError:  # Then from what those files were made of."
    return ["try:", *map(indented, ways[0]), without, *map(indented, ways[1])]


def _set(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value}


def _found(name: str, sha256: str) -> str:
    return call("find_input", repr(name), repr(sha256[:DIGITS]))


def _files(tables: Sequence[Mapping[str, Any]], recipe: str) -> Iterator[Code]:
    for table in tables:
        if table["file"] is None:
            raise Untold  # It was in memory.
        path, more = _found(table["file"], table["sha256"]), _set({"table": table["table"]})
        if own := _columns(table["columns"]):
            more["columns"] = Code(applied("replace", f"{recipe}.columns", **own))
        yield Code(call("HitFile", path, **more) if more else path)


def _columns(choices: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(shifts := choices.get("ion_shift"), Mapping):  # JSON has only text for keys.
        return {**choices, "ion_shift": {int(start): shift for start, shift in shifts.items()}}
    return dict(choices)


def _calibration(laws: Mapping[str, Any]) -> str:
    kinds = {"energy": "EnergyCalibration", "mass": "MassCalibration"}
    return call("Calibration", **{k: Code(call(kinds[k], **v)) for k, v in _set(laws).items()})


def _edited(code: str, changes: dict[str, Any]) -> str:
    overflow = changes.pop("overflow", None)
    code = applied("replace", code, **changes) if changes else code
    return code if overflow is None else call("flag_overflow", code, overflow=overflow)
