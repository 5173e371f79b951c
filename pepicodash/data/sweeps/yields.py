"""A run's rate and efficiencies in closed form, as Poisson events on ideal detectors give them.

A fluctuating laser or a detector's faults move these values, but alike in every sweep.
"""

import numpy as np

from pepicodash.data.arrays import Floats

# ln λ, ln ξe and ln ξi from the logarithms of the three yields.
POWERS = np.array([[1, 1, -1], [0, -1, 1], [-1, 0, 1]])
_STEP = 1e-5  # Relative, for slopes by differences.


def yields(shares: Floats, triggers: np.ndarray) -> Floats:
    """λξe, λξi and λξeξi [run, 3], from the shares of the shots in a row's `cells` [run, 6]."""
    blank, electron, ion, single, two_ions, two_electrons = shares.T
    with np.errstate(all="ignore"):
        both = single / blank - electron * ion / blank**2
        found = np.array([electron / blank + both, ion / blank + both, both])
        if (own := triggers == "electron").any():
            found[:, own] = _triggered(blank, electron, single, two_ions)[:, own]
        if (own := triggers == "ion").any():
            found[:, own] = _triggered(blank, ion, single, two_electrons)[[1, 0, 2]][:, own]
    return found.T


def _triggered(blank: Floats, alone: Floats, one: Floats, two: Floats) -> Floats:
    """Beside one triggering hit lie its own partner, or none, and a Poisson number of others."""
    one, two = (np.where(alone > 0, shots / alone, 0) for shots in (one, two))
    odds = np.sqrt(np.maximum(one**2 - 2 * two, 0))  # Of seeing the partner.
    own = -np.log(blank)
    both = own * odds / (1 + odds)
    return np.array([own, both + one - odds, both])


def covariance_per_shot(shares: Floats, triggers: np.ndarray) -> Floats:
    """Of `yields`, [run, 3, 3], from the multinomial errors of the cells."""
    centre, shares = yields(shares, triggers), np.nan_to_num(shares)
    with np.errstate(all="ignore"):
        moved = [yields(shares * (1 + _STEP * cell), triggers) for cell in np.eye(6)]
        changes = np.nan_to_num((np.array(moved) - centre) / _STEP, posinf=0, neginf=0)
    weights = np.divide(1, shares, out=np.zeros_like(shares), where=shares > 0)
    total = changes.sum(0)
    own = np.einsum("cri,rc,crj->rij", changes, weights, changes)
    return own - total[:, :, None] * total[:, None]


def parameters(found: Floats) -> Floats:
    """λ, ξe and ξi [..., 3] from yields; NaN without true coincidences."""
    return np.exp(np.log(np.where(found > 0, found, np.nan)) @ POWERS.T)


def relative_variances(found: Floats, covariance: Floats) -> Floats:
    """Of `parameters`, [sweep, 3], for yields [sweep, 3] with their covariance."""
    slopes = POWERS / np.where(found > 0, found, np.nan)[:, None]
    return np.einsum("sqi,sij,sqj->sq", slopes, covariance, slopes).clip(0)
