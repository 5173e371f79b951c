"""Loading and saving binned measurements. Each format's library is imported when it is needed."""

import codecs
from dataclasses import replace
from pathlib import Path

from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError, NoRawData, NotBinned, Notice
from pepicodash.data.formats.files import MAX_VALUES, PathLike, kind_of, reading
from pepicodash.data.formats.octave import read_octave
from pepicodash.data.measurement import Measurement
from pepicodash.data.plausibility import checked
from pepicodash.data.record.files import input_file
from pepicodash.data.record.steps import recorded, to_json
from pepicodash.data.sheets.writing import omissions, rows_of, template, write_csv
from pepicodash.data.variables import from_variables, is_wanted, to_variables

SUFFIXES = (".nc", ".mat", ".npz", ".csv", ".xlsx")


def load(path: PathLike, *, encoding: str | None = None, decimal: str | None = None) -> Measurement:
    """Read binned data, or the data inside a saved result.

    Parameters
    ----------
    path : str or path
        netCDF, MATLAB, Octave, NumPy, CSV or XLSX. The format is told from the content.
    encoding : str, optional
        Of a CSV file, where a warning says that it could not be told.
    decimal : {".", ","}, optional
        Likewise, a CSV file's decimal mark.

    Returns
    -------
    Measurement
        Named after the file, with the reader's warnings in `notices`.

    Examples
    --------
    >>> import pepicodash
    >>> pepicodash.save(pepicodash.simulate("acetone", seed=1), "run.mat")
    >>> pepicodash.load("run.mat").shape
    (2, 175)
    """
    if decimal not in (None, ".", ","):
        raise DataError(f"The decimal mark is '.' or ',', not {decimal!r}.")
    try:
        codecs.lookup(encoding or "utf-8")
    except LookupError:
        raise DataError(f"There is no encoding {encoding!r}; try cp1250 or cp932.") from None
    try:
        with reading(path) as file:
            data = checked(replace(_read(file, encoding, decimal), name=file.name))
            chosen = {k: v for k, v in (("encoding", encoding), ("decimal", decimal)) if v}
            return recorded(data, "load", [data] * bool(data.origin), [input_file(file)], **chosen)
    except NotBinned:
        _say_what_else(path)
        raise


def _say_what_else(path: PathLike) -> None:
    """A table of spectra or results must not be sent on to the import."""
    from pepicodash.data.hits.containers import tables_in

    try:
        if kind_of(Path(path).expanduser()) in ("text", "xlsx", "parquet"):
            tables_in(path)
    except NoRawData as error:
        raise error from None
    except DataError:
        return


def save(data: Measurement, path: PathLike) -> None:
    """Write binned data. A failure leaves an older file of that name as it was.

    Parameters
    ----------
    data : Measurement
    path : str or path
        Its suffix names the format: .nc, .mat, .npz, .csv or .xlsx.
    """
    suffix = check_suffix(path)
    if suffix == ".nc":
        from pepicodash.data.formats.netcdf import write_groups
        from pepicodash.data.netcdf import to_dataset

        write_groups(path, [("", to_dataset(data))])
        return
    with atomic_path(path) as scratch:
        if suffix == ".mat":
            from pepicodash.data.formats.mat5 import write_mat5

            write_mat5(scratch, to_variables(data))
        elif suffix == ".npz":
            from pepicodash.data.formats.npz import write_npz

            write_npz(scratch, to_variables(data))
        elif suffix == ".csv":
            write_csv(scratch, data)
        else:
            from pepicodash.data.formats.xlsx import write_xlsx

            write_xlsx(scratch, "measurement", rows_of(data))


def left_out(data: Measurement, path: PathLike) -> list[Notice]:
    """The warning `left-out`, if saving under this name loses what a reconstruction would use."""
    lost = omissions(data) if Path(path).suffix.lower() in (".csv", ".xlsx") else ""
    if Path(path).suffix.lower() in (".mat", ".npz") and len(to_json(data)) > MAX_VALUES:
        lost = "The record of the inputs is too long for this format. Save as .nc to keep it."
    return [Notice("left-out", lost)] if lost else []


def save_template(path: PathLike) -> None:
    """Write a small example of binned data, to be overwritten with one's own counts.

    Parameters
    ----------
    path : str or path
        As in `save`.
    """
    save(template(), path)


def check_suffix(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise DataError(f"{path}: the name must end in one of {', '.join(SUFFIXES)}.")
    return suffix


def _read(file: Path, encoding: str | None, decimal: str | None) -> Measurement:
    match kind := kind_of(file):
        case "mat5" | "mat4":
            from pepicodash.data.formats.mat5 import read_mat4, read_mat5

            return from_variables((read_mat5 if kind == "mat5" else read_mat4)(file, is_wanted))
        case "npz":
            from pepicodash.data.formats.npz import read_npz

            return from_variables(read_npz(file, is_wanted))
        case "octave":
            return from_variables(read_octave(file, is_wanted))
        case "hdf5":
            return _read_hdf5(file)
        case "parquet" | "root" | "tdms" | "igor-text":
            raise NotBinned("a file of this format is a hit list: use `pepicodash import`.")
        case "xlsx":
            from pepicodash.data.sheets.reading import read_workbook

            return read_workbook(file)
    if file.suffix.lower() in (".nc", ".mat", ".npz", ".xlsx") and file.stat().st_size < 128:
        raise DataError(f"the file is cut off, or is not a {file.suffix} file at all.")
    from pepicodash.data.sheets.reading import read_csv

    return read_csv(file, encoding, decimal)


def _read_hdf5(file: Path) -> Measurement:
    from pepicodash.data.formats.hdf5 import open_hdf5, text_attribute
    from pepicodash.data.formats.mat73 import read_mat73

    with open_hdf5(file) as root:
        if not (content := text_attribute(root, "pepicodash_format")):
            return from_variables(read_mat73(root, is_wanted))
    if content == "scan":
        raise DataError("this is a delay scan, not one measurement: open it with `load_scan`.")
    if content not in ("measurement", "result"):
        raise DataError(f"it holds a {content!r}, which needs a newer pepicodash.")
    from pepicodash.data.netcdf import read_netcdf

    return read_netcdf(file)
