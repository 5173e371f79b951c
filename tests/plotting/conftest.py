from dataclasses import replace

import numpy as np
import pytest

import pepicodash


@pytest.fixture(scope="session")
def noisy():
    """700 bins with a few counts each, on which a difference buries the band."""
    energy = np.linspace(0.005, 3.495, 700)
    peak = np.exp(-(((energy - 2) / 0.3) ** 2))
    mock = pepicodash.Mock([np.exp(-energy)], [peak], shots=10**5, energy=energy, energy_unit="eV")
    data = replace(pepicodash.simulate(mock, seed=1), truth=None)
    return pepicodash.reconstruct(data, "smooth", seed=1, min_ess=50)


@pytest.fixture(scope="session")
def result():
    data = pepicodash.rebin(pepicodash.simulate(seed=1), 25)
    return pepicodash.reconstruct(data, seed=1).renamed([r"$\broken{$", "_b"])
