"""Formats that are not read, each with its name and what to save instead."""

import re

_EXPORT = "each hit's shot number, channel and flight time as text or HDF5"
_SIGNATURES = {
    b"Octave-1-": "octave-binary",
    b"CDF\x01": "netcdf3",
    b"CDF\x02": "netcdf3",
    b"\x93NUMPY": "npy",
    b"\xd0\xcf\x11\xe0": "xls",
    b"%PDF-": "picture",
    b"\x89PNG": "picture",
    b"\xff\xd8\xff": "picture",
    b"PQTTTR": "picoquant",
    b"TPX3": "timepix",
    b"ARROW1": "feather",
    b"SQLite format 3": "sqlite",
    b"\x80\x04\x95": "pickle",
    b"\x80\x05\x95": "pickle",
    b"BZh9": "archive",
    b"\xfd7zXZ": "archive",
    b"7z\xbc\xaf": "archive",
    b"Rar!": "archive",
    b"\x28\xb5\x2f\xfd": "archive",
    b"TDSh": "tdms-index",
}
# For binary files that carry no signature which we know.
_SUFFIXES = {".lmf": "lmf", ".lst": "fast", ".ttbin": "swabian", ".ibw": "igor", ".pxp": "igor"}
UNREADABLE = {
    "octave-binary": "this is Octave's own binary format. Save it again with `save -v7`.",
    "netcdf3": "this is netCDF 3. Save it again as netCDF 4.",
    "npy": "this is a single NumPy array. Save all the variables together with numpy.savez.",
    "xls": "this is an old or encrypted Excel file. Save it again as .xlsx or CSV.",
    "ods": "this is an OpenDocument file. Save it again as .xlsx or CSV.",
    "zip": "this is a zip archive. Unpack it first.",
    "archive": "this is a compressed archive. Unpack it first.",
    "picture": "this is a picture or a PDF, not data.",
    "lmf": "this is a RoentDek list-mode file (LMF), which pepicodash does not read. With CoboldPC "
    "or lmf2root, export the reconstructed hits as text or as a ROOT tree.",
    "fast": "this is a FAST ComTec multiscaler's list-mode file, whose packed words pepicodash "
    f"does not read. Decode it, and export {_EXPORT}.",
    "picoquant": "this is a PicoQuant file (PTU), which pepicodash does not read. Export each "
    "tag's time and channel, the laser's too, as text or HDF5.",
    "swabian": "this is a Swabian Time Tagger's own file, which pepicodash does not read. Export "
    "each tag's time and channel, the laser's too, as text or HDF5.",
    "timepix": "these are a Timepix camera's raw packets, which pepicodash does not read. "
    f"Centroid them, and export {_EXPORT}.",
    "igor": "this is one of Igor's binary formats. Export the waves as Igor text, with Save/T.",
    "feather": "this is a Feather file. Save it again as Parquet.",
    "sqlite": f"this is an SQLite database. Export {_EXPORT}.",
    "pickle": "this is a Python pickle, which is unsafe to load. Save it again as Parquet or HDF5.",
    "tdms-index": "this is only the index of a TDMS file. Give the .tdms file beside it.",
}


def foreign_kind(head: bytes, suffix: str) -> str | None:
    """The key in `UNREADABLE` for a file's first bytes and its suffix."""
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return kind
    if int.from_bytes(head[:4], "little") & 0x1FFFFFFF in (476758, 476759):
        return "lmf"
    if re.match(rb"(?i)\W*\[(MPA|MCS\d|P788\d)[^\]\r\n]*\]", head) or re.search(
        rb"(?im)^(time_patch\s*=|\[LISTDATA\])", head
    ):
        return "fast"
    if suffix == ".lst" and re.search(rb"(?im)^\[DATA\]\s+[0-9a-f]{8,}\s", head):
        return "fast"
    is_binary = b"\0\0" in head or re.search(rb"[\1-\x08]", head)
    return _SUFFIXES.get(suffix) if is_binary else None
