"""A dead time of fixed length: each recorded hit blinds the detector to those just after it.

The k kept hits of a shot lie more than that length apart, and its m lost ones anywhere in their k
blind windows. So their probability is an ordered integral over the kept hits' times, with a factor
Vᵐ/m! for the share V of the spectrum that the windows cover. It is built up hit by hit, from the
first forward and from the last backward, and is exact for any number of collisions.
"""

import numpy as np
from scipy.special import factorial

from pepicodash.data.arrays import Floats
from pepicodash.model.timing import Pieces


def survival(pieces: Pieces, shares: Floats, length: float, most: int) -> Floats:
    """The chance that a hit in a piece is kept, and so many of the shot in all.

    The shot's other hits have the spectra `shares` [spectrum, piece], and at most `most` arrive.
    Returns [kept, arrived, spectrum, piece].
    """
    earlier, until, reached = (pieces.before(s * length) for s in (-1, 0, 1))
    numbers = np.arange(most)
    hidden: Floats = np.empty((most, *shares.shape))  # vᵐ/m! for one hit's own window
    hidden[0], hidden[1:] = 1, (reached(shares) - until(shares)) / numbers[1:, None, None]
    np.cumprod(hidden, 0, out=hidden)

    def with_window(lost: Floats) -> Floats:
        total = lost.copy()
        for m in range(1, len(lost)):
            total[m:] += hidden[m] * lost[:-m]
        return total

    # By the number of kept hits before it, or after it; each [lost, spectrum, piece].
    ahead, behind, chain = [hidden], [np.ones_like(hidden[:1])], hidden
    for _ in range(1, most):
        ahead.append(with_window(earlier(shares * ahead[-1][:-1])))
        following = shares * chain[:-1]
        behind.append(following.sum(-1, keepdims=True) - reached(following))
        chain = with_window(behind[-1])
    chances = np.zeros((most + 1, most + 1, *shares.shape))
    for first, before in enumerate(ahead):
        for last, after in enumerate(behind[: most - first]):
            kept = first + last + 1
            for m, lost in enumerate(after[: most + 1 - kept]):
                chances[kept, kept + m :] += lost * before[: most + 1 - kept - m]
    chances[:, 1:] *= factorial(numbers)[:, None, None]
    return chances


def response(chances: Floats, shares: Floats) -> Floats:
    """P(kept | arrived) [spectrum, kept, arrived], from the `survival` with these spectra."""
    n = np.arange(len(chances))
    table = np.einsum("knsp,sp->skn", chances, shares) * n / n[:, None].clip(1)
    table[:, 0, 0] = 1
    return table / table.sum(1, keepdims=True)


def hazards(pieces: Pieces, length: float, size: int) -> Floats:
    """The `response` in the terms of `Averages.hazards`, [kept, arrived]."""
    shares = pieces.shares[None]
    table = response(survival(pieces, shares, length, size), shares)[0]
    above = np.cumsum(table[::-1], 0)[::-1][1:]  # P(more than k are kept | arrived)
    held, kept = table[:-1, :-1], np.arange(size)[:, None]
    usual = table[2, 2] ** kept
    # Where so many are hardly ever kept, the quotient would be the pieces' rounding.
    keep = (np.diff(above, axis=1) + 1e-4 * usual) / (held + 1e-4)
    return np.log(keep.clip(1e-6, 1)).clip(None, -1e-9) / np.log(usual.clip(1e-6, 1 - 1e-9))
