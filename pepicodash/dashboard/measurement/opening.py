"""One way in for any file: binned data, a saved result or a saved scan."""

import os
from dataclasses import replace

from pepicodash.analysis.scan.result import Scan, load_scan
from pepicodash.dashboard.jobs.scratch import users_name
from pepicodash.data.errors import DataError
from pepicodash.data.loading import load
from pepicodash.data.measurement import Measurement
from pepicodash.results.result import Result, load_result


def open_file(path: str | os.PathLike[str]) -> Measurement | Result | Scan:
    # xarray is slow to import, and a mock never needs it.
    from pepicodash.data.formats.netcdf import content_of

    if (content := content_of(path)) == "scan":
        return load_scan(path)
    return load_result(path) if content == "result" else replace(load(path), name=users_name(path))


def open_upload(path: str | os.PathLike[str]) -> Measurement | Result | Scan | None:
    """None for a hit list, which is the Import tab's."""
    try:
        return open_file(path)
    except DataError as error:
        from pepicodash.data.hits.preview import may_be_hits

        if may_be_hits(path, error):
            return None
        raise
