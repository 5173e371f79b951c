import numpy as np
from scipy import integrate, stats

from pepicodash.inference.fits.terms.peak import Peak
from pepicodash.inference.fits.terms.threshold import Threshold

BINS = np.array([[0.0, 0.7], [0.7, 1.0], [1.0, 1.05], [1.4, 3.0]])


def averaged(function):
    return [integrate.quad(function, lo, hi)[0] / (hi - lo) for lo, hi in BINS]


def columns(**values):
    return {name: np.array([[value]]) for name, value in values.items()}


def test_a_peak_is_a_gaussian_averaged_over_each_bin():
    (shape,) = Peak(1).shapes(columns(position1=0.9, fwhm1=0.5), BINS)
    gaussian = stats.norm(0.9, 0.5 / 2.354820045).pdf
    np.testing.assert_allclose(shape[0], averaged(gaussian), rtol=1e-7)
    assert not np.allclose(shape[0], gaussian(BINS.mean(1)), rtol=0.1)


def test_a_threshold_is_a_normal_step_averaged_over_each_bin():
    values = columns(position=0.9, width=0.1, below=0.8, above=0.1)
    expected = averaged(lambda e: 0.1 + 0.7 * stats.norm.cdf((0.9 - e) / 0.1))
    np.testing.assert_allclose(Threshold().share(values, BINS)[0], expected, rtol=1e-7)
    along_time = Threshold(reversed=True).share(values, BINS)[0]
    np.testing.assert_allclose(along_time, 0.9 - np.array(expected), rtol=1e-7)
