"""`pepicodash info`."""

import argparse
from pathlib import Path

from pepicodash.cli.hit_options import add_column_options, columns_of, hit_files
from pepicodash.cli.terminal import print_json, print_warnings


def add_text_options(parser: argparse.ArgumentParser) -> None:
    """For binned CSV files that say neither."""
    parser.add_argument("--encoding", metavar="NAME", help="of a CSV file, such as cp1250")
    parser.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help=". or , in a CSV file"
    )


def add_to(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("info", help="show what a data file holds")
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="binned data, a saved result or a hit list")
    add("--json", action="store_true", help="write all counts to standard output as JSON")
    add_text_options(parser)
    add_column_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from pepicodash.data.errors import DataError
    from pepicodash.data.loading import load
    from pepicodash.data.summary import as_dict, as_text

    try:
        data = load(arguments.file, encoding=arguments.encoding, decimal=arguments.decimal)
    except DataError as error:
        from pepicodash.data.hits.preview import may_be_hits

        if arguments.json or not may_be_hits(arguments.file, error):
            raise
        print(_as_hits(arguments))
        return
    print_warnings(data.notices)
    if arguments.json:
        print_json(as_dict(data))
    else:
        print(as_text(data))


def _as_hits(arguments: argparse.Namespace) -> str:
    from pepicodash.data.hits.preview import describe
    from pepicodash.data.hits.recipe import Recipe, completed

    recipe = arguments.recipe and Recipe.load(arguments.recipe)
    columns = completed(recipe, columns_of(arguments), None, None, None, "").columns
    (file,) = hit_files({"": [str(arguments.file)]}, columns, arguments.ion_shift)[""]
    return describe(file.path, file.columns)
