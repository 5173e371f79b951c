"""`pepicodash serve`, which is also what plain `pepicodash` does."""

import argparse
from pathlib import Path


def port_number(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**16):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def visitor_count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def add_to(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("serve", help="open the dashboard (the default)")
    add = parser.add_argument
    add("file", type=Path, nargs="?", metavar="FILE", help="data or a saved result to start with")
    add("--data", type=Path, metavar="FOLDER",
        help="let the page read and follow this folder, and nothing outside it")  # fmt: skip
    add("--port", type=port_number, metavar="N", help="default: the first free one from 8866")
    add("--ip", default="127.0.0.1", metavar="ADDRESS",
        help="listen here; any address but loopback requires a token")  # fmt: skip
    add("--no-browser", action="store_true", help="only print the address")
    add("--base-url", default="/", metavar="URL",
        help="behind a proxy: the path, such as /pepico/, or the whole address")  # fmt: skip
    add("--max-visitors", type=visitor_count, metavar="N", help="open tabs at once; default: 30")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from pepicodash.dashboard.serving.launcher import serve

    a = arguments
    serve(a.file, a.port, a.ip, not a.no_browser, a.base_url, a.max_visitors, a.data)
