"""Random spectra in many families of shapes, to test error bands on what they have never seen."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, factorial

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.parameters import Parameters
from pepicodash.model.mocks.presets import Mock

Generator = np.random.Generator
# The rates and efficiencies of PEPICOBayes' measurement.
_RATES = Parameters(0.3381, 0.1276, 0.5384, 0.3227)


def _gaussian(x: Floats, centre: float, sd: float) -> Floats:
    return np.exp(-(((x - centre) / sd) ** 2) / 2)


def _place(x: Floats, rng: Generator) -> float:
    return rng.uniform(0.15, 0.85) * x.size


def _broad(x: Floats, rng: Generator) -> Floats:
    return _gaussian(x, rng.uniform(0.35, 0.65) * x.size, rng.uniform(0.08, 0.2) * x.size)


def _bands(x: Floats, rng: Generator) -> Floats:
    """One to four Gaussian bands."""
    heights = rng.uniform(0.1, 1, rng.integers(1, 5))
    return heights @ [
        _gaussian(x, _place(x, rng), rng.uniform(0.025, 0.15) * x.size) for _ in heights
    ]


def _progression(x: Floats, rng: Generator) -> Floats:
    """Evenly spaced vibrational peaks with Franck-Condon heights."""
    quanta, spacing = np.arange(12), rng.uniform(0.025, 0.07) * x.size
    origin, sd = rng.uniform(0.1, 0.4) * x.size, rng.uniform(0.12, 0.35) * spacing
    heights = rng.uniform(1, 4) ** quanta / factorial(quanta)
    return heights @ [_gaussian(x, origin + n * spacing, sd) for n in quanta]


def _lorentzians(x: Floats, rng: Generator) -> Floats:
    """Lorentzian lines, and a threshold edge with a slow decay."""
    heights = rng.uniform(0.2, 1, rng.integers(2, 6))
    lines = heights @ [1 / (1 + ((x - _place(x, rng)) / rng.uniform(1, 5)) ** 2) for _ in heights]
    above = x - _place(x, rng)
    edge = expit(above / rng.uniform(0.1, 1.5)) * np.exp(-above / (rng.uniform(0.2, 1) * x.size))
    return lines + rng.uniform(0.1, 0.6) * edge


def _ripple(x: Floats, rng: Generator) -> Floats:
    """A broad band with a ripple of 8 to 25%, its period 8 to 30 bins."""
    wave = np.sin(2 * np.pi * (x / rng.uniform(8, 30) + rng.random()))
    return _broad(x, rng) * (1 + rng.uniform(0.08, 0.25) * wave)


def _shoulder(x: Floats, rng: Generator) -> Floats:
    """A broad band with a narrow shoulder of 10 to 25% of its height."""
    band = _broad(x, rng)
    place = rng.choice(x[(band > 0.3) & (band < 0.9)])
    return band + rng.uniform(0.1, 0.25) * _gaussian(x, place, rng.uniform(1.5, 5))


def _log_normal(x: Floats, rng: Generator) -> Floats:
    """A broad band times log-normal structure, 2 to 3 bins wide."""
    field = gaussian_filter1d(rng.standard_normal(x.size), rng.uniform(2, 3), mode="wrap")
    return _broad(x, rng) * np.exp(rng.uniform(0.1, 0.7) * field / field.std())


def _steps(x: Floats, rng: Generator) -> Floats:
    """Three to eight plateaus, whose heights span a factor of 30."""
    edges = np.sort(rng.uniform(0, x.size, rng.integers(2, 8)))
    return 30 ** -rng.random(edges.size + 1)[np.searchsorted(edges, x)]


def _rydberg(x: Floats, rng: Generator) -> Floats:
    """A series of ever weaker lines that converges on a continuum."""
    limit, sd = rng.uniform(0.6, 0.85) * x.size, rng.uniform(0.6, 2)
    n = np.arange(3, 30) - rng.random()
    places = limit - rng.uniform(0.3, 0.55) * x.size * (n[0] / n) ** 2
    lines = (n[0] / n) ** 3 @ [_gaussian(x, place, sd) for place in places]
    return lines + rng.uniform(0.03, 0.2) * expit((x - places[-1]) / sd)


def _tails(x: Floats, rng: Generator) -> Floats:
    """Slow electrons that fall off exponentially, and peaks with a tail on one side."""
    spectrum = np.exp(-x / (rng.uniform(0.03, 0.2) * x.size))
    for height in rng.uniform(0.2, 1.5, rng.integers(1, 4)):
        below = _place(x, rng) - x
        decay = np.exp(-np.abs(below) / (rng.uniform(0.02, 0.1) * x.size))
        spectrum += height * expit(below / rng.uniform(0.5, 3)) * decay
    return spectrum


def _fringes(x: Floats, rng: Generator) -> Floats:
    """Bands under interference fringes whose period changes along the axis."""
    periods = np.linspace(rng.uniform(5, 40), rng.uniform(5, 40), x.size)
    return _bands(x, rng) * (1 + rng.uniform(0.1, 0.6) * np.cos(2 * np.pi * np.cumsum(1 / periods)))


def _fano(x: Floats, rng: Generator) -> Floats:
    """A broad band with asymmetric resonances, each a peak beside a dip."""
    spectrum = _broad(x, rng)
    for q in rng.uniform(-2, 2, rng.integers(1, 4)):
        detuning = (x - rng.uniform(0.3, 0.7) * x.size) / rng.uniform(1, 6)
        spectrum *= 1 + rng.uniform(0.2, 0.9) * ((q + detuning) ** 2 / (1 + detuning**2) - 1)
    return spectrum


def _ramps(x: Floats, rng: Generator) -> Floats:
    """Straight lines between random corners, and nothing outside them."""
    corners = np.sort(rng.uniform(0.05, 0.95, rng.integers(5, 12))) * x.size
    return np.interp(x, corners, np.pad(rng.random(corners.size - 2), 1))


FAMILIES: dict[str, Callable[[Floats, Generator], Floats]] = {
    "bands": _bands,
    "progression": _progression,
    "lorentzians": _lorentzians,
    "ripple": _ripple,
    "shoulder": _shoulder,
    "log-normal": _log_normal,
    "steps": _steps,
    "rydberg": _rydberg,
    "tails": _tails,
    "fringes": _fringes,
    "fano": _fano,
    "ramps": _ramps,
}


def random_mock(
    family: str, seed: int, *, shots: float = 10**6, ions: int = 2, bins: int = 300
) -> Mock:
    """Draw a mock experiment whose signal has shapes of one family.

    Parameters
    ----------
    family
        A key of `FAMILIES`. Each ion gets a shape of its own.
    seed
        The same seed and family give the same spectra, whatever the number of shots.
    shots
        In each run. At 10⁵ the signal's highest bins are about twice their noise.
    ions, bins
        The spectra's shape. The ions' yields differ by up to a factor of ten.

    Returns
    -------
    Mock
        For `simulate`, at the rates of a real measurement. The background has smooth bands, and
        for odd seeds shapes of the signal's family on top.

    Examples
    --------
    >>> random_mock("ripple", seed=1).signal.shape
    (2, 300)
    """
    if family not in FAMILIES:
        raise DataError(f"There is no family {family!r}; choose from {', '.join(FAMILIES)}.")
    rng, x = np.random.default_rng([seed, *family.encode()]), np.arange(bins) + 0.5

    def draw(name: str) -> Floats:
        shapes = np.array([FAMILIES[name](x, rng) for _ in range(ions)])
        return shapes / shapes.sum(1, keepdims=True) * 10 ** -rng.random((ions, 1))

    signal, background = draw(family), draw("bands") + seed % 2 * draw(family)
    return Mock(background, signal, _RATES, shots, energy=x, name=f"{family}-{seed}")
