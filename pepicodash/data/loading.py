"""Loading and saving binned measurements in every format."""

from dataclasses import replace
from pathlib import Path

from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import PathLike, kind_of, reading
from pepicodash.data.measurement import Measurement
from pepicodash.data.plausibility import checked
from pepicodash.data.variables import from_variables, is_wanted, to_variables


def load(path: PathLike) -> Measurement:
    """Read binned data. The format is told from the content; `name` becomes the file's name."""
    with reading(path) as file:
        return checked(replace(_read(file), name=file.name))


def save(data: Measurement, path: PathLike) -> None:
    """Write binned data in the format that the suffix names."""
    suffix = Path(path).suffix.lower()
    with atomic_path(path) as scratch:
        if suffix == ".mat":
            from pepicodash.data.formats.mat5 import write_mat5

            write_mat5(scratch, to_variables(data))
        elif suffix == ".nc":
            from pepicodash.data.netcdf import write_netcdf

            write_netcdf(scratch, data)
        else:
            raise DataError(f"{path}: the name must end in .nc or .mat.")


def _read(file: Path) -> Measurement:
    kind = kind_of(file)
    if kind == "mat5":
        from pepicodash.data.formats.mat5 import read_mat5

        return from_variables(read_mat5(file, is_wanted))
    if kind == "hdf5":
        import h5py

        from pepicodash.data.netcdf import read_netcdf

        with h5py.File(file) as root:
            content = root.attrs.get("pepicodash_format")
        if content == "scan":
            raise DataError("this is a delay scan; open it with pepicodash.load_scan.")
        return read_netcdf(file, "observed_data" if content == "result" else None)
    raise DataError("this is not a file of binned data.")
