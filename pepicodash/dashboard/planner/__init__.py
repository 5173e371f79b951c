"""The Planner tab."""

from pepicodash.dashboard.planner.panel import PlannerPanel

__all__ = ["PlannerPanel"]
