"""Any fit in words."""

from collections.abc import Mapping

from pepicodash.inference.apparatus.budget import Budget, by_source, systematic, with_budget
from pepicodash.sampling.estimate import Estimate

Row = tuple[str, str, str]


def budget_lines(
    parameters: Mapping[str, Estimate], budgets: Mapping[str, Budget], labels: Mapping[str, str]
) -> list[str]:
    """For each parameter that has a systematic error."""
    return [
        f"{labels.get(name, name)}: {with_budget(parameters[name], budget)}; "
        f"{by_source(budget, parameters[name].digits)}."
        for name, budget in budgets.items()
        if systematic(budget)
    ]


def quality(chi2: float, dof: int, error_scale: float) -> str:
    widened = f"; errors widened {error_scale:.2f} times" * (error_scale > 1.005)
    return f"χ² = {chi2:,.1f} for {max(dof, 0):,} degrees of freedom{widened}"


def parameter_rows(parameters: Mapping[str, Estimate], labels: Mapping[str, str]) -> list[Row]:
    """Each one's label, mean ± σ and 95% interval."""
    return [
        (labels.get(name, name), *((e.cell(), e.interval) if e.sd else (f"{e.mean:g}", "fixed")))
        for name, e in parameters.items()
    ]


def rows_as_text(rows: list[Row]) -> list[str]:
    return [f"  {name:23} {value:>20}   {span}" for name, value, span in rows]
