"""Text as people save it: its encoding, its comments and its delimiter."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Sequence

from pepicodash.data.errors import DataError

WINDOWS = "cp1252"
# A spreadsheet's errors, such as #N/A, are cells and not comments.
COMMENT_MARK = r'[ \t]*"?(?:#(?!N/A|(?:VALUE|DIV/0|NUM|REF|NAME)[!?])|%|//|!|```)'
COMMENT = re.compile(f"^{COMMENT_MARK}.*", re.MULTILINE)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def encoding_of(head: bytes) -> str:
    """From a file's first bytes. Code pages cannot be told apart: any is taken to be `WINDOWS`."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    start = head[:4096]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.4 * len(start) > 4 * start[1 - offset :: 2].count(0):
            return encoding
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", start)) > 0.02 * len(start) + 1:
        raise DataError(
            "it is not text, and seems to be in a format that pepicodash does not read. Export it "
            "as text or HDF5 from the program that wrote it."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return WINDOWS
    return "utf-8"


def lines_of(text: str) -> list[str]:
    return re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))


def delimiter_of(lines: Sequence[str]) -> str:
    """Tab, semicolon, bar, comma, or " " for any run of blanks, judged by the last rows."""
    # Here, so that reading an axis' label does not load pyarrow.
    from pepicodash.data.formats.numbers import looks_numeric

    if lines and (hint := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)):
        return hint[1]
    rows = [line for line in lines if line.strip() and not COMMENT.match(line)]
    rows = [line for line in rows if re.search(r"\d", line)][-9:] or rows

    def numbers_in_rows(delimiter: str) -> list[int]:
        cells = (split(line, delimiter) for line in rows)
        return [sum(map(looks_numeric, row)) if len(row) > 1 else 0 for row in cells]

    # Commas and blanks also occur inside numbers, so they come last.
    scores = {delimiter: numbers_in_rows(delimiter) for delimiter in "\t;|, "}
    most = max(sum(map(bool, score)) for score in scores.values())
    if not most:
        return next((d for d in "\t;|," if rows and d in rows[-1]), " ")
    fitting = [d for d, score in scores.items() if 2 * sum(map(bool, score)) > most]
    if " " in fitting:
        tabs, blanks = ({len(split(line.rstrip(), d)) for line in rows} for d in "\t ")
        if fitting[0] == "\t" and len(tabs) > 1 and len(blanks) == 1:
            return " "  # Columns that were aligned by eye.
        if fitting[0] == "," and not re.search(r"\D,|,\D", rows[-1]):
            return max(", ", key=lambda delimiter: sum(scores[delimiter]))
    return fitting[0]


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def plain(name: str) -> str:
    """A heading or keyword without case, punctuation or odd spacing: "Event ID." is "event id"."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def name_and_unit(heading: str) -> tuple[str, str]:
    """Splits "TOF (ns)", "tof [ns]", "tof/ns" and "tof_ns"; other brackets hold no unit."""
    units = "[fpnuµμm]?s|[mk]?eV|a?m?u|Da|[muµμ]m"
    pattern = rf"(.+?)(?:\s*[(\[/]\s*|[ _]+(?:in[ _])?)({units})\s*[)\]]?"
    if not (match := re.fullmatch(pattern, heading.strip(), re.IGNORECASE)):
        return heading.strip(), ""
    unit = re.sub("^[uμ](?=[sm]$)", "µ", match[2].lower())
    return match[1], unit.replace("ev", "eV")
