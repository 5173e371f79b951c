"""A setup as a call of `reconstruct_scan`, and as the lines of a script."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pepicodash.dashboard.measurement.snippet import Variable, apparatus_name, call
from pepicodash.dashboard.scan.fields import typed_time
from pepicodash.dashboard.scan.work import File, Setup
from pepicodash.dashboard.work import Input
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.sweeps.summing import add_sweeps

_OF_THE_SCAN = ("share_efficiencies", "background_before")
NO_BACKGROUND = (
    "These files have no background run. Type a delay before time zero under “Background up to”: "
    "the delays up to it then serve as the background. Or add a file that has such a run."
)


def chosen(value: Any) -> dict[str, Any]:
    """The fields of a frozen value that differ from their defaults."""
    usual = vars(type(value)())
    return {name: own for name, own in vars(value).items() if own != usual[name]}


def label(file: File) -> str:
    """An import names each delay after itself, and such a name follows a correction."""
    if file.found is not None and file.name == f"{file.found:.10g}fs":
        with suppress(DataError):
            if (delay := typed_time(file.delay, file.name)) is not None:
                return f"{delay:.10g}fs"
    return file.name


def delays_of(setup: Setup) -> list[tuple[File, float]]:
    """The file that lends its pump-only run needs no delay."""
    found = []
    for file in setup.used:
        if (delay := typed_time(file.delay, file.name)) is not None:
            found.append((file, delay))
        elif file is not setup.lender:
            other = " Repeats of one measurement can be added, below." * setup.is_one_delay
            raise DataError(f"{file.name} has no delay. Type one, or remove the file.{other}")
    if not found:
        raise DataError("Add the files of a scan first, or try the mock.")
    if setup.lacks_background:
        raise DataError(NO_BACKGROUND)
    return found


def arguments(setup: Setup, read: Callable[[Input], Measurement]) -> dict[str, Any]:
    """All but `spectra`."""

    def data(file: File, delay: float | None = None) -> Measurement:
        assert file.data is not None
        own = read(file.data)
        name = own.name if label(file) == file.name and not setup.adds else label(file)
        return replace(own, name=name, delay=own.delay if delay is None else delay)

    delays = delays_of(setup)
    return (
        method_of(setup)
        | _adding(setup)
        | {
            "sources": [data(file, delay) for file, delay in delays],
            "delays": [delay for _, delay in delays],
            "pump_only": setup.lender and data(setup.lender),
        }
    )


def added(setup: Setup, read: Callable[[Input], Measurement]) -> Measurement:
    """The sum of all its files."""
    parts = [replace(read(file.data), name=file.name) for file in setup.used if file.data]
    return add_sweeps(parts, setup.leave_out)


def sum_script(setup: Setup) -> tuple[str, ...]:
    """The lines that make that sum as `data`."""
    if setup.followed:
        return _following(setup, {}), "data = follower.poll().data"
    if not all(file.code for file in setup.used):
        return ("data = pepicodash.load('result.nc')  # The sum's result, from Download",)
    sources = f"[{', '.join(file.code for file in setup.used)}]"
    return *setup.prelude, f"data = {call('add_sweeps', sources, **_left_out(setup))}"


def script(setup: Setup, spectra: bool) -> tuple[str, ...]:
    """The lines that make `scan`; none if a script cannot make the data."""
    if setup.opened:
        return (f"scan = {call('load_scan', repr(setup.opened.name))}",) * bool(setup.opened.name)
    if not all(file.code for file in setup.used):
        return ()
    options = method_of(setup) | _adding(setup) | {"spectra": spectra}
    if saved := setup.settings_in_force.apparatus:
        options["apparatus"] = apparatus_name(saved)
    if setup.followed:
        return _following(setup, options), "scan = follower.poll().scan"
    delays = delays_of(setup)
    if lender := setup.lender:
        options["pump_only"] = Variable(lender.code, None, ())
    sources = f"[{', '.join(file.code for file, _ in delays)}]"
    code = call("reconstruct_scan", sources, repr([d for _, d in delays]), **options)
    return *setup.prelude, f"scan = {code}"


def _following(setup: Setup, options: dict[str, Any]) -> str:
    """For a script that is run in the data folder."""
    followed = setup.followed
    assert followed is not None
    given = followed.arguments | ({"recipe": followed.recipe_name} if followed.recipe else {})
    given |= _left_out(setup) | options | {"settle": 0}
    return f"follower = {call('Follower', repr(followed.folder.strip() or '.'), **given)}"


def _left_out(setup: Setup) -> dict[str, Any]:
    return {"leave_out": list(setup.leave_out)} if setup.leave_out else {}


def _adding(setup: Setup) -> dict[str, Any]:
    return {"add_sweeps": True} | _left_out(setup) if setup.adds else {}


def method_of(setup: Setup) -> dict[str, Any]:
    own = {k: v for k, v in chosen(setup).items() if k in _OF_THE_SCAN}
    return chosen(setup.settings_in_force) | own
