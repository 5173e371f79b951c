"""Learning the Hamiltonian move's metric: a scale for each coordinate, and a few directions."""

import numpy as np

from pepicodash.data.arrays import Floats
from pepicodash.sampling.density import Density
from pepicodash.sampling.trajectory import TOGETHER, Metric


def with_directions(density: Density, scale: Floats, points: Floats) -> Metric:
    """Find the directions in which the posterior is much stiffer or softer than `scale` says.

    The count tables pin the sums of the spectra together with ξe and ξi, which no scale of single
    coordinates can follow. The typical curvature at `points` is diagonalised in the space
    of those sums and of what the curvature turns them into.
    """

    def curvature_times(vector: Floats) -> Floats:
        shift = 0.3 * scale * vector
        behind, ahead = np.split(
            density.program.evaluate(np.vstack([points - shift, points + shift]))[1], 2
        )
        product = scale * (behind - ahead) / 0.6
        return np.where(np.abs(product) < 1e100, product, 0)

    basis, products = np.empty((0, scale.size)), []
    block = scale * density.collective_directions(points)
    for _ in range(2):
        known = len(basis)
        for vector in block:
            rest = vector - (basis @ vector) @ basis
            if np.linalg.norm(rest) > 0.03 * np.linalg.norm(vector):
                basis = np.vstack([basis, rest / np.linalg.norm(rest)])
                products.append(curvature_times(basis[-1]))
        block = np.array([product.mean(0) for product in products[known:]])
    # The median, as a point against a steep wall would pass for a stiff direction.
    projected = np.median([product @ basis.T for product in products], axis=1)
    curvatures, vectors = np.linalg.eigh((projected + projected.T) / 2)
    curvatures = np.abs(curvatures).clip(0.05, 1e5)  # Single precision resolves no more.
    unusual = (curvatures > 2) | (curvatures < 0.5)
    spare = -unusual.sum() % TOGETHER if unusual.any() else TOGETHER
    directions = np.pad(vectors[:, unusual].T @ basis, ((0, spare), (0, 0))).astype(np.float32)
    return Metric(scale, directions, np.append(curvatures[unusual], np.ones(spare)))


def rescaled(metric: Metric, points: Floats, gradients: Floats) -> Floats:
    """Scales from draws [draw, z]: (variance of z / variance of its gradient)^¼ where whitened.

    For a Gaussian that is its width from any few draws, whose scatter cancels in the ratio.
    """

    def spread(values: Floats, power: float) -> Floats:
        values = values - values.mean(0)
        values += (
            values @ metric.directions.T * (metric.curvatures**power - 1)
        ) @ metric.directions
        return (values**2).mean(0) + 0.05

    ratio = spread(points / metric.scale, 0.5) / spread(gradients * metric.scale, -0.5)
    return metric.scale * np.clip(ratio**0.25, 0.05, 5)
