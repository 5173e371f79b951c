"""The table of sweeps, from whatever holds them."""

from collections.abc import Iterable

from pepicodash.analysis.scan.entries import Source, read_entries
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.analysis.scan.sweeps import by_delay
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.record.steps import origin_of
from pepicodash.data.sweeps.rows import recorded_rows
from pepicodash.data.sweeps.summing import add_sweeps
from pepicodash.results.record import ResultRecord
from pepicodash.results.sweeps import Sweeps
from pepicodash.sampling.control import Control


def compare_sweeps(source: Measurement | ResultRecord | ScanRecord | Iterable[Source]) -> Sweeps:
    """Each sweep's rate, efficiencies and the position of its spectrum, and which of them differ.

    Parameters
    ----------
    source : Measurement, Result, Scan, or iterable of path or Measurement
        A sum or what was made of it, or the sweeps themselves.

    Returns
    -------
    Sweeps

    Examples
    --------
    >>> import pepicodash
    >>> sweeps = [pepicodash.simulate("acetone", seed=seed) for seed in (1, 2, 3)]
    >>> sweeps.append(pepicodash.simulate("acetone", seed=4, xi_e=0.2))
    >>> list(compare_sweeps(sweeps).causes)
    ['acetone (4)']
    """
    if isinstance(source, ResultRecord | ScanRecord):
        found = source.sweeps
    else:
        sums = [source] if isinstance(source, Measurement) else _added(source)
        found = Sweeps.of(recorded_rows(map(origin_of, sums)))
    if found is None:
        raise DataError("There are no sweeps to compare: no run was added to another.")
    return found


def _added(sources: Iterable[Source]) -> list[Measurement]:
    given = sources if isinstance(sources, str) else list(sources)
    measurements, _ = by_delay(read_entries(given, Control()), None, add_sweeps=True)
    return measurements if len(measurements) > 1 else [add_sweeps(given)]
