"""The expected error of a band's yield or share, without simulating.

The count tables' Fisher information gives the errors of λ and ξ, the coincidences are multinomial
given them, and both are propagated to first order through each method's estimate.
"""

import numpy as np

from pepicodash.analysis.scan import count_model as model
from pepicodash.analysis.scan.count_model import RATES, SEEN, SIZE, VARIANCES, XI
from pepicodash.analysis.scan.likelihood import inverse
from pepicodash.analysis.scan.yields import multinomial_covariance, signal_from_shares
from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import BACKGROUND, PROBE, SIGNAL, Parameters
from pepicodash.model.forward import coincidence_weights

METHODS = ("bayesian", "difference", "weighted")
_EXPERIMENTS = ("pump_only", "pump_probe", "probe_only")
_SINGLE = model.LARGEST_CELL + 2  # The cell with one electron and one ion.
_KNEES = np.full(3, 1e-12)


def expected_errors(
    settings: list[Parameters], spectra: Floats, shots: float, as_share: bool
) -> tuple[Floats, Floats, Floats]:
    """Relative noise and bias [method, setting], and the band's coincidences [setting].

    spectra: qⱼ [channel, (chosen ions, others), (in the band, outside)]. shots: in each run.
    as_share: of the chosen ions' share of the band, not of their yield.
    """
    truth = np.array([[*p.rates, *p.sigmas**2, p.xi_e, p.xi_i] for p in settings])
    truth[:, XI] = np.minimum(truth[:, XI], 1 - 1e-7)
    weights = np.array(
        [[coincidence_weights(p, spectra, name).ravel() for name in _EXPERIMENTS] for p in settings]
    )
    weights += 1e-100
    shares = weights / weights.sum(-1, keepdims=True)
    singles, counting = _count_tables(truth)

    def estimates(x: np.ndarray) -> np.ndarray:
        parameters, rates, cells = np.split(x, [SIZE, SIZE + 3], axis=-1)
        cells = cells.reshape(*x.shape[:-1], 3, 2, 2)
        runs = parameters[..., None, :] * SEEN
        unfolded = signal_from_shares(runs, _KNEES, cells)
        bands = np.stack([unfolded, *_differences(parameters, rates[..., None, None] * cells)], -3)
        return bands[..., 0, 0] / (bands[..., 0].sum(-1) if as_share else 1)

    point = np.hstack([truth, singles, shares.reshape(len(truth), -1)])
    values, slopes = model.with_slopes(estimates, point)
    by_counts, by_shares = np.split(slopes, [SIZE + 3], axis=-1)
    by_shares = by_shares.reshape(*values.shape, 3, -1)
    spread = multinomial_covariance(shares, np.maximum(singles, 1e-30)[..., None])
    variance = np.einsum("smi,sij,smj->sm", by_counts, counting, by_counts)
    variance += np.einsum("smri,srij,smrj->sm", by_shares, spread, by_shares)
    band = spectra[SIGNAL, :, 0]
    target = band[0] / band.sum() if as_share else band[0] * truth[:, [SIGNAL]]
    bias = values / target - 1
    bias[:, 0] = 0  # The inversion is exact; what is left is rounding.
    noise = np.sqrt(np.maximum(variance, 0) / shots) / target
    return noise.T, bias.T, shots * singles[:, SIGNAL] * shares[:, SIGNAL, 0]


def _count_tables(truth: Floats) -> tuple[Floats, Floats]:
    """P(1, 1) in each run [setting, 3], and for one shot in each, the joint covariance of the
    fitted parameters and the observed P(1, 1), [setting, 8 + 3, 8 + 3]."""
    active = np.flatnonzero((SEEN[:, RATES] @ truth[0, RATES]) > 0)
    every_cell = np.ones((model.LARGEST_CELL + 1) ** 2, dtype=bool)
    p, slopes = model.table_with_slopes(truth[:, None] * SEEN[active], _KNEES, every_cell)
    # A channel that is empty, or a laser that is steady, is seen to be so and is not fitted.
    present = truth[0, RATES] > 0
    free = np.concatenate([present, present & truth[0, VARIANCES].any(), [True, True]])
    slopes = slopes * (SEEN[active] & free)[:, None]
    weights = np.where(p > 1e-13, 1 / np.maximum(p, 1e-13), 0)
    information = np.einsum("srci,src,srcj->sij", slopes, weights, slopes, optimize=True)
    covariance = inverse(information + np.diag(~free + 1e-30)) * np.outer(free, free)
    singles, by_parameters = np.zeros((len(truth), 3)), np.zeros((len(truth), 3, SIZE))
    singles[:, active], by_parameters[:, active] = p[..., _SINGLE], slopes[:, :, _SINGLE]
    # An efficient estimate is uncorrelated with what it leaves unexplained.
    mixed = by_parameters @ covariance
    own = (singles * (1 - singles))[..., None] * np.eye(3)
    return singles, np.block([[covariance, mixed.swapaxes(1, 2)], [mixed, own]])


def _differences(parameters: np.ndarray, counts: np.ndarray) -> list[np.ndarray]:
    """`analysis.difference` per shot, plain and weighted, for counts per shot [..., 3, 2, 2]."""
    rates = parameters[..., RATES]
    total = rates.sum(-1, keepdims=True)
    per_event = model.cell_probabilities(parameters, _KNEES, 1)[..., 3:] / total
    sides = [BACKGROUND, PROBE]
    chi = np.exp(rates - total)[..., sides, None, None]
    return [
        (counts[..., SIGNAL, :, :] - (weight * counts[..., sides, :, :]).sum(-3))
        / per_event[..., None]
        for weight in (1, chi)
    ]
