"""The command line. Each command's module has `add_to(commands)` and imports its work lazily."""

import argparse
import difflib
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from pepicodash.cli import (
    apparatus,
    calibrate,
    convert,
    fit,
    importing,
    info,
    reconstruct,
    report,
    scan,
    serve,
)
from pepicodash.cli.startup import import_sampler
from pepicodash.data import spelling
from pepicodash.data.errors import DataError
from pepicodash.version import __version__

COMMANDS = (serve, reconstruct, scan, fit, report, importing, info, convert, calibrate, apparatus)


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        # A Windows console or pipe may have no Greek letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=spelling.ERRORS)
    parser = argparse.ArgumentParser(
        prog="pepicodash",
        description="Bayesian reconstruction of pump-probe PEPICO spectra. "
        "Without a command, it opens the dashboard.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in COMMANDS:
        module.add_to(commands)
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or words[0] not in (*commands.choices, "-h", "--help", "--version"):
        if words and words[0].isalpha() and not Path(words[0]).exists():
            for meant in difflib.get_close_matches(words[0], commands.choices, n=1):
                parser.error(f"there is no command or file {words[0]!r}; did you mean {meant}?")
        words.insert(0, "serve")
    arguments = parser.parse_args(_join_negative_values(words))
    try:
        if argv is None and arguments.run in (reconstruct.run, scan.run):
            import_sampler()
        return int(arguments.run(arguments) or 0)
    except (DataError, OSError) as error:
        print(f"pepicodash: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("pepicodash: interrupted", file=sys.stderr)
        return 130


def _join_negative_values(words: list[str]) -> list[str]:
    """Turn `--band -1:2` into `--band=-1:2`; argparse would take the range for an option."""
    joined: list[str] = []
    for word in words:
        is_range = word[:1] == "-" and word[1:2] in set("0123456789.") and ":" in word
        if is_range and joined and joined[-1].startswith("--"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
