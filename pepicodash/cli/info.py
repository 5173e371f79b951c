"""`pepicodash info`."""

import argparse
from pathlib import Path

from pepicodash.cli.hit_options import add_column_options, column_options, columns_of, hit_files
from pepicodash.cli.terminal import print_json, print_warnings
from pepicodash.data.errors import DataError, Notice, no_effect


def add_text_options(parser: argparse.ArgumentParser) -> None:
    """For binned CSV files that say neither."""
    parser.add_argument("--encoding", metavar="NAME", help="of a CSV file, such as cp1250")
    parser.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help=". or , in a CSV file"
    )


def add_to(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("info", help="show what a data file holds")
    add = parser.add_argument
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="binned data, a saved result, or a hit list or its FILE::TABLE",
    )
    add("--json", action="store_true", help="write all counts to standard output as JSON")
    add_text_options(parser)
    add_column_options(parser)
    parser.set_defaults(run=run)


def idle_text_options(arguments: argparse.Namespace, file: Path) -> list[Notice]:
    from pepicodash.data.formats.files import kind_of

    given = [name for name in ("encoding", "decimal") if getattr(arguments, name)]
    is_idle = given and kind_of(file.expanduser()) != "text"
    return [no_effect(f"--{name}", f"{file.name} is no CSV file") for name in given if is_idle]


def run(arguments: argparse.Namespace) -> None:
    from pepicodash.data.loading import load
    from pepicodash.data.summary import as_dict, as_text
    from pepicodash.data.sweeps.rows import recorded_rows
    from pepicodash.results.sweeps import Sweeps

    file = arguments.file
    if not file.exists() and ("::" in str(file) or "=" in str(file)) and not arguments.json:
        _show_hits(arguments)  # Only a hit list has tables to choose from.
        return
    try:
        data = load(file, encoding=arguments.encoding, decimal=arguments.decimal)
    except DataError as error:
        from pepicodash.data.hits.preview import may_be_hits

        if arguments.json or not may_be_hits(file, error):
            raise
        _show_hits(arguments)
        return
    idle = [no_effect(flag, f"{file.name} is no hit list") for flag in column_options(arguments)]
    print_warnings([*idle, *idle_text_options(arguments, file), *data.notices])
    sweeps = Sweeps.of(recorded_rows([data.origin]))
    if arguments.json:
        print_json(as_dict(data) | ({"sweeps": sweeps.to_dict()} if sweeps else {}))
    else:
        print(as_text(data) + f"\n\n{sweeps!r}" * bool(sweeps))


def _show_hits(arguments: argparse.Namespace) -> None:
    from pepicodash.data.hits.preview import describe
    from pepicodash.data.hits.recipe import Recipe, completed

    recipe = arguments.recipe and Recipe.load(arguments.recipe)
    columns = completed(recipe, columns_of(arguments), None, None, None, "").columns
    (file,) = hit_files({"": [str(arguments.file)]}, columns, arguments.ion_shift)[""]
    print(describe(file.path, file.columns, file.table or "", recipe))
    if arguments.encoding:
        print_warnings([no_effect("--encoding", "a hit list's encoding is told from its content")])
