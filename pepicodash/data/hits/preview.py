"""What is in a hit list and how it would be read, before any choices are made."""

from dataclasses import replace

from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import PathLike
from pepicodash.data.hits.columns import Columns, Source, settle
from pepicodash.data.hits.names import experiment_of, is_known
from pepicodash.data.hits.reading import sort_runs
from pepicodash.data.hits.runs import CHOPPED, Run, tables_in
from pepicodash.data.hits.sorting import Coincidences


def roles(source: Source) -> dict[int, str]:
    """What each column that is used stands for."""
    found = {source.shot: "shot", source.particle: "particle", source.flag: "flag"}
    for particle, value in source.values.items():
        found[value.column] = "value" if value.column in found else f"{particle} value"
    return {column: role for column, role in found.items() if column is not None}


def facts(hits: Coincidences) -> str:
    if not hits.listed:
        return "no hits"
    electrons, ions = (sum(cell[k] * n for cell, n in hits.table.items()) for k in (0, 1))
    return (
        f"{electrons:,} electrons and {ions:,} ions in {hits.listed:,} shots, "
        f"numbered {hits.profile.first:,} to {hits.profile.last:,}"
    )


def describe(path: PathLike) -> str:
    """Empty if the file does not look like a hit list."""
    try:
        tables = [table for table in tables_in(path) if any(map(is_known, table.headings))]
    except DataError:
        return ""
    lines = []
    for table in tables:
        source = settle(table, Columns())
        if (flag := source.flag) is not None and not all(
            experiment_of(r[flag]) for r in table.sample
        ):
            source = replace(source, flag=None)  # Its codes are for the user to explain.
        lines.append(f"{table.label}: a hit list, for `pepicodash import`")
        lines.append(f"  columns: {', '.join(filter(None, table.headings))}")
        lines += [f"  {role}: {table.headings[c] or c + 1}" for c, role in roles(source).items()]
        (done,) = sort_runs([Run("pump_probe" if source.flag is None else CHOPPED, (source,))])
        for name, hits in done.experiments.items():
            prefix = "" if source.flag is None else f"{name.replace('_', '-')}: "
            lines.append(f"  {prefix}{facts(hits)}")
        lines += [f"  warning: {notice.message}" for notice in done.notices]
    return "\n".join(lines)
