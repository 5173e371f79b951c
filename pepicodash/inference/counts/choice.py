"""Which fluctuations and faults the count tables ask for, and how far to trust the fit."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import chdtrc, chdtri

from pepicodash.data.arrays import Bools
from pepicodash.data.parameters import FAULTS, TABLE
from pepicodash.inference.counts.likelihood import Freedom, Likelihood, Peak
from pepicodash.inference.counts.tables import Tables
from pepicodash.inference.settings import Settings
from pepicodash.model.layout import SLOT

MISFIT_CHANCE = 1e-3  # Below this, the model is said not to fit.
_FALSE_ALARM = 1e-3  # For one set of faults or the fluctuations, of which there are several to try.
# Strays move the answer most for how little they show, so they get the largest allowance: chance
# gains this χ² with their two rates, which cannot be negative, in 1.3% of all runs.
_STRAY_GAIN = 6.8
_WORTH_KEEPING = 6.0  # The χ² that one more fault must gain on a detector that is not ideal.
_DOUBT = 0.05  # A real detector's fit is widened if it is less probable than this.
# One detector is cleared of a misfit if its cells fit with this chance, and have this many degrees
# of freedom to show otherwise.
_CLEARED, _FEWEST_SPARE = 0.01, 4
SIGMAS = frozenset(name for name, row in TABLE.items() if row.group == "fluctuation")
STRAYS = frozenset({"stray_e", "stray_i"})
OPTIONAL = tuple(name for name in FAULTS if not name.startswith("window"))


def first_fit(tables: Tables, settings: Settings, own: frozenset[str] = frozenset()) -> Peak:
    """With nothing free that the settings leave open, and the rare cells pooled accordingly."""
    faults = dict(settings.faults or {})
    known = {name: value for name, value in faults.items() if isinstance(value, tuple)}
    known |= dict(zip(("xi_e", "xi_i"), settings.efficiencies or (), strict=False))
    fixed = {name: value for name, value in faults.items() if not isinstance(value, tuple)}
    freedom = Freedom(own=own, fixed=fixed, known=known).freeing(frozenset())
    guess = tables.first_guess()
    # A cell that this model leaves empty, as it does those of a burst, would hold the fit captive.
    tables = tables.pooled(np.where(tables.expected(guess) > 0.01, tables.counts, 0))
    peak = Likelihood(tables, freedom, guess).peak()
    if settings.fluctuations == "on":
        peak = peak.refitted(freedom.freeing(SIGMAS))
    return repooled(peak)


def repooled(peak: Peak) -> Peak:
    t = peak.tables
    tables = t.pooled(t.expected(peak.pi))
    return peak if (tables.kept == t.kept).all() else peak.refitted(tables=tables)


def misfits(peak: Peak, chance: float = MISFIT_CHANCE) -> bool:
    return bool(peak.dof >= 0.5 and chdtrc(peak.dof, peak.deviance) < chance)


def choose(base: Peak, settings: Settings, needed: frozenset[str] = frozenset()) -> Peak:
    """Free what the settings and the tables ask for, and the faults `needed` for other reasons.

    It takes strong evidence to give up the ideal detector. After that, strays are always allowed
    for, as too few of them to be seen would still move λ₂ by more than its error.
    """
    given = {*base.freedom.fixed, *base.freedom.known}
    faults = frozenset(OPTIONAL) - given if settings.detector != "ideal" else frozenset()
    sigmas = SIGMAS if settings.fluctuations == "auto" else frozenset()
    forced = base.freedom.free | (faults if settings.detector == "real" else frozenset())
    forced |= STRAYS & faults if needed else frozenset()

    def fit(start: Peak, names: frozenset[str]) -> Peak:
        freedom = start.freedom.freeing(names)
        return start if freedom == start.freedom else start.refitted(freedom)

    plain, strong = fit(base, forced), chdtri(1, _FALSE_ALARM)
    everything = plain.freedom.freeing(forced | faults | sigmas)
    if everything == plain.freedom or plain.promise(everything) < _STRAY_GAIN / 1.2:
        return plain
    # σs that leave most of a misfit unexplained only soak up some other fault.
    unsteady = fit(plain, forced | sigmas)
    if plain.cost - unsteady.cost > max(strong, plain.deviance / 2 - plain.dof):
        plain = repooled(unsteady)
    if faults <= forced:
        return fit(plain, everything.free) if faults and misfits(plain) else plain
    chosen = repooled(fit(plain, everything.free))
    if misfits(chosen):
        return chosen
    plain = plain if chosen.tables is plain.tables else plain.refitted(tables=chosen.tables)
    groups = [frozenset([name]) for name in sorted(faults - forced - STRAYS)]
    chosen, groups = _pruned(chosen, groups + [sigmas] * bool(sigmas))
    more = sum(not group <= plain.freedom.free for group in groups)
    enough = chdtri(more + 1, _FALSE_ALARM) if more else _STRAY_GAIN
    if needed or misfits(plain) or plain.cost - chosen.cost > enough:
        return chosen
    with_strays = fit(plain, plain.freedom.free | STRAYS & faults) if more else plain
    return with_strays if plain.cost - with_strays.cost > _STRAY_GAIN else plain


def _pruned(peak: Peak, groups: list[frozenset[str]]) -> tuple[Peak, list[frozenset[str]]]:
    """Without those groups of parameters that gain too little, and the groups that are left."""
    while groups:
        weakest = min(groups, key=lambda group: _evidence(peak, group))
        if _evidence(peak, weakest) > 4 * _WORTH_KEEPING:
            break
        fewer = peak.refitted(peak.freedom.freeing(peak.freedom.free - weakest))
        if fewer.cost - peak.cost > _WORTH_KEEPING:
            break
        peak, groups = fewer, [group for group in groups if group != weakest]
    return peak, groups


def _evidence(peak: Peak, names: frozenset[str]) -> float:
    """About the χ² that setting these parameters to 0 would cost."""
    places = np.flatnonzero(np.isin(peak.likelihood.slots, [SLOT[name] for name in names]))
    x = peak.x[places]
    return float(x @ np.linalg.solve(peak.covariance[np.ix_(places, places)], x))


@lru_cache(2)  # An apparatus is examined in many steps, most of which leave its fit alone.
def widened(peak: Peak, detector: str, fluctuations: str) -> tuple[Peak, float]:
    """The fit with just so much allowance for the model's own error that it no longer misfits, and
    the factor by which that widens the errors of the cells.

    Detector faults show in the cells with several electrons or ions, so only those are widened:
    those of one detector, if the other's then fit. If the cells with single hits misfit, all are.
    """
    is_real = any(name in FAULTS for name in peak.freedom.free)
    if detector == "ideal" or not misfits(peak, _DOUBT if is_real else MISFIT_CHANCE):
        return peak, 1.0
    side, dof = peak.tables.side, peak.dof
    electrons, ions = (np.append(hits.ravel() > 1, True) for hits in np.indices((side, side)))
    for doubted, sound in ((ions, "e"), (electrons, "i")):
        if (spare := dof - peak.tables.kept[:, doubted[:-1]].sum()) < _FEWEST_SPARE:
            continue
        # The first fit is a compromise with the doubted cells, which understates their misfit.
        found, excess = _doubting(_doubting(peak, doubted, dof)[0], doubted, dof)
        if chdtrc(spare, found.deviances[:, ~doubted].sum()) > _CLEARED:
            # What only soaked up the misfit would shift the answer, as it cannot be negative.
            names = [f"loss_{sound}", f"echo_{sound}"] * (detector == "auto")
            groups = [frozenset([name]) for name in names] + [SIGMAS] * (fluctuations == "auto")
            groups = [group for group in groups if group <= found.freedom.free]
            return _pruned(found, groups)[0], float(np.sqrt(excess))
    several = electrons | ions
    peak, excess = _doubting(peak, several, dof)
    t = peak.tables
    left = peak.deviances[:, ~several].sum() / (t.kept[:, ~several[:-1]].sum() or 1)
    if left > 1:
        peak = peak.refitted(tables=replace(t, trust=t.trust / left))
    return peak, float(np.sqrt(excess * max(left, 1)))


def _doubting(peak: Peak, cells: Bools, dof: float) -> tuple[Peak, float]:
    """Refitted with the variance of these cells raised to cover the misfit, and by what factor."""
    t = peak.tables
    expected = np.maximum(t.shots * t.probabilities(peak.pi), 1e-9)
    # A cell that the model leaves empty is off by no more than what it holds.
    variance = np.maximum(t.observed, expected)
    chi2 = (t.used * (t.observed - expected) ** 2 / variance).sum()
    # A fault that the model lacks is the same in both runs, and so does not average out.
    excess = 1 + min(len(peak.pi), 2) * max(chi2 / dof - 1, 0)
    trust = np.where(cells, expected / variance / excess, 1)
    return peak.refitted(tables=replace(t, trust=trust)), excess
