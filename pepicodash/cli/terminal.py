"""What every command shares: a progress bar and warnings on standard error, JSON on output."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from pepicodash.data.errors import Notice


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """Yields a callback for (share done, words). The bar appears with its first call."""
    from tqdm import tqdm

    bars: list[tqdm] = []

    def report(done: float, words: str) -> None:
        if not bars:
            layout = "{percentage:3.0f}%|{bar:24}| {elapsed} {desc}"
            bars.append(tqdm(total=1.0, desc=words, bar_format=layout, leave=False))
        bar, changed = bars[0], words != bars[0].desc
        # A log file gets a line for each step and each tenth, not ten a second.
        if changed or sys.stderr.isatty() or done > bar.n + 0.1:
            bar.n = min(done, 1.0)
            bar.set_description_str(words)

    try:
        yield report
    finally:
        for bar in bars:
            bar.close()


def print_warnings(notices: Iterable[Notice]) -> None:
    for notice in notices:
        print(f"warning [{notice.code}]: {notice.message}", file=sys.stderr)


def print_json(content: dict[str, Any]) -> None:
    """Strict JSON: a number that is not finite becomes null."""
    print(json.dumps(_finite(content), allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
