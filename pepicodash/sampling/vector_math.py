"""exp, log and softplus without calls into the C library, so that loops over them vectorise."""

import math

import numpy as np

from pepicodash.sampling.jit import inlined

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest integer in the low bits.
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_E = tuple(1 / math.factorial(n) for n in range(12))
_A = tuple(2 / (2 * n + 1) for n in range(12))


@inlined
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Degree 11, in Estrin's order, which keeps the chain of dependent operations short."""
    x2 = x * x
    x4 = x2 * x2
    low = c[0] + c[1] * x + (c[2] + c[3] * x) * x2
    middle = c[4] + c[5] * x + (c[6] + c[7] * x) * x2
    high = c[8] + c[9] * x + (c[10] + c[11] * x) * x2
    return low + (middle + high * x4) * x4


@inlined
def exp(x: float) -> float:
    """eˣ, with x held within ±600."""
    x = -600.0 if x < -600.0 else x
    x = 600.0 if x > 600.0 else x
    shifted = x * 1.4426950408889634 + _ROUNDER
    n = shifted - _ROUNDER
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return _polynomial(_E, x - n * _LN2_HIGH - n * _LN2_LOW) * power


@inlined
def log(x: float) -> float:
    """ln x for a positive, normal x."""
    bits = np.float64(x).view(np.int64)
    n = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (n << 52)).view(np.float64)
    t = (mantissa - 1) / (mantissa + 1)
    return t * _polynomial(_A, t * t) + np.int32(n) * 0.6931471805599453


@inlined
def softplus(x: float) -> tuple[float, float]:
    """ln(1 + eˣ) and its slope."""
    e = exp(-abs(x))
    inverse = 1 / ((1 + e) * (2 + e))
    t = e * (1 + e) * inverse
    value = (x if x > 0 else 0.0) + t * _polynomial(_A, t * t)
    return value, (1.0 if x > 0 else e) * (2 + e) * inverse
