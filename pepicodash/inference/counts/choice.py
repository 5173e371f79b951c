"""Which fluctuations and faults the count tables ask for, and how far to trust the fit."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, chdtri

from pepicodash.data.parameters import FAULTS, TABLE
from pepicodash.inference.counts.likelihood import Freedom, Likelihood, Peak
from pepicodash.inference.counts.tables import Tables
from pepicodash.inference.settings import Settings
from pepicodash.model.layout import SLOT
from pepicodash.model.shots import Shots, table_size

MISFIT_CHANCE = 1e-3  # Below this, the model is said not to fit.
_FALSE_ALARM = 2e-3  # For one set of faults. There are several sets to try, so in all it is 2%.
_WORTH_KEEPING = 2.0  # The χ² that a further fault must gain on a real detector: Akaike's.
_DOUBT = 0.05  # A real detector's fit is widened if it is less probable than this.
SIGMAS = frozenset(name for name, row in TABLE.items() if row.group == "fluctuation")
OPTIONAL = tuple(name for name in FAULTS if not name.startswith("window"))


def first_fit(tables: Tables, settings: Settings, own: frozenset[str] = frozenset()) -> Peak:
    """With nothing free that the settings leave open, and the rare cells pooled accordingly."""
    faults = dict(settings.faults or {})
    known = {name: value for name, value in faults.items() if isinstance(value, tuple)}
    known |= dict(zip(("xi_e", "xi_i"), settings.efficiencies or (), strict=False))
    fixed = {name: value for name, value in faults.items() if not isinstance(value, tuple)}
    freedom = Freedom(own=own, fixed=fixed, known=known).freeing(frozenset())
    peak = Likelihood(tables, freedom, tables.first_guess()).peak()
    if settings.fluctuations == "on":
        peak = peak.refitted(freedom.freeing(SIGMAS))
    return repooled(peak)


def repooled(peak: Peak) -> Peak:
    t = peak.tables
    shots = Shots.of(peak.pi, table_size(peak.pi, t.side), t.averages)
    tables = t.pooled(t.shots * t.flattened(shots))
    return peak if (tables.kept == t.kept).all() else peak.refitted(tables=tables)


def misfits(peak: Peak, chance: float = MISFIT_CHANCE) -> bool:
    return bool(peak.dof >= 0.5 and chdtrc(peak.dof, peak.deviance) < chance)


def choose(base: Peak, settings: Settings, needed: frozenset[str] = frozenset()) -> Peak:
    """Free what the settings and the tables ask for, and the faults `needed` for other reasons.

    It takes strong evidence to give up the ideal detector, but little to keep one more fault after
    that: faults can stand in for each other, and errors should allow for all that might be there.
    """
    given = {*base.freedom.fixed, *base.freedom.known}
    faults = [] if settings.detector == "ideal" else [f for f in OPTIONAL if f not in given]
    forced = base.freedom.free | needed | set(faults if settings.detector == "real" else ())
    if forced != base.freedom.free:
        base = base.refitted(base.freedom.freeing(forced))
    groups = [frozenset([name]) for name in faults if name not in forced]
    strong, plain = chdtri(1, _FALSE_ALARM), base
    everything = forced.union(*groups, SIGMAS if settings.fluctuations == "auto" else ())
    if everything == forced or base.promise(base.freedom.freeing(everything)) < strong / 2:
        return base
    if settings.fluctuations == "auto":
        unsteady = base.refitted(base.freedom.freeing(forced | SIGMAS))
        # σs that leave most of a misfit unexplained only soak up some other fault.
        if base.cost - unsteady.cost > max(strong, base.deviance / 2 - base.dof):
            plain = repooled(unsteady)
    if not groups:
        return plain
    groups += [SIGMAS] * (settings.fluctuations == "auto")
    full = repooled(plain.refitted(base.freedom.freeing(everything)))
    plain = plain if full.tables is plain.tables else plain.refitted(tables=full.tables)
    if misfits(full):
        return full
    is_real = bool(forced & set(FAULTS))
    if plain.cost - full.cost < strong and not is_real:
        return plain
    chosen = full
    while groups:
        weakest = min(groups, key=lambda group: _evidence(chosen, group))
        fewer = chosen.refitted(chosen.freedom.freeing(chosen.freedom.free - weakest))
        if fewer.cost - chosen.cost > _WORTH_KEEPING * (2 if weakest == SIGMAS else 1):
            break
        chosen = fewer
        groups.remove(weakest)
    needed_gain = chdtri(
        max(sum(not group <= plain.freedom.free for group in groups), 1), _FALSE_ALARM
    )
    return chosen if is_real or misfits(plain) or plain.cost - chosen.cost > needed_gain else plain


def _evidence(peak: Peak, names: frozenset[str]) -> float:
    """About the χ² that setting these parameters to 0 would cost."""
    places = np.flatnonzero(np.isin(peak.likelihood.slots, [SLOT[name] for name in names]))
    x = peak.x[places]
    return float(x @ np.linalg.solve(peak.covariance[np.ix_(places, places)], x))


def widened(peak: Peak) -> tuple[Peak, float]:
    """The fit with just so much allowance for the model's own error that it no longer misfits, and
    the factor by which that widens the errors of the cells.

    Detector faults show in the cells with several electrons or ions, so only those are widened.
    If the others still misfit then, all are.
    """
    is_real = any(name in FAULTS for name in peak.freedom.free)
    if not misfits(peak, _DOUBT if is_real else MISFIT_CHANCE):
        return peak, 1.0
    t, dof = peak.tables, peak.dof
    several = np.append(np.indices((t.side, t.side)).max(0).ravel() > 1, True)
    expected = np.maximum(t.shots * t.probabilities(peak.pi), 1e-9)
    # A cell that the model leaves empty is off by no more than what it holds.
    variance = np.maximum(t.observed, expected)
    chi2 = (t.used * (t.observed - expected) ** 2 / variance).sum()
    # A fault that the model lacks is the same in both runs, and so does not average out.
    excess = 1 + min(len(peak.pi), 2) * max(chi2 / dof - 1, 0)
    trust = np.where(several, expected / variance / excess, 1)
    peak = peak.refitted(tables=replace(t, trust=trust))
    left = peak.deviances[:, ~several].sum() / (t.kept[:, ~several[:-1]].sum() or 1)
    if left > 1:
        peak = peak.refitted(tables=replace(t, trust=trust / left))
    return peak, float(np.sqrt(excess * max(left, 1)))
